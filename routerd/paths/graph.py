"""The compiled graph that every solver runs on: numbered nodes, and exact integer weights."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from heapq import heappop, heappush
from math import floor
from operator import lshift, mul
from typing import Any, NamedTuple

from routerd.model.errors import InputError, brief, suggestion

Limits = Sequence[int | Fraction | None]
"""An inclusive upper bound on each metric's sum, or None where there is none."""

_Incoming = list[list[tuple[int, int]]]
"""For each node, the tail and one weight of each arc that ends there."""

_MAX_REMEMBERED_DISTANCES = 2_000_000


class Arc(NamedTuple):
    """One direction of a link. `key` tells parallel arcs apart."""

    tail: Any
    head: Any
    key: Any
    weights: tuple[int, ...]


class Route(NamedTuple):
    """A loop-free path through a `Graph`. From a node to itself it has no arcs."""

    arcs: tuple[Arc, ...]
    sums: tuple[int, ...]

    def meets(self, limits: Limits) -> bool:
        pairs = zip(self.sums, limits, strict=True)
        return all(limit is None or total <= limit for total, limit in pairs)


Trail = tuple[int, "Trail"] | None
"""A path under construction: the number of its last arc, and the trail before that."""


class Packing:
    """A vector of weights as one integer, so that adding and comparing take one operation each.

    Each metric has a field of its own, the first metric highest, and above each field sits a guard
    bit. Subtracting borrows a guard exactly where a field is too large, so

        (larger + guards - smaller) & guards == guards

    says that `smaller` is at most `larger` in every metric. The solvers write that out in their
    inner loops, where a call would cost more than the test. As integers, vectors sort by their
    first metric, then their second, and so on.
    """

    def __init__(self, totals: Sequence[int]) -> None:
        """`totals` holds each metric's sum over all arcs, which no loop-free path exceeds."""
        self.totals = tuple(totals)
        # A field must hold a path, one more arc, and a bound on the rest that may be total + 1.
        bits = (3 * max(totals, default=0) + 1).bit_length()
        self.mask = (1 << bits) - 1
        self.shifts = tuple((bits + 1) * place for place in reversed(range(len(totals))))
        self.guards = sum(1 << (shift + bits) for shift in self.shifts)

    def pack(self, vector: Iterable[int]) -> int:
        return sum(map(lshift, vector, self.shifts))

    def unpack(self, packed: int) -> tuple[int, ...]:
        mask = self.mask
        return tuple([packed >> shift & mask for shift in self.shifts])


class Graph:
    """A directed multigraph that never changes, and so remembers the bounds it has computed."""

    def __init__(
        self,
        arcs: Iterable[tuple[Hashable, Hashable, Hashable, Sequence[int]]],
        metrics: int,
        nodes: Iterable[Hashable] = (),
    ) -> None:
        """Each arc has `metrics` weights. `nodes` need name only those that no arc touches."""
        if metrics < 1:
            raise InputError(f"a graph needs at least one metric, not {metrics}")
        self.metrics = metrics
        self.arcs = [Arc(tail, head, key, tuple(weights)) for tail, head, key, weights in arcs]
        # Routers learn of arcs in different orders, yet should break ties alike.
        with suppress(TypeError):
            self.arcs = sorted(self.arcs)
        self.numbers: dict[Hashable, int] = {}
        for node in (*nodes, *(end for arc in self.arcs for end in arc[:2])):
            self.numbers.setdefault(node, len(self.numbers))
        for arc in self.arcs:
            self._check_arc(arc)
        self.packing = Packing([sum(arc.weights[m] for arc in self.arcs) for m in range(metrics)])
        self.outgoing: list[list[tuple[int, int, int]]] = [[] for _ in self.numbers]
        """For each node: the head, the packed weights and the number of each of its arcs."""
        self._incoming: list[_Incoming] = [[[] for _ in self.numbers] for _ in range(metrics)]
        for number, arc in enumerate(self.arcs):
            tail, head = self.numbers[arc.tail], self.numbers[arc.head]
            self.outgoing[tail].append((head, self.packing.pack(arc.weights), number))
            for incoming, weight in zip(self._incoming, arc.weights, strict=True):
                incoming[head].append((tail, weight))
        self._combined: dict[tuple[int, ...], _Incoming] = {}
        self._distances: dict[tuple[int, tuple[int, ...] | None], list[int]] = {}

    def _check_arc(self, arc: Arc) -> None:
        if len(arc.weights) != self.metrics or not all(
            type(weight) is int and weight >= 0 for weight in arc.weights
        ):
            raise InputError(
                f"the arc from {arc.tail!r} to {arc.head!r} (key {arc.key!r}) needs "
                f"{self.metrics} integer weights of at least 0, not {brief(arc.weights)}"
            )

    def __contains__(self, node: Hashable) -> bool:
        return node in self.numbers

    def number(self, node: Hashable) -> int:
        if node not in self.numbers:
            names = [name for name in self.numbers if isinstance(name, str)]
            raise InputError(f"there is no node {brief(node)}{suggestion(str(node), names)}")
        return self.numbers[node]

    @cached_property
    def by_ends(self) -> dict[tuple[Hashable, Hashable, Hashable], Arc]:
        """Each arc by its tail, head and key."""
        return {arc[:3]: arc for arc in self.arcs}

    @cached_property
    def has_parallel_arcs(self) -> bool:
        return len({arc[:2] for arc in self.arcs}) < len(self.arcs)

    @cached_property
    def with_hops(self) -> "Graph":
        """The same graph with one more metric, which is 1 on every arc."""
        arcs = ((*arc[:3], (*arc.weights, 1)) for arc in self.arcs)
        return Graph(arcs, self.metrics + 1, self.numbers)

    def route(self, trail: Trail, packed_sums: int) -> Route:
        arcs = []
        while trail:
            number, trail = trail
            arcs.append(self.arcs[number])
        return Route(tuple(reversed(arcs)), self.packing.unpack(packed_sums))

    def check(self, limits: Limits) -> None:
        if len(limits) != self.metrics or not all(
            limit is None or (isinstance(limit, int | Fraction) and limit >= 0) for limit in limits
        ):
            raise InputError(
                f"expected {self.metrics} limits, each None or an integer or fraction of at least "
                f"0, not {brief(limits)}"
            )

    def caps(self, limits: Limits) -> list[int]:
        """The largest sums that the limits allow and a loop-free path can have."""
        self.check(limits)
        return [
            total if limit is None else min(total, floor(limit))
            for limit, total in zip(limits, self.packing.totals, strict=True)
        ]

    def bounds(self, destination: int) -> list[int]:
        """From each node to the destination, the least sum of each metric on its own, packed."""
        if (destination, None) not in self._distances:
            packed = [0] * len(self.numbers)
            for metric, shift in enumerate(self.packing.shifts):
                least = _dijkstra(self._incoming[metric], destination, self.packing.totals[metric])
                packed = [rest + (one << shift) for rest, one in zip(packed, least, strict=True)]
            self._remember((destination, None), packed)
        return self._distances[destination, None]

    def distances(self, destination: int, factors: tuple[int, ...]) -> list[int]:
        """From each node to the destination, the least of a linear combination of the metrics."""
        if factors not in self._combined:
            incoming: _Incoming = [[] for _ in self.numbers]
            for tail, head, _, weights in self.arcs:
                step = self.numbers[tail], sum(map(mul, weights, factors))
                incoming[self.numbers[head]].append(step)
            self._combined[factors] = incoming
        if (destination, factors) not in self._distances:
            total = sum(map(mul, self.packing.totals, factors))
            least = _dijkstra(self._combined[factors], destination, total)
            self._remember((destination, factors), least)
        return self._distances[destination, factors]

    def forget(self) -> None:
        """Drops the remembered bounds, so that the next search pays for its own."""
        self._distances.clear()

    def _remember(self, key: tuple[int, tuple[int, ...] | None], distances: list[int]) -> None:
        if len(self._distances) * len(distances) > _MAX_REMEMBERED_DISTANCES:
            self.forget()
        self._distances[key] = distances


def _dijkstra(incoming: _Incoming, destination: int, total: int) -> list[int]:
    """Returns each node's distance, or `total` + 1 (above every cap) where there is no path."""
    least = [total + 1] * len(incoming)
    least[destination] = 0
    queue = [(0, destination)]
    while queue:
        distance, node = heappop(queue)
        if distance == least[node]:
            for tail, weight in incoming[node]:
                if (further := distance + weight) < least[tail]:
                    least[tail] = further
                    heappush(queue, (further, tail))
    return least
