"""Puts the commands together, and turns each error into a message and an exit status."""

import json
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

import routerd
from routerd.cli import (
    booking_commands,
    container_commands,
    docker_commands,
    experiment_commands,
    fault_commands,
    lab_commands,
    path_commands,
    reserve_commands,
    sim_commands,
    topo_commands,
    trace_commands,
    view_commands,
)
from routerd.cli.common import (
    BAD_INPUT,
    REFUSED,
    UNREACHABLE,
    Json,
    JsonFlag,
    LabFlag,
    invocation,
    new_app,
    show,
    warn,
)
from routerd.model import errors
from routerd.model.instants import format_instant, format_utc

app = new_app()

_FAILURES: dict[type[Exception], tuple[str, int]] = {
    errors.InputError: ("invalid", BAD_INPUT),
    errors.StoreError: ("bad_store", BAD_INPUT),
    errors.UnreachableError: ("unreachable", UNREACHABLE),
    errors.NotConvergedError: ("not_converged", REFUSED),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"routerd {routerd.__version__}")
        raise typer.Exit


@app.callback()
def options(
    lab: LabFlag = None,
    json: JsonFlag = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Emulate a network of routers that book bandwidth in advance."""


@app.command()
def demo(json: JsonFlag = False) -> None:
    """Start a backbone, book, cut a link, watch it heal, and clean up."""
    from routerd.cli.demo import run_demo

    result = run_demo()
    if invocation.json:
        show(result, str)
    raise typer.Exit(0 if result["check"]["ok"] else REFUSED)


app.add_typer(lab_commands.app)
app.add_typer(reserve_commands.app)
app.add_typer(booking_commands.app)
app.add_typer(trace_commands.app)
app.add_typer(view_commands.app)
app.add_typer(path_commands.app)
app.add_typer(experiment_commands.app)
app.add_typer(sim_commands.app)
app.add_typer(docker_commands.app)
app.add_typer(container_commands.app, name="container", hidden=True)
app.add_typer(fault_commands.link, name="link")
app.add_typer(fault_commands.node, name="node")
app.add_typer(topo_commands.app, name="topo")


def run() -> None:
    # As an exit, a SIGTERM passes through the blocks that stop a half-started lab.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="routerd")
    except errors.RequestError as error:
        is_bad_input = error.code in ("invalid", "not_found")
        _fail(error.describe(), BAD_INPUT if is_bad_input else REFUSED, _in_local_time(error))
    except errors.RouterdError as error:
        code, status = _FAILURES.get(type(error), ("failed", REFUSED))
        _fail({"code": code, "message": str(error)}, status, str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        _fail({"code": "failed", "message": message}, BAD_INPUT, message)


def _in_local_time(error: errors.RequestError) -> str:
    start = error.details.get("earliest_start") or error.details.get("possible_start")
    return str(error).replace(format_utc(start), format_instant(start)) if start else str(error)


def _fail(error: Json, status: int, for_people: str) -> NoReturn:
    warn(for_people)
    if invocation.json:
        print(json.dumps({"error": error}, indent=2))
    sys.exit(status)
