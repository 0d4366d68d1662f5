"""The network that every contender runs: its addresses, the link to cut, and the right routes."""

from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

import networkx as nx

import routerd

LOOPBACKS = IPv4Network("10.255.0.0/16")
Tables = dict[tuple[str, str], frozenset[int]]
"""For a router and a destination's address, the indexes of the interfaces that lead there."""


class Interface(NamedTuple):
    link: str
    router: str
    neighbor: str
    name: str
    index: int
    address: str


class Network:
    def __init__(self, source: str) -> None:
        self.topology = topology = routerd.load_topology(source)
        self.routers = list(topology.nodes)
        self.loopback = {name: str(LOOPBACKS[n]) for n, name in enumerate(self.routers, 1)}
        self.ends: dict[str, list[Interface]] = {link.id: [] for link in topology.links}
        for number, link in enumerate(topology.links):
            for side, (near, far) in enumerate((link.endpoints, link.endpoints[::-1])):
                address = f"{IPv4Address('10.0.0.1') + 4 * number + side}/30"
                # Linux may sit for a second on a lost carrier if a veth has its peer's index.
                index = 100 + 2 * number + side
                self.ends[link.id].append(
                    Interface(link.id, near, far, f"e{number}", index, address)
                )
        self.cut = self._busiest_link()

    def interfaces(self, router: str) -> list[Interface]:
        return [end for ends in self.ends.values() for end in ends if end.router == router]

    def shortest_hops(self, without: str | None = None) -> Tables:
        graph = self.graph(without)
        hops = dict(nx.all_pairs_shortest_path_length(graph))
        return {
            (router, self.loopback[far]): frozenset(
                end.index
                for end in ends
                if end.link != without and hops[end.neighbor][far] < hops[router][far]
            )
            for router, ends in ((router, self.interfaces(router)) for router in self.routers)
            for far in hops[router]
            if far != router
        }

    def graph(self, without: str | None = None) -> nx.Graph:
        return nx.Graph(link.endpoints for link in self.topology.links if link.id != without)

    def is_bridge(self, link: str) -> bool:
        graph, (near, far) = self.graph(link), (end.router for end in self.ends[link])
        return not (near in graph and far in graph and nx.has_path(graph, near, far))

    def _busiest_link(self) -> str:
        """The one on most shortest paths, of those that there is a way round."""
        graph = self.graph()
        centrality = nx.edge_betweenness_centrality(graph)
        for bridge in nx.bridges(graph):
            centrality[bridge] = centrality[bridge[::-1]] = 0
        ends = max(centrality, key=centrality.get)
        return next(link.id for link in self.topology.links if set(link.endpoints) == set(ends))
