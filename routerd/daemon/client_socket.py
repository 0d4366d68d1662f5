"""One client's connection: its token, its requests, and its subscription."""

import asyncio
import ssl
import time
from collections.abc import Callable
from typing import Any

from routerd.daemon.captures import Captures
from routerd.daemon.clients import Clients
from routerd.daemon.stream import Stream
from routerd.model import requests
from routerd.model.errors import PeerError, RequestError
from routerd.wire import rpc
from routerd.wire.request_decoder import Request, RequestDecoder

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
        everyone: Clients,
        captures: Captures,
    ) -> None:
        super().__init__(tls)
        self.event_types: list[str] = []
        self._token = token
        self._submit = submit
        self._everyone = everyone
        self._captures = captures
        self._decoder = RequestDecoder()
        self._authorized = False
        self._unanswered = self._unanswered_bytes = 0
        self._has_backlog = self._said_all = self._is_clogged = self._is_planned = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._auth_timer = asyncio.get_running_loop().call_later(AUTH_SECONDS, self.abort)
        super().connection_made(transport)
        self._everyone.arrive(self)

    def connection_lost(self, _error: Exception | None) -> None:
        self._transport = None
        self._everyone.leave(self)
        self._auth_timer.cancel()

    def eof_received(self) -> bool:
        """A client may shut its side down after its last request, and still gets the answers."""
        self._said_all = True
        return self._unanswered > 0 or self._has_backlog

    def pause_writing(self) -> None:
        """A client that does not read its answers gets no more of them."""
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
        self._everyone.note_written(len(data))

    def notify(self, event: bytes) -> None:
        self.write(event)
        if self.unsent_bytes > MAX_UNREAD_EVENT_BYTES:
            self.abort()

    def _plan_work(self) -> None:
        if not self._is_planned:
            self._is_planned = True
            asyncio.get_running_loop().call_soon(self._work)

    def _work(self) -> None:
        """A slice of the backlog at a time, so that hellos and other clients get their turns."""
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
        self._everyone.admit(self)
        self._authorized = True
        self._decoder.trust()
        self._auth_timer.cancel()

    def _finish_if_done(self) -> None:
        if self._said_all and not self._unanswered and not self._has_backlog:
            self.finish()
