"""What a booking, as the client socket gives it, tells of its backup path."""

from collections.abc import Iterable

from routerd.model.plain import Json
from routerd.model.spans import Span, subtract, union


def backup_ahead(booking: Json, now: float) -> list[Json]:
    """Returns the segments of the backup that have not ended, the earliest first."""
    return [segment for segment in booking.get("backup", ()) if segment["end"] > now]


def unprotected_spans(booking: Json, now: float) -> list[Span]:
    """Returns the spans ahead in which an open, protected booking has no backup."""
    start = max(booking["start"], int(now))
    is_open = booking["state"] in ("held", "scheduled", "active", "broken")
    if not (booking.get("protect") and is_open and start < booking["end"]):
        return []
    return subtract([(start, booking["end"])], union(_spans(booking["backup"])))


def why_unprotected(booking: Json) -> str:
    """Returns the reason that the history last gave for the lack of a backup, without its span."""
    for entry in reversed(booking["history"]):
        if entry["change"] in ("unprotected", "broken"):
            return str(entry["reason"]).partition(" as a backup")[0]
        if entry["change"] == "protected" or is_failover(entry):
            break
    return "its source is looking for one"


def is_failover(entry: Json) -> bool:
    """Says whether an entry of a booking's history tells that the backup took over."""
    return bool(entry["change"] == "moved" and entry["reason"].endswith("backup took over"))


def _spans(segments: Iterable[Json]) -> list[Span]:
    return [(segment["start"], segment["end"]) for segment in segments]
