"""Reading SSM's table: what a booking, a client or a check may ask of it."""

from typing import NamedTuple

import numpy as np

from routerd.model.spans import FOREVER, Span
from routerd.routing.activity import Turn
from routerd.routing.instances import NOBODY, OFFER, SUCCESSOR, UNREACHABLE, WAITING, Integers
from routerd.routing.slots import SlotTable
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

    def towards(self, destination: str, start: int, end: int = FOREVER) -> list[Route]:
        """The widest path's bandwidth and first link, in slots that cover the span."""
        slots, offers, successors = self._read(destination, start, end)
        bandwidths = bandwidth_of(offers)
        is_new = (bandwidths[1:] != bandwidths[:-1]) | (successors[1:] != successors[:-1])
        firsts = [0, *(is_new.nonzero()[0] + 1).tolist()]
        edges = [start, *self._table.edges[slots][firsts[1:]].tolist(), end]
        links = [self._link_ids[index] for index in successors[firsts].tolist()]
        return list(map(Route, edges, edges[1:], bandwidths[firsts].tolist(), links))

    def times_with(self, destination: str, bandwidth: int, start: int, end: int) -> list[Span]:
        """The instants of the span at which the widest path has at least `bandwidth`."""
        slots, offers, _ = self._read(destination, start, end)
        wide = np.zeros(len(offers) + 2, np.bool_)
        wide[1:-1] = bandwidth_of(offers) >= bandwidth
        edges = self._table.edges[slots.start : slots.stop + 1].copy()
        edges[0], edges[-1] = start, end
        flips = edges[wide[1:] != wide[:-1]].tolist()
        return list(zip(flips[::2], flips[1::2], strict=True))

    def links_at(self, instant: int) -> Integers:
        """The index of the link towards each destination's column, or NOBODY."""
        row = self._table.rows[self._table.between(instant, FOREVER).start]
        links: Integers = self._table.state.values[SUCCESSOR, row].copy()
        return links

    def turn_from(self, before: Integers, instant: int) -> Turn | None:
        after = self.links_at(instant)
        columns = (before != after).nonzero()[0]
        return Turn(columns, before[columns], after[columns]) if len(columns) else None

    def turned(self, turn: Turn) -> dict[str, list[str | None]]:
        """Returns the old and the new next link for each destination."""
        names = list(self._columns)
        return {
            names[column]: [self._link_ids[before], self._link_ids[after]]
            for column, before, after in zip(*(array.tolist() for array in turn), strict=True)
        }

    def in_flux(self, start: int, end: int = FOREVER) -> bool:
        """Whether a slot in the span has yet to be decided, or awaits an acknowledgement."""
        state, rows = self._table.state, self._table.rows[self._table.between(start, end)]
        return bool(state.dirty[rows].any() or state.masks[WAITING, rows].any())

    def _read(self, destination: str, start: int, end: int) -> tuple[slice, Integers, Integers]:
        slots = self._table.between(start, end)
        rows = self._table.rows[slots]
        if (column := self._columns.get(destination)) is None:
            return slots, np.full(len(rows), UNREACHABLE), np.full(len(rows), NOBODY)
        values = self._table.state.values
        return slots, values[OFFER, rows, column], values[SUCCESSOR, rows, column]
