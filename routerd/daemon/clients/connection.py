"""The client socket: each client's connection, and the limits that all of them share."""

import asyncio
import ssl
import time
from collections.abc import Callable
from typing import Any

from routerd.daemon.system import raise_file_limit
from routerd.daemon.telemetry.captures import Captures
from routerd.daemon.transport.stream import Stream
from routerd.model import requests
from routerd.model.errors import PeerError, RequestError
from routerd.wire import rpc
from routerd.wire.request_decoder import Request, RequestDecoder

MAX_CLIENTS = 2048
MAX_UNAUTHENTICATED = 1024
"""The most connections that may be open without having shown the token."""
MAX_UNREAD_BYTES = 64 * 2**20
"""The unread output of all clients but the one furthest behind, which may be one long answer."""

_SPARE_DESCRIPTORS = 256
_BYTES_BETWEEN_COUNTS = 2**20
AUTH_SECONDS = 30
SLICE_SECONDS = 0.002
MAX_IN_FLIGHT = 16_384
MAX_IN_FLIGHT_BYTES = 16 * 2**20
MAX_UNREAD_EVENT_BYTES = 16 * 2**20

Respond = Callable[[Any], None]
Submit = Callable[[str, dict[str, Any], Respond], None]


class ClientConnection(Stream):
    TLS_ONLY = rpc.encode_response(0, RequestError("invalid", "this port takes only TLS"))

    def __init__(
        self,
        token: str,
        tls: ssl.SSLContext | None,
        submit: Submit,
        clients: "Clients",
        captures: Captures,
    ) -> None:
        super().__init__(tls)
        self.event_types: list[str] = []
        self._token = token
        self._submit = submit
        self._clients = clients
        self._captures = captures
        self._decoder = RequestDecoder()
        self._authorized = False
        self._unanswered = self._unanswered_bytes = 0
        self._has_backlog = self._said_all = self._is_clogged = self._is_planned = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._auth_timer = asyncio.get_running_loop().call_later(AUTH_SECONDS, self.abort)
        super().connection_made(transport)
        self._clients.arrive(self)

    def connection_lost(self, _error: Exception | None) -> None:
        self._transport = None
        self._clients.leave(self)
        self._auth_timer.cancel()

    def eof_received(self) -> bool:
        """A client may shut its side down after its last request, and still gets the answers."""
        self._said_all = True
        return self._unanswered > 0 or self._has_backlog

    def pause_writing(self) -> None:
        """Stops serving a client that does not read its answers."""
        self._is_clogged = True

    def resume_writing(self) -> None:
        self._is_clogged = False
        self._plan_work()

    def read(self, data: bytes) -> None:
        self._decoder.feed(data)
        self._has_backlog = True
        self._work()

    def tls_failed(self, problem: str) -> None:
        self.finish()

    def write(self, data: bytes) -> None:
        super().write(data)
        self._clients.note_written(len(data))

    def notify(self, event: bytes) -> None:
        self.write(event)
        if self.unsent_bytes > MAX_UNREAD_EVENT_BYTES:
            self.abort()

    def _plan_work(self) -> None:
        if not self._is_planned:
            self._is_planned = True
            asyncio.get_running_loop().call_soon(self._work)

    def _work(self) -> None:
        """Serves one time slice of the backlog, so that hellos and other clients get a turn."""
        self._is_planned = False
        until = time.monotonic() + SLICE_SECONDS
        while self._has_backlog and self.is_open and not self._is_clogged:
            self._take_request()
            if time.monotonic() >= until:
                break
        if not self._transport or not self.is_open:
            return
        if self._has_backlog:
            self._transport.pause_reading()
            if not self._is_clogged:
                self._plan_work()
        elif not self._said_all:
            self._transport.resume_reading()
        self._finish_if_done()

    def _take_request(self) -> None:
        try:
            request = self._decoder.take()
        except PeerError as error:
            self.write(rpc.encode_response(0, RequestError("invalid", str(error))))
            self.finish()
            return
        if request:
            self._serve(request)
        else:
            self._has_backlog = False

    def _serve(self, request: Request) -> None:
        msgid, size, call = request
        if call is None:
            return
        self._unanswered += 1
        self._unanswered_bytes += size

        def respond(outcome: Any) -> None:
            self._unanswered -= 1
            self._unanswered_bytes -= size
            if self.is_open:
                self.write(rpc.encode_response(msgid, outcome))
                self._finish_if_done()

        try:
            if isinstance(call, RequestError):
                respond(call)
            else:
                self._call(*call, respond)
        except RequestError as error:
            respond(error)

    def _call(self, method: str, params: dict[str, Any], respond: Respond) -> None:
        if method == "auth":
            self._authorize(requests.parse_params(requests.Auth, params).token)
            respond(True)
        elif not self._authorized:
            raise rpc.no_token_yet()
        elif method == "subscribe":
            wanted = requests.parse_params(requests.EventFilter, params)
            self.event_types = list(set(wanted.types or requests.EVENT_TYPES))
            respond(True)
        elif method == "capture":
            respond(self._captures.begin(self, params))
        elif self._unanswered > MAX_IN_FLIGHT or self._unanswered_bytes > MAX_IN_FLIGHT_BYTES:
            limit = f"{MAX_IN_FLIGHT} requests or {MAX_IN_FLIGHT_BYTES // 2**20} MiB"
            raise RequestError("busy", f"a connection has at most {limit} in flight")
        else:
            self._submit(method, params, respond)

    def _authorize(self, token: str) -> None:
        rpc.check_token(token, self._token)
        self._clients.admit(self)
        self._authorized = True
        self._decoder.trust()
        self._auth_timer.cancel()

    def _finish_if_done(self) -> None:
        if self._said_all and not self._unanswered and not self._has_backlog:
            self.finish()


def claim_descriptors(for_links: int) -> float:
    """Raises the process's limit on open files, and returns the share of the limits that fits."""
    reserved, for_clients = _SPARE_DESCRIPTORS + for_links, MAX_CLIENTS + MAX_UNAUTHENTICATED
    possible = raise_file_limit(reserved + for_clients)
    return max((possible - reserved) / for_clients, 1 / 64)


class Clients:
    def __init__(self, share: float = 1) -> None:
        self._max_clients = int(MAX_CLIENTS * share)
        self._max_unauthenticated = int(MAX_UNAUTHENTICATED * share)
        self._unauthenticated: dict[ClientConnection, None] = {}
        """These are in order of arrival."""
        self._admitted: set[ClientConnection] = set()
        self._uncounted_bytes = 0

    def arrive(self, client: ClientConnection) -> None:
        """Evicts the oldest if full, or idle unauthenticated clients would lock others out."""
        if len(self._unauthenticated) >= self._max_unauthenticated:
            self._drop(next(iter(self._unauthenticated)))
        self._unauthenticated[client] = None

    def admit(self, client: ClientConnection) -> None:
        if client in self._unauthenticated:
            if len(self._admitted) >= self._max_clients:
                raise RequestError("busy", f"this router already has {self._max_clients} clients")
            del self._unauthenticated[client]
            self._admitted.add(client)

    def leave(self, member: ClientConnection) -> None:
        self._unauthenticated.pop(member, None)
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
            "strangers": len(self._unauthenticated),
            "unread_bytes": sum(client.unsent_bytes for client in self._admitted),
        }

    def close(self) -> None:
        for member in [*self._unauthenticated, *self._admitted]:
            member.finish()

    def _drop(self, member: ClientConnection) -> None:
        self.leave(member)
        member.abort()
