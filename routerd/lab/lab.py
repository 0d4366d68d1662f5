"""A lab from Python. Each method is one of the commands, and returns what its `--json` prints."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from routerd.client.blocking import BlockingClient
from routerd.lab import bookings, faults
from routerd.lab.connection import TIMEOUT_SECONDS, Connection
from routerd.lab.docker.containers import Containers
from routerd.lab.events import EventStream
from routerd.lab.folder import LabFolder, default_home
from routerd.lab.observer import STATUS_SECONDS
from routerd.lab.processes import Processes
from routerd.lab.runners import Runner, find_lab, make_way, note_latest, runner_of
from routerd.model.errors import InputError
from routerd.model.plain import Json

if TYPE_CHECKING:
    from routerd.client.asynchronous import Client
    from routerd.formats.load import Source
    from routerd.model.topology import Topology


class Lab:
    """`with Lab("abilene") as lab:` starts the routers, and stops them at the end.

    Bookings outlast the block, as they outlast `routerd down`, unless the next start is `fresh`.
    """

    def __init__(
        self,
        topology: "Topology | Source | None" = None,
        *,
        name: str | None = None,
        fresh: bool = False,
        home: str | os.PathLike[str] | None = None,
        docker: bool = False,
        subnet: str | None = None,
        port: int | None = None,
    ) -> None:
        """Without a topology it stands for a lab that was started elsewhere, and stays up.

        With `docker` each router is a container; `subnet` and `port` are then the first to use.
        """
        if not docker and (subnet or port is not None):
            raise InputError("--subnet and --port are for labs started with --docker")
        if name is not None and not name.strip():
            raise InputError("--lab: a lab's name cannot be empty")
        root = Path(home).absolute() if home else default_home()
        if topology is None:
            self._folder = find_lab(name, root)
            self._name: str = name or self._folder.manifest()["name"]
        else:
            from routerd.formats.load import load_topology

            topology = load_topology(topology)
            self._name = name or topology.name
            self._folder = LabFolder.named(self._name, root)
        self._topology = topology
        self._fresh = fresh
        self._connection: Connection | None = None
        if topology is None:
            self._routers: Runner = runner_of(self._folder)
        elif docker:
            self._routers = Containers(self._folder, subnet, port)
        else:
            self._routers = Processes(self._folder)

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
        make_way(self._folder, self.name, self._routers.kind, fresh=self._fresh)
        self._routers.start(
            self.name, self._topology, fresh=self._fresh, owned=not detach, progress=progress
        )
        self._fresh = False
        note_latest(self.name, self._folder.home)
        if timeout is None:
            timeout = max(TIMEOUT_SECONDS, len(self._topology.nodes))
        try:
            return self._run.status(
                True, self._run.require_convergence(timeout, whole=True, progress=progress)
            )
        except BaseException:
            self.down()
            raise

    def down(self, *, purge: bool = False) -> Json:
        result = {"name": self.name, "was_running": self.is_running, "purged": purge}
        self._disconnect()
        self._routers.stop(purge=purge)
        if self._folder.home.is_dir():
            note_latest(self.name, self._folder.home)
        return result

    @property
    def name(self) -> str:
        return self._name

    @property
    def is_running(self) -> bool:
        return self._routers.is_running

    def status(self) -> Json:
        return self._run.status(*self._run.observer.await_convergence(timeout=0))

    def wait(self, timeout: float = TIMEOUT_SECONDS, *, whole: bool = False) -> Json:
        """Returns once the lab has converged; if `whole`, with every router running."""
        self._run.require_convergence(timeout, whole=whole)
        return {"converged": True}

    def client(self, router: str) -> "Client":
        from routerd.client.asynchronous import Client

        return Client(**self._run.address(router), token=self._run.token)

    def blocking_client(self, router: str, *, timeout: float = 120) -> BlockingClient:
        return BlockingClient(**self._run.address(router), token=self._run.token, timeout=timeout)

    def reserve(
        self,
        source: str,
        destination: str,
        bandwidth: int | str,
        duration: int | str,
        **options: Any,
    ) -> Json:
        """As `Client.reserve`, from `source`. An instant may be text too, such as `"+2h"`."""
        far = self._run.directory.router(destination)
        fields = {"destination": far, "bandwidth": bandwidth, "duration": duration}
        return bookings.request(self._run, source, "reserve", fields | options)

    def commit(self, booking_id: str) -> Json:
        return bookings.change(self._run, booking_id, "commit", {})

    def modify(self, booking_id: str, **changes: Any) -> Json:
        """As `Client.modify`, at the booking's source."""
        return bookings.change(self._run, booking_id, "modify", changes)

    def cancel(self, booking_id: str) -> Json:
        return bookings.change(self._run, booking_id, "cancel", {})

    def get(self, booking_id: str) -> Json:
        """The start of an id will do, if only one booking has it."""
        return bookings.find(self._run, booking_id)

    def bookings(self, *, source: str | None = None, state: str | None = None) -> list[Json]:
        """Those of every running router, by start."""
        if source is None:
            return bookings.gather(self._run, state)
        return list(self._run.at(source, lambda client: client.bookings(state=state)))

    def availability(self, source: str, destination: str) -> list[Json]:
        far = self._run.directory.router(destination)
        return list(self._run.at(source, lambda client: client.availability(far)))

    def trace(
        self, source: str, destination: str, *, booking: str | None = None, **options: Any
    ) -> Json:
        """As `Client.trace`, from `source`. The start of a booking's id will do."""
        far = self._run.directory.router(destination)
        options["booking"] = None if booking is None else self.get(booking)["id"]
        return dict(self._run.at(source, lambda client: client.trace(far, **options)))

    def traffic(self, booking_id: str, **options: Any) -> Json:
        """Sends paced packets through a booking. The options are those of `send_traffic`."""
        from routerd.lab.traffic import send_traffic

        return send_traffic(self.blocking_client, self.get(booking_id), **options)

    def routes(self, router: str, destination: str | None = None) -> Json:
        far = None if destination is None else self._run.directory.router(destination)
        return dict(self._run.at(router, lambda client: client.routes(far)))

    def routes_to(self, destination: str) -> dict[str, Json]:
        """Every other running router's tables for one destination."""
        far = self._run.directory.router(destination)
        others = [name for name in self._run.directory.addresses if name != far]
        return self._run.observer.ask_all("routes", STATUS_SECONDS, others, destination=far)

    def link_down(
        self, a: str, b: str | None = None, *, silent: bool = False, wait: bool = True
    ) -> Json:
        """Cuts the link between `a` and `b`, or the link with id `a`.

        A `silent` cut tells neither router, so that hellos must find it out.
        """
        state = "silent" if silent else "down"
        return faults.cut_link(self._run, self._run.directory.link(a, b), state, wait=wait)

    def link_up(self, a: str, b: str | None = None, *, wait: bool = True) -> Json:
        return faults.cut_link(self._run, self._run.directory.link(a, b), "up", wait=wait)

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
        values = {"bandwidth": bandwidth, "delay": delay, "cost": cost, "loss": loss}
        return faults.set_link(self._run, self._run.directory.link(a, b), values, wait=wait)

    def link_drain(
        self,
        a: str,
        b: str | None = None,
        *,
        start: int | str | None = None,
        end: int | str | None = None,
        undo: bool = False,
        wait: bool = True,
    ) -> Json:
        """Keeps bookings off a link from `start` to `end`, or undoes that."""
        span = {"start": start, "end": end, "undo": undo}
        return faults.drain_link(self._run, self._run.directory.link(a, b), span, wait=wait)

    def node_kill(self, router: str, *, wait: bool = True) -> Json:
        """SIGKILL."""
        return faults.change_router(self._run, router, self._routers.kill_router, wait=wait)

    def node_start(self, router: str, *, wait: bool = True) -> Json:
        """Starts a stopped router again, from its own store."""
        return faults.change_router(self._run, router, self._routers.start_router, wait=wait)

    def stopped_routers(self) -> list[str]:
        return self._run.missing_from(self._run.observer.survey())

    def events(self) -> EventStream:
        """Subscribes to every router. Close the stream, or use it in a `with`."""
        return self._run.events()

    def check(self, timeout: float = TIMEOUT_SECONDS) -> Json:
        """Compares the converged lab's tables and calendars with a central computation."""
        return self._run.check(timeout)

    @property
    def _run(self) -> Connection:
        self._connection = self._connection or Connection(self.name, self._folder, self._routers)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.observer.close()
        self._connection = None


def connection_of(lab: Lab) -> Connection:
    """For routerd's own commands. Unlike `Lab`'s members, it is not promised to programs."""
    return lab._run
