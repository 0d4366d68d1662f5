"""Follows the routes that the peers install, by netlink, and stamps each as it is announced."""

import json
import os
import selectors
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack

from pyroute2.netlink.rtnl import RTM_DELROUTE, RTMGRP_IPV4_ROUTE
from pyroute2.netlink.rtnl.marshal import MarshalRtnl

from .namespaces import Namespace
from .network import Network, Tables

_SO_RCVBUFFORCE = 33


def are_right(tables: Tables, shortest: Tables) -> bool:
    """One shortest path will do: babeld installs no more."""
    return all(tables.get(key) and tables[key] <= hops for key, hops in shortest.items())


class KernelRoutes:
    def __init__(self, network: Network, routers: dict[str, Namespace], stack: ExitStack) -> None:
        self._network = network
        self._routers = routers
        self._heard: list[tuple[float, str, bytes]] = []
        self._selector = stack.enter_context(selectors.DefaultSelector())
        for name, namespace in routers.items():
            with namespace.entered():
                sock = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
            stack.enter_context(sock)
            sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**24)
            sock.bind((0, RTMGRP_IPV4_ROUTE))
            self._selector.register(sock, selectors.EVENT_READ, name)
        self._stopped = threading.Event()
        thread = threading.Thread(target=self._listen)
        thread.start()
        stack.callback(thread.join)
        stack.callback(self._stopped.set)

    @property
    def heard_at(self) -> float:
        return self._heard[-1][0] if self._heard else 0

    def installed(self) -> Tables:
        """Asked of the kernel, which announces none of the next hops that it drops by itself."""
        tables = {}
        for name, namespace in self._routers.items():
            indexes = {end.name: end.index for end in self._network.interfaces(name)}
            with namespace.entered():
                listing = subprocess.check_output(["ip", "-json", "route"])
            for route in json.loads(listing):
                hops = (hop.get("dev") for hop in route.get("nexthops", [route]))
                tables[name, route["dst"]] = frozenset(indexes[h] for h in hops if h in indexes)
        return tables

    def first_within(self, allowed: Tables) -> float:
        """When every router first had a route to every other, by the next hops allowed for it."""
        wrong = set(allowed)
        for stamp, key, hops in self._changes():
            if hops and hops <= allowed.get(key, hops):
                wrong.discard(key)
            elif key in allowed:
                wrong.add(key)
            if not wrong:
                return stamp
        raise RuntimeError("the routes were never all there")

    def last_change(self) -> float:
        return max(stamp for stamp, _, _ in self._changes())

    def _changes(self) -> Iterator[tuple[float, tuple[str, str], frozenset[int]]]:
        """To routes between routers. One that is installed again as it was is no change."""
        tables: Tables = {}
        loopbacks, marshal = set(self._network.loopback.values()), MarshalRtnl()
        for stamp, router, data in self._heard[:]:
            for route in marshal.parse(data):
                key = router, route.get("dst")
                hops = frozenset(hop.get("oif") for hop in route.get("multipath") or [route])
                if route["header"]["type"] == RTM_DELROUTE:
                    # A daemon may add the new route first, and only then delete the old.
                    hops = frozenset() if hops & tables.get(key, hops) else tables[key]
                if key[1] in loopbacks and tables.get(key) != hops:
                    tables[key] = hops
                    yield stamp, key, hops

    def _listen(self) -> None:
        """Ahead of the daemons, so that no stamp is late, and with no parsing to hold them up."""
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), -20)
        while not self._stopped.is_set():
            ready, stamp = self._selector.select(0.2), time.monotonic()
            for key, _ in ready:
                self._heard.append((stamp, key.data, key.fileobj.recv(8192)))
