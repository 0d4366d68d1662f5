"""A running lab as a stage."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from routerd.lab.connection import KeptClients
from routerd.lab.events import EventStream
from routerd.lab.lab import Lab
from routerd.model.errors import RequestError, RouterdError, UnreachableError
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

    def reserve_at_once(self, requests: list[tuple[str, Json]]) -> list[Json | RouterdError]:
        for router, _ in requests:  # Logging in would give the first a head start.
            with suppress(UnreachableError):
                self.client(router).connect()
        tickets: dict[int, int] = {}
        for index, (router, params) in enumerate(requests):
            with suppress(UnreachableError):
                tickets[index] = self.client(router).send("reserve", **params)
        return [self._answer(router, tickets.get(at)) for at, (router, _) in enumerate(requests)]

    def _answer(self, router: str, ticket: int | None) -> Json | RouterdError:
        try:
            if ticket is not None:
                with suppress(UnreachableError):
                    return dict(self.client(router).result(ticket))
        except RequestError as refusal:
            return refusal
        return UnreachableError(f"{router} is not running")

    def fault(self, kind: str, subject: str, *, wait: bool, **params: Any) -> Json:
        if kind.startswith("node"):
            self.client(subject).close()
        return dict(getattr(self._lab, kind)(subject, wait=wait, **params))

    def converge(self) -> None:
        self._lab.wait()

    def check(self) -> list[str]:
        return list(self._lab.check()["problems"])
