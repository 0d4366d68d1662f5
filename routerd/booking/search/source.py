"""The source's side of the search: flood probes, and choose the earliest start that came back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from routerd.booking.search.hop import Probing
from routerd.booking.signalling.replies import Replies
from routerd.booking.signalling.timeouts import RetryableError, Timeouts
from routerd.model.booking import NO_PRIORITY, Booking, Segment, join
from routerd.model.metrics import HOPS
from routerd.model.spans import FOREVER, Span, intersect, starts_in, union
from routerd.routing.distances import Distances
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Arrival, Demand, Echo, Outcome, Probe, Searched, Spread

NEAR_HOPS = 2
"""The first round looks only at paths with up to this many hops more than the shortest."""


class Window(NamedTuple):
    """The starts that a search may pick from."""

    first: int
    last: int
    duration: int
    end: int = FOREVER
    """A repair keeps its booking's end, and so asks for less time the later it starts."""

    @classmethod
    def of(cls, wanted: Booking) -> "Window":
        return cls(wanted.start, wanted.window[1], wanted.end - wanted.start)

    def end_of(self, start: int) -> int:
        return min(start + self.duration, self.end)

    @property
    def instants(self) -> list[Span]:
        return [(self.first, self.end_of(self.last))]

    @property
    def starts(self) -> list[Span]:
        return [(self.first, self.last + 1)]


class _Piece(NamedTuple):
    start: int
    end: int
    arrival: Arrival


def choose(arrivals: Sequence[Arrival], window: Window) -> list[_Piece]:
    """Returns the earliest start's paths, one if one will do, or [] if no start is possible."""
    reachable = union(span for arrival in arrivals for span in arrival.times)
    whole = [span for arrival in arrivals for span in arrival.starts]
    starts = union(whole + starts_in(reachable, window.duration, window.end))
    if not (starts := intersect(starts, window.starts)):
        return []
    start, end = starts[0][0], window.end_of(starts[0][0])
    if single := [a for a in arrivals if any(first <= start < last for first, last in a.starts)]:
        return [_Piece(start, end, min(single, key=lambda arrival: arrival.sums))]
    pieces = [
        _Piece(*span, arrival)
        for arrival in arrivals
        for span in intersect(union(arrival.times), [(start, end)])
    ]
    return _cover(pieces, start, end)


def _cover(pieces: list[_Piece], start: int, end: int) -> list[_Piece]:
    """Gives each instant a path of fewest hops, and among those the one that lasts longest."""
    legs = []
    while start < end:
        best = min(
            (piece for piece in pieces if piece.start <= start < piece.end),
            key=lambda piece: (piece.arrival.sums[HOPS], -piece.end, piece.arrival.sums),
        )
        shorter = (p for p in pieces if p.arrival.sums[HOPS] < best.arrival.sums[HOPS])
        stop = min([best.end, *(piece.start for piece in shorter if piece.start > start)])
        legs.append(_Piece(start, stop, best.arrival))
        start = stop
    return legs


class Finding(NamedTuple):
    segments: tuple[Segment, ...]
    is_sure: bool
    """False if the search ran out of budget, so that an earlier start may exist."""
    displaces: int = NO_PRIORITY

    @property
    def start(self) -> int | None:
        return self.segments[0].start if self.segments else None


class Search:
    def __init__(
        self,
        runtime: Runtime,
        distances: Distances,
        replies: Replies,
        timeouts: Timeouts,
        probing: Probing,
    ) -> None:
        self._runtime = runtime
        self._distances = distances
        self._replies = replies
        self._timeouts = timeouts
        self._probing = probing

    async def earliest(
        self, booking: Booking, window: Window, spread: Spread, *, watch: bool = False
    ) -> Finding:
        """Floods the short paths first, which ends the search or narrows the full flood's window.

        Only the first round trusts the lower bounds, which lag behind a link that has improved.
        With `watch`, the routers that the full round reaches report later changes with `Changed`.
        """
        demand, near = self._timeouts.demand(booking), Finding((), False)
        hops = self._distances.hops(booking.destination)
        if hops and spread is not Spread.KEPT_PATHS:
            reach = min(hops + NEAR_HOPS, demand.limits[HOPS])
            short = demand._replace(limits=(reach, *demand.limits[1:]))
            near = await self.probe_once(booking, short, window, Spread.WITHIN_BOUNDS, watch=False)
            if near.start == window.first and len(near.segments) == 1:
                return near._replace(is_sure=True)
            window = window._replace(last=near.start or window.last)
        full = await self.probe_once(booking, demand, window, spread, watch=watch)
        if full.is_sure and near.segments and not full.segments:
            raise RetryableError  # A rival has taken that start, and later ones were not looked at.
        if not full.is_sure and near.segments and full.start in (None, near.start):
            full = near._replace(is_sure=False)
        return full._replace(is_sure=full.is_sure or full.start == window.first)

    async def flood(
        self,
        booking: Booking,
        demand: Demand,
        window: Window,
        spread: Spread,
        *,
        watch: bool = False,
        **goal: Any,
    ) -> Echo:
        """Runs one flood. `goal` has the probe's fields for a search that scores its paths."""
        number = self._runtime.unique()
        times = tuple(window.instants) if booking.switching else ()
        wanted = demand, window.duration, window.end, times, tuple(window.starts)
        outset = self._runtime.metrics.zero, (booking.source,), ()
        with self._replies.mailbox(number) as mailbox:
            self._probing.probe(Probe(number, 0, *wanted, *outset, spread, watch, **goal))
            match await self._timeouts.next_answer(booking, mailbox):
                case Searched(last=Echo() as echo) if echo.outcome is not Outcome.INTERRUPTED:
                    return echo
        raise RetryableError

    async def probe_once(
        self, booking: Booking, demand: Demand, window: Window, spread: Spread, *, watch: bool
    ) -> Finding:
        echo = await self.flood(booking, demand, window, spread, watch=watch)
        segments = (
            Segment(start, end, booking.bandwidth, arrival.path, arrival.links)
            for start, end, arrival in choose(echo.arrivals, window)
        )
        return Finding(join(segments), echo.outcome is Outcome.COMPLETE)
