"""The command that sends traffic through a booking, and reports what became of it."""

import signal
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from routerd.cli.context import REFUSED, invocation, open_lab, say, show
from routerd.cli.options import completion
from routerd.cli.options.common import JsonFlag, LabFlag, new_app, parse_flag
from routerd.cli.render import gap_text, text
from routerd.model.instants import format_instant, local_time
from routerd.model.plain import Json
from routerd.model.units import format_bandwidth, parse_bandwidth, parse_duration, plural

app = new_app()

LISTED_OUTAGES = 10

_CAUSES = {
    "lost": "vanished on the way",
    "link_down": "dropped at {router}: link {link} is down",
    "no_claim": "dropped at {router}: it has no claim",
    "looped": "dropped at {router}: link {link} leads back",
}


@app.command()
def traffic(
    booking: Annotated[
        str,
        typer.Argument(
            metavar="BOOKING",
            help="Its id, or the first few letters.",
            autocompletion=completion.bookings,
        ),
    ],
    duration: Annotated[
        str,
        typer.Option("--duration", "-d", metavar="DURATION", help="How long to send, at most 1h."),
    ] = "10s",
    rate: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="What the packets stand for; else the booking's."),
    ] = None,
    packets_per_second: Annotated[
        int, typer.Option("--pps", metavar="N", help="Packets a second, at most 1000.")
    ] = 100,
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """Send packets through a booking. Reports delay, loss and outages."""
    seconds = parse_flag("--duration", duration, parse_duration) or 0
    bits = parse_flag("--rate", rate, parse_bandwidth)
    running, interrupts, table = open_lab(), [], _Seconds()

    def interrupt(*_: Any) -> None:
        """On the first Ctrl-C, waits for the packets in flight. On the second, ends."""
        interrupts.append(True)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, interrupt)
    report = running.traffic(
        booking,
        duration=seconds,
        rate=bits,
        packets_per_second=packets_per_second,
        progress=table.add,
        should_stop=lambda: bool(interrupts),
    )
    show(report, _as_text)
    raise typer.Exit(0 if all(way["delivered"] for way in _ways(report)) else REFUSED)


class _Seconds:
    """A line for each second, as it passes. A path is named when it comes into use."""

    def __init__(self) -> None:
        self._paths: dict[str, list[list[str]]] = {}

    def add(self, second: Json) -> None:
        if invocation.json:
            return
        if not self._paths:
            print("SECOND  SENT  ARRIVED  LOST  POLICED     DELAY")
        known = self._paths.setdefault(second["source"], [])
        delay = _ms(second["delay"]["median"]) if second["delay"] else ""
        figures = "{second:6}  {sent:4}  {delivered:7}  {lost:4}  {policed:7}".format(**second)
        print(f"{figures}  {delay:>8}{'  back' * second['back']}".rstrip(), flush=True)
        for path in second["paths"]:
            if path["path"] not in known:
                say(f"  by {text.path_of(path)}")
        known[:] = [path["path"] for path in second["paths"]] or known


def _ways(report: Json) -> list[Json]:
    return [report, report["back"]] if report["back"] else [report]


def _ms(milliseconds: float) -> str:
    return f"{milliseconds:.1f}ms"


def _as_text(report: Json) -> str:
    lines = [line for way in _ways(report) for line in ("", *_way_lines(way, report))]
    for entry in report["failovers"]:
        lines += ["", f"At {local_time(entry['time']):%H:%M:%S} {entry['reason']}."]
    for gap in report["gaps"]:
        span = f"{gap_text.length(gap)} from {format_instant(gap['start'])}"
        lines += ["", f"The run met a gap of {span}:", f"  {gap_text.shortfall(gap)}"]
    if skipped := sum(way["skipped"] for way in _ways(report)):
        behind = f"The routers fell behind and left out {plural(skipped, 'packet')}"
        lines += [
            "",
            f"{behind}.",
            "Some delay and loss is this machine's; try a lower --pps.",
        ]
    if report["unanswered"]:
        names = ", ".join(report["unanswered"])
        lines += ["", f"For some of the time there was no answer from {names}."]
    return "\n".join(lines)


def _way_lines(way: Json, report: Json) -> Iterator[str]:
    rate = format_bandwidth(report["rate"] or report["bandwidth"])
    yield (
        f"{way['source']} to {way['destination']}: {plural(way['sent'], 'packet')} "
        f"in {way['seconds']:.1f} s, standing for {rate}{', interrupted' * report['interrupted']}"
    )
    loss = f" ({100 * way['loss']:.3g}%)" if way["lost"] else ""
    yield f"  {way['delivered']:,} arrived, {way['lost']:,} lost{loss}, {way['policed']:,} policed"
    if count := way["policed_for"]["rate"]:
        yield f"  policed: {count:,} above the booking's {format_bandwidth(report['bandwidth'])}"
    if count := way["policed_for"]["time"]:
        yield f"  policed: {count:,} outside the booking's time; it is now {report['state']}"
    if way["delay"]:
        yield f"  delay: {', '.join(f'{k} {_ms(value)}' for k, value in way['delay'].items())}"
    for path in way["paths"] if len(way["paths"]) > 1 else ():
        yield f"  {path['delivered']:,} in {_ms(path['delay']['median'])} by {text.path_of(path)}"
    yield from _outage_lines(way)


def _outage_lines(way: Json) -> Iterator[str]:
    outages = way["outages"]
    longest = sorted(outages, key=lambda outage: -outage["seconds"])[:LISTED_OUTAGES]
    if len(outages) > len(longest):
        yield f"  {plural(len(outages), 'outage')}, of which the longest:"
    elif way["delivered"] and not outages:
        yield "  no outage"
    for outage in sorted(longest, key=lambda outage: outage["start"]):
        yield (
            f"  outage of {text.elapsed(outage['seconds'])} at {text.stamp(outage['start'])}"
            f"{', on part of the split' * outage['partial']}"
        )
        for cause in outage["causes"]:
            yield f"    {cause['packets']:,} {_CAUSES[cause['fate']].format(**cause)}"
