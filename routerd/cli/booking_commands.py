"""Commands that list and cancel bookings, and show the tables behind them."""

import time
from typing import Annotated

import typer

from routerd.cli import booking_text, route_text
from routerd.cli.booking_flags import BookingId
from routerd.cli.common import JsonFlag, LabFlag, invocation, new_app, open_lab, show, warn
from routerd.model.errors import InputError

app = new_app()


@app.command()
def bookings(
    booking_id: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="Show this one, with its paths and history."),
    ] = None,
    source: Annotated[str | None, typer.Option(metavar="ROUTER", help="Only from here.")] = None,
    state: Annotated[
        str | None, typer.Option("--state", metavar="STATE", help="Such as active or broken.")
    ] = None,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, which `reserve --file` reads back.")
    ] = False,
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """List the bookings."""
    if csv and invocation.json:
        raise InputError("give --csv or --json, not both")
    target = open_lab()
    is_list = booking_id is None
    found = (
        target.bookings(source=source, state=state) if is_list else [target.get(booking_id or "")]
    )
    if csv:
        from routerd.scenarios.export import as_csv

        # Whatever the terminal's encoding, since this is meant for a file.
        typer.echo(as_csv(found, int(time.time())).encode(), nl=False)
    elif is_list:
        show(found, booking_text.bookings)
    else:
        show(found[0], booking_text.booking_with_history)
    if is_list and source is None and (stopped := target.stopped_routers()):
        warn(f"the bookings of routers that are not running are left out: {', '.join(stopped)}")


@app.command()
def cancel(
    booking_id: BookingId,
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """Cancel a booking, and free its bandwidth."""
    show(open_lab().cancel(booking_id), lambda b: f"{b['id']} is {b['state']}.")


@app.command()
def availability(
    source: Annotated[str, typer.Argument(metavar="SRC")],
    destination: Annotated[str, typer.Argument(metavar="DST")],
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """Show the most that could be booked from SRC to DST."""
    show(open_lab().availability(source, destination), route_text.availability)


@app.command()
def routes(
    router: Annotated[str, typer.Argument(metavar="NODE")],
    destination: Annotated[str | None, typer.Argument(metavar="[DST]")] = None,
    lab: LabFlag = None,
    json: JsonFlag = False,
) -> None:
    """Show a router's SSM and DMR tables."""
    result = open_lab().routes(router, destination)
    show(
        result,
        lambda _: route_text.routes(result if destination is None else {destination: result}),
    )
