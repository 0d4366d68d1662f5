"""Commands that show a network as a picture."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

import typer

from routerd.cli.context import invocation, open_lab, show, warn
from routerd.cli.options.common import JsonFlag, LabFlag, OutputFlag, new_app
from routerd.cli.options.topology_flags import open_topology, reads_topology
from routerd.cli.render import text
from routerd.model.errors import InputError
from routerd.model.instants import local_time
from routerd.model.plain import Json
from routerd.model.units import format_bandwidth

app = new_app()


@app.command()
def web(lab: LabFlag = None, json: JsonFlag = False) -> None:
    """Open the lab's live web view in a browser."""
    import webbrowser

    status = open_lab().status()
    if not (address := status["dashboard"]):
        raise InputError("this lab publishes no port, and so has no web view")
    show({"dashboard": address}, lambda _: text.web_view(status)[0])
    if not invocation.json and not webbrowser.open(address):
        warn("no browser could be started; open that address in one")


@app.command()
@reads_topology
def draw(
    subjects: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TOPOLOGY | BOOKING...]",
            help="A topology, or bookings of the running lab. With neither, that lab.",
        ),
    ] = None,
    output: OutputFlag = None,
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """Draw a topology, or the lab and its bookings, as SVG."""
    if output and output.suffix.lower() not in (".svg", ""):
        raise InputError(f"{output}: the picture is SVG, so its name should end in .svg")
    picture = _picture(subjects or [])
    if output:
        output.write_text(picture, encoding="ascii")
        show({"file": str(output)}, lambda _: f"Wrote {output}.")
    else:
        show({"text": picture}, lambda _: picture.rstrip("\n"), verbatim=True)


def _picture(subjects: list[str]) -> str:
    from routerd.drawing.layout import layout
    from routerd.drawing.svg import Route, svg_text
    from routerd.lab.lab import connection_of

    if len(subjects) == 1 and not _may_be_booking(subjects[0]):
        network = open_topology(subjects[0])
        return svg_text(layout(network.describe()), network.name)
    target = open_lab()
    status = target.status()
    routes = [
        Route(_caption(booking, segment), segment["path"], segment["links"])
        for booking in map(target.get, subjects)
        for segment in booking["segments"]
    ]
    return svg_text(
        layout(connection_of(target).topology),
        target.name,
        routes,
        down_links={link["id"] for link in status["links"] if not link["up"]},
        down_routers={name for name, router in status["routers"].items() if not router["running"]},
    )


def _may_be_booking(word: str) -> bool:
    """Reads an ambiguous word as a topology if one has that name, or nearly that name."""
    from routerd.formats.load import bundled_topologies

    is_bundled = get_close_matches(word, bundled_topologies(), cutoff=0.9)
    return word.isalnum() and not is_bundled and not Path(word).is_file()


def _caption(booking: Json, segment: Json) -> str:
    start, end = local_time(segment["start"]), local_time(segment["end"])
    until = f"{end:%H:%M:%S}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M:%S}"
    return (
        f"{booking['id']} ({booking['state']}): {format_bandwidth(segment['bandwidth'])} "
        f"from {booking['source']} to {booking['destination']}, "
        f"{start:%Y-%m-%d %H:%M:%S} to {until} {end:%Z}"
    )
