"""Moves bookings off failed links, or marks them broken until a path returns.

A repair keeps the booking's times and its unharmed segments. The old claims go only once the new
ones stand, so a broken booking can always return to the path that it had.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import islice

from routerd.booking.attempts import Attempts, SetbackError
from routerd.booking.registry import Registry
from routerd.model.booking import Booking, Segment, State, clip, join
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Mailbox, Task, Turnstile, backoff, sleep
from routerd.wire.messages import Changed, Reason, Refused

MAX_IN_FLIGHT = 128
MAX_TRIES = 24
RECHECK_SECONDS = 60
"""A broken booking is looked at again this often, even when no router reports a change."""


@dataclass(slots=True)
class _Job:
    bad_links: set[str] = field(default_factory=set)
    news: Mailbox[Changed] = field(default_factory=Mailbox)
    gaps: list[Span] = field(default_factory=list)
    """While the job rests, the instants for which it found no path."""
    has_tried_shared_detour: bool = False
    task: Task | None = None


class Repair:
    def __init__(self, runtime: Runtime, attempts: Attempts, registry: Registry) -> None:
        self._runtime = runtime
        self._attempts = attempts
        self._registry = registry
        self._jobs: dict[str, _Job] = {}
        self._in_flight = Turnstile(MAX_IN_FLIGHT)
        self._searching: dict[str, Turnstile] = {}
        self._detours: dict[str, Segment | None] = {}
        """What the first search to each destination found, kept while any repair is at work."""
        self._working = 0
        self.outcomes = Counter({"moved": 0, "broken": 0, "restored": 0})

    @property
    def idle(self) -> bool:
        return not self._working

    def verify_all(self) -> None:
        """After a start, when anything may have happened to any booking's links."""
        for booking in sorted(self._registry.bookings.values(), key=lambda booking: booking.start):
            if booking.is_open:
                self._job(booking.id)

    def refused(self, refusal: Refused) -> None:
        booking = self._registry.bookings.get(refusal.booking)
        if booking and booking.is_open and booking.version == refusal.version:
            _note(self._job(booking.id), refusal)

    def changed(self, news: Changed) -> None:
        for job in self._jobs.values():
            matters = any(start < news.end and news.start < end for start, end in job.gaps)
            if (matters or not job.gaps) and not job.news.items:
                job.news.put(news)

    def booking_closed(self, booking_id: str) -> None:
        if (job := self._jobs.pop(booking_id, None)) and job.task:
            job.task.cancel()

    def _job(self, booking_id: str) -> _Job:
        if booking_id not in self._jobs:
            job = self._jobs[booking_id] = _Job()
            job.task = Task(self._runtime, self._look_after(booking_id, job))
        return self._jobs[booking_id]

    async def _look_after(self, booking_id: str, job: _Job) -> None:
        while gaps := await self._mend(booking_id, job):
            if self._registry.bookings[booking_id].state is not State.BROKEN:
                self._registry.mark_broken(booking_id)
                self._count("broken")
            # Once the last instant with no path has passed, the rest can be carried.
            job.gaps = gaps
            await job.news.get(min(RECHECK_SECONDS, gaps[-1][1] - self._runtime.now.wall))
            job.gaps, job.bad_links = [], set()
        del self._jobs[booking_id]

    async def _mend(self, booking_id: str, job: _Job) -> list[Span]:
        """Returns the instants for which no path was found."""
        self._working += 1
        try:
            for pause in islice(backoff(self._runtime, 0.02, 1), MAX_TRIES):
                known_bad = len(job.bad_links)
                try:
                    async with self._in_flight:
                        return await self._try(self._registry.bookings[booking_id], job)
                except SetbackError as setback:
                    _note(job, setback.refusal)
                if known_bad or not job.bad_links:
                    await sleep(pause)
            return [(self._runtime.second, FOREVER)]
        finally:
            self._working -= 1
            if not self._working:
                self._detours.clear()

    async def _try(self, booking: Booking, job: _Job) -> list[Span]:
        job.news.items.clear()
        now = self._runtime.second
        ahead = clip(booking.segments, now, FOREVER)
        kept = [segment for segment in ahead if job.bad_links.isdisjoint(segment.links)]
        gaps = subtract(_times(ahead), _times(kept))
        if not gaps:
            await self._attempts.verify(booking, ahead)
            if self._registry.bookings[booking.id].state is State.BROKEN:
                self._stand(booking, "restored")
            return []
        found = await self._detour(booking, gaps, job)
        if left := subtract(gaps, _times(found)):
            return left
        moved = await self._attempts.secure(booking, join(kept + found))
        segments = join([*clip(booking.segments, 0, now), *moved.segments])
        change = "restored" if segments == booking.segments else "moved"
        self._stand(replace(moved, segments=segments), change)
        return []

    async def _detour(self, booking: Booking, gaps: list[Span], job: _Job) -> list[Segment]:
        """One cut harms many bookings to the same place, and one search usually serves them all."""
        if not job.has_tried_shared_detour:
            job.has_tried_shared_detour = True
            async with self._searching.setdefault(booking.destination, Turnstile(1)):
                shared = self._detours.get(booking.destination)
                if shared and job.bad_links.isdisjoint(shared.links):
                    path, links = shared.path, shared.links
                    return [Segment(*gap, booking.bandwidth, path, links) for gap in gaps]
                if booking.destination not in self._detours or shared:
                    found = await self._attempts.search(booking, gaps, enough=gaps, watch=True)
                    self._detours[booking.destination] = found[0] if found else None
                    return found
        return await self._attempts.search(booking, gaps, enough=gaps, watch=True)

    def _stand(self, booking: Booking, change: str) -> None:
        # The booking may have turned active, or come to its end, while its messages travelled.
        current = self._registry.bookings[booking.id]
        self._registry.stand(replace(booking, state=current.state), change)
        self._count(change)

    def _count(self, outcome: str) -> None:
        self.outcomes[outcome] += 1
        self._runtime.changed_at = self._runtime.now.wall


def _times(segments: list[Segment]) -> list[Span]:
    return union((segment.start, segment.end) for segment in segments)


def _note(job: _Job, refusal: Refused | None) -> None:
    if refusal and refusal.link and refusal.reason in (Reason.LINK_DOWN, Reason.NO_CLAIM):
        job.bad_links.add(refusal.link)
