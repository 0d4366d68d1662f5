"""The shapes that the experiments run on, and random weights for them."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from random import Random
from typing import NamedTuple

from routerd.formats.generators import grid_links, waxman_order
from routerd.formats.load import bundled_topologies, load_topology
from routerd.model.errors import InputError
from routerd.model.topology import Topology
from routerd.paths import Graph

STEPS = 10**6
"""The integers that stand for a weight of 1. The papers draw real numbers."""


class Shape(NamedTuple):
    """Nodes numbered from 0, and the links between them."""

    nodes: int
    links: Sequence[tuple[int, int]]

    def pair(self, rng: Random) -> tuple[int, int]:
        source, destination = rng.sample(range(self.nodes), 2)
        return source, destination


def shape_of(topology: Topology) -> Shape:
    if not topology.links:
        raise InputError(f"{topology.name} has no links")
    numbers = {name: number for number, name in enumerate(topology.nodes)}
    ends = (link.endpoints for link in topology.links)
    return Shape(len(numbers), [(numbers[a], numbers[b]) for a, b in ends])


@cache
def bundled_shape(name: str) -> Shape:
    """Returns a bundled topology's shape, even if the working directory has a file of that name."""
    return shape_of(load_topology(bundled_topologies()[name]))


def shape_for(topology: Topology | None, bundled: str) -> Shape:
    return shape_of(topology) if topology else bundled_shape(bundled)


def mesh(side: int) -> Shape:
    return Shape(side * side, grid_links(side, side))


def random_shape(nodes: int, density: float, rng: Random) -> Shape:
    """Each possible link is there with the chance `density` (p). It need not be connected."""
    return Shape(nodes, [link for link in combinations(range(nodes), 2) if rng.random() < density])


def connected_shape(nodes: int, links: int, rng: Random, reach: float = math.inf) -> Shape:
    """A connected graph with just so many links, drawn from all pairs alike.

    With a `reach` (beta) it is Waxman's: the nodes lie in a square, and a pair's chance falls by
    a factor of e for each `reach` of the greatest distance that lies between them.
    """
    import networkx as nx

    while True:
        places = [(rng.random(), rng.random()) for _ in range(nodes)]
        scale = reach * max(math.dist(*pair) for pair in combinations(places, 2))
        pairs = sorted(waxman_order(places, scale, rng)[:links])
        if len(graph := nx.Graph(pairs)) == nodes and nx.is_connected(graph):
            return Shape(nodes, pairs)


def weigh(shape: Shape, highest: Sequence[int], rng: Random, *, symmetric: bool) -> Graph:
    """Draws each metric uniformly from 0 to its `highest`, for each link or each direction."""

    def draw() -> list[int]:
        return [round(rng.random() * top * STEPS) for top in highest]

    return with_weights(shape, draw, len(highest), symmetric)


def with_weights(
    shape: Shape, draw: Callable[[], list[int]], metrics: int, symmetric: bool
) -> Graph:
    arcs = []
    for key, (a, b) in enumerate(shape.links):
        weights = draw()
        arcs += [(a, b, key, weights), (b, a, key, weights if symmetric else draw())]
    return Graph(arcs, metrics, range(shape.nodes))
