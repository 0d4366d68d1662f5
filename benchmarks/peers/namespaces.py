"""A network namespace for each router, joined by veth pairs, with no way out to the host.

The namespaces have no names. Each lasts only while this process holds it open or a daemon runs in
it, so there is none to leave behind.
"""

import ctypes
import fcntl
import os
import socket
import struct
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from .network import Network

_CLONE_NEWNET, _CLONE_NEWNS = 0x40000000, 0x20000
_SIOCSIFFLAGS, _IFF_UP, _IFF_MULTICAST = 0x8914, 0x1, 0x1000
_OWN = "/proc/thread-self/ns/net"
_SETTINGS = {
    "ipv4/ip_forward": 1,
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    # babeld speaks from link-local addresses, and would otherwise wait for them to be checked.
    "ipv6/conf/all/accept_dad": 0,
    "ipv6/conf/default/accept_dad": 0,
}


def _call(function: str, *arguments: int) -> None:
    """`os.unshare` and `os.setns` need Python 3.12."""
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def _coming_back() -> Iterator[None]:
    with Path(_OWN).open() as home:
        try:
            yield
        finally:
            _call("setns", home.fileno(), _CLONE_NEWNET)


@cache
def hide(folder: str) -> None:
    """From now on this thread and its children see an empty folder in place of the host's."""
    _call("unshare", _CLONE_NEWNS)
    subprocess.run(["mount", "--make-rslave", "/"], check=True)
    subprocess.run(["mount", "--no-mtab", "--types", "tmpfs", "tmpfs", folder], check=True)


class Namespace:
    def __init__(self, stack: ExitStack) -> None:
        with _coming_back():
            _call("unshare", _CLONE_NEWNET)
            self._file = stack.enter_context(Path(_OWN).open())  # noqa: SIM115
            for name, value in _SETTINGS.items():
                Path("/proc/sys/net", name).write_text(str(value))
        self.path = f"/proc/{os.getpid()}/fd/{self._file.fileno()}"

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that this thread makes meanwhile belong to the namespace."""
        with _coming_back():
            _call("setns", self._file.fileno(), _CLONE_NEWNET)
            yield

    def ip(self, commands: list[str]) -> None:
        with self.entered():
            subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


class Wiring:
    """The link to cut runs through a bridge, so that no cut touches a router's own interface."""

    def __init__(self, network: Network, stack: ExitStack) -> None:
        self.routers = {name: Namespace(stack) for name in network.routers}
        middle = Namespace(stack)
        commands = ["link add name wire type bridge mcast_snooping 0", "link set wire up"]
        for link, ends in network.ends.items():
            near, far = (
                f"name {end.name} index {end.index} netns {self.routers[end.router].path}"
                for end in ends
            )
            if link != network.cut:
                commands.append(f"link add {near} type veth peer {far}")
                continue
            for port, end in (("near", near), ("far", far)):
                commands.append(f"link add {end} type veth peer name {port} netns {middle.path}")
                commands.append(f"link set {port} master wire up")
        middle.ip(commands)
        for name, namespace in self.routers.items():
            commands = [f"address add {network.loopback[name]}/32 dev lo", "link set lo up"]
            for end in network.interfaces(name):
                commands += [f"address add {end.address} dev {end.name}", f"link set {end.name} up"]
            namespace.ip(commands)
        with middle.entered():
            self._control = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))

    def cut(self, *, silent: bool) -> None:
        """A bridge that is down drops everything, and its ports keep their carrier."""
        for device in ["wire"] if silent else ["near", "far"]:
            self._set_flags(device, _IFF_MULTICAST)

    def mend(self) -> None:
        for device in ("wire", "near", "far"):
            self._set_flags(device, _IFF_MULTICAST | _IFF_UP)

    def _set_flags(self, device: str, flags: int) -> None:
        """Not by `ip`, whose own start would blur the instant of the cut."""
        fcntl.ioctl(self._control, _SIOCSIFFLAGS, struct.pack("16sH22x", device.encode(), flags))
