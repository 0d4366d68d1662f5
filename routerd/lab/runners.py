"""The kinds of lab, which differ only in how routers are started and stopped."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, Protocol

from routerd.lab.docker.containers import Containers
from routerd.lab.folder import LabFolder, file_name, write_atomically
from routerd.lab.processes import Processes
from routerd.model.errors import InputError, UnreachableError, suggestion

if TYPE_CHECKING:
    from routerd.model.topology import Topology


class Runner(Protocol):
    kind: str

    @property
    def is_running(self) -> bool: ...

    def start(
        self,
        name: str,
        topology: "Topology",
        *,
        fresh: bool,
        owned: bool,
        progress: Callable[[str], None],
    ) -> None:
        """Returns once every router listens, or leaves none running."""

    def stop(self, *, purge: bool) -> None: ...

    def kill_router(self, name: str) -> None: ...

    def start_router(self, name: str) -> None: ...

    def note_cut(self, link_id: str, state: str) -> None:
        """A cut belongs to the link, so it must outlast the routers at its ends."""


class Observed:
    """A lab as its observer container sees it, which has no access to the engine."""

    kind = "observed"

    def __init__(self, folder: LabFolder) -> None:
        self._folder = folder

    @property
    def is_running(self) -> bool:
        return self._folder.is_locked()

    def start(self, *_: object, **__: object) -> None:
        ask_docker("docker compose up")

    def stop(self, *, purge: bool) -> None:
        ask_docker("docker compose down" + " --volumes" * purge)

    def kill_router(self, name: str) -> None:
        self._switch(name, "kill")

    def start_router(self, name: str) -> None:
        self._switch(name, "start")

    def note_cut(self, link_id: str, state: str) -> None:
        """Here a cut lasts for as long as either end keeps running."""

    def _switch(self, name: str, change: str) -> None:
        from routerd.lab.docker import switch

        switch.ask(name, self._folder.manifest()["routers"][name], self._folder.token(), change)


def ask_docker(command: str, action: str = "start or stop") -> NoReturn:
    raise InputError(f"a container cannot {action} others; on the host, run `{command}`")


def runner_of(folder: LabFolder) -> Runner:
    kinds: dict[str | None, Callable[[LabFolder], Runner]] = {
        Containers.kind: Containers,
        Observed.kind: Observed,
    }
    return kinds.get(folder.manifest().get("kind"), Processes)(folder)


def note_latest(name: str, home: Path) -> None:
    write_atomically(home / "latest", file_name(name))


def find_lab(name: str | None, home: Path) -> LabFolder:
    """The lab of that name. Without a name: the only one that runs, or else the one last used.

    It is never some older lab, which a repeated `down --purge` would then delete.
    """
    # A command run in the observer's container may come before the observer has found its feet.
    for _ in range(300 * ("ROUTERD_LAB" in os.environ)):
        if any(home.glob("labs/*/lab.json")):
            break
        time.sleep(0.1)
    if name is not None and (folder := LabFolder.named(name, home)).path.is_dir():
        return folder
    labs = {}
    for path in sorted(home.glob("labs/*/lab.json")):
        with suppress(InputError):
            labs[LabFolder(path.parent).manifest()["name"]] = LabFolder(path.parent)
    if name is not None:
        raise UnreachableError(f"there is no lab {name!r}{suggestion(name, labs)}")
    running = [name for name, folder in labs.items() if runner_of(folder).is_running]
    if len(running) > 1:
        raise InputError(f"several labs are running; pick one with --lab: {', '.join(running)}")
    with suppress(OSError):
        latest = None if running else (home / "latest").read_text()
        for name, folder in labs.items():
            if name in running or folder.path.name == latest:
                return folder
    stopped = f" (stopped: {', '.join(labs)})" if labs else ""
    raise UnreachableError(
        f"no lab is running{stopped}; start one with `routerd up abilene`, "
        "or pick up a Compose lab with `routerd attach`"
    )
