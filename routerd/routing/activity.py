"""Counts and lists the changes to a router's tables, and says when the tables have converged."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from routerd.routing.instances import Integers
from routerd.runtime.runtime import Runtime

LOOK_SECONDS = 0.1
KEPT_CHANGES = 200


class Turn(NamedTuple):
    """The destinations whose present next hop has changed, and the indexes of the links."""

    columns: Integers
    before: Integers
    after: Integers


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
        self.latest: deque[Change] = deque(maxlen=KEPT_CHANGES)

    def note_changes(self, table: str, count: int, turn: Turn | None = None) -> None:
        self.changes += count
        self._runtime.changed_at = self._runtime.routes_changed_at = self._runtime.now.wall
        self.latest.append(Change(self._runtime.now.wall, table, count, turn))
        if "activity" not in self._runtime.timers:
            self._runtime.publish("routing", converging=True)
            self._runtime.later("activity", LOOK_SECONDS, self._look)

    def _look(self) -> None:
        if self._is_idle():
            self._runtime.publish("routing", converging=False)
        else:
            self._runtime.later("activity", LOOK_SECONDS, self._look)
