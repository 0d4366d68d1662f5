"""The command that lists the papers' experiments and runs them."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from routerd.cli.context import show, warn
from routerd.cli.options import completion
from routerd.cli.options.common import JsonFlag, new_app
from routerd.cli.options.topology_flags import open_topology, reads_topology
from routerd.model.errors import InputError
from routerd.model.plain import Json

app = new_app()

_REDRAW_SECONDS = 0.1


@app.command()
@reads_topology
def experiment(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="Without one, list the experiments.",
            autocompletion=completion.experiments,
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer trials: under a minute.")] = False,
    topology: Annotated[
        str | None,
        typer.Option("--topology", metavar="TOPOLOGY", help="In place of the paper's networks."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes every random choice.")] = 0,
    trials: Annotated[
        int | None, typer.Option(min=1, max=10**6, metavar="N", help="Trials for each setting.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=1024, metavar="N", help="Processes; by default one a core."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where NAME.csv and NAME.png go.")
    ] = Path("results"),
    json: JsonFlag = False,
) -> None:
    """Reproduce one of the papers' tables or figures."""
    from routerd.cli.render import experiment_text
    from routerd.experiments import catalog, report, runner

    if name is None:
        known = catalog.EXPERIMENTS.values()
        listed = [{"name": e.name, "summary": e.summary, "paper": e.paper} for e in known]
        show(listed, experiment_text.listing)
        return
    chosen = catalog.find(name)
    own = None if topology is None else open_topology(topology)
    _prepare_folder(out)
    began = time.monotonic()
    with _progress_bar(name) as progress:
        result = runner.run(
            chosen,
            seed=seed,
            quick=quick,
            topology=own,
            trials=trials,
            jobs=jobs,
            progress=progress,
        )
    seconds = time.monotonic() - began
    files: dict[str, str | None] = {"csv": str(out / f"{name}.csv"), "plot": None}
    report.write_csv(result, out / f"{name}.csv")
    can_plot = find_spec("matplotlib") is not None
    if result.rows and can_plot:
        from routerd.experiments.plot import write_plot

        write_plot(result, out / f"{name}.png")
        files["plot"] = str(out / f"{name}.png")
    about: Json = {"name": name, "paper": chosen.paper, "topology": result.topology, "seed": seed}
    about |= {"trials": result.trials, "seconds": seconds, "results": report.records(result)}
    show(about | files, lambda _: experiment_text.result(result, seconds, files))
    # After the tables, which would push it off the screen.
    if not result.rows:
        warn("no trial gave a sample, so there is no plot; can the routers reach each other?")
    elif not can_plot:
        warn("there is no plot without matplotlib; to get one: pip install 'routerd[plot]'")


def _prepare_folder(folder: Path) -> None:
    """Makes the output folder before the run, so that a mistake in it costs no result."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out: {folder} is a file, not a folder")
    with suppress(PermissionError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder.absolute()}; name another folder with --out")


@contextmanager
def _progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """Shows progress as a bar on a terminal, and in a log as one line for each tenth."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_interactive:
        yield partial(_log_each_tenth, name)
        return
    # No thread of its own redraws it, because the workers are forked while it shows.
    bar = Progress(console=console, auto_refresh=False, transient=True)
    task, drawn_at = bar.add_task(name, total=None), 0.0

    def advance(done: int, total: int) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at > _REDRAW_SECONDS:
            bar.update(task, completed=done, total=total, refresh=True)
            drawn_at = time.monotonic()

    with bar:
        yield advance


def _log_each_tenth(name: str, done: int, total: int) -> None:
    if (tenths := 10 * done // total) > 10 * (done - 1) // total:
        print(f"{name} [{'#' * tenths:10}] {done:,} of {total:,} trials", file=sys.stderr)
