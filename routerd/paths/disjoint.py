"""Two paths between the same routers that share no link, and if possible no router.

With no limits this is a minimum-cost flow of two units, as Suurballe and Bhandari solve it.
The second path may undo part of the first, so the shortest path cannot trap it. With limits the
problem is NP-hard, and paths are listed until two fit or the budget runs out.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from routerd.model.metrics import Metrics, Weights, within
from routerd.paths.search import GaveUpError


class Arc(NamedTuple):
    tail: str
    head: str
    link: str
    weights: Weights
    cost: int
    """What the pair is to have least of. It is above 0."""


Path = tuple[Arc, ...]
Pair = tuple[Path, Path]
"""The cheaper path comes first."""

_Node = tuple[str, bool]
"""A router's way in, or with True its way out."""


class PairSearch:
    """Searches between two routers, in one graph after another, within one budget of steps."""

    def __init__(
        self, source: str, destination: str, metrics: Metrics, limits: Weights, budget: int
    ) -> None:
        self._source = source
        self._destination = destination
        self._metrics = metrics
        self._limits = limits
        self._budget = budget
        self.near_side: set[str] | None = None
        """If the last graph had no pair whatever the limits, the routers on the source's side of a
        cut that at most one arc crosses. Only another arc across it can help."""

    def find(self, arcs: Sequence[Arc]) -> Pair | None:
        """Raises `GaveUpError` if it cannot tell whether there is a pair within the limits."""
        self.near_side = None
        apart = self._cheapest(arcs, routers_apart=True)
        if apart and self._fits(apart):
            return apart
        self.near_side = None
        if not (cheapest := self._cheapest(arcs, routers_apart=False)):
            return None
        best = cheapest if self._fits(cheapest) else None
        if best and not apart:
            return best
        listed: list[tuple[Path, frozenset[str], frozenset[str]]] = []
        for path in self._paths(arcs):
            links, routers = frozenset(a.link for a in path), frozenset(a.tail for a in path[1:])
            self._budget -= len(listed) // 32
            for other, other_links, other_routers in listed:
                if links.isdisjoint(other_links):
                    if routers.isdisjoint(other_routers) or not apart:
                        return other, path
                    best = best or (other, path)
            listed.append((path, links, routers))
        if not best and self._budget <= 0:
            raise GaveUpError("the search for two disjoint paths passed its budget")
        return best

    def _fits(self, pair: Pair) -> bool:
        for path in pair:
            sums = self._metrics.zero
            for arc in path:
                sums = self._metrics.extend(sums, arc.weights)
            if not within(sums, self._limits):
                return False
        return True

    def _cheapest(self, arcs: Sequence[Arc], *, routers_apart: bool) -> Pair | None:
        # Each edge has its ends, its cost and the arc that it stands for, and can carry one unit.
        edges: list[tuple[_Node, _Node, int, Arc | None]] = [
            ((arc.tail, True), (arc.head, not routers_apart), arc.cost, arc) for arc in arcs
        ]
        if routers_apart:
            edges += [
                ((name, False), (name, True), 0, None)
                for name in dict.fromkeys(a.head for a in arcs)
            ]
        start, goal = (self._source, True), (self._destination, not routers_apart)
        used: set[int] = set()
        for _ in range(2):
            came_by = _cheapest_steps(edges, used, start)
            if goal not in came_by:
                self.near_side = {self._source, *(name for name, _ in came_by)}
                return None
            node = goal
            while node != start:
                index, node = came_by[node]
                used ^= {index}
        onward: dict[str, list[Arc]] = defaultdict(list)
        for index in sorted(used):
            if arc := edges[index][3]:
                onward[arc.tail].append(arc)
        paths = []
        for _ in range(2):
            path = [onward[self._source].pop()]
            while path[-1].head != self._destination:
                path.append(onward[path[-1].head].pop())
            paths.append(tuple(path))
        first, second = sorted(paths, key=lambda path: (sum(arc.cost for arc in path), path))
        return first, second

    def _paths(self, arcs: Sequence[Arc]) -> Iterator[Path]:
        """Yields the paths within the limits, the cheapest first, while the budget lasts."""
        onward: dict[str, list[Arc]] = defaultdict(list)
        for arc in arcs:
            onward[arc.tail].append(arc)
        floors, extend, order = self._floors(arcs), self._metrics.extend, count()
        queue: list[tuple[int, int, int, Weights, Path]] = [(0, 0, 0, self._metrics.zero, ())]
        while queue and self._budget > 0:
            self._budget -= 1
            _, _, cost, sums, path = heappop(queue)
            if (router := path[-1].head if path else self._source) == self._destination:
                yield path
                continue
            passed = {router, *(arc.tail for arc in path)}
            for arc in onward[router]:
                if arc.head in floors and arc.head not in passed:
                    further, (least_cost, *least) = extend(sums, arc.weights), floors[arc.head]
                    if within(extend(further, tuple(least)), self._limits):
                        rank = cost + arc.cost + least_cost, next(order)
                        heappush(queue, (*rank, cost + arc.cost, further, (*path, arc)))

    def _floors(self, arcs: Sequence[Arc]) -> dict[str, tuple[int, ...]]:
        """Returns each router's least cost to the destination, and its least in each metric."""
        inward: dict[str, list[Arc]] = defaultdict(list)
        for arc in arcs:
            inward[arc.head].append(arc)
        floors, queue = {self._destination: (0, *self._metrics.zero)}, deque([self._destination])
        while queue:
            cost, *sums = floors[router := queue.popleft()]
            for arc in inward[router]:
                offer = (cost + arc.cost, *self._metrics.extend(tuple(sums), arc.weights))
                least = tuple(map(min, offer, floors.get(arc.tail, offer)))
                if floors.get(arc.tail) != least:
                    floors[arc.tail] = least
                    queue.append(arc.tail)
        return floors


def _cheapest_steps(
    edges: Sequence[tuple[_Node, _Node, int, object]], used: set[int], start: _Node
) -> dict[_Node, tuple[int, _Node]]:
    """Runs Bellman-Ford with the used edges reversed, and returns how each node was reached."""
    onward: dict[_Node, list[tuple[_Node, int, int]]] = defaultdict(list)
    for index, (tail, head, cost, _) in enumerate(edges):
        if index in used:
            onward[head].append((tail, -cost, index))
        else:
            onward[tail].append((head, cost, index))
    costs, came_by, queue = {start: 0}, dict[_Node, tuple[int, _Node]](), deque([start])
    while queue:
        node = queue.popleft()
        for head, cost, index in onward[node]:
            if head not in costs or costs[node] + cost < costs[head]:
                costs[head], came_by[head] = costs[node] + cost, (index, node)
                queue.append(head)
    return came_by
