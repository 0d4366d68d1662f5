"""A running lab as a stage."""

import time
from collections.abc import Iterator
from typing import Any

from routerd.lab.clients import KeptClients
from routerd.lab.events import EventStream
from routerd.lab.lab import Lab
from routerd.model.errors import UnreachableError
from routerd.model.plain import Json


class LiveStage(KeptClients):
    def __init__(self, lab: Lab) -> None:
        super().__init__(lab.blocking_client)
        self._lab = lab
        self._events: EventStream | None = None

    def now(self) -> float:
        return time.time()

    def advance(self, instant: float) -> Iterator[Json]:
        self._events = self._events or self.enter_context(self._lab.events())
        yield from self._events.poll()
        while (left := instant - time.time()) > 0:
            yield from self._events.poll(left)

    def call(self, router: str, method: str, /, **params: Any) -> Any:
        try:
            return self.client(router).call(method, **params)
        except UnreachableError:
            raise UnreachableError(f"{router} is not running") from None

    def fault(self, kind: str, subject: str, *, wait: bool, **params: Any) -> Json:
        if kind.startswith("node"):
            self.client(subject).close()
        return dict(getattr(self._lab, kind)(subject, wait=wait, **params))

    def settle(self) -> None:
        self._lab.wait()

    def check(self) -> list[str]:
        return list(self._lab.check()["problems"])
