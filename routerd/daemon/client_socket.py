"""One client's connection: its token, its requests, and its subscription."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any, cast

from routerd.model import requests
from routerd.model.errors import PeerError, RequestError
from routerd.wire import rpc

AUTH_SECONDS = 30
SLICE_SECONDS = 0.002
MAX_UNREAD_EVENT_BYTES = 16 * 2**20

Respond = Callable[[Any], None]
Submit = Callable[[str, dict[str, Any], Respond], None]


class ClientConnection(asyncio.Protocol):
    def __init__(self, token: str, submit: Submit, everyone: set["ClientConnection"]) -> None:
        self._token = token
        self._submit = submit
        self._everyone = everyone
        self._decoder = rpc.FrameDecoder(rpc.MAX_REQUEST_BYTES)
        self._transport: asyncio.Transport | None = None
        self._authorized = False
        self._event_types: list[str] = []
        self._unanswered = 0
        self._backlog: deque[list[Any]] = deque()
        self._said_all = self._is_clogged = self._is_planned = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._everyone.add(self)
        self._auth_timer = asyncio.get_running_loop().call_later(AUTH_SECONDS, self.close)

    def connection_lost(self, _error: Exception | None) -> None:
        self._transport = None
        self._everyone.discard(self)
        self._auth_timer.cancel()

    def eof_received(self) -> bool:
        """A client may shut its side down after its last request, and still gets the answers."""
        self._said_all = True
        return self._unanswered > 0 or bool(self._backlog)

    def pause_writing(self) -> None:
        """A client that does not read its answers gets no more of them."""
        self._is_clogged = True

    def resume_writing(self) -> None:
        self._is_clogged = False
        self._plan_work()

    def data_received(self, data: bytes) -> None:
        try:
            self._backlog += (
                frame for frame in self._decoder.feed(data) if frame[0] == rpc.REQUEST
            )
        except PeerError as error:
            self._write(rpc.encode_response(0, RequestError("invalid", str(error))))
            self.close()
        else:
            self._work()

    def notify(self, event: dict[str, Any]) -> None:
        if self._transport and event["type"] in self._event_types:
            self._write(rpc.encode_event(event))
            if self._transport.get_write_buffer_size() > MAX_UNREAD_EVENT_BYTES:
                self._transport.abort()

    def close(self) -> None:
        if self._transport:
            self._transport.close()

    def _plan_work(self) -> None:
        if not self._is_planned:
            self._is_planned = True
            asyncio.get_running_loop().call_soon(self._work)

    def _work(self) -> None:
        """A slice of the backlog at a time, so that hellos and other clients get their turns."""
        self._is_planned = False
        until = time.monotonic() + SLICE_SECONDS
        while self._backlog and not self._is_clogged and time.monotonic() < until:
            self._request(self._backlog.popleft())
        if not self._transport or self._transport.is_closing():
            return
        if self._backlog and not self._is_clogged:
            self._plan_work()
        if self._backlog:
            self._transport.pause_reading()
        elif not self._said_all:
            self._transport.resume_reading()

    def _request(self, frame: list[Any]) -> None:
        msgid = frame[1]
        self._unanswered += 1

        def respond(outcome: Any) -> None:
            self._unanswered -= 1
            self._write(rpc.encode_response(msgid, outcome))
            if self._said_all and not self._unanswered and not self._backlog:
                self.close()

        try:
            method, params = rpc.params_of(frame)
            if method == "auth":
                self._authorize(requests.parse_params(requests.Auth, params).token)
                respond(True)
            elif not self._authorized:
                raise rpc.no_token_yet()
            elif method == "subscribe":
                wanted = requests.parse_params(requests.EventFilter, params)
                self._event_types = list(wanted.types or requests.EVENT_TYPES)
                respond(True)
            else:
                self._submit(method, params, respond)
        except RequestError as error:
            respond(error)

    def _authorize(self, token: str) -> None:
        rpc.check_token(token, self._token)
        self._authorized = True
        self._auth_timer.cancel()

    def _write(self, data: bytes) -> None:
        if self._transport and not self._transport.is_closing():
            self._transport.write(data)
