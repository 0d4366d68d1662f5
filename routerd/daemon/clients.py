"""All the connections to the client socket, and the limits that they share."""

from typing import Any, Protocol

from routerd.daemon.system import raise_file_limit
from routerd.model.errors import RequestError
from routerd.wire import rpc

MAX_CLIENTS = 2048
MAX_STRANGERS = 1024
"""Connections that have yet to show the token."""
MAX_UNREAD_BYTES = 64 * 2**20
"""Of all clients together. The largest backlog does not count, as it may be one long answer."""

_SPARE_DESCRIPTORS = 256
_BYTES_BETWEEN_COUNTS = 2**20


class Member(Protocol):
    event_types: list[str]

    @property
    def unsent_bytes(self) -> int: ...
    def notify(self, event: bytes) -> None: ...
    def finish(self) -> None: ...
    def abort(self) -> None: ...


def claim_descriptors(for_links: int) -> float:
    """Raises the process's limit on open files, and returns the share of the limits that fits."""
    reserved, for_clients = _SPARE_DESCRIPTORS + for_links, MAX_CLIENTS + MAX_STRANGERS
    possible = raise_file_limit(reserved + for_clients)
    return max((possible - reserved) / for_clients, 1 / 64)


class Clients:
    def __init__(self, share: float = 1) -> None:
        self._max_clients = int(MAX_CLIENTS * share)
        self._max_strangers = int(MAX_STRANGERS * share)
        self._strangers: dict[Member, None] = {}
        """The oldest first."""
        self._admitted: set[Member] = set()
        self._uncounted_bytes = 0

    def arrive(self, stranger: Member) -> None:
        """The oldest makes way. To refuse the newest would let idle strangers lock everyone out."""
        if len(self._strangers) >= self._max_strangers:
            self._drop(next(iter(self._strangers)))
        self._strangers[stranger] = None

    def admit(self, client: Member) -> None:
        if client in self._strangers:
            if len(self._admitted) >= self._max_clients:
                raise RequestError("busy", f"this router already has {self._max_clients} clients")
            del self._strangers[client]
            self._admitted.add(client)

    def leave(self, member: Member) -> None:
        self._strangers.pop(member, None)
        self._admitted.discard(member)

    def publish(self, event: dict[str, Any]) -> None:
        if subscribers := [c for c in self._admitted if event["type"] in c.event_types]:
            frame = rpc.encode_event(event)
            for subscriber in subscribers:
                subscriber.notify(frame)

    def note_written(self, size: int) -> None:
        """Drops the clients that are furthest behind, once there is too much that nobody reads."""
        self._uncounted_bytes += size
        if self._uncounted_bytes < _BYTES_BETWEEN_COUNTS:
            return
        self._uncounted_bytes = 0
        behind = sorted(self._admitted, key=lambda client: client.unsent_bytes)
        unread = sum(client.unsent_bytes for client in behind[:-1])
        while unread > MAX_UNREAD_BYTES:
            self._drop(behind.pop())
            unread -= behind[-1].unsent_bytes

    def describe(self) -> dict[str, int]:
        return {
            "admitted": len(self._admitted),
            "strangers": len(self._strangers),
            "unread_bytes": sum(client.unsent_bytes for client in self._admitted),
        }

    def close(self) -> None:
        for member in [*self._strangers, *self._admitted]:
            member.finish()

    def _drop(self, member: Member) -> None:
        self.leave(member)
        member.abort()
