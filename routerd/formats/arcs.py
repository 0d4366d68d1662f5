"""Makes full-duplex links of a sketch's edges, which may be arcs or loops."""

from collections import Counter, defaultdict, deque
from typing import NamedTuple

from routerd.formats.link_values import Values
from routerd.formats.sketch import Edge, Sketch
from routerd.model.units import plural


class Duplex(NamedTuple):
    edge: Edge
    values: Values


def duplex_links(sketch: Sketch, values: list[Values], names: dict[str, str]) -> list[Duplex]:
    links = _without_loops(sketch, list(map(Duplex, sketch.edges, values)), names)
    choice = sketch.options.arcs
    if choice == "separate":
        return links
    # A file that does not say which it lists gives itself away if every edge has its opposite.
    unsaid = Counter(link.edge[:2] for link in links if link.edge.directed is None)
    is_mirrored = all(unsaid[b, a] == count for (a, b), count in unsaid.items())
    arcs = [
        index
        for index, (edge, _) in enumerate(links)
        if choice or edge.directed or (edge.directed is None and is_mirrored)
    ]
    # Parallel arcs pair with their like first.
    pairs = _pair(links, arcs, alike=True)
    unlike = _pair(links, _left(arcs, pairs), alike=False)
    pairs |= unlike
    for first, second in unlike.items():
        links[first] = Duplex(links[first].edge, _worse(links[first].values, links[second].values))

    def report(kind: str, indexes: list[int], message: str, short: str, flag: str | None) -> None:
        if indexes:
            items = ["-".join(names[key] for key in links[i].edge[:2]) for i in indexes]
            count = plural(len(indexes), "link")
            sketch.assume(kind, message.format(count), short, flag, items * (kind != "arcs"))

    flag = "--arcs separate"
    report("arcs", list(pairs), "opposite arcs are joined into {}", "opposite arcs joined", flag)
    message = "the two directions differ on {}, so both get the worse values"
    report("asymmetry", list(unlike), message, "the worse of two directions", flag)
    one_way = [index for index in _left(arcs, pairs) if links[index].edge.directed]
    report("one-way", one_way, "{} given one way will run both ways", "one-way arcs duplex", None)
    joined = set(pairs.values())
    return [link for index, link in enumerate(links) if index not in joined]


def _without_loops(sketch: Sketch, links: list[Duplex], names: dict[str, str]) -> list[Duplex]:
    loops = [edge for edge, _ in links if edge.source == edge.target]
    if loops and sketch.options.self_loops == "refuse":
        raise sketch.error(loops[0].where, f"this link joins {names[loops[0].source]!r} to itself")
    if loops:
        count = f"{plural(len(loops), 'self loop')} dropped"
        at = (names[edge.source] for edge in loops)
        sketch.assume("self-loops", count, count, "--self-loops refuse", at)
    return [link for link in links if link.edge.source != link.edge.target]


def _pair(links: list[Duplex], arcs: list[int], *, alike: bool) -> dict[int, int]:
    waiting: defaultdict[tuple[object, ...], deque[int]] = defaultdict(deque)
    pairs = {}
    for index in arcs:
        edge, values = links[index]
        terms = frozenset(values.items()) if alike else None
        if opposites := waiting.get((edge.target, edge.source, terms)):
            pairs[opposites.popleft()] = index
        else:
            waiting[edge.source, edge.target, terms].append(index)
    return pairs


def _left(arcs: list[int], pairs: dict[int, int]) -> list[int]:
    paired = {*pairs, *pairs.values()}
    return [index for index in arcs if index not in paired]


def _worse(one: Values, other: Values) -> Values:
    """So that what is booked holds in both directions."""
    both = one.keys() & other.keys()
    worse = {role: (min if role == "bandwidth" else max)(one[role], other[role]) for role in both}
    return one | other | worse
