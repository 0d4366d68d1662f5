"""What this machine needs for a booking's bare ingredients: a round trip, and a commit."""

import asyncio
import multiprocessing
import socket
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvloop

PAYLOAD = bytes(200)


class _Relay(asyncio.Protocol):
    """Passes bytes to its `other`, which at the end of the chain is itself."""

    def connection_made(self, transport: asyncio.Transport) -> None:
        self.transport, self.other = transport, self

    def data_received(self, data: bytes) -> None:
        self.other.transport.write(data)


async def _relay(listener: socket.socket, onward: tuple[str, int] | None) -> None:
    loop = asyncio.get_running_loop()
    _, near = await loop.connect_accepted_socket(_Relay, listener.accept()[0])
    if onward:
        near.transport.pause_reading()
        _, far = await loop.create_connection(_Relay, *onward)
        near.other, far.other = far, near
        near.transport.resume_reading()
    await asyncio.Event().wait()


def _run_relay(listener: socket.socket, onward: tuple[str, int] | None) -> None:
    uvloop.run(_relay(listener, onward))


@contextmanager
def relay_chain(routers: int) -> Iterator[tuple[str, int]]:
    """The address of the first of so many processes, which pass bytes to the last and back."""
    address, relays = None, []
    try:
        for _ in range(routers):
            with socket.create_server(("127.0.0.1", 0)) as listener:
                relay = multiprocessing.get_context("fork").Process(
                    target=_run_relay, args=(listener, address), daemon=True
                )
                relay.start()
                relays.append(relay)
                address = listener.getsockname()
        yield address
    finally:
        for relay in relays:
            relay.kill()
            relay.join()


async def round_trips(address: tuple[str, int], count: int) -> list[float]:
    reader, writer = await asyncio.open_connection(*address)
    seconds = []
    for _ in range(count):
        began = time.perf_counter()
        writer.write(PAYLOAD)
        await reader.readexactly(len(PAYLOAD))
        seconds.append(time.perf_counter() - began)
    writer.close()
    return seconds


def commits(folder: Path, count: int) -> list[float]:
    """Of one row each, as durable as a router's."""
    seconds = []
    with closing(sqlite3.connect(folder / "floor.sqlite", isolation_level=None)) as database:
        for setting in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = FULL"):
            database.execute(f"PRAGMA {setting}")
        database.execute("CREATE TABLE IF NOT EXISTS rows (body)")
        for _ in range(count):
            began = time.perf_counter()
            database.execute("INSERT INTO rows VALUES (?)", (PAYLOAD,))
            seconds.append(time.perf_counter() - began)
    return seconds
