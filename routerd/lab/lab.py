"""A lab from Python. Each method is one of the commands, and returns what its `--json` prints."""

import os
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from routerd.client.blocking import BlockingClient
from routerd.lab.directory import Directory
from routerd.lab.docker.containers import Containers
from routerd.lab.events import EventStream
from routerd.lab.folder import LabFolder, already_running, default_home
from routerd.lab.observer import STATUS_SECONDS, Observer, Survey, effect
from routerd.lab.processes import Processes
from routerd.lab.runners import Runner, find_lab, runner_of
from routerd.model import units
from routerd.model.errors import InputError, NotConvergedError, RequestError, UnreachableError

if TYPE_CHECKING:
    from routerd.client.asynchronous import Client
    from routerd.model.topology import Topology

Json = dict[str, Any]
Location = str | os.PathLike[str]

TIMEOUT_SECONDS = 60


class Lab:
    """`with Lab("abilene") as lab:` starts the routers, and stops them at the end.

    Bookings outlast the block, as they outlast `routerd down`, unless the next start is `fresh`.
    """

    def __init__(
        self,
        topology: "Topology | Location | None" = None,
        *,
        name: str | None = None,
        fresh: bool = False,
        home: Location | None = None,
        docker: bool = False,
        subnet: str | None = None,
        port: int | None = None,
    ) -> None:
        """Without a topology it stands for a lab that was started elsewhere, and stays up.

        With `docker` each router is a container; `subnet` and `port` are then the first to use.
        """
        if not docker and (subnet or port is not None):
            raise InputError("--subnet and --port are for labs started with --docker")
        root = Path(home).absolute() if home else default_home()
        if isinstance(topology, str | os.PathLike):
            from routerd.formats.load import load_topology

            topology = load_topology(topology)
        if topology is None:
            self._folder = find_lab(name, root)
            self.name: str = name or self._folder.manifest()["name"]
        else:
            self.name = name or topology.name
            self._folder = LabFolder.named(self.name, root)
        self._topology = topology
        self._fresh = fresh
        self._routers: Runner = runner_of(self._folder)
        if topology:
            self._routers = (
                Containers(self._folder, subnet, port) if docker else Processes(self._folder)
            )

    def __enter__(self) -> Self:
        if self._topology:
            self.up()
        return self

    def __exit__(self, *_: object) -> None:
        if self._topology:
            self.down()
        self._disconnect()

    def up(
        self,
        *,
        detach: bool = False,
        timeout: float | None = None,
        progress: Callable[[str], None] = lambda _: None,
    ) -> Json:
        """Starts the routers and waits for convergence. Unless detached, they end with Python."""
        if not self._topology:
            raise InputError("a lab needs a topology to start from")
        self._disconnect()
        self._make_way()
        self._routers.start(
            self.name, self._topology, fresh=self._fresh, owned=not detach, progress=progress
        )
        self._fresh = False
        try:
            timeout = (
                max(TIMEOUT_SECONDS, len(self._topology.nodes)) if timeout is None else timeout
            )
            survey = self._rest(timeout, whole=True, progress=progress)
        except BaseException:
            self.down()
            raise
        return self._status(True, survey)

    def down(self, *, purge: bool = False) -> None:
        self._disconnect()
        self._routers.stop(purge=purge)

    @property
    def is_running(self) -> bool:
        return self._routers.is_running

    def status(self) -> Json:
        return self._status(*self._observer.await_rest(timeout=0))

    def wait(self, timeout: float = TIMEOUT_SECONDS, *, whole: bool = False) -> Json:
        """Returns once routing and repairs are quiet; if `whole`, with every router running."""
        self._rest(timeout, whole=whole)
        return {"converged": True}

    def client(self, router: str) -> "Client":
        from routerd.client.asynchronous import Client

        return Client(**self._address(router), token=self._folder.token())

    def blocking_client(self, router: str, *, timeout: float = 120) -> BlockingClient:
        return BlockingClient(**self._address(router), token=self._folder.token(), timeout=timeout)

    def reserve(
        self,
        source: str,
        destination: str,
        bandwidth: int | str,
        duration: int | str,
        **options: Any,
    ) -> Json:
        """As `Client.reserve`, from `source`."""
        destination = self._directory.router(destination)
        return self._at(source, lambda c: c.reserve(destination, bandwidth, duration, **options))

    def bookings(self, *, source: str | None = None, state: str | None = None) -> list[Json]:
        """Those of every running router, by start."""
        if source is not None:
            with self.blocking_client(source) as client:
                return list(client.bookings(state=state))
        lists = self._observer.ask_all("bookings", only=self._running(), state=state).values()
        return sorted((b for bookings in lists for b in bookings), key=lambda b: b["start"])

    def get(self, booking_id: str) -> Json:
        """The start of an id will do, if only one booking has it."""
        found = [b for b in self.bookings() if booking_id and b["id"].startswith(booking_id)]
        if len(found) > 1:
            raise InputError(f"{len(found)} bookings have an id that starts with {booking_id!r}")
        if not found and (stopped := self.stopped_routers()):
            names = ", ".join(stopped)
            raise UnreachableError(
                f"no running router has booking {booking_id!r}; not running: {names}"
            )
        if not found:
            raise RequestError("not_found", f"there is no booking {booking_id!r}")
        return found[0]

    def cancel(self, booking_id: str) -> Json:
        booking = self.get(booking_id)
        return self._at(booking["source"], lambda client: client.cancel(booking["id"]))

    def routes(self, router: str, destination: str | None = None) -> Json:
        far = None if destination is None else self._directory.router(destination)
        return self._at(router, lambda client: client.routes(far))

    def link_down(
        self, a: str, b: str | None = None, *, silent: bool = False, wait: bool = True
    ) -> Json:
        """Cuts the link between `a` and `b`, or the link with id `a`.

        A `silent` cut tells neither router, so that hellos must find it out.
        """
        return self._cut(self._directory.link(a, b), "silent" if silent else "down", wait)

    def link_up(self, a: str, b: str | None = None, *, wait: bool = True) -> Json:
        return self._cut(self._directory.link(a, b), "up", wait)

    def link_set(
        self,
        a: str,
        b: str | None = None,
        *,
        bandwidth: int | str | None = None,
        delay: float | str | None = None,
        cost: float | None = None,
        loss: float | str | None = None,
        wait: bool = True,
    ) -> Json:
        """Changes what is named, at both ends or at neither. A bare `delay` is in milliseconds."""
        link = self._directory.link(a, b)
        values = {
            "bandwidth": units.parse_bandwidth(bandwidth)
            if isinstance(bandwidth, str)
            else bandwidth,
            "delay": units.parse_delay_us(delay) / 1000 if isinstance(delay, str) else delay,
            "cost": cost,
            "loss": units.parse_loss(loss) if isinstance(loss, str) else loss,
        }
        if all(value is None for value in values.values()):
            raise InputError("name something to change: bandwidth, delay, cost or loss")
        near, far = link["endpoints"]

        def set_at(router: str, values: Json) -> None:
            self._at(router, lambda client: client.call("set_link", link=link["id"], **values))

        def change() -> None:
            old = self._at(near, BlockingClient.status)["links"][link["id"]]
            set_at(near, values)
            try:
                set_at(far, values)
            except (RequestError, UnreachableError):
                set_at(near, {key: old[key] for key in values})
                raise

        return {"link": link["id"]} | self._measure(change, wait)

    def node_kill(self, router: str, *, wait: bool = True) -> Json:
        """SIGKILL."""
        router = self._directory.router(router)
        return {"router": router} | self._measure(lambda: self._routers.kill_router(router), wait)

    def node_start(self, router: str, *, wait: bool = True) -> Json:
        """Starts a stopped router again, from its own store."""
        router = self._directory.router(router)
        return {"router": router} | self._measure(lambda: self._routers.start_router(router), wait)

    def stopped_routers(self) -> list[str]:
        running = self._running()
        return [name for name in self._directory.addresses if name not in running]

    def events(self) -> EventStream:
        """Subscribes to every router. Close the stream, or use it in a `with`."""
        names = self._directory.addresses
        clients = {name: self.blocking_client(name, timeout=STATUS_SECONDS) for name in names}
        return EventStream(clients, lambda: self.is_running)

    def check(self, timeout: float = TIMEOUT_SECONDS) -> Json:
        """Holds every table and calendar against a central computation, once the lab is at rest."""
        from routerd.sim.audit import Audit

        deadline = time.monotonic() + timeout
        try:
            while True:
                before = self._rest(max(deadline - time.monotonic(), 0))
                dumps = self._observer.ask_all("dump", only=before.statuses)
                if self._observer.survey().counts() == before.counts():
                    break
                if time.monotonic() > deadline:
                    raise _not_converged(["it keeps changing"], timeout)
        except NotConvergedError as error:
            return {"ok": False, "problems": [str(error)], "routers": 0, "bookings": 0}
        problems = Audit(dumps).problems()
        bookings = sum(len(dump["bookings"]) for dump in dumps.values())
        return {
            "ok": not problems,
            "problems": problems,
            "routers": len(dumps),
            "bookings": bookings,
        }

    @cached_property
    def _directory(self) -> Directory:
        if not self.is_running:
            raise UnreachableError(f"lab {self.name!r} is not running; start it with `routerd up`")
        if "routers" not in (manifest := self._folder.manifest()):
            raise UnreachableError(f"lab {self.name!r} is still starting")
        return Directory(manifest)

    @cached_property
    def _observer(self) -> Observer:
        addresses, links = self._directory.addresses, self._directory.links
        return Observer(addresses, links, self._folder.token(), lambda: self.is_running)

    def _make_way(self) -> None:
        """Processes and containers keep their bookings in different places."""
        earlier = runner_of(self._folder)
        if self._folder.manifest() and earlier.kind != self._routers.kind:
            if earlier.is_running:
                raise already_running(self.name)
            if not self._fresh:
                raise InputError(
                    f"lab {self.name!r} last ran as {earlier.kind}, and its bookings cannot move; "
                    "discard them with --fresh, or pick another name with --lab NAME"
                )
            earlier.stop(purge=True)

    def _disconnect(self) -> None:
        self.__dict__.pop("_directory", None)
        if observer := self.__dict__.pop("_observer", None):
            observer.close()

    def _address(self, router: str) -> Json:
        return self._directory.addresses[self._directory.router(router)]

    def _running(self) -> list[str]:
        return list(self._observer.survey().statuses)

    def _at(self, router: str, action: Callable[[BlockingClient], Any]) -> Json:
        try:
            with self.blocking_client(router) as client:
                result: Json = action(client)
                return result
        except UnreachableError as error:
            raise UnreachableError(f"{router} is not running, or stopped: {error}") from None

    def _rest(
        self,
        timeout: float,
        *,
        whole: bool = False,
        progress: Callable[[str], None] = lambda _: None,
    ) -> Survey:
        rested, survey = self._observer.await_rest(timeout, whole=whole, progress=progress)
        if not rested:
            lost = [
                name for name in self._directory.addresses if whole and name not in survey.statuses
            ]
            raise _not_converged(
                [f"{name} is not running" for name in lost] or survey.obstacles(), timeout
            )
        return survey

    def _cut(self, link: Json, state: str, wait: bool) -> Json:
        def change() -> None:
            self._observer.ask_all(
                "cut_link", STATUS_SECONDS, link["endpoints"], link=link["id"], state=state
            )
            self._routers.note_cut(link["id"], state)

        result = {"link": link["id"]} | self._measure(change, wait)
        if state == "up" and result["converged"]:
            result["obstacles"] = self._observer.survey().missing_adjacencies(link["id"])
            result["converged"] = not result["obstacles"]
        return result

    def _measure(self, change: Callable[[], None], wait: bool) -> Json:
        before, began = self._observer.survey(), time.time()
        change()
        if not wait:
            return {"converged": False, "time": began, "seconds": None, "messages": None}
        rested, after = self._observer.await_rest(TIMEOUT_SECONDS)
        obstacles = [] if rested else after.obstacles()
        return {"converged": rested, "time": began, "obstacles": obstacles} | effect(
            before, after, began
        )

    def _status(self, converged: bool, survey: Survey) -> Json:
        shown = "pid", "busy", "slots", "messages", "table_changes", "changed_at"
        manifest = self._folder.manifest()
        containers = manifest.get("containers", {})
        return {
            "name": self.name,
            "kind": self._routers.kind,
            "converged": converged,
            "token_file": str(self._folder.token_file),
            "folder": str(self._folder.path),
            "supervisor_pid": manifest.get("supervisor", {}).get("pid"),
            "project": manifest.get("project"),
            "routers": {
                name: address
                | {"running": name in survey.statuses}
                | {key: survey.statuses.get(name, {}).get(key) for key in shown}
                # A container's own pid is 1, which a script on the host must not be handed.
                | (
                    {"container": containers.get(name), "pid": None}
                    if self._routers.kind != Processes.kind
                    else {}
                )
                for name, address in self._directory.addresses.items()
            },
            "links": survey.links,
            "obstacles": [] if converged else survey.obstacles(),
        }


def _not_converged(obstacles: list[str], timeout: float) -> NotConvergedError:
    lines = obstacles[:20] + [f"and {len(obstacles) - 20} more"] * (len(obstacles) > 20)
    return NotConvergedError("\n  ".join([f"the lab did not converge in {timeout:.3g} s:", *lines]))
