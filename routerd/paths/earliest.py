"""The earliest start that a central scheduler with path switching would find."""

from collections.abc import Sequence

from routerd.model.spans import Span, earliest_fit, subtract, union
from routerd.paths.widest import Arc


def times_connected(
    arcs: Sequence[Arc], source: int, destination: int, bandwidth: int, span: Span
) -> list[Span]:
    """The instants of `span` at which some path has `bandwidth` free on every link."""
    closed: dict[int, list[tuple[int, list[Span]]]] = {}
    for arc in arcs:
        full = union((start, end) for start, end, free in arc.free if free < bandwidth)
        closed.setdefault(arc.tail, []).append((arc.head, full))
    reached, frontier = {source: [span]}, [source]
    while frontier:
        router = frontier.pop()
        for neighbor, full in closed.get(router, ()):
            known = reached.get(neighbor, [])
            if new := subtract(subtract(reached[router], full), known):
                reached[neighbor] = union(known + new)
                frontier.append(neighbor)
    return reached.get(destination, [])


def earliest_start(
    arcs: Sequence[Arc], source: int, destination: int, bandwidth: int, duration: int, window: Span
) -> int | None:
    """`window` holds the first and the last start allowed."""
    span = window[0], window[1] + duration
    return earliest_fit(times_connected(arcs, source, destination, bandwidth, span), duration)
