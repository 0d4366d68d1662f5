"""Commands that make a booking, commit it or change it."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

import typer

from routerd.cli import bulk, text
from routerd.cli.common import REFUSED, Json, JsonFlag, LabFlag, new_app, open_lab, parse_flag, show
from routerd.cli.limit_flags import (
    MaxCost,
    MaxDelay,
    MaxHops,
    MaxJitter,
    MaxLoss,
    MaxOther,
    read_limits,
)
from routerd.model.errors import InputError, RequestError
from routerd.model.instants import parse_instant
from routerd.model.units import parse_bandwidth, parse_duration

app = new_app()

_RATE = typer.Option("--bandwidth", "-b", metavar="RATE", help="Such as 10G or 1.25GB/s.")
_DURATION = typer.Option("--duration", "-d", metavar="DURATION", help="Such as 90s or 1h30m.")

BookingId = Annotated[str, typer.Argument(metavar="ID", help="The id, or its start.")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="The earliest start: +2h, 14:30 or ISO 8601.")
]
LatestStart = Annotated[
    str | None, typer.Option(metavar="TIME", help="Refuse rather than start after this.")
]
Switching = Annotated[
    bool | None, typer.Option("--switching/--no-switching", help="May it change path as it goes?")
]
Avoid = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A router or link not to use. Repeatable.")
]
BothWays = Annotated[
    bool | None, typer.Option("--bidirectional/--no-bidirectional", help="Book the way back too.")
]
MaxPaths = Annotated[
    int | None, typer.Option(metavar="NUMBER", help="Split it over up to so many paths.")
]
Movable = Annotated[
    bool | None, typer.Option("--movable/--no-movable", help="May a repair move the start?")
]
Priority = Annotated[
    int | None, typer.Option(metavar="0-7", help="0 is the strongest. By default 7.")
]
Preempt = Annotated[
    bool | None, typer.Option("--preempt/--no-preempt", help="May it displace weaker bookings?")
]


@app.command()
def reserve(
    source: Annotated[str | None, typer.Argument(metavar="SRC")] = None,
    destination: Annotated[str | None, typer.Argument(metavar="DST")] = None,
    bandwidth: Annotated[str | None, _RATE] = None,
    duration: Annotated[str | None, _DURATION] = None,
    start: Start = None,
    latest_start: LatestStart = None,
    max_delay: MaxDelay = None,
    max_cost: MaxCost = None,
    max_jitter: MaxJitter = None,
    max_hops: MaxHops = None,
    max_loss: MaxLoss = None,
    max_other: MaxOther = None,
    switching: Switching = None,
    avoid: Avoid = None,
    bidirectional: BothWays = None,
    max_paths: MaxPaths = None,
    movable: Movable = None,
    priority: Priority = None,
    preempt: Preempt = None,
    hold: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Expire unless committed within this.")
    ] = None,
    key: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A retry with it gets the same booking.")
    ] = None,
    method: Annotated[
        str, typer.Option("--method", metavar="NAME", help="auto, dar, dmr, rmcp, samcra, probe...")
    ] = "auto",
    refine: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="For a probe method, such as predecessor-sets."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be booked, and book nothing.")
    ] = False,
    file: bulk.File = None,
    sim: bulk.Sim = None,
    seed: bulk.Seed = None,
    batch: bulk.BatchName = None,
    edited_as_new: bulk.EditedAsNew = False,
    scale: bulk.Scale = None,
    encoding: bulk.Encoding = None,
    decimal: bulk.DecimalMark = None,
    date_order: bulk.Order = None,
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """Book bandwidth from SRC to DST, at the earliest time possible.

    With --file, book each of its rows. The other flags then fill in what a row leaves out.
    """
    fields: Json = {
        "bandwidth": parse_flag("--bandwidth", bandwidth, parse_bandwidth),
        "duration": parse_flag("--duration", duration, parse_duration),
        "limits": read_limits(
            max_other,
            delay=max_delay,
            cost=max_cost,
            jitter=max_jitter,
            hops=max_hops,
            loss=max_loss,
        ),
        "switching": switching,
        "avoid": avoid,
        "bidirectional": bidirectional,
        "max_paths": max_paths,
        "movable": movable,
        "priority": priority,
        "preempt": preempt,
        "hold": parse_flag("--hold", hold, parse_duration),
        "key": key,
        "method": method,
        "refinements": refine,
        "dry_run": dry_run,
    }
    options = bulk.Options(sim, seed, batch, edited_as_new, scale, encoding, decimal, date_order)
    if file is not None:
        if source is not None or key is not None:
            raise InputError("--file: its rows give SRC, DST and any key, so leave those out")
        bulk.reserve_file(file, fields | {"start": start, "latest_start": latest_start}, options)
    options.refuse_any()
    if source is None or destination is None:
        raise InputError("give SRC and DST, or --file")
    for flag, example in (("bandwidth", "10G"), ("duration", "2h")):
        if fields[flag] is None:
            raise InputError(f"--{flag} is required, such as --{flag} {example}")
    book = partial((target := open_lab()).reserve, source, destination, **fields)
    # Left out, it is the same in a retry, as a key needs.
    first = None if start is None or start.strip().lower() == "now" else start
    try:
        booking = _in_window(book, first, latest_start)
    except RequestError as error:
        earlier = target.bookings(source=source) if error.code == "conflict" else []
        booked_at = [b["history"][0]["time"] for b in earlier if key and b["key"] == key]
        if not (booking := booked_at and _as_asked_at(booked_at[0], book, first, latest_start)):
            raise
    _show(booking)


@app.command()
def commit(booking_id: BookingId, lab: LabFlag = None, json: JsonFlag = False) -> None:
    """Make a held booking stand."""
    _show(open_lab().commit(booking_id))


@app.command()
def modify(
    booking_id: BookingId,
    bandwidth: Annotated[str | None, _RATE] = None,
    duration: Annotated[str | None, _DURATION] = None,
    start: Start = None,
    latest_start: LatestStart = None,
    max_delay: MaxDelay = None,
    max_cost: MaxCost = None,
    max_jitter: MaxJitter = None,
    max_hops: MaxHops = None,
    max_loss: MaxLoss = None,
    max_other: MaxOther = None,
    switching: Switching = None,
    avoid: Avoid = None,
    bidirectional: BothWays = None,
    max_paths: MaxPaths = None,
    movable: Movable = None,
    priority: Priority = None,
    preempt: Preempt = None,
    lift: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Drop a limit, or stop avoiding a router or link."),
    ] = None,
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """Change what is named. If that cannot be had, the booking stays as it is."""
    fields: Json = {
        "bandwidth": parse_flag("--bandwidth", bandwidth, parse_bandwidth),
        "duration": parse_flag("--duration", duration, parse_duration),
        "switching": switching,
        "bidirectional": bidirectional,
        "max_paths": max_paths,
        "movable": movable,
        "priority": priority,
        "preempt": preempt,
    }
    limits = read_limits(
        max_other, delay=max_delay, cost=max_cost, jitter=max_jitter, hops=max_hops, loss=max_loss
    )
    target, lifted = open_lab(), set(lift or ())
    old = target.get(booking_id)
    for name in lifted.difference(old["limits"], old["avoid"]):
        raise InputError(f"--lift: booking {old['id']} neither limits nor avoids {name!r}")
    if limits or avoid or lifted:
        kept = {name: limit for name, limit in old["limits"].items() if name not in lifted}
        avoided = [name for name in old["avoid"] if name not in lifted] + (avoid or [])
        fields |= {"limits": kept | limits, "avoid": list(dict.fromkeys(avoided))}
    _show(_in_window(partial(target.modify, old["id"], **fields), start, latest_start))


def _show(booking: Json) -> None:
    """A retry with a key, or a fault at that very moment, can give one that does not stand."""
    show(booking, text.booking)
    if booking["state"] in ("broken", "cancelled", "expired", "preempted"):
        raise typer.Exit(REFUSED)


def _window(start: str | None, latest_start: str | None, now: float) -> Json:
    instant = partial(parse_instant, now=int(now))
    return {
        "start": parse_flag("--start", start, instant),
        "latest_start": parse_flag("--latest-start", latest_start, instant),
    }


def _in_window(call: Callable[..., Any], start: str | None, latest_start: str | None) -> Any:
    asked = _window(start, latest_start, time.time())
    try:
        return call(**asked)
    except RequestError as error:
        # `--latest-start now` has passed if the second turned on the way to the router.
        again = _window(start, latest_start, time.time())
        if error.code != "invalid" or again == asked:
            raise
        return call(**again)


def _as_asked_at(
    booked_at: int, call: Callable[..., Any], start: str | None, latest_start: str | None
) -> Any:
    """A retry with a key must count `+2h` from the first try, just before its booking stood."""
    for seconds in range(3):
        with suppress(RequestError):
            return call(**_window(start, latest_start, booked_at - seconds))
    return None
