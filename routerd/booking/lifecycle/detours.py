"""The new version that takes a booking round its bad links: at its own time, or else at another."""

from collections.abc import Set
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from routerd.booking.search.placement import Placement
from routerd.booking.search.source import Finding, Window
from routerd.booking.signalling.source import AlongTables, Plan, Signalling
from routerd.booking.signalling.timeouts import RetryableError
from routerd.model.booking import NO_PRIORITY, WEAKEST, Booking, Segment, clip, join, starting_at
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.routing.distances import Distances
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Locks, sleep
from routerd.wire.messages import Rule, Spread

TABLE_PAUSES = 0.0025, 0.005, 0.01, 0.02, 0.04
"""After each try along the tables, as shares of the signal timeout. Together they end before the
next weaker priority begins its repairs."""

RISE_PAUSES = 200
"""Of the first length, while the distance is rising. Only the weakest priority can wait so long."""


class Gap(NamedTuple):
    """A span for which no path was found."""

    start: int
    end: int
    possible_from: int
    """Once this instant has come, what is left of the gap can be carried."""
    is_sure: bool = False


class Detours:
    def __init__(
        self, runtime: Runtime, distances: Distances, placement: Placement, signalling: Signalling
    ) -> None:
        self._runtime = runtime
        self._distances = distances
        self._signalling = signalling
        self._placement = placement
        self._searching = Locks()
        self.shared: dict[str, tuple[Booking, Finding]] = {}
        """What the first search to each destination found, to be cleared when repairs are over."""

    async def along_tables(self, booking: Booking, bad_links: Set[str]) -> Booking | None:
        """Books a way round lost links on paths of fewest hops, if the tables soon show one.

        That takes a message a hop, where a search takes some for every link nearby.
        """
        timeout, destination = self._runtime.settings.signal_seconds, booking.destination
        rises = RISE_PAUSES if booking.priority == WEAKEST else 0
        for pause in TABLE_PAUSES:
            while rises and self._distances.is_rising(destination):
                rises -= 1
                await sleep(TABLE_PAUSES[0] * timeout)
            gaps, unharmed = self._divide(booking, bad_links)
            if not gaps:
                break
            if self._distances.hops(destination) and not self._distances.is_rising(destination):
                plan: Plan = [*unharmed, *(AlongTables(*gap, Rule.SHORTEST) for gap in gaps)]
                with suppress(RetryableError):
                    return await self._signalling.book(booking.but(displaces=NO_PRIORITY), plan)
            await sleep(pause * timeout)
        return None

    async def plan(
        self, booking: Booking, bad_links: Set[str], *, may_share: bool
    ) -> Booking | Gap:
        """The booking with the segments that it should have from now on."""
        gaps, plan = self._divide(booking, bad_links)
        displaces = NO_PRIORITY
        for start, end in gaps:
            window = Window(start, end - 1, end - start, end)
            finding = await self._find(booking, window, bad_links, may_share=may_share)
            if finding.start != start:
                gap = Gap(start, end, finding.start or end, finding.is_sure)
                return await self._at_another_time(booking, gap)
            plan += finding.segments
            displaces = min(displaces, finding.displaces)
        return booking.but(segments=join(plan), displaces=displaces)

    def _divide(self, booking: Booking, bad_links: Set[str]) -> tuple[list[Span], list[Segment]]:
        """The spans ahead in which it uses a bad link, and its segments in all the others."""
        ahead = clip(booking.segments, self._runtime.second, FOREVER)
        gaps = union((s.start, s.end) for s in ahead if not bad_links.isdisjoint(s.links))
        return gaps, [s for span in subtract([(0, FOREVER)], gaps) for s in clip(ahead, *span)]

    async def _at_another_time(self, booking: Booking, gap: Gap) -> Booking | Gap:
        now, (first, last) = self._runtime.second, booking.window
        if not booking.movable or booking.start <= now or last < now:
            return gap
        window = Window(max(first, now), last, booking.end - booking.start)
        finding = await self._placement.earliest(booking, window, Spread.EVERYWHERE, watch=True)
        if finding.start is None:
            is_sure = gap.is_sure and finding.is_sure
            return Gap(window.first, window.end_of(last), gap.possible_from, is_sure)
        moved = starting_at(booking, finding.start)
        return moved.but(segments=finding.segments, displaces=finding.displaces)

    async def _find(
        self, booking: Booking, gap: Window, bad_links: Set[str], *, may_share: bool
    ) -> Finding:
        """One cut harms many bookings to the same place, and one search usually serves them all."""
        search = partial(self._placement.earliest, booking, gap, Spread.EVERYWHERE, watch=True)
        if not may_share:
            return await search()
        async with self._searching.of(booking.destination):
            if booking.destination not in self.shared:
                finding = await search()
                self.shared[booking.destination] = booking, finding
                return finding
        first, finding = self.shared[booking.destination]
        is_alike = (first.limits, first.avoid) == (booking.limits, booking.avoid)
        for shared in finding.segments[:1]:
            if is_alike and bad_links.isdisjoint(shared.links):
                whole = Segment(gap.first, gap.end, booking.bandwidth, shared.path, shared.links)
                return Finding((whole,), is_sure=True)
        return await search()
