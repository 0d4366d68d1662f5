"""The UDP port of one end of a link, which carries its hellos, traced packets and traffic."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from routerd.daemon import sockets


class HelloPort(asyncio.DatagramProtocol):
    def __init__(self, receive: Callable[[bytes], None]) -> None:
        self.number = 0
        self._receive = receive
        self._transport: asyncio.DatagramTransport | None = None
        self._socket: socket.socket | None = None

    async def bind(self, host: str, port: int, *, one_hop: bool) -> None:
        """To the address that the session uses, so that hellos take the same way as it does."""
        if self._transport and self._transport.get_extra_info("sockname")[0] == host:
            return
        self.close()
        sock = sockets.datagram(host, port, one_hop=one_hop)
        loop = asyncio.get_running_loop()
        self._transport, _ = await loop.create_datagram_endpoint(lambda: self, sock=sock)
        self._socket, self.number = sock, sock.getsockname()[1]

    def send(self, data: bytes, address: tuple[str, int]) -> None:
        """Safe from any thread, which the transport is not."""
        if sock := self._socket:
            with suppress(OSError):
                sock.sendto(data, address)

    def datagram_received(self, data: bytes, _sender: Any) -> None:
        self._receive(data)

    def close(self) -> None:
        if self._transport:
            self._transport.abort()
            self._transport = self._socket = None
