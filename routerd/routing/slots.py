"""The time slots of one router, with a row of instances of the loop-free rules for each.

All destinations share the slots. Rows lie in a pool in no order and a small index sorts them: a
split copies one row, where an insert would move them all.
"""

from bisect import bisect_left, bisect_right

import numpy as np

from routerd.model.spans import FOREVER
from routerd.routing.instances import Flags, Instances, Integers


class SlotTable:
    """Slot i runs from `edges[i]` to `edges[i + 1]`, and its state is in row `rows[i]`."""

    def __init__(self, links: int) -> None:
        self.edges: Integers = np.array([0, FOREVER], np.int64)
        self.rows: Integers = np.array([0], np.int64)
        self.state = Instances(1, links)
        self.state.originate(0)
        self.touched: Flags = np.zeros(1, np.bool_)
        """The rows that may have become equal to the one before or after."""
        self._free_rows: list[int] = []

    def __len__(self) -> int:
        return len(self.rows)

    def between(self, start: int, end: int) -> slice:
        """The slots that overlap a span. Instants that have been dropped read as the first."""
        edges = self.edges.data
        return slice(max(bisect_right(edges, start) - 1, 0), max(bisect_left(edges, end), 1))

    def exactly(self, start: int, end: int) -> list[int] | None:
        """The rows that make up a span, or None if it begins or ends inside a slot."""
        edges = self.edges.data
        first, last = bisect_left(edges, start), bisect_left(edges, end)
        if (first and edges[first] != start) or (last and edges[last] != end):
            return None
        return self.rows.data[first:last].tolist()

    def cover(self, starts: Integers, ends: Integers) -> tuple[Integers, Integers]:
        """Splits the slots to fit some spans.

        Returns a pair for every slot of every span: the slot's row, and the span's index.
        """
        points = np.maximum(np.concatenate([starts, ends]), self.edges[0])
        positions = self.edges.searchsorted(points)
        missing = self.edges[positions] != points
        if missing.any():
            self._split(np.array(sorted(set(points[missing].tolist())), np.int64))
            positions = self.edges.searchsorted(points)
        last = positions[len(starts) :]
        counts = last - positions[: len(starts)]
        spans = np.arange(len(starts)).repeat(counts)
        return self.rows[np.arange(len(spans)) + (last - counts.cumsum())[spans]], spans

    def take_dirty(self, limit: int, until: int) -> tuple[Integers, Integers, bool]:
        """The slots and columns of about `limit` dirty cells, which are then no longer dirty.

        They are the nearest in time, and come by column. The flag says whether more are left
        before `until`.
        """
        rows = self.rows if until == FOREVER else self.rows[self.between(0, until)]
        dirty = self.state.dirty.take(rows, axis=0)
        if has_more := np.count_nonzero(dirty) > limit:
            count = int(dirty.sum(axis=1).cumsum().searchsorted(limit)) + 1
            dirty, rows = dirty[:count], rows[:count]
        columns, slots = np.divmod(dirty.T.ravel().nonzero()[0], len(rows))
        self.state.dirty[rows] = False
        self.touched[rows[slots]] = True
        return slots, columns, bool(has_more)

    def merge(self, limit: int) -> bool:
        """Joins up to `limit` touched slots with their neighbours, where all state is equal.

        Returns whether more are left.
        """
        touched = self.touched[self.rows].nonzero()[0]
        self.touched[self.rows[touched[:limit]]] = False
        is_seam = np.zeros(len(self) + 1, np.bool_)
        is_seam[touched[:limit]] = is_seam[touched[:limit] + 1] = True
        seams, state = is_seam[1:-1].nonzero()[0] + 1, self.state
        for array in (state.terms.T, *state.values, *state.masks, state.dirty):
            if len(seams):
                seams = seams[(array[self.rows[seams - 1]] == array[self.rows[seams]]).all(axis=1)]
        if len(seams):
            self._remove(seams)
        return len(touched) > limit

    def drop_before(self, instant: int) -> None:
        if count := self.between(instant, FOREVER).start:
            self._remove(np.arange(count))

    def _split(self, points: Integers) -> None:
        if len(points) > len(self._free_rows):
            self._resize((len(self) + len(points)) * 5 // 4 + 4)
        places = self.edges.searchsorted(points)
        parents = self.rows[places - 1]
        children = np.array(self._free_rows[-len(points) :], np.int64)
        del self._free_rows[-len(points) :]
        self.state.copy_rows(parents, children)
        self.touched[children] = True
        edges = np.concatenate([self.edges[:-1], points, self.edges[-1:]])
        order = edges.argsort(kind="stable")
        self.edges = edges[order]
        self.rows = np.concatenate([self.rows, children])[order[:-1]]

    def _remove(self, slots: Integers) -> None:
        self._free_rows += self.rows[slots].tolist()
        kept = np.ones(len(self.edges), np.bool_)
        kept[slots] = False
        self.edges, self.rows = self.edges[kept], self.rows[kept[:-1]]
        if len(self._free_rows) > 3 * len(self) + 16:
            self._resize(2 * len(self))

    def _resize(self, capacity: int) -> None:
        sources = np.zeros(capacity, np.int64)
        sources[: len(self)] = self.rows
        self.state.keep_rows(sources)
        self.touched = self.touched[sources]
        self.rows = np.arange(len(self), dtype=np.int64)
        self._free_rows = list(range(capacity - 1, len(self) - 1, -1))
