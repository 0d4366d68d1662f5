"""The best-first search over non-dominated paths, which SAMCRA and its relatives share."""

from collections.abc import Hashable, Iterable, Iterator
from heapq import heappop, heappush

from routerd.model.errors import InputError, RouterdError, brief
from routerd.paths.graph import Graph, Limits, Route, Trail
from routerd.paths.lengths import Length


class GaveUpError(RouterdError):
    """A search used up its budget, so a path may still exist."""


def check_count(name: str, value: object) -> None:
    if not isinstance(value, int) or value < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {brief(value)}")


class Search:
    """Iterating, once, gives the non-dominated routes within the limits, the shortest first.

    Ties fall to the lower sums, in the order of the metrics, and then to fewer hops. In that order
    the rest of a route always comes strictly before the whole, even over arcs of weight 0, which
    is what keeps hop-by-hop forwarding free of loops.

    A path is held against the others at its node when it leaves the queue. Whatever could dominate
    it has left before, so nothing that is kept ever has to be taken back.
    """

    def __init__(
        self,
        graph: Graph,
        source: Hashable,
        destination: Hashable,
        limits: Limits,
        length: Length,
        *,
        k: int | None = None,
        look_ahead: bool = True,
        avoid: Iterable[Hashable] = (),
        budget: int | None = None,
    ) -> None:
        """At most `k` paths are extended from one node, and at most `budget` in all."""
        for name, count in (("k", k), ("budget", budget)):
            if count is not None:
                check_count(name, count)
        self._graph, self._length, self._k, self._budget = graph, length, k, budget
        self._source, self._destination = graph.number(source), graph.number(destination)
        self._ceiling = graph.packing.pack(graph.caps(limits)) + graph.packing.guards
        nodes = len(graph.numbers)
        self._bounds = graph.bounds(self._destination) if look_ahead else [0] * nodes
        self._kept: list[tuple[int, ...]] = [()] * nodes
        """The packed sums of the paths kept at each node, the latest first."""
        for node in avoid:
            if node in graph and node != source:
                # Sums of 0 dominate whatever arrives.
                self._kept[graph.numbers[node]] = (0,)

    @property
    def most_kept(self) -> int:
        """The most paths that any one node has kept so far."""
        return max(map(len, self._kept))

    def first(self) -> Route | None:
        return next(iter(self), None)

    def __iter__(self) -> Iterator[Route]:
        graph, length_of, bounds, kept = self._graph, self._length, self._bounds, self._kept
        outgoing, guards, ceiling = graph.outgoing, graph.packing.guards, self._ceiling
        destination, k, budget = self._destination, self._k, self._budget
        # A path that is best at its node in the last metric needs no other test. When the order
        # is by the first of two metrics, that is every path worth keeping.
        last_metric, lowest = graph.packing.mask, [0] * len(kept)
        pushed = extended = 0
        # Length, estimated sums, hops, age, node, sums, trail. The age settles the last ties.
        queue: list[tuple[int, int, int, int, int, int, Trail]] = [
            (0, 0, 0, 0, self._source, 0, None)
        ]
        while queue:
            length, estimate, hops, _, node, sums, trail = heappop(queue)
            rivals = kept[node]
            if len(rivals) == k:
                continue
            if kept[destination] and _is_dominated(estimate, kept[destination], guards):
                continue
            if not rivals or sums & last_metric < lowest[node]:
                lowest[node] = sums & last_metric
            elif _is_dominated(sums, rivals, guards):
                continue
            kept[node] = (sums, *rivals)
            if node == destination:
                yield graph.route(trail, sums)
                continue
            if extended == budget:
                raise GaveUpError(f"the search gave up after {budget:,} paths; one may still fit")
            extended += 1
            hops += 1
            for head, weights, arc in outgoing[node]:
                further = sums + weights
                # The latest rival alone catches most, and the full test follows in any case.
                if (rivals := kept[head]) and (further + guards - rivals[0]) & guards == guards:
                    continue
                estimate = further + bounds[head]
                if (ceiling - estimate) & guards != guards:
                    continue
                pushed += 1
                longer = length_of(estimate, arc, length)
                heappush(queue, (longer, estimate, hops, pushed, head, further, (arc, trail)))


def _is_dominated(sums: int, rivals: tuple[int, ...], guards: int) -> bool:
    guarded = sums + guards
    for rival in rivals:  # noqa: SIM110 (any() on a generator takes twice as long)
        if (guarded - rival) & guards == guards:
            return True
    return False
