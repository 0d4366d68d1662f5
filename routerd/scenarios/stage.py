"""Where a file's work is done. This is what the simulator and a live lab have in common."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Protocol

from routerd.client.blocking import BlockingClient
from routerd.lab.events import EventStream
from routerd.lab.lab import Lab
from routerd.model.errors import RequestError, UnreachableError

Json = dict[str, Any]


class Stage(Protocol):
    def now(self) -> float:
        """In Unix seconds."""

    def advance(self, instant: float) -> Iterator[Json]:
        """Lets the time come, and yields the routers' events since the last call."""

    def call(self, router: str, method: str, /, **params: Any) -> Any:
        """A method of the client socket."""

    def fault(self, kind: str, subject: str, *, wait: bool, **params: Any) -> Json:
        """As the method of `Lab` that is called `kind`, for a link's id or a router."""

    def settle(self) -> None:
        """Returns once routing and repairs are quiet."""

    def check(self) -> list[str]:
        """What differs from the central computation."""


def call_in_time(stage: Stage, router: str, method: str, params_at: Callable[[int], Json]) -> Json:
    """For a window that closes now, and so has passed if the second turns on the way."""
    while True:
        now = int(stage.now())
        try:
            return dict(stage.call(router, method, **params_at(now)))
        except RequestError as error:
            if "window has passed" not in error.message or int(stage.now()) == now:
                raise


def still_open(params: Json, now: int) -> Json:
    """A window that has closed only because the work runs late closes now instead."""
    return params | {"latest_start": now} if params.get("latest_start", now) < now else params


class LiveStage(ExitStack):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._clients: dict[str, BlockingClient] = {}
        self._events: EventStream | None = None

    def now(self) -> float:
        return time.time()

    def advance(self, instant: float) -> Iterator[Json]:
        self._events = self._events or self.enter_context(self._lab.events())
        yield from self._events.poll()
        while (left := instant - time.time()) > 0:
            yield from self._events.poll(left)

    def call(self, router: str, method: str, /, **params: Any) -> Any:
        if router not in self._clients:
            self._clients[router] = self._lab.blocking_client(router)
            self.callback(self._clients[router].close)
        try:
            return self._clients[router].call(method, **params)
        except UnreachableError:
            raise UnreachableError(f"{router} is not running") from None

    def fault(self, kind: str, subject: str, *, wait: bool, **params: Any) -> Json:
        if kind.startswith("node") and subject in self._clients:
            self._clients[subject].close()
        return dict(getattr(self._lab, kind)(subject, wait=wait, **params))

    def settle(self) -> None:
        self._lab.wait()

    def check(self) -> list[str]:
        return list(self._lab.check()["problems"])
