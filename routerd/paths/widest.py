"""The widest paths between all routers, computed centrally."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from routerd.model.metrics import Weights
from routerd.model.spans import FOREVER
from routerd.model.timeline import Step

Integers = NDArray[np.int64]


class Arc(NamedTuple):
    """One direction of a link between two numbered routers, and its free bandwidth over time."""

    tail: int
    head: int
    free: Sequence[Step]
    weights: Weights = ()
    link: str = ""


def sample(steps: Sequence[Sequence[int]], instants: Integers) -> Integers:
    """The values of a step function at some instants."""
    starts, values = np.array([(step[0], step[2]) for step in steps], np.int64).T
    sampled: Integers = values[(starts.searchsorted(instants, "right") - 1).clip(0)]
    return sampled


def widest_paths(
    routers: int, arcs: Sequence[Arc], instants: Integers
) -> Iterator[tuple[slice, Integers]]:
    """Widths as [instant, source, destination], a run of instants at a time to bound memory."""
    free = [sample(arc.free, instants) for arc in arcs]
    batch = max(1, 2**21 // routers**2)
    for first in range(0, len(instants), batch):
        run = slice(first, first + batch)
        widths = np.zeros((len(instants[run]), routers, routers), np.int64)
        widths[:, range(routers), range(routers)] = FOREVER
        for arc, values in zip(arcs, free, strict=True):
            widths[:, arc.tail, arc.head] = np.maximum(widths[:, arc.tail, arc.head], values[run])
        for via in range(routers):
            through = np.minimum(widths[:, :, via, None], widths[:, None, via, :])
            np.maximum(widths, through, out=widths)
        yield run, widths
