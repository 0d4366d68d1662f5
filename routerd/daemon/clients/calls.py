"""Clients' calls on their way to the router and back.

A few are answered here, since the core knows nothing of the process or of emulated cuts.
"""

import os
import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import count
from typing import Any

from routerd.daemon.clients.connection import Clients, Respond
from routerd.daemon.links.link_end import LinkEnd
from routerd.daemon.storage.disk import Disk, DiskState
from routerd.daemon.telemetry.monitor import Monitor
from routerd.model import requests
from routerd.model.errors import RequestError
from routerd.model.plain import Json
from routerd.router import Router
from routerd.runtime.io import Call

_READING = "status", "get", "bookings", "availability", "routes", "calendar", "changes", "dump"


class Calls:
    def __init__(
        self,
        router: Callable[[], Router],
        feed: Callable[[Call], None],
        shut_down: Callable[[], None],
        links: Mapping[str, LinkEnd],
        disk: Disk,
        clients: Clients,
        monitor: Monitor,
    ) -> None:
        self._router = router
        self._feed = feed
        self._shut_down = shut_down
        self._links = links
        self._disk = disk
        self._clients = clients
        self._monitor = monitor
        self._tickets = count()
        self._open: dict[int, Respond] = {}
        self._repeatable: dict[int, Call] = {}
        """The open calls that only read, and so can be put to a rebuilt router."""
        self._started_at, self._faulted_at = time.time(), 0.0

    def submit(self, method: str, params: Json, respond: Respond) -> None:
        respond = self._monitor.noting(method, params, respond)
        try:
            self._dispatch(method, params, respond)
        except RequestError as error:
            respond(error)

    def answer(self, ticket: int, outcome: Any) -> None:
        self._repeatable.pop(ticket, None)
        self._open.pop(ticket)(outcome)

    def start_over(self) -> None:
        """Settles the open calls, after a failed commit has made the shell rebuild the router.

        One that only reads is put to the new router, once. Any other fails.
        """
        for ticket in list(self._open):
            if call := self._repeatable.pop(ticket, None):
                self._feed(call)
            else:
                self.answer(ticket, _no_room())

    def _dispatch(self, method: str, params: Json, respond: Respond) -> None:
        match method:
            case "metrics":
                requests.parse_params(requests.Params, params)
                respond(self._monitor.metrics())
            case "shutdown":
                requests.parse_params(requests.Params, params)
                respond(True)
                self._shut_down()
            case "cut_link":
                respond(self._cut(requests.parse_params(requests.LinkState, params)))
            case "set_link" | "drain_link":
                self._ask(method, params, partial(self._answer_fault, respond, time.time()))
                for link in self._links.values():
                    link.follow_config()
            case "status":
                self._ask(method, params, partial(self._answer_status, respond))
            case "cancel" if self._disk.state is DiskState.UNWRITABLE:
                # The core refuses every other change on a full disk. This one gives room back.
                raise _no_room()
            case _:
                self._ask(method, params, respond)

    def _ask(self, method: str, params: Json, respond: Respond) -> None:
        self._open[ticket := next(self._tickets)] = respond
        call = Call(ticket, method, params)
        if method in _READING:
            self._repeatable[ticket] = call
        self._feed(call)

    def _cut(self, wanted: requests.LinkState) -> Json:
        link = self._links[self._router().link_control.find(wanted.link).id]
        self._faulted_at = time.time()
        link.set_state(wanted.state)
        return {"time": self._faulted_at}

    def _answer_fault(self, respond: Respond, asked_at: float, outcome: Any) -> None:
        if not isinstance(outcome, RequestError):
            self._faulted_at = max(self._faulted_at, asked_at)
        respond(outcome)

    def _answer_status(self, respond: Respond, status: Any) -> None:
        if not isinstance(status, RequestError):
            status |= {
                "pid": os.getpid(),
                "started_at": self._started_at,
                "faulted_at": self._faulted_at,
                "storage": self._disk.state.value,
                "clients": self._clients.describe(),
            }
            for link_id, link in self._links.items():
                status["links"][link_id] |= link.describe()
        respond(status)


def _no_room() -> RequestError:
    return RequestError("busy", "this router's disk is full, so it cannot store any change")
