"""Daemons on threads of the test's own process, so that a test can lower their limits."""

import socket
import threading
from contextlib import closing, contextmanager

import msgpack
import uvloop

from routerd import BlockingClient
from routerd.cli.render import capture_text
from routerd.daemon.shell import Daemon
from routerd.daemon.storage.store import Store
from routerd.daemon.transport.credentials import load_credentials
from routerd.lab.folder import write_atomically
from routerd.model.config import DaemonConfig

import support
from support import BareSocket

TOKEN = "a token that is long enough"
PATIENT = {"dead_hellos": 1000, "signal_timeout": "60s", "emulate_delay": False}

_given_ports = set()


def free_port():
    """Never the same twice, as the system's could be while a router has yet to bind it."""
    while (port := support.free_port()) in _given_ports:
        pass
    _given_ports.add(port)
    return port


class Running:
    def __init__(self, config):
        self.config = config
        self.ready = threading.Event()

    def client(self, **options):
        return BlockingClient(*self.config.client, TOKEN, timeout=30, **options)

    def bare(self):
        """With little room for what it does not read."""
        bare = BareSocket(*self.config.client)
        bare.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        return bare

    def status(self, **options):
        with self.client(**options) as client:
            return client.status()

    def link(self, **options):
        return self.status(**options)["links"]["L"]

    async def serve(self):
        with closing(Store(self.config.store, self.config.name)) as store:
            self.daemon = Daemon(self.config, load_credentials(self.config), store)
            await self.daemon.serve({}, self.ready.set)


@contextmanager
def running(folder, name, role, port, **keys):
    """Router A or B, with the one link L to the other."""
    write_atomically(folder / "token", TOKEN, 0o600)
    link = {"id": "L", "neighbor": "AB".replace(name, ""), role: port}
    files = {"token_file": folder / "token", "store": folder / f"{name}.sqlite"}
    config = {"name": name, "client": free_port(), "links": [link], "settings": PATIENT}
    router = Running(DaemonConfig.model_validate(config | files | keys))
    thread = threading.Thread(target=lambda: uvloop.run(router.serve()), daemon=True)
    thread.start()
    assert router.ready.wait(30)
    try:
        yield router
    finally:
        router.daemon.stop()
        thread.join()


def has_closed(connection):
    """Reads until the other end closes, and fails if the socket's timeout comes first."""
    try:
        while connection.recv(2**20):
            pass
    except ConnectionResetError:
        pass
    return True


def as_lines(summaries, message):
    """As `routerd capture` shows it, without `--verbose` and then with it."""
    fields = msgpack.unpackb(msgpack.packb(summaries.of(message, ["A"])))
    event = {"type": "message", "time": 2e9, "fields": fields}
    return [line for v in (False, True) for line in capture_text.summary(event, verbose=v)]
