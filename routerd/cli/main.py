"""Puts the commands together, and turns each error into a message and an exit status."""

import json
import os
import signal
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import routerd
from routerd.cli import command_in
from routerd.cli.common import (
    BAD_INPUT,
    REFUSED,
    UNREACHABLE,
    JsonFlag,
    LabFlag,
    invocation,
    new_app,
    show,
    warn,
)
from routerd.model import errors
from routerd.model.plain import Json

_MODULES = (
    *("lab", "reserve", "booking", "trace", "traffic", "monitor", "view", "path"),
    *("experiment", "sim", "docker"),
)
"""Each NAME_commands.py whose commands stand at the top, in the order of the help."""
_GROUPS = {
    "container": ("container", "app"),
    "link": ("fault", "link"),
    "node": ("fault", "node"),
    "topo": ("topo", "app"),
}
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


def options(
    lab: LabFlag = None,
    json: JsonFlag = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Emulate a network of routers that book bandwidth in advance."""


def demo(json: JsonFlag = False) -> None:
    """Start a backbone, book, cut a link, and watch it heal."""
    from routerd.cli.demo import run_demo

    result = run_demo()
    if invocation.json:
        show(result, str)
    raise typer.Exit(0 if result["check"]["ok"] else REFUSED)


def build_app(wanted: str = "") -> typer.Typer:
    """With only the command that is `wanted`, or else with all. Typer prepares every command that
    it is given, which would take longer than most commands do."""
    app = _bare_app()
    app.command()(demo)
    if wanted == "demo":
        return app
    for module in () if wanted in _GROUPS else _MODULES:
        commands = _typer_in(module, "app")
        for command in commands.registered_commands:
            if command.callback and wanted == (command.name or command.callback.__name__):
                (alone := _bare_app()).registered_commands.append(command)
                return alone
        app.add_typer(commands)
    for name in [wanted] if wanted in _GROUPS else _GROUPS:
        app.add_typer(_typer_in(*_GROUPS[name]), name=name, hidden=name == "container")
    return app


def _bare_app() -> typer.Typer:
    app = new_app(completion=True)
    app.callback()(options)
    return app


def _typer_in(module: str, name: str) -> typer.Typer:
    found: typer.Typer = getattr(import_module(f"routerd.cli.{module}_commands"), name)
    return found


def run() -> None:
    # As an exit, a SIGTERM passes through the blocks that stop a half-started lab.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        build_app(command_in(sys.argv[1:]))(prog_name="routerd")
    except errors.RequestError as error:
        from routerd.cli.text import in_local_time

        for_people = in_local_time(str(error), error.details)
        is_bad_input = error.code in ("invalid", "not_found")
        _fail(error.describe(), BAD_INPUT if is_bad_input else REFUSED, for_people)
    except errors.RouterdError as error:
        known = (failure for kind, failure in _FAILURES.items() if isinstance(error, kind))
        code, status = next(known, ("failed", REFUSED))
        _fail({"code": code, "message": str(error)}, status, str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        _fail({"code": "failed", "message": message}, BAD_INPUT, message)


def _fail(error: Json, status: int, for_people: str) -> NoReturn:
    warn(for_people)
    if invocation.json:
        print(json.dumps({"error": error}, indent=2))
    sys.exit(status)
