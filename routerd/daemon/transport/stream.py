"""A TCP connection, with or without TLS, as the client socket and the sessions both use it.

The loop's own TLS hides a connection until its handshake is done, and hides how much is unsent.
Both must count against the limits, so TLS runs here, on buffers in memory.
"""

import asyncio
import ssl
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import cast

NOT_SPOKEN = "this end speaks TLS, and the other one does not"
ALERT = b"\x15\x03\x03\x00\x02\x02\x0a"
"""TLS's own record for an unexpected message."""
_TLS_STARTS = b"\x15", b"\x16"


class Stream(asyncio.Protocol, ABC):
    TLS_ONLY: bytes
    """The answer, in the clear, to another end that does not speak TLS."""

    def __init__(self, tls: ssl.SSLContext | None, server_name: str | None = None) -> None:
        """The connecting end gives the `server_name` that the certificate must bear."""
        self._transport: asyncio.Transport | None = None
        self._tls: ssl.SSLObject | None = None
        self._early: list[bytes] | None = []
        """What was written before the TLS handshake was done; None after it."""
        self._has_heard = False
        if tls:
            self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
            self._tls = tls.wrap_bio(self._incoming, self._outgoing, not server_name, server_name)

    @abstractmethod
    def read(self, data: bytes) -> None: ...

    @abstractmethod
    def tls_failed(self, problem: str) -> None: ...

    @property
    def is_open(self) -> bool:
        return self._transport is not None and not self._transport.is_closing()

    @property
    def unsent_bytes(self) -> int:
        return self._transport.get_write_buffer_size() if self._transport else 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self._tls:
            self.data_received(b"")

    def data_received(self, data: bytes) -> None:
        if not self._tls:
            self.read(data)
            return
        if data and not self._has_heard:
            self._has_heard = True
            # OpenSSL would take a MessagePack request for the start of an SSL 2 hello, and wait.
            if not data.startswith(_TLS_STARTS):
                self._send(self.TLS_ONLY)
                self.tls_failed(NOT_SPOKEN)
                return
        self._incoming.write(data)
        try:
            content, has_ended = self._decrypt(self._tls)
        except ssl.SSLError as error:
            self._send(self._outgoing.read())
            self.tls_failed(_describe(error))
            return
        self._send(self._outgoing.read())
        if content:
            self.read(content)
        if has_ended and not self.eof_received():
            self.finish()

    def write(self, data: bytes) -> None:
        if not self._tls:
            self._send(data)
        elif self._early is not None:
            self._early.append(data)
        elif self.is_open:
            try:
                # In steps, since a buffer keeps the size of the most that it ever held.
                for start in range(0, len(data), 2**16):
                    self._tls.write(data[start : start + 2**16])
                    self._send(self._outgoing.read())
            except ssl.SSLError:
                self.abort()

    def finish(self) -> None:
        """Closes once all that was written has gone."""
        if self._tls and self._early is None:
            with suppress(ssl.SSLError):  # It would wait for the other end's goodbye.
                self._tls.unwrap()
            self._send(self._outgoing.read())
        if self._transport:
            self._transport.close()

    def abort(self) -> None:
        if self._transport:
            self._transport.abort()

    def _decrypt(self, tls: ssl.SSLObject) -> tuple[bytes, bool]:
        """Returns the plain text, and whether the other end has closed its side of TLS."""
        parts = []
        try:
            self._shake_hands(tls)
            while part := tls.read(2**14):
                parts.append(part)
        except ssl.SSLWantReadError:
            return b"".join(parts), False
        except ssl.SSLZeroReturnError:
            pass
        return b"".join(parts), True

    def _shake_hands(self, tls: ssl.SSLObject) -> None:
        if self._early is not None:
            tls.do_handshake()
            early, self._early = self._early, None
            self.write(b"".join(early))

    def _send(self, data: bytes) -> None:
        if data and self._transport and not self._transport.is_closing():
            self._transport.write(data)


def _describe(error: ssl.SSLError) -> str:
    reason = str(error.reason or error).lower().replace("_", " ")
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the other end's certificate is refused: {error.verify_message}"
    return f"TLS failed: {reason}"
