"""What must hold after every single event of a simulation, with one checker for each concern."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from routerd.model.booking import Booking, clip
from routerd.model.errors import RouterdError
from routerd.model.records import Claim
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.router import Router
from routerd.routing.loop_free import NOBODY, UNREACHABLE
from routerd.routing.slots import OFFER, SUCCESSOR
from routerd.runtime.io import Output
from routerd.sim.network import Simulation


class InvariantError(RouterdError):
    """The routers did what they never may."""


class _Successors(NamedTuple):
    router: Router
    fingerprint: tuple[Any, ...]
    edges: list[int]
    links: dict[str, list[int]]
    """For each destination, the index of the link to the successor in each slot."""


class LoopChecker:
    """Following successors over live sessions never returns to a router, at any instant."""

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._seen: dict[str, _Successors] = {}

    def __call__(self, name: str, _output: Output | None) -> None:
        router = self._sim.hosts[name].router
        assert router
        table = router.ssm.table
        fingerprint = (
            table.edges.tobytes(),
            table.values[table.rows, OFFER : SUCCESSOR + 1].tobytes(),
        )
        old = self._seen.get(name)
        if old and old.router is router and old.fingerprint == fingerprint:
            return
        values = table.values[table.rows]
        links = values[:, SUCCESSOR]
        links[values[:, OFFER] == UNREACHABLE] = NOBODY
        columns = dict(zip(router.ssm.routes.destinations, links.T[1:].tolist(), strict=True))
        self._seen[name] = new = _Successors(router, fingerprint, table.edges.tolist(), columns)
        # A new loop must pass through the router whose successors have just changed.
        for destination, column in columns.items():
            if not old or old.edges != new.edges or old.links.get(destination) != column:
                self._follow((name,), destination, 0, FOREVER)

    def _follow(self, path: tuple[str, ...], destination: str, start: int, end: int) -> None:
        here = self._seen.get(path[-1])
        if not here or destination not in here.links:
            return
        adjacencies = list(here.router.neighbors.links.values())
        edges, column = here.edges, here.links[destination]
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


class CapacityChecker:
    """The claims on a link, tentative ones too, never add up to more than it has."""

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._seen: dict[tuple[str, str], tuple[int, list[Claim]]] = {}

    def __call__(self, name: str, _output: Output | None) -> None:
        router = self._sim.hosts[name].router
        assert router
        for link in router.neighbors.links.values():
            claims = list(router.ledger.claimed[link.id])
            if self._seen.get((name, link.id)) == (link.config.bandwidth, claims):
                continue
            self._seen[name, link.id] = link.config.bandwidth, claims
            free = link.config.capacity()
            for (_, bandwidth), spans in _spans_by(claims, "booking", "bandwidth").items():
                for start, end in spans:
                    free.add(start, end, -bandwidth)
            if free.lowest(self._sim.second + _most_skew(self._sim)) < 0:
                raise InvariantError(f"{name} has overbooked {link.id}: {claims}")


class DurabilityChecker:
    """What a client has been told is on the source's disk, and every claim of it on its hop's."""

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._promised: dict[str, dict[str, Any]] = {}

    def __call__(self, _name: str, output: Output | None) -> None:
        if not output or not (output.writes or output.answers):
            return
        for _, outcome in output.answers:
            if isinstance(outcome, dict) and "segments" in outcome:
                self._promised[outcome["id"]] = outcome
        now = self._sim.second + _most_skew(self._sim)
        held = {
            name: _spans_by(
                (record for record in host.disk.values() if isinstance(record, Claim)),
                "version",
                "link",
            )
            for name, host in self._sim.hosts.items()
        }
        for booking_id, promise in self._promised.items():
            booking = self._sim.hosts[promise["source"]].disk.get(("booking", booking_id))
            if not isinstance(booking, Booking):
                raise InvariantError(f"booking {booking_id} is not on its source's disk")
            starts = [segment.start for segment in booking.segments] + [promise["end"]]
            if starts != [promise["start"]] + [segment.end for segment in booking.segments]:
                raise InvariantError(f"the segments of booking {booking_id} do not tile its time")
            for segment in clip(booking.segments, now, FOREVER) if booking.is_open else ():
                for name, link_id in zip(segment.path, segment.links, strict=False):
                    spans = held[name].get((booking.version, link_id), [])
                    if subtract([(segment.start, segment.end)], spans):
                        raise InvariantError(f"booking {booking_id} is not on {name}'s disk")


def watch_invariants(simulation: Simulation) -> None:
    checkers = LoopChecker, CapacityChecker, DurabilityChecker
    simulation.after_step += [checker(simulation) for checker in checkers]


def _most_skew(simulation: Simulation) -> int:
    return max(int(host.skew_seconds) for host in simulation.hosts.values())


def _spans_by(claims: Iterable[Claim], *fields: str) -> dict[tuple[Any, ...], list[Span]]:
    grouped: dict[tuple[Any, ...], list[Span]] = defaultdict(list)
    for claim in claims:
        grouped[tuple(getattr(claim, field) for field in fields)].append((claim.start, claim.end))
    return {key: union(spans) for key, spans in grouped.items()}
