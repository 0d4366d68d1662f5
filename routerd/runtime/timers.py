"""Timers on one clock. Each has a key, and setting a key again replaces its timer."""

import math
from collections.abc import Callable, Hashable
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any

Callback = Callable[[], None]

_CALLBACK = 3


class Timers:
    def __init__(self) -> None:
        self._heap: list[list[Any]] = []
        """Each is its due time, a serial number, its key, and a callback unless cancelled."""
        self._live: dict[Hashable, list[Any]] = {}
        self._order = count()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._live

    def set(self, key: Hashable, due: float, callback: Callback) -> None:
        if old := self._live.get(key):
            old[_CALLBACK] = None
        self._live[key] = timer = [due, next(self._order), key, callback]
        heappush(self._heap, timer)
        # A cancelled timer stays in the heap until it is due, which may be years away.
        if len(self._heap) > 2 * len(self._live) + 64:
            self._heap = list(self._live.values())
            heapify(self._heap)

    def cancel(self, key: Hashable) -> None:
        if timer := self._live.pop(key, None):
            timer[_CALLBACK] = None

    def hasten(self, key: Hashable) -> None:
        """Makes a timer due now, if it has not yet run."""
        if key in self._live:
            self.set(key, -math.inf, self._live[key][_CALLBACK])

    def next_due(self) -> float:
        heap = self._heap
        while heap:
            if heap[0][_CALLBACK]:
                due: float = heap[0][0]
                return due
            heappop(heap)
        return math.inf

    def run_next(self) -> None:
        """The one that `next_due` has just told of."""
        _, _, key, callback = heappop(self._heap)
        del self._live[key]
        callback()
