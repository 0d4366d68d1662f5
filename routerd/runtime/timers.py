"""Timers on one clock. Each has a key, and setting a key again replaces its timer."""

import math
from collections.abc import Callable, Hashable
from heapq import heapify, heappop, heappush
from itertools import count

Callback = Callable[[], None]


class Timers:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Hashable]] = []
        self._live: dict[Hashable, tuple[float, int, Callback]] = {}
        self._order = count()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._live

    def set(self, key: Hashable, due: float, callback: Callback) -> None:
        order = next(self._order)
        self._live[key] = (due, order, callback)
        heappush(self._heap, (due, order, key))
        # A cancelled timer stays in the heap until it is due, which may be years away.
        if len(self._heap) > 2 * len(self._live) + 64:
            self._heap = [(due, order, key) for key, (due, order, _) in self._live.items()]
            heapify(self._heap)

    def cancel(self, key: Hashable) -> None:
        self._live.pop(key, None)

    def hasten(self, key: Hashable) -> None:
        """Makes a timer due now, if it has not yet run."""
        if key in self._live:
            self.set(key, -math.inf, self._live[key][2])

    def next_due(self) -> float:
        while self._heap:
            due, order, key = self._heap[0]
            if key in self._live and self._live[key][1] == order:
                return due
            heappop(self._heap)
        return math.inf

    def pop_due(self, now: float) -> Callback | None:
        if self.next_due() > now:
            return None
        return self._live.pop(heappop(self._heap)[2])[2]
