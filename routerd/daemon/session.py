"""One TCP connection of a link: its framing, and the delay and stalls that are emulated on it."""

import asyncio
import math
import time
from collections import deque
from typing import Protocol, cast

from routerd.model.errors import PeerError
from routerd.wire.codec import SessionDecoder, encode_open
from routerd.wire.messages import Message, Open

MAX_UNSENT_BYTES = 64 * 2**20


def whole_milliseconds(seconds: float) -> float:
    """libuv rounds a timer to milliseconds; rounded down, a short one would spin."""
    return max(math.ceil(seconds * 1000), 0) / 1000


class SessionOwner(Protocol):
    def opened(self, session: "Session", greeting: Open) -> None: ...
    def received(self, session: "Session", messages: list[Message]) -> None: ...
    def closed(self, session: "Session", problem: str | None) -> None: ...


class Session(asyncio.Protocol):
    def __init__(self, owner: SessionOwner, handshake_seconds: float) -> None:
        self.id: int | None = None
        self._owner = owner
        self._loop = asyncio.get_running_loop()
        self._decoder = SessionDecoder()
        self._transport: asyncio.Transport | None = None
        self._delayed: deque[tuple[float, bytes]] = deque()
        self._timer: asyncio.TimerHandle | None = None
        self._stalled = False
        self._problem: str | None = None
        self._handshake_seconds = handshake_seconds
        self.peer_host = ""
        self.ended: asyncio.Future[None] = self._loop.create_future()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.peer_host = (transport.get_extra_info("peername") or [""])[0]
        self._loop.call_later(self._handshake_seconds, self._end_unless_open)

    def data_received(self, data: bytes) -> None:
        messages = []
        try:
            for message in self._decoder.feed(data):
                if isinstance(message, Open):
                    self._owner.opened(self, message)
                else:
                    messages.append(message)
        except PeerError as error:
            self.close(str(error))
        else:
            self._owner.received(self, messages)

    def connection_lost(self, _error: Exception | None) -> None:
        self.close()
        self._owner.closed(self, self._problem)
        if not self.ended.done():
            self.ended.set_result(None)

    def greet(self, greeting: Open) -> None:
        self._write(encode_open(greeting))

    def send(self, data: bytes, delay_seconds: float) -> None:
        """Order holds, whatever the delays."""
        self._delayed.append((time.monotonic() + delay_seconds, data))
        if not self._timer:
            self._send_due()

    def stall(self, stalled: bool) -> None:
        """As a pulled cable does to TCP: nothing passes, not even a close, and nothing is lost."""
        if self._transport and stalled != self._stalled:
            self._stalled = stalled
            if stalled:
                self._transport.pause_reading()
            else:
                self._transport.resume_reading()
                self._send_due()

    def close(self, problem: str | None = None) -> None:
        if self._transport:
            transport, self._transport, self._problem = self._transport, None, problem
            self._delayed.clear()
            if problem:
                transport.close()  # The other end should still get the greeting, and see why.
            else:
                transport.abort()

    def _end_unless_open(self) -> None:
        if self.id is None:
            self.close("no handshake came")

    def _send_due(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        while self._delayed and not self._stalled:
            # To the nearest millisecond, which is as fine as the loop's timers go.
            wait = self._delayed[0][0] - time.monotonic() - 0.0005
            if wait > 0:
                self._timer = self._loop.call_later(whole_milliseconds(wait), self._send_due)
                return
            self._write(self._delayed.popleft()[1])

    def _write(self, data: bytes) -> None:
        if self._transport and not self._transport.is_closing():
            self._transport.write(data)
            if self._transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                self.close()
