"""The invariants of routing: after every single event, no table of any kind has a loop."""

from bisect import bisect_right
from typing import Any, NamedTuple

from routerd.model.errors import InvariantError
from routerd.model.spans import FOREVER
from routerd.router import Router
from routerd.routing.instances import NOBODY, OFFER, SUCCESSOR, UNREACHABLE
from routerd.routing.logical import HOP_MASK
from routerd.routing.slots import LAST
from routerd.runtime.io import Output
from routerd.sim.network import Simulation

MOST_HOPS_A_ROUTER = 2


class _Successors(NamedTuple):
    router: Router
    fingerprint: tuple[Any, ...]
    slots: dict[str, tuple[list[int], list[int]]]
    """For each destination, the edges of its slots, and the successor's link index in each."""


class LoopChecker:
    """Following successors over live sessions never returns to a router, at any instant."""

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._seen: dict[str, _Successors] = {}

    def __call__(self, name: str, _output: Output | None) -> None:
        router = self._sim.hosts[name].router
        assert router
        if not (ssm := router.tables.ssm):
            return
        table = ssm.table
        links = table.state.flat_values[SUCCESSOR].take(table.cells)
        fingerprint = table.keys.tobytes(), links.tobytes()
        old = self._seen.get(name)
        if old and old.router is router and old.fingerprint == fingerprint:
            return
        edges, indexes, slots = (table.keys & LAST).tolist(), links.tolist(), {}
        for column, destination in enumerate(ssm.routes.destinations, 1):
            own = table.between(column, 0, FOREVER)
            slots[destination] = [*edges[own], FOREVER], indexes[own]
        self._seen[name] = _Successors(router, fingerprint, slots)
        # A new loop must pass through the router whose successors have just changed.
        for destination, successors in slots.items():
            if not old or old.router is not router or old.slots.get(destination) != successors:
                self._follow((name,), destination, 0, FOREVER)

    def _follow(self, path: tuple[str, ...], destination: str, start: int, end: int) -> None:
        here = self._seen.get(path[-1])
        if not here or destination not in here.slots:
            return
        adjacencies = list(here.router.neighbors.links.values())
        edges, column = here.slots[destination]
        slot = max(bisect_right(edges, start) - 1, 0)
        while edges[slot] < end:
            first, index = slot, column[slot]
            while slot < len(column) and column[slot] == index:
                slot += 1
            if index == NOBODY:
                continue
            link = adjacencies[index]
            onward = (*path, link.config.neighbor)
            far = self._sim.hosts[onward[-1]].router
            if far and link.up and far.neighbors.links[link.id].session == link.session:
                span = max(start, edges[first]), min(end, edges[slot])
                if onward[-1] in path:
                    raise InvariantError(f"a loop to {destination} in {span}: {' '.join(onward)}")
                if onward[-1] in self._seen and self._seen[onward[-1]].router is far:
                    self._follow(onward, destination, *span)


class _NextHops(NamedTuple):
    router: Router
    fingerprint: tuple[Any, ...]
    links: dict[tuple[int, str], set[int]]
    """For each vector and destination, the indexes of the links that it may be reached by."""


class VectorChecker:
    """No vector has a loop, nor has DMR over all its successors, and none counts to infinity."""

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._seen: dict[str, _NextHops] = {}

    def __call__(self, name: str, _output: Output | None) -> None:
        router = self._sim.hosts[name].router
        assert router
        tables, state = router.tables, router.tables.vectors.state
        fingerprint = (
            state.values[OFFER : SUCCESSOR + 1].tobytes(),
            tables.dmr and (dict(tables.dmr.successors), dict(tables.dmr.sets)),
        )
        old = self._seen.get(name)
        if old and old.router is router and old.fingerprint == fingerprint:
            return
        self._check_counts(name, router)
        self._seen[name] = new = _NextHops(router, fingerprint, _next_hops(router))
        for key, links in new.links.items():
            if not (old and old.router is router and links <= old.links.get(key, set())):
                self._follow((name,), key, set())

    def _check_counts(self, name: str, router: Router) -> None:
        """A distance may pass through stale ones for a while, but not go round and round."""
        sums = router.tables.vectors.state.values[OFFER, : router.tables.vectors.sum_rows]
        hops = sums[sums != UNREACHABLE] & HOP_MASK
        if hops.max() > MOST_HOPS_A_ROUTER * len(self._sim.hosts):
            raise InvariantError(f"{name} is counting to infinity: {hops.max()} hops")

    def _follow(self, path: tuple[str, ...], key: tuple[int, str], cleared: set[str]) -> None:
        here = self._seen[path[-1]]
        adjacencies = list(here.router.neighbors.links.values())
        for link in (adjacencies[index] for index in here.links.get(key, ())):
            name, far = link.config.neighbor, self._sim.hosts[link.config.neighbor].router
            if far and link.up and far.neighbors.links[link.id].session == link.session:
                if name in path:
                    way = " ".join((*path, name))
                    raise InvariantError(f"vector {key[0]} has a loop to {key[1]}: {way}")
                if name not in cleared and name in self._seen and self._seen[name].router is far:
                    self._follow((*path, name), key, cleared)
        cleared.add(path[-1])


def _next_hops(router: Router) -> dict[tuple[int, str], set[int]]:
    vectors, dmr = router.tables.vectors, router.tables.dmr
    names = list(vectors.columns)
    successors = vectors.state.values[SUCCESSOR]
    links = {
        (row, name): {index} - {NOBODY}
        for row, indexes in enumerate(successors.tolist())
        for name, index in zip(names, indexes, strict=False)
    }
    if dmr:
        last = len(successors) - 1
        for column in dmr.successors:
            links[last, names[column]].update(dmr.successors_to(column))
            links[last, names[column]].update(path.link for path in dmr.kept(column))
    return links
