"""Reading SSM's table: what a booking, a client or a check may ask of it."""

from typing import NamedTuple

import numpy as np

from routerd.model.spans import FOREVER, Span
from routerd.routing.activity import Turn
from routerd.routing.instances import NOBODY, OFFER, SUCCESSOR, UNREACHABLE, Integers
from routerd.routing.slots import LAST, SlotTable
from routerd.routing.width import bandwidth_of


class Route(NamedTuple):
    start: int
    end: int
    bandwidth: int
    link: str | None


class Routes:
    def __init__(self, table: SlotTable, columns: dict[str, int], link_ids: list[str]) -> None:
        self._table = table
        self._columns = columns
        self._link_ids: dict[int, str | None] = {NOBODY: None, **dict(enumerate(link_ids))}

    @property
    def destinations(self) -> list[str]:
        """Every other router that this one has heard of, reachable or not."""
        return list(self._columns)[1:]

    def count(self) -> int:
        """Counts the slots of all other destinations."""
        return len(self._table) - int(self._table.between(0, 0, FOREVER).stop)

    def towards(self, destination: str, start: int, end: int = FOREVER) -> list[Route]:
        """The widest path's bandwidth and first link, in slots that cover the span."""
        starts, offers, successors = self._read(destination, start, end)
        bandwidths = bandwidth_of(offers)
        is_new = (bandwidths[1:] != bandwidths[:-1]) | (successors[1:] != successors[:-1])
        firsts = [0, *(is_new.nonzero()[0] + 1).tolist()]
        edges = [start, *starts[firsts[1:]].tolist(), end]
        links = [self._link_ids[index] for index in successors[firsts].tolist()]
        return list(map(Route, edges, edges[1:], bandwidths[firsts].tolist(), links))

    def times_with(self, destination: str, bandwidth: int, start: int, end: int) -> list[Span]:
        """The instants of the span at which the widest path has at least `bandwidth`."""
        starts, offers, _ = self._read(destination, start, end)
        wide = np.zeros(len(offers) + 2, np.bool_)
        wide[1:-1] = bandwidth_of(offers) >= bandwidth
        edges = np.append(starts, end)
        edges[0] = start
        flips = edges[wide[1:] != wide[:-1]].tolist()
        return list(zip(flips[::2], flips[1::2], strict=True))

    def links_at(self, instant: int) -> Integers:
        """The index of the link towards each destination's column, or NOBODY."""
        cells = self._table.cells.take(self._table.slots_at(instant))
        links: Integers = self._table.state.flat_values[SUCCESSOR].take(cells)
        return links

    def turned(self, turn: Turn) -> dict[str, list[str | None]]:
        """Returns the old and the new next link for each destination."""
        names = list(self._columns)
        return {names[column]: [self._link_ids[i] for i in links] for column, links in turn.items()}

    def _read(self, destination: str, start: int, end: int) -> tuple[Integers, Integers, Integers]:
        """Returns the starts, offers and successors of the slots that overlap a span."""
        if (column := self._columns.get(destination)) is None:
            return np.array([start]), np.array([UNREACHABLE]), np.array([NOBODY])
        table, slots = self._table, self._table.between(column, start, end)
        cells, values = table.cells[slots], table.state.flat_values
        return table.keys[slots] & LAST, values[OFFER].take(cells), values[SUCCESSOR].take(cells)
