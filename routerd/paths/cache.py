"""The path cache of Korkmaz and Krunz, which keeps a pair's requests on the same few routes."""

from collections.abc import Callable, Hashable

from routerd.model.errors import InputError, brief
from routerd.paths.graph import Graph, Limits, Route
from routerd.paths.search import check_count

_Ends = tuple[tuple[Hashable, Hashable, Hashable], ...]


class PathCache:
    """Remembers each route for `lifetime`, in the unit of `clock`, and at most `capacity` of them.

    It keeps a route's links, not their weights, and weighs them again on the graph of each request.
    So the cache can outlive a graph, and never offers a lost link or breaks a limit.
    """

    def __init__(self, lifetime: float, clock: Callable[[], float], capacity: int = 4096) -> None:
        if not lifetime >= 0:
            raise InputError(f"the lifetime must be at least 0, not {brief(lifetime)}")
        check_count("capacity", capacity)
        self._lifetime, self._clock, self._capacity = lifetime, clock, capacity
        self._expiries: dict[tuple[Hashable, Hashable, _Ends], float] = {}
        """Routes stand in the order of storing, which is also the order of expiry."""
        self._by_pair: dict[tuple[Hashable, Hashable], list[_Ends]] = {}
        self.hits = self.misses = 0

    def route(
        self,
        graph: Graph,
        source: Hashable,
        destination: Hashable,
        limits: Limits,
        solve: Callable[[], Route | None],
    ) -> Route | None:
        """The oldest cached route that meets the limits, or else what `solve` finds."""
        now = self._clock()
        while self._expiries and next(iter(self._expiries.values())) <= now:
            self._drop_oldest()
        for ends in self._by_pair.get((source, destination), ()):
            if (route := _weigh(graph, ends)) and route.meets(limits):
                self.hits += 1
                return route
        self.misses += 1
        if route := solve():
            ends = tuple(arc[:3] for arc in route.arcs)
            if (source, destination, ends) not in self._expiries:
                self._expiries[source, destination, ends] = now + self._lifetime
                self._by_pair.setdefault((source, destination), []).append(ends)
            if len(self._expiries) > self._capacity:
                self._drop_oldest()
        return route

    def _drop_oldest(self) -> None:
        source, destination, ends = oldest = next(iter(self._expiries))
        del self._expiries[oldest]
        self._by_pair[source, destination].remove(ends)
        if not self._by_pair[source, destination]:
            del self._by_pair[source, destination]


def _weigh(graph: Graph, ends: _Ends) -> Route | None:
    if not all(end in graph.by_ends for end in ends):
        return None
    arcs = tuple(graph.by_ends[end] for end in ends)
    return Route(arcs, tuple(sum(arc.weights[m] for arc in arcs) for m in range(graph.metrics)))
