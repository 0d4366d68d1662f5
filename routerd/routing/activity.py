"""Counts and lists the changes to a router's tables, and says when the tables have converged."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from routerd.runtime.runtime import Runtime

LOOK_SECONDS = 0.1
KEPT_CHANGES = 200


Turn = dict[int, tuple[int, int]]
"""The indexes of the old and the new link, for each column whose present next hop has changed."""


class Change(NamedTuple):
    time: float
    table: str
    entries: int
    turn: Turn | None


class Activity:
    def __init__(self, runtime: Runtime, is_idle: Callable[[], bool]) -> None:
        self._runtime = runtime
        self._is_idle = is_idle
        self.changes = 0
        self.changed_at = -math.inf
        """The time of the last change, on the steady clock."""
        self.latest: deque[Change] = deque(maxlen=KEPT_CHANGES)

    def note_changes(self, table: str, count: int, turn: Turn | None = None) -> None:
        """Notes changes of which some are to routes for the present instant."""
        self._runtime.routes_changed_at = self._runtime.now.wall
        self._note(table, count, turn)

    def note_future_changes(self, table: str, count: int) -> None:
        """Notes changes that leave every route for the present instant as it was."""
        self._note(table, count, None)

    def _note(self, table: str, count: int, turn: Turn | None) -> None:
        self.changes += count
        self.changed_at = self._runtime.now.steady
        self._runtime.changed_at = self._runtime.now.wall
        self.latest.append(Change(self._runtime.now.wall, table, count, turn))
        if "activity" not in self._runtime.timers:
            self._runtime.publish("routing", converging=True)
            self._runtime.later("activity", LOOK_SECONDS, self._look)

    def _look(self) -> None:
        if self._is_idle():
            self._runtime.publish("routing", converging=False)
        else:
            self._runtime.later("activity", LOOK_SECONDS, self._look)
