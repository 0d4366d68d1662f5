"""Generates connected networks of the usual families, with seeded weights on their links.

networkx's generators are not used: its random graphs need not be connected, and what they draw from
a seed may change between its versions.
"""

import math
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from random import Random
from typing import Any, NamedTuple

from pydantic import ValidationError

from routerd.formats.options import ReadOptions
from routerd.formats.raw_graph import MAX_ELEMENTS
from routerd.model.errors import InputError, brief, suggestion
from routerd.model.fields import first_problem, format_place
from routerd.model.topology import Position, Topology
from routerd.model.units import parse_bandwidth, parse_delay_us, parse_limit

MAX_WAXMAN_ROUTERS = 1000
"""Waxman networks are limited in size, because every pair of routers is weighed."""
WAXMAN_SIDE_KM = 1000
Draw = Callable[[Random], float]


@dataclass(frozen=True)
class Recipe:
    """What to generate. A weight is a value, a range as `1ms..10ms`, or a choice as `10G,100G`."""

    kind: str
    size: str
    seed: int = 0
    degree: float | None = None
    reach: float | None = None
    bandwidth: str = "10G"
    delay: str | None = None
    cost: str = "1..10"
    metrics: tuple[str, ...] = ()

    def command(self) -> str:
        words = ["routerd", "topo", "generate", self.kind, self.size, "--seed", str(self.seed)]
        for name in ("degree", "reach", "bandwidth", "delay", "cost"):
            if (value := getattr(self, name)) != getattr(Recipe, name):
                words += [f"--{name}", str(value)]
        return shlex.join(words + [word for text in self.metrics for word in ("--metric", text)])


class Shape(NamedTuple):
    routers: Mapping[str, Position | None]
    links: list[tuple[str, str]]


def _count(text: str, least: int, what: str = "routers") -> int:
    if not re.fullmatch("[0-9]{1,9}", text) or int(text) < least:
        raise InputError(f"expected a number of {what} that is {least} or more, not {brief(text)}")
    return int(text)


def _check_size(links: float) -> None:
    if links > MAX_ELEMENTS:
        raise InputError(f"that makes {links:,.0f} links, above the limit of {MAX_ELEMENTS:,}")


def _names(count: int) -> list[str]:
    return [f"R{number}" for number in range(1, count + 1)]


def _ring(recipe: Recipe, _: Random) -> Shape:
    _check_size(count := _count(recipe.size, 3))
    names = _names(count)
    angles = (2 * math.pi * index / count for index in range(count))
    places = [(round(500 * math.sin(a), 3), round(-500 * math.cos(a), 3)) for a in angles]
    links = list(zip(names, [*names[1:], names[0]], strict=True))
    return Shape(dict(zip(names, places, strict=True)), links)


def _grid(recipe: Recipe, _: Random) -> Shape:
    first, times, second = recipe.size.lower().replace("\u00d7", "x").partition("x")
    rows = _count(first, 1, "rows")
    columns = _count(second if times else first, 1 if rows > 1 else 2, "columns")
    _check_size(2 * rows * columns - rows - columns)
    cells = product(range(rows), range(columns))
    routers = {f"R{r + 1}.{c + 1}": (100.0 * c, 100.0 * r) for r, c in cells}
    names = list(routers)
    return Shape(routers, [(names[a], names[b]) for a, b in sorted(grid_links(rows, columns))])


def grid_links(rows: int, columns: int) -> list[tuple[int, int]]:
    """Returns the links across and then the links down, between nodes numbered row by row."""
    nodes = range(rows * columns)
    across = [(node, node + 1) for node in nodes if (node + 1) % columns]
    return across + [(node, node + columns) for node in nodes[:-columns]]


def _fat_tree(recipe: Recipe, _: Random) -> Shape:
    """The switches of a k-ary fat tree: k pods, each with k/2 edge and k/2 aggregation."""
    if (k := _count(recipe.size, 2, "ports")) % 2:
        raise InputError(f"a fat tree's switches have an even number of ports, not {k}")
    _check_size(k**3 / 2)
    half = k // 2
    cores = [f"core{number + 1}" for number in range(half * half)]
    aggregation, edge = (
        [f"{layer}{pod + 1}.{number + 1}" for pod in range(k) for number in range(half)]
        for layer in ("agg", "edge")
    )
    links = []
    for pod, upper, other in product(range(k), range(half), range(half)):
        switch = aggregation[pod * half + upper]
        links += [(cores[upper * half + other], switch), (switch, edge[pod * half + other])]
    routers = {
        name: (round(1000 * (index + 0.5) / len(layer), 3), 250.0 * depth)
        for depth, layer in enumerate((cores, aggregation, edge))
        for index, name in enumerate(layer)
    }
    return Shape(routers, links)


def _link_count(recipe: Recipe, routers: int) -> int:
    least, most = 2 * (routers - 1) / routers, routers - 1
    degree = min(4, most) if recipe.degree is None else recipe.degree
    if not least <= degree <= most:
        bounds = f"from {math.ceil(least * 100) / 100:g} to {most}"
        raise InputError(f"--degree: {routers} connected routers have a mean degree {bounds}")
    _check_size(links := round(routers * degree / 2))
    return links


def _random(recipe: Recipe, random: Random) -> Shape:
    """A random tree, and then links between pairs that are all equally likely."""
    count = _count(recipe.size, 2)
    wanted = _link_count(recipe, count)
    names, order = _names(count), random.sample(range(count), count)
    pairs = {frozenset((order[at], order[random.randrange(at)])) for at in range(1, count)}
    while len(pairs) < wanted:
        pairs.add(frozenset(random.sample(range(count), 2)))
    return Shape(
        dict.fromkeys(names), [(names[a], names[b]) for a, b in sorted(map(sorted, pairs))]
    )


def _waxman(recipe: Recipe, random: Random) -> Shape:
    """Pairs are drawn with weight exp(-d / (reach L)), where L is the square's diagonal."""
    if (count := _count(recipe.size, 2)) > MAX_WAXMAN_ROUTERS:
        raise InputError(f"a waxman network has at most {MAX_WAXMAN_ROUTERS:,} routers")
    reach = 0.15 if recipe.reach is None else recipe.reach
    if not 0 < reach <= 1:
        raise InputError(f"--reach: expected a number above 0 and at most 1, not {reach:g}")
    spare, names = _link_count(recipe, count) - (count - 1), _names(count)
    xs, ys = ([round(random.uniform(0, WAXMAN_SIDE_KM), 1) for _ in names] for _ in "xy")
    places = list(zip(xs, ys, strict=True))
    # A pair that closes a cycle is taken only while enough links remain to join the parts.
    part, pairs = list(range(count)), []
    for a, b in waxman_order(places, reach * WAXMAN_SIDE_KM * math.sqrt(2), random):
        if part[a] != part[b]:
            part = [part[a] if label == part[b] else label for label in part]
        elif (spare := spare - 1) < 0:
            continue
        pairs.append((a, b))
    links = [(names[a], names[b]) for a, b in sorted(pairs)]
    return Shape(dict(zip(names, places, strict=True)), links)


def waxman_order(places: Sequence[Position], scale: float, random: Random) -> list[tuple[int, int]]:
    """Draws all pairs of places without replacement, each with weight exp(-distance / scale)."""

    def log_wait(pair: tuple[int, int]) -> float:
        distance = math.dist(places[pair[0]], places[pair[1]])
        return math.log(random.expovariate(1) or 1e-300) + distance / scale

    # Sorting by exponential waiting times is such a draw.
    return sorted(combinations(range(len(places)), 2), key=log_wait)


KINDS: dict[str, Callable[[Recipe, Random], Shape]] = {
    "ring": _ring,
    "grid": _grid,
    "waxman": _waxman,
    "random": _random,
    "fat-tree": _fat_tree,
}


def generate(recipe: Recipe) -> Topology:
    kind = recipe.kind.lower().replace("_", "-").replace("fattree", "fat-tree")
    if kind not in KINDS:
        raise InputError(f"{brief(recipe.kind)} is not a kind of network{suggestion(kind, KINDS)}")
    if recipe.degree is not None and kind not in ("waxman", "random"):
        raise InputError("--degree is for waxman and random networks")
    if recipe.reach is not None and kind != "waxman":
        raise InputError("--reach is for waxman networks")
    draws = {
        "bandwidth": _draw("--bandwidth", recipe.bandwidth, parse_bandwidth),
        "delay": _draw("--delay", recipe.delay or "1ms..10ms", parse_delay_us),
        "cost": _draw("--cost", recipe.cost, _number),
    }
    metrics = {}
    for metric in recipe.metrics:
        name, _, text = metric.partition("=")
        metrics[name] = _draw(f"--metric {name}", text, _number)
    routers, pairs = KINDS[kind](recipe, Random(f"{recipe.seed} shape"))

    # Each weight has a stream of its own, so that changing one leaves the others as they were.
    streams = {name: Random(f"{recipe.seed} {name}") for name in (*draws, *metrics)}
    links: list[dict[str, Any]] = []
    for a, b in pairs:
        link: dict[str, Any] = {name: draw(streams[name]) for name, draw in draws.items()}
        if kind == "waxman" and not recipe.delay:
            km = math.dist(routers[a] or (), routers[b] or ())
            link["delay"] = round(km * ReadOptions.model_fields["delay_per_km"].default)
        own = {name: draw(streams[name]) for name, draw in metrics.items()}
        links.append(link | {"endpoints": (a, b), "metrics": own})
    data = {
        "name": f"{kind}-{recipe.size.lower()}",
        "coordinates": "planar" if any(routers.values()) else "geographic",
        "nodes": {name: {"position": position} for name, position in routers.items()},
        "links": links,
    }
    try:
        return Topology.model_validate(data)
    except ValidationError as error:
        place, problem = first_problem(error)
        raise InputError(f"{format_place(place[2:]) or 'links'}: {problem}") from None


def _number(text: str) -> float:
    return parse_limit("cost", text)


def _draw(flag: str, text: str, parse: Callable[[str], float]) -> Draw:
    try:
        values = [parse(part) for part in text.split(".." if ".." in text else ",")]
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if ".." not in text:
        return lambda random: random.choice(values)
    if len(values) != 2 or values[0] > values[1]:
        raise InputError(f"{flag}: expected a range as LOW..HIGH, not {brief(text)}")
    low, high = values
    if not isinstance(low, int) or not isinstance(high, int):
        return lambda random: round(random.uniform(low, high), 6)
    # Three digits are enough, and keep the file fit to read.
    step = 10 ** max(len(str(high - low)) - 3, 0)
    return lambda random: random.randrange(low, high + 1, step)
