"""The events of all a lab's routers as one stream, which follows routers through restarts."""

import selectors
import time
from collections.abc import Callable
from typing import Self

from routerd.client.blocking import BlockingClient
from routerd.model.errors import UnreachableError
from routerd.model.plain import Json

RECONNECT_SECONDS = 0.25


class EventStream:
    """Beside the routers' own events it gives one of type `router` when one goes or returns."""

    def __init__(self, clients: dict[str, BlockingClient], is_running: Callable[[], bool]) -> None:
        self._clients = clients
        self._is_running = is_running
        self._selector = selectors.DefaultSelector()
        self._descriptors: dict[str, int] = {}
        self._pending: list[Json] = []
        self._reconnect_at = 0.0
        self._reconnect()
        self._pending.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._selector.close()
        for client in self._clients.values():
            client.close()

    def poll(self, timeout: float = 0) -> list[Json]:
        """The events so far, in order of time. Waits up to `timeout` seconds if there are none."""
        deadline = time.monotonic() + timeout
        while True:
            if time.monotonic() >= self._reconnect_at:
                self._reconnect()
            wait = 0 if self._pending else min(deadline, self._reconnect_at) - time.monotonic()
            for key, _ in self._selector.select(max(wait, 0)):
                self._read(key.data)
            if self._pending or time.monotonic() >= deadline:
                events, self._pending = self._pending, []
                return sorted(events, key=lambda event: event["time"])

    def _read(self, name: str) -> None:
        try:
            for event in self._clients[name].events(timeout=0):
                self._pending.append(event)
        except UnreachableError:
            self._selector.unregister(self._descriptors.pop(name))
            self._note(name, up=False)

    def _reconnect(self) -> None:
        if not self._descriptors and not self._is_running():
            raise UnreachableError("the lab has stopped")
        for name in [name for name in self._clients if name not in self._descriptors]:
            try:
                self._clients[name].subscribe()
            except UnreachableError:
                continue
            self._descriptors[name] = self._clients[name].fileno()
            self._selector.register(self._descriptors[name], selectors.EVENT_READ, name)
            self._note(name, up=True)
            self._read(name)
        self._reconnect_at = time.monotonic() + RECONNECT_SECONDS

    def _note(self, name: str, *, up: bool) -> None:
        self._pending.append({"type": "router", "time": time.time(), "router": name, "up": up})
