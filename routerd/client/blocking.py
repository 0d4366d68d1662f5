"""The client for code without an event loop. One thread may use it at a time."""

import socket
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from routerd.client.methods import ClientMethods
from routerd.client.tls import Trust, context_of
from routerd.model.errors import PeerError, RequestError, RouterdError
from routerd.wire import rpc


class BlockingClient(ClientMethods[Any]):
    """Connects on first use, and again on the use after a connection is lost.

    `timeout` is the longest wait for an answer, in seconds. `tls` turns TLS on: it is the PEM
    file of the authority to trust, True for the system's authorities, or an `ssl.SSLContext`.
    """

    def __init__(
        self, host: str, port: int, token: str, *, timeout: float = 120, tls: Trust = None
    ) -> None:
        self.host, self.port, self.timeout = host, port, timeout
        self._token = token.strip()
        self._tls = context_of(tls)
        self._socket: socket.socket | None = None
        self._decoder = rpc.ResponseDecoder()
        self._msgids = rpc.msgids()
        self._outcomes: dict[int, Any] = {}
        self._events: deque[dict[str, Any]] = deque()

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self) -> None:
        if self._socket:
            return
        with self._guarded():
            self._socket = socket.create_connection((self.host, self.port), self.timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                self._socket = self._tls.wrap_socket(self._socket, server_hostname=self.host)
        self._decoder = rpc.ResponseDecoder()
        try:
            self.call("auth", token=self._token)
        except RouterdError:
            self.close()
            raise

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def call(self, method: str, /, **params: Any) -> Any:
        return self.result(self.send(method, **params))

    def send(self, method: str, /, **params: Any) -> int:
        """Sends a request without waiting. Pass the number that it returns to `result`."""
        self.connect()
        msgid = next(self._msgids)
        request = rpc.encode_request(msgid, method, params)
        with self._guarded():
            self._connected().sendall(request)
        return msgid

    def result(self, msgid: int) -> Any:
        while msgid not in self._outcomes:
            with self._guarded():
                self._read(self.timeout)
        if isinstance(outcome := self._outcomes.pop(msgid), RequestError):
            raise outcome
        return outcome

    def events(self, timeout: float | None = None) -> Iterator[dict[str, Any]]:
        """The events since `subscribe`. It ends once `timeout` seconds pass without one."""
        while True:
            while self._events:
                yield self._events.popleft()
            with self._guarded():
                try:
                    self._read(timeout)
                except (TimeoutError, BlockingIOError):
                    self._connected().settimeout(self.timeout)
                    return

    def fileno(self) -> int:
        """For `select`, to wait on the events of several routers."""
        return self._socket.fileno() if self._socket else -1

    def _connected(self) -> socket.socket:
        if not self._socket:
            raise ConnectionError("the connection is closed")
        return self._socket

    def _read(self, timeout: float | None) -> None:
        # With no time at all, TLS has an error of its own for there being nothing to read.
        self._connected().settimeout(1e-6 if self._tls and timeout == 0 else timeout)
        if not (data := self._connected().recv(2**18)):
            raise ConnectionError("it closed the connection")
        for frame in self._decoder.feed(data):
            if frame[0] == rpc.RESPONSE:
                self._outcomes[frame[1]] = rpc.outcome_of(frame)
            elif frame[0] == rpc.NOTIFICATION:
                self._events.extend(frame[2])

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, PeerError) as error:
            self.close()
            raise rpc.unreachable(self.host, self.port, error) from None
