"""The UDP port of one end of a link, which carries its hellos, traced packets and traffic."""

import asyncio
import socket
from collections.abc import Callable

from routerd.daemon import sockets

MAX_BYTES = 2**16
DATAGRAMS_A_TURN = 32


class HelloPort:
    """It reads for itself: a transport would follow each hello with a read that finds nothing."""

    def __init__(self, receive: Callable[[bytes], bool]) -> None:
        """`receive` says whether the datagram was a hello."""
        self.number = 0
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._socket: socket.socket | None = None

    def bind(self, host: str, port: int, *, one_hop: bool) -> None:
        """To the address that the session uses, so that hellos take the same way as it does."""
        if self._socket and self._socket.getsockname()[0] == host:
            return
        self.close()
        self._socket = sock = sockets.datagram(host, port, one_hop=one_hop)
        self.number = sock.getsockname()[1]
        self._loop.add_reader(sock.fileno(), self._read, sock)

    def send(self, data: bytes, address: tuple[str, int]) -> None:
        """Safe from any thread."""
        try:
            if sock := self._socket:
                sock.sendto(data, address)
        except OSError:
            pass

    def close(self) -> None:
        if sock := self._socket:
            self._socket = None
            self._loop.remove_reader(sock.fileno())
            sock.close()

    def _read(self, sock: socket.socket) -> None:
        """Whatever waits behind a hello makes the loop call again."""
        for _ in range(DATAGRAMS_A_TURN):
            try:
                data = sock.recv(MAX_BYTES)
            except OSError:
                return
            if self._receive(data):
                return
