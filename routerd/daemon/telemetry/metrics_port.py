"""The HTTP port at which Prometheus scrapes a router. It is imported only if a config has one.

One thread serves one connection at a time, so no number of scrapers can crowd the router.
"""

import asyncio
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from socketserver import TCPServer
from typing import Any

from prometheus_client import MetricsHandler

from routerd.daemon.telemetry.prometheus import Answers, registry_of

TIMEOUT_SECONDS = 2
"""How long a connection may stay silent, and how long the router may take to answer."""


class _Handler(MetricsHandler):
    timeout = TIMEOUT_SECONDS


class _Server(TCPServer):
    def handle_error(self, *_: Any) -> None:
        """Keeps a scraper's broken connection out of the router's log."""


@contextmanager
def serving(sock: socket.socket, name: str, measure: Callable[[], Any]) -> Iterator[None]:
    """`sock` is bound. `measure` is called on the present loop."""
    loop = asyncio.get_running_loop()

    async def on_the_loop() -> Answers:
        return {name: measure()}

    def ask() -> Answers:
        try:
            return asyncio.run_coroutine_threadsafe(on_the_loop(), loop).result(TIMEOUT_SECONDS)
        except TimeoutError:
            return {}

    handler = _Handler.factory(registry_of(ask, [name]))
    with _Server(sock.getsockname(), handler, bind_and_activate=False) as server:
        server.socket.close()
        server.socket = sock
        server.server_activate()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            # Not waited for: a scrape under way needs the loop that this runs on.
            threading.Thread(target=server.shutdown, daemon=True).start()
