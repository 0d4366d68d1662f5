"""A booking, its segments, and the states that it passes through."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import pairwise
from typing import Any, NamedTuple

WEAKEST = 7
NO_PRIORITY = WEAKEST + 1
"""What a booking or claim `displaces` when it displaces nothing."""

REPAIRS = "moved", "rescheduled", "broken", "preempted", "restored"
"""What a fault can do to a booking."""


class State(StrEnum):
    HELD = "held"
    SCHEDULED = "scheduled"
    ACTIVE = "active"
    BROKEN = "broken"
    FINISHED = "finished"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    PREEMPTED = "preempted"


_FROM_ANY = frozenset({State.BROKEN, State.CANCELLED, State.PREEMPTED})
NEXT_STATES: dict[State, frozenset[State]] = {
    State.HELD: _FROM_ANY | {State.SCHEDULED, State.ACTIVE, State.EXPIRED},
    State.SCHEDULED: _FROM_ANY | {State.ACTIVE, State.FINISHED},
    State.ACTIVE: _FROM_ANY | {State.SCHEDULED, State.FINISHED},
    State.BROKEN: frozenset(State),
    State.FINISHED: frozenset(),
    State.CANCELLED: frozenset(),
    State.EXPIRED: frozenset(),
    State.PREEMPTED: frozenset(),
}


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of a booking on one path. Those of a split booking overlap in time."""

    start: int
    end: int
    bandwidth: int
    path: tuple[str, ...]
    links: tuple[str, ...]
    metrics: dict[str, float] = field(default_factory=dict)

    def describe(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "end": self.end,
            "bandwidth": self.bandwidth,
            "path": list(self.path),
            "links": list(self.links),
            "metrics": self.metrics,
        }


class HistoryEntry(NamedTuple):
    time: int
    change: str
    reason: str


@dataclass(frozen=True)
class Booking:
    """Kept by its source alone. `version` names the claims that carry its present segments."""

    id: str
    source: str
    destination: str
    bandwidth: int
    start: int
    end: int
    method: str
    window: tuple[int, int]
    state: State = State.SCHEDULED
    version: int = 0
    segments: tuple[Segment, ...] = ()
    limits: dict[str, float] = field(default_factory=dict)
    switching: bool = True
    avoid: tuple[str, ...] = ()
    bidirectional: bool = False
    max_paths: int = 1
    movable: bool = False
    priority: int = WEAKEST
    preempt: bool = False
    displaces: int = NO_PRIORITY
    """The strongest priority that this version was planned to preempt."""
    held_until: int | None = None
    """While it waits for its commit, even if it is broken."""
    key: str | None = None
    body: str = ""
    """A digest of the request that came with the key."""
    messages: int = 0
    """How many it took to make."""
    history: tuple[HistoryEntry, ...] = ()

    @property
    def is_open(self) -> bool:
        return bool(NEXT_STATES[self.state])

    def but(self, **changes: Any) -> "Booking":
        """As `dataclasses.replace`, which takes ten times as long over so many fields."""
        twin = object.__new__(Booking)
        twin.__dict__.update(self.__dict__, **changes)
        assert len(twin.__dict__) == len(self.__dict__), changes
        return twin

    def holders(self, segments: Iterable[Segment]) -> tuple[str, ...]:
        """The routers that hold a claim for these segments."""
        paths = (s.path if self.bidirectional else s.path[:-1] for s in segments)
        return tuple(dict.fromkeys(router for path in paths for router in path))

    def describe(self) -> dict[str, Any]:
        """As the client socket gives it."""
        return {
            "id": self.id,
            "state": self.state.value,
            "source": self.source,
            "destination": self.destination,
            "bandwidth": self.bandwidth,
            "start": self.start,
            "end": self.end,
            "method": self.method,
            "messages": self.messages,
            "limits": self.limits,
            "switching": self.switching,
            "avoid": list(self.avoid),
            "bidirectional": self.bidirectional,
            "max_paths": self.max_paths,
            "movable": self.movable,
            "priority": self.priority,
            "preempt": self.preempt,
            "held_until": self.held_until,
            "key": self.key,
            "segments": [segment.describe() for segment in self.segments],
            "history": [entry._asdict() for entry in self.history],
        }


def starting_at(booking: Booking, start: int) -> Booking:
    return booking.but(start=start, end=start + booking.end - booking.start)


def clip(segments: Iterable[Segment], start: int, end: int) -> list[Segment]:
    """The parts of `segments` that lie from `start` to `end`."""
    return [
        replace(segment, start=max(segment.start, start), end=min(segment.end, end))
        for segment in segments
        if max(segment.start, start) < min(segment.end, end)
    ]


def join(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    """In order of time, with neighbours of the same links and bandwidth made one."""
    joined: list[Segment] = []
    ending: dict[tuple[int, int, tuple[str, ...]], int] = {}
    for segment in sorted(segments, key=lambda s: (s.start, -s.bandwidth, s.links)):
        index = ending.pop((segment.start, segment.bandwidth, segment.links), len(joined))
        start = joined[index].start if index < len(joined) else segment.start
        joined[index : index + 1] = [replace(segment, start=start)]
        ending[segment.end, segment.bandwidth, segment.links] = index
    return tuple(joined)


def rescaled(segments: Iterable[Segment], bandwidth: int) -> list[Segment]:
    """The same paths, with shares that add up to `bandwidth` at every instant."""
    segments, scaled = list(segments), []
    edges = sorted({instant for s in segments for instant in (s.start, s.end)})
    for start, end in pairwise(edges):
        parts = clip(segments, start, end)
        whole, left = sum(part.bandwidth for part in parts), bandwidth
        for part in parts:
            share = left * part.bandwidth // whole
            whole, left = whole - part.bandwidth, left - share
            scaled += [replace(part, bandwidth=share)] if share else []
    return list(join(scaled))
