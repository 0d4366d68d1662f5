"""Reading the distance vectors: the way to a router, and lower bounds on what the way weighs."""

from operator import add
from typing import NamedTuple

import numpy as np

from routerd.model.metrics import COST, DELAY, HOPS, Weights, within
from routerd.routing.instances import (
    HEARD,
    OFFER,
    SUCCESSOR,
    UNREACHABLE,
    WAITING,
    Instances,
    Integers,
    widened,
)
from routerd.routing.logical import HOP_BITS
from routerd.routing.neighbors import Adjacency


class Outlook(NamedTuple):
    """A neighbour's distances to one destination: each summed metric, then delay plus cost."""

    now: list[int] | None
    """The least that each is at present, or None if there is no way."""
    floor: list[int]
    """The least that each has ever been.

    After a failure a vector can overshoot on its way to the new distance, and would then rule
    out the very detour that a repair needs. A floor is too high only while the news of
    a better link is on its way.
    """


def delay_plus_cost(weights: Weights) -> int:
    """Counts a millisecond as one unit of cost."""
    return 1000 * weights[DELAY] + weights[COST]


def may_fit(sums: Weights, rest: list[int], limits: Weights) -> bool:
    """Whether a path with `sums` so far can meet its limits, if the rest weighs at least `rest`."""
    together = delay_plus_cost(sums) + rest[-1] <= delay_plus_cost(limits)
    return together and within(map(add, sums, rest[:-1]), limits)


class Distances:
    def __init__(
        self,
        state: Instances,
        columns: dict[str, int],
        links: list[Adjacency],
        rows: int,
        asleep: dict[int, int],
    ) -> None:
        """`asleep` has the rows that are not kept, and what each hop weighs in them."""
        self._state = state
        self._columns = columns
        self._links = links
        self._rows = rows
        self._asleep = asleep
        self._floors: Integers = np.full((state.links, rows, 0), UNREACHABLE)
        self._outlooks: dict[str, list[Outlook]] = {}

    def before_change(self) -> None:
        """To be called before anything that was heard is replaced."""
        if self._floors.shape[-1] < self._state.width:
            self._floors = widened(self._floors, self._state.width, UNREACHABLE)
        np.minimum(self._floors, self._state.values[HEARD:, : self._rows], out=self._floors)
        self._outlooks.clear()

    @property
    def destinations(self) -> list[str]:
        """Every other router that this one has heard of, reachable or not."""
        return list(self._columns)[1:]

    def least(self, destination: str) -> list[int] | None:
        """Returns this router's least distances to the destination, in the order of `Outlook`."""
        column = self._columns.get(destination)
        if column is None:
            return None
        return self._sums(self._state.values[OFFER, : self._rows, column].tolist())

    def hops(self, destination: str) -> int | None:
        column = self._columns.get(destination)
        if column is None or (offer := self._state.planes[OFFER][column]) == UNREACHABLE:
            return None
        return offer >> HOP_BITS

    def is_rising(self, destination: str) -> bool:
        """Whether a raise of the hops is under way here, so that the way may yet change."""
        return bool(self._state.mask_planes[WAITING][self._columns.get(destination, 0)])

    def link_towards(self, destination: str) -> str | None:
        """Returns the next link by fewest hops, full or not, for messages without a booking."""
        if not self.hops(destination):
            return None
        return self._links[self._state.planes[SUCCESSOR][self._columns[destination]]].id

    def outlooks(self, destination: str) -> list[Outlook]:
        """Returns each neighbour's distances to the destination, by the index of its link."""
        if (column := self._columns.get(destination)) is None:
            return [Outlook(None, [0] * self._rows)] * len(self._links)
        if destination not in self._outlooks:
            floors = heard = self._state.values[HEARD:, : self._rows, column]
            if column < self._floors.shape[-1]:
                floors = np.minimum(heard, self._floors[:, :, column])
            self._outlooks[destination] = [
                Outlook(self._sums(now), self._sums(floor) or [0] * self._rows)
                for now, floor in zip(heard.tolist(), floors.tolist(), strict=True)
            ]
        return self._outlooks[destination]

    def _sums(self, distances: list[int]) -> list[int] | None:
        """A vector that lags behind that of the hops gives 0, which is a bound too."""
        if distances[HOPS] == UNREACHABLE:
            return None
        sums = [0 if distance == UNREACHABLE else distance >> HOP_BITS for distance in distances]
        for row, term in self._asleep.items():
            sums[row] = term * sums[HOPS]
        return sums
