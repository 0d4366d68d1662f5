"""Plans the paths that close a booking's gaps, for every instant at which one can be closed.

It asks for more only where less was not enough. First comes what is free, then the idle claims of
other broken bookings, then the detours of weaker bookings that must yield, and last, if the booking
may preempt, the claims of weaker bookings, the weakest first.

With `switching` each instant may have a path of its own. Without it each part of the booking has
one path, and moves only to a path that carries it no later, and for more seconds.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from routerd.booking.search.placement import Placement
from routerd.booking.search.source import Finding, Search, Taken, Window
from routerd.booking.signalling.timeouts import Progress, RetryableError
from routerd.model.booking import NO_PRIORITY, WEAKEST, Booking
from routerd.model.segments import (
    Cause,
    Harm,
    Segment,
    clip,
    inside,
    join,
    outside,
    spans_of,
    steps_of,
)
from routerd.model.spans import FOREVER, Span, intersect, subtract, union
from routerd.wire.messages import Arrival, Echo, Outcome, Reason

MAX_OWN_PATHS = 8
"""A repair tries to return to this many of the paths in its gaps before it searches."""
MAX_SPLITS = 8
MAX_GENTLE_FLOODS = 8

_NO_ROOM = Cause.FULL, Cause.NARROWED, Cause.NO_CLAIM, Cause.YIELDED
_LACKS_ROOM = {Reason.FULL: _NO_ROOM, Reason.PREEMPTED: (*_NO_ROOM, Cause.PREEMPTED)}
"""The causes of a gap that still hold where a link is full, or full with a stronger booking."""


class Detours:
    """The plan of one attempt. In `segments`, one that is yet to be signalled has no version."""

    def __init__(
        self,
        search: Search,
        placement: Placement,
        booking: Booking,
        ahead: Sequence[Segment],
        now_ms: int,
    ) -> None:
        self._search = search
        self._placement = placement
        self._booking = booking
        self._now_ms = now_ms
        self.segments = list(ahead)
        self.planned = booking.but(displaces=NO_PRIORITY, harmed_at=0)
        """The booking with the rights that the plan needs."""
        self._is_own_path_full = False
        self._stuck: list[Span] = []
        """When a split's sound parts cannot be signalled again, so it moves only as a whole."""
        self.is_sure = True
        """False if a search ran out of budget, so that a gap may have a path after all."""
        self.look_again_at = FOREVER
        """When a gap can be closed because what was in the way has passed."""

    def gaps(self, since: int | None = None) -> list[Segment]:
        return [s for s in self.segments if s.is_idle and since in (None, s.harmed_at)]

    def to_signal(self) -> tuple[list[Segment], list[Segment]]:
        """Returns the segments of the new version, and those that stay as they are.

        One version carries each instant, so the sound parts of a split join the new one.
        """
        spans = spans_of(s for s in self.segments if not s.version and not s.is_idle)
        carried = [segment for segment in self.segments if not segment.is_idle]
        new = join(replace(s, version=0, harm=None) for s in inside(carried, spans))
        return list(new), [*outside(carried, spans), *self.gaps()]

    def take(self, path: Segment) -> None:
        """Closes every gap by one path, on trust."""
        spans, bandwidth = spans_of(self.gaps()), self._booking.bandwidth
        self._put([Segment(*span, bandwidth, path.path, path.links) for span in spans])

    async def mind_full_disks(self) -> None:
        """Finds the gaps of a split whose sound parts pass a hop that cannot store."""
        beside = inside(_carried(self.segments), spans_of(self.gaps()))
        for path in {segment.links: segment for segment in beside}.values():
            spans = spans_of(segment for segment in beside if segment.links == path.links)
            echo = await self._search.follow(self.planned, path, spans, (), watch=True)
            for reason, _, times in echo.blocks:
                self._stuck = union([*self._stuck, *(times if reason is Reason.NO_STORAGE else ())])

    async def use_what_is_free(self, *, is_fresh: bool) -> None:
        """After a fresh fault it looks near the old path. Later it first tries that path itself."""
        if not is_fresh and self._booking.switching:
            for part in self._parts(None):
                await self._return(part)
        await self._improve(self.planned, None, is_fresh=is_fresh)

    async def use_what_yields(self, progress: Progress) -> None:
        if self.gaps() and Reason.IDLE in progress.obstacles:
            await self._with_rights(NO_PRIORITY, FOREVER, None)
        if Reason.YIELDED in progress.obstacles:
            for since in self._harm_times():
                await self._with_rights(NO_PRIORITY, since, since)
        if self._is_own_path_full:
            for part in self._parts(None):
                await self._reclaim(part)

    async def preempt(self, progress: Progress) -> None:
        """Plans no preemption if its own searches show the view to be partial."""
        before = self.segments, self.planned
        for priority in range(WEAKEST, self._booking.priority, -1):
            for since in self._harm_times():
                await self._with_rights(priority, since, since)
        if Reason.STARTING in progress.obstacles:
            self.segments, self.planned = before

    async def review(self, gaps: Sequence[Segment]) -> None:
        """Asks the hops whether the causes of these gaps still hold."""
        may_preempt = self._booking.preempt and self._booking.priority < WEAKEST
        wanted = self._booking.but(
            displaces=self._booking.priority + 1 if may_preempt else NO_PRIORITY
        )
        for gap in gaps[:MAX_OWN_PATHS]:
            sound = clip(_carried(self.segments), gap.start, gap.start + 1)
            echo = await self._search.follow(wanted, gap, spans_of([gap]), _taken_by(sound))
            self._update_harm(gap, echo)

    def _harm_times(self) -> list[int]:
        return sorted({gap.harmed_at for gap in self.gaps()})

    def _parts(self, since: int | None) -> list[int]:
        return sorted({gap.part for gap in self.gaps(since)})

    async def _with_rights(self, displaces: int, harmed_at: int, since: int | None) -> None:
        before, planned = self.segments, self.planned
        await self._improve(self._booking.but(displaces=displaces, harmed_at=harmed_at), since)
        if _carried(self.segments) != _carried(before):
            self.planned = planned.but(
                displaces=min(planned.displaces, displaces),
                harmed_at=min(planned.harmed_at or FOREVER, harmed_at),
            )

    async def _improve(self, wanted: Booking, since: int | None, *, is_fresh: bool = False) -> None:
        """Closes what it can of the gaps that were harmed at `since`, or of all if that is None."""
        for part in self._parts(since):
            if wanted.switching:
                await self._cover_part(wanted, since, part, is_fresh=is_fresh)
            else:
                await self._move_part(wanted, since, part, is_fresh=is_fresh)
        # The parts of a split may fit better as a whole than one by one.
        shares = spans_of(gap for gap in self.gaps(since) if gap.bandwidth < wanted.bandwidth)
        if shares and wanted.switching:
            self._put(await self._cover(wanted, shares, ()))
        elif shares:
            found = await self._cover(wanted, whole := spans_of(self.segments), ())
            self._put(found if [(s.start, s.end) for s in found] == whole else ())
        if wanted.max_paths > 1 and self.gaps(since):
            await self._split(
                wanted, spans_of(self.gaps(since) if wanted.switching else self.segments)
            )

    async def _return(self, part: int) -> None:
        groups = self._groups(None, part, by_path=True)
        for gap, taken, spans in groups[:MAX_OWN_PATHS]:
            echo = await self._search.follow(self.planned, gap, spans, taken)
            self._put(_along(gap, (span for way in echo.arrivals for span in way.times)), part)
            self._update_harm(gap, echo)

    async def _reclaim(self, part: int) -> None:
        """Returns to the path that was booked, where the detour of an equal has taken its place."""
        for gap, taken, spans in self._groups(None, part, by_path=True)[:MAX_OWN_PATHS]:
            others = {s.links for s in _carried(self.segments) if s.part == part} - {gap.links}
            booked = spans_of(s for s in self.gaps() if s.part == part and not s.is_detour)
            if (spans := intersect(spans, booked)) and (self._booking.switching or not others):
                wanted = self.planned.but(
                    displaces=NO_PRIORITY, harmed_at=gap.harmed_at, reclaims=True
                )
                for way in (await self._search.follow(wanted, gap, spans, taken)).arrivals:
                    self._put(_along(gap, way.times), part)
                    since = min(self.planned.harmed_at or FOREVER, gap.harmed_at)
                    self.planned = self.planned.but(harmed_at=since, reclaims=True)

    async def _cover_part(
        self, wanted: Booking, since: int | None, part: int, *, is_fresh: bool
    ) -> None:
        for gap, taken, spans in self._groups(since, part, by_path=False):
            near = len(gap.links) if is_fresh else None
            self._put(
                await self._cover(wanted.but(bandwidth=gap.bandwidth), spans, taken, near), part
            )

    async def _cover(
        self, wanted: Booking, spans: list[Span], taken: Taken, near: int | None = None
    ) -> list[Segment]:
        finding = await self._search.cover(wanted, spans, taken, near=near)
        self.is_sure &= finding.is_sure
        segments = list(finding.segments)
        if wanted.displaces != NO_PRIORITY and not taken:
            for index, s in enumerate(segments[:MAX_GENTLE_FLOODS]):
                forced = Finding((s,), True, wanted.displaces)
                window = Window(s.start, s.start, s.end - s.start)
                segments[index] = (await self._placement.gentlest(wanted, window, forced)).segments[
                    0
                ]
        return segments

    async def _move_part(
        self, wanted: Booking, since: int | None, part: int, *, is_fresh: bool
    ) -> None:
        """Finds the one path that serves a part best."""
        own = [segment for segment in self.segments if segment.part == part]
        carried = [segment for segment in own if not segment.is_idle]
        present, whole, had = (carried or own)[0], spans_of(own), spans_of(carried)
        gaps = spans_of(gap for gap in self.gaps(since) if gap.part == part)
        if intersect(whole, self._stuck):
            return
        others = {s.part: s for s in self.segments if s.part != part and not s.is_idle}
        wanted, taken = wanted.but(bandwidth=present.bandwidth), _taken_by(others.values())
        ways: list[Arrival] = []
        if not is_fresh:
            echo = await self._search.follow(wanted, present, whole, taken)
            ways += echo.arrivals
            self._update_harm(present, echo)
        if not any(union(way.times) == whole for way in ways):
            found = await self._cover(
                wanted, whole, taken, len(present.links) if is_fresh else None
            )
            if [(segment.start, segment.end) for segment in found] == whole:
                self._put(found, part)
                return
            if intersect(spans_of(found), gaps):
                echo = await self._search.fullest(wanted, whole, gaps, taken)
                self.is_sure &= echo.outcome is Outcome.COMPLETE
                ways += echo.arrivals
        useful = [way for way in ways if intersect(union(way.times), gaps)]
        if better := [way for way in useful if _is_better(union(way.times), had)]:
            way = min(better, key=partial(_merit, present))
            path, times = replace(present, path=way.path, links=way.links), union(way.times)
            self._put(
                _along(path, subtract(times, had if way.links == present.links else [])), part
            )
            await self._give_up(wanted, path, subtract(had, times), taken)
            had, gaps = times, subtract(union([*gaps, *had]), times)
        for way in useful:
            # It becomes the better path once the last instant that it lacks has passed.
            for _, end in subtract(had, union(way.times))[-1:]:
                if intersect(intersect(union(way.times), gaps), [(end, FOREVER)]):
                    self.look_again_at = min(self.look_again_at, end)

    async def _give_up(
        self, wanted: Booking, path: Segment, spans: list[Span], taken: Taken
    ) -> None:
        """Makes gaps of the seconds that a part's old path had, and its new one lacks."""
        if spans:
            self.look_again_at = 0  # The search was for paths that close the old gaps, not these.
            since = min(segment.harmed_at for segment in self.segments if segment.harmed_at)
            gap = replace(
                path.bare(),
                part=path.part,
                harm=Harm(Cause.UNFIT, path.links[0]),
                is_detour=True,
                harmed_at=since,
            )
            own = [segment for segment in self.segments if segment.part == path.part]
            others = [segment for segment in self.segments if segment.part != path.part]
            self.segments = list(join([*others, *outside(own, spans), *_along(gap, spans)]))
            echo = await self._search.follow(wanted, gap, spans, taken)
            if any(way.times for way in echo.arrivals) or not echo.blocks:
                raise RetryableError  # What was in the way has just gone.
            self._update_harm(gap, echo)

    async def _split(self, wanted: Booking, left: list[Span]) -> None:
        """Splits anew, for a whole span if it can, and else from the first instant that allows."""
        find = partial(self._placement.splitting.earliest, wanted, watch=True)
        for _ in range(MAX_SPLITS):
            (start, end), spans = left[0], left[:1]
            finding = await find(Window(start, start, end - start))
            if not finding.segments and wanted.switching:
                finding = await find(Window(start, end - 1, 1))
                spans = left
                for path in finding.segments:
                    taken = _taken_by(other for other in finding.segments if other is not path)
                    echo = await self._search.follow(wanted, path, left, taken)
                    spans = intersect(spans, union(s for way in echo.arrivals for s in way.times))
            self.is_sure &= finding.is_sure
            self._put([piece for path in finding.segments for piece in _along(path, spans)])
            if not (left := subtract(left, (finding.segments and spans) or [(start, end)])):
                return
        self.is_sure = False

    def _groups(
        self, since: int | None, part: int, *, by_path: bool
    ) -> list[tuple[Segment, Taken, list[Span]]]:
        """Groups a part's gaps by what they need, so that one search serves each group."""
        groups: dict[object, tuple[Segment, Taken, list[Span]]] = {}
        for parts in steps_of(self.segments):
            taken = _taken_by(segment for segment in parts if not segment.is_idle)
            for gap in parts:
                if gap.is_idle and gap.part == part and since in (None, gap.harmed_at):
                    need = gap.bandwidth, taken, by_path and gap.links
                    groups.setdefault(need, (gap, taken, []))[2].append((gap.start, gap.end))
        usable = (
            (gap, taken, subtract(union(spans), self._stuck))
            for gap, taken, spans in groups.values()
        )
        return [group for group in usable if group[2]]

    def _put(self, new: Sequence[Segment], part: int | None = None) -> None:
        """Puts paths in the place of one part, or of all, and dates those that close a gap."""
        if not new:
            return
        old = [segment for segment in self.segments if part in (None, segment.part)]
        spans, placed = spans_of(new), []
        for replaced in steps_of(inside(old, spans)):
            harmed_at, repaired_at = replaced[0].harmed_at, replaced[0].repaired_at
            if times := [segment.harmed_at for segment in replaced if segment.is_idle]:
                harmed_at, repaired_at = min(times), max(*times, self._now_ms)
            booked = {(s.links, s.bandwidth) for s in replaced if not s.is_detour}
            for piece in clip(new, replaced[0].start, replaced[0].end):
                marked = replace(
                    piece.bare(),
                    part=piece.part if part is None else part,
                    harmed_at=harmed_at,
                    repaired_at=repaired_at,
                    is_detour=(piece.links, piece.bandwidth) not in booked,
                )
                placed.append(marked)
        others = [segment for segment in self.segments if part not in (None, segment.part)]
        self.segments = list(join([*others, *outside(old, spans), *placed]))

    def _update_harm(self, path: Segment, echo: Echo) -> None:
        """Names what is in the way of the gaps on a path now, where their old cause has gone."""
        for reason, link, spans in echo.blocks:
            if reason.name not in Cause.__members__:
                continue
            self._is_own_path_full |= reason in _LACKS_ROOM
            # Whoever has the room now, only a notice can say that it was taken by preemption.
            harm = Harm(Cause.FULL if reason is Reason.PREEMPTED else Cause[reason.name], link)
            still, segments = _LACKS_ROOM.get(reason, ()), self.segments
            self.segments = []
            for s in segments:
                is_true = not s.harm or not s.is_idle or s.harm.cause in still
                if is_true or (s.links, s.part) != (path.links, path.part):
                    self.segments.append(s)
                else:
                    self.segments += outside([s], spans) + inside([replace(s, harm=harm)], spans)
        self.segments = list(join(self.segments))


def _is_better(times: list[Span], had: list[Span]) -> bool:
    return not had or (times[0][0] <= had[0][0] and _seconds(times) > _seconds(had))


def _seconds(spans: Iterable[Span]) -> int:
    return sum(end - start for start, end in spans)


def _merit(present: Segment, way: Arrival) -> tuple[int, int, bool, tuple[int, ...]]:
    """Ranks a path by how soon it carries, then for how long, and then by staying put."""
    times = union(way.times)
    return times[0][0], -_seconds(times), way.links != present.links, way.sums


def _along(path: Segment, spans: Iterable[Span]) -> list[Segment]:
    return [replace(path, start=start, end=end) for start, end in union(spans)]


def _taken_by(segments: Iterable[Segment]) -> Taken:
    return tuple(
        (*hop, s.bandwidth) for s in segments for hop in zip(s.path, s.links, strict=False)
    )


def _carried(segments: Iterable[Segment]) -> list[Segment]:
    return [segment for segment in segments if not segment.is_idle]
