"""One run of a lab as seen from outside: its routers' sockets, its status, and its audit."""

import shlex
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from routerd.client.blocking import BlockingClient
from routerd.lab import dashboard
from routerd.lab.directory import Directory
from routerd.lab.events import EventStream
from routerd.lab.folder import LabFolder
from routerd.lab.observer import STATUS_SECONDS, Observer, Survey, explaining_a_stale_token
from routerd.lab.runners import Runner
from routerd.model.errors import NotConvergedError, UnreachableError
from routerd.model.plain import Json

TIMEOUT_SECONDS = 60
_COUNTERS = (
    *("busy", "slots", "messages", "table_changes", "storage", "changed_at", "faulted_at"),
    *("detected_at", "rerouted_at", "repaired_at", "routes_changed_at"),
)


class Connection:
    def __init__(self, name: str, folder: LabFolder, runner: Runner) -> None:
        if not runner.is_running:
            raise UnreachableError(f"lab {name!r} is not running; start it with `routerd up`")
        self._manifest = folder.manifest()
        if "routers" not in self._manifest:
            raise UnreachableError(f"lab {name!r} is still starting")
        self._folder = folder
        self.runner = runner
        self.topology: Json = self._manifest["topology"]
        self.token = folder.token()
        self.directory = Directory.of_manifest(self._manifest)
        self.observer = Observer(
            self.directory.addresses, self.directory.links, self.token, lambda: runner.is_running
        )

    def address(self, router: str) -> Json:
        return self.directory.addresses[self.directory.router(router)]

    def at(self, router: str, action: Callable[[BlockingClient], Any]) -> Any:
        client = BlockingClient(**self.address(router), token=self.token)
        with explaining_a_stale_token():
            try:
                client.connect()
            except UnreachableError:
                command = shlex.join(["routerd", "node", "start", router])
                raise UnreachableError(f"{router} is not running; `{command}` starts it") from None
        try:
            with client:
                return action(client)
        except UnreachableError as error:
            raise UnreachableError(f"{router} has stopped, or hangs: {error}") from None

    def events(self) -> EventStream:
        clients = {
            name: BlockingClient(**address, token=self.token, timeout=STATUS_SECONDS)
            for name, address in self.directory.addresses.items()
        }
        return EventStream(clients, lambda: self.runner.is_running)

    def missing_from(self, survey: Survey) -> list[str]:
        return [name for name in self.directory.addresses if name not in survey.statuses]

    def require_convergence(
        self,
        timeout: float,
        *,
        whole: bool = False,
        progress: Callable[[str], None] = lambda _: None,
    ) -> Survey:
        converged, survey = self.observer.await_convergence(timeout, whole=whole, progress=progress)
        if not converged:
            lost = [f"{name} is not running" for name in self.missing_from(survey) if whole]
            raise _not_converged(lost or survey.obstacles(), timeout)
        return survey

    def check(self, timeout: float) -> Json:
        from routerd.sim.audit import Audit

        try:
            dumps = self._converged_dumps(timeout)
            problems = Audit(dumps).problems()
        except NotConvergedError as error:
            dumps, problems = {}, [str(error)]
        bookings = sum(len(dump["bookings"]) for dump in dumps.values())
        return {
            "ok": not problems,
            "problems": problems,
            "routers": len(dumps),
            "bookings": bookings,
        }

    def status(self, converged: bool, survey: Survey) -> Json:
        port = self._manifest.get("web_port")
        return {
            "name": self._manifest["name"],
            "kind": self.runner.kind,
            "converged": converged,
            "dashboard": port and dashboard.address(port, self.token),
            "metrics": port and f"http://127.0.0.1:{port}/metrics",
            "token_file": str(self._folder.token_file),
            "folder": str(self._folder.path),
            "supervisor_pid": self._manifest.get("supervisor", {}).get("pid"),
            "project": self._manifest.get("project"),
            "routers": {
                name: address | self._router_status(name, survey.statuses.get(name, {}))
                for name, address in self.directory.addresses.items()
            },
            "links": survey.links,
            "obstacles": [] if converged else survey.obstacles(),
        }

    def _router_status(self, name: str, status: Json) -> Json:
        return {
            "running": bool(status),
            # A container's own pid is 1, which a script on the host must not be handed.
            "pid": status.get("pid") if "supervisor" in self._manifest else None,
            "container": self._manifest.get("containers", {}).get(name),
            **{key: status.get(key) for key in _COUNTERS},
        }

    def _converged_dumps(self, timeout: float) -> dict[str, Json]:
        """Returns every router's dump, retrying until nothing changes while they are taken."""
        deadline = time.monotonic() + timeout
        while True:
            before = self.require_convergence(max(deadline - time.monotonic(), 0))
            dumps = self.observer.ask_all("dump", only=before.statuses)
            if self.observer.survey().counts() == before.counts():
                return dumps
            if time.monotonic() > deadline:
                raise _not_converged(["it keeps changing"], timeout)


def _not_converged(obstacles: list[str], timeout: float) -> NotConvergedError:
    lines = obstacles[:20] + [f"and {len(obstacles) - 20} more"] * (len(obstacles) > 20)
    return NotConvergedError("\n  ".join([f"the lab did not converge in {timeout:.3g} s:", *lines]))


class KeptClients(ExitStack):
    def __init__(self, new_client: Callable[[str], BlockingClient]) -> None:
        super().__init__()
        self._new_client = new_client
        self._clients: dict[str, BlockingClient] = {}

    def client(self, router: str) -> BlockingClient:
        if router not in self._clients:
            self._clients[router] = self._new_client(router)
            self.callback(self._clients[router].close)
        return self._clients[router]
