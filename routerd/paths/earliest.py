"""The earliest start that a central scheduler would find."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from routerd.model.metrics import NO_LIMIT, Metrics, Weights, within
from routerd.model.spans import FOREVER, Span, intersect, starts_in, subtract, union
from routerd.paths.widest import Arc

MAX_PAIR_STEPS = 20_000


class Wish(NamedTuple):
    source: int
    destination: int
    bandwidth: int
    duration: int
    limits: Weights
    switching: bool = True


def earliest_start(arcs: Sequence[Arc], metrics: Metrics, wish: Wish, window: Span) -> int | None:
    """Returns the earliest feasible start, or None. `window` is the first and last one allowed."""
    span, starts = (window[0], window[1] + wish.duration), [(window[0], window[1] + 1)]
    usable: dict[int, list[tuple[Arc, list[Span]]]] = {}
    for arc in arcs:
        free = subtract([span], union(step[:2] for step in arc.free if step[2] < wish.bandwidth))
        free = free if wish.switching else starts_in(free, wish.duration, FOREVER)
        usable.setdefault(arc.tail, []).append((arc, free))
    reached = _reached(usable, metrics, wish, [span])
    possible = starts_in(reached, wish.duration, FOREVER) if wish.switching else reached
    return next((start for start, _ in intersect(possible, starts)), None)


def earliest_pair(arcs: Sequence[Arc], metrics: Metrics, wish: Wish, window: Span) -> int | None:
    """Returns the earliest start for two paths that share no link, each for the whole duration.

    It tries every first path, unless that takes more than `MAX_PAIR_STEPS`. Then it returns the
    best start so far, which is feasible but may not be the earliest.
    """
    span, best = (window[0], window[1] + wish.duration), window[1] + 1
    usable: dict[int, list[tuple[Arc, list[Span]]]] = {}
    for arc in arcs:
        free = subtract([span], union(step[:2] for step in arc.free if step[2] < wish.bandwidth))
        usable.setdefault(arc.tail, []).append((arc, starts_in(free, wish.duration, FOREVER)))
    starts = _reached(usable, metrics, wish, [(window[0], best)])
    queue: deque[tuple[tuple[Arc, ...], Weights, list[Span]]] = deque([((), metrics.zero, starts)])
    for _ in range(MAX_PAIR_STEPS):
        if not queue:
            break
        path, sums, starts = queue.popleft()
        if not (starts := intersect(starts, [(0, best)])) or not within(sums, wish.limits):
            continue
        routers = wish.source, *(arc.head for arc in path)
        if routers[-1] == wish.destination:
            links = {arc.link for arc in path}
            rest = {
                n: [way for way in ways if way[0].link not in links] for n, ways in usable.items()
            }
            best = min([best, *(start for start, _ in _reached(rest, metrics, wish, starts))])
            continue
        for arc, free in usable.get(routers[-1], ()):
            if arc.head not in routers:
                further = metrics.extend(sums, arc.weights)
                queue.append(((*path, arc), further, intersect(starts, free)))
    return best if best <= window[1] else None


def feasible_instants(
    arcs: Sequence[Arc], metrics: Metrics, wish: Wish, times: list[Span]
) -> list[Span]:
    """Returns the instants of `times` at which some path meets the wish, whatever its duration."""
    usable: dict[int, list[tuple[Arc, list[Span]]]] = {}
    for arc in arcs:
        free = subtract(times, union(step[:2] for step in arc.free if step[2] < wish.bandwidth))
        usable.setdefault(arc.tail, []).append((arc, free))
    return _reached(usable, metrics, wish, times)


def _reached(
    usable: dict[int, list[tuple[Arc, list[Span]]]], metrics: Metrics, wish: Wish, times: list[Span]
) -> list[Span]:
    """Returns the parts of `times` in which some path within the limits has every arc usable."""
    labels: dict[int, list[tuple[Weights, list[Span]]]] = {wish.source: [(metrics.zero, times)]}
    queue = deque([(wish.source, metrics.zero, times)])
    while queue:
        router, sums, times = queue.popleft()
        for arc, free in usable.get(router, ()):
            pairs = zip(metrics.extend(sums, arc.weights), wish.limits, strict=True)
            further = tuple(0 if limit == NO_LIMIT else weight for weight, limit in pairs)
            new = intersect(times, free) if within(further, wish.limits) else []
            for other, covered in labels.setdefault(arc.head, []):
                new = subtract(new, covered) if within(other, further) else new
            if new:
                labels[arc.head].append((further, new))
                queue.append((arc.head, further, new))
    return union(span for _, times in labels.get(wish.destination, ()) for span in times)
