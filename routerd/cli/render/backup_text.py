"""A protected booking's lack of a backup as text for people: when, and why."""

from routerd.cli.render.gap_text import roughly
from routerd.cli.render.text import localized
from routerd.client.protection import backup_ahead, unprotected_spans, why_unprotected
from routerd.model.plain import Json
from routerd.model.units import format_duration, plural


def extent(booking: Json, now: float) -> str:
    """Says when the booking lacks a backup, or nothing if it never does."""
    if not (spans := unprotected_spans(booking, now)):
        return ""
    if not backup_ahead(booking, now):
        return "no backup"
    (start, end), *others = spans
    more = f", and in {plural(len(others), 'more span')}" if others else ""
    if start <= now:
        return f"no backup for the next {roughly(end - now)}{more}"
    return f"no backup for {format_duration(end - start)} in {roughly(start - now)}{more}"


def lack(booking: Json, now: float) -> str:
    """Says when the booking lacks a backup and why, or nothing if it never does."""
    when = extent(booking, now)
    return f"{when}: {localized(why_unprotected(booking))}" if when else ""
