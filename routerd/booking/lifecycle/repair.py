"""Moves bookings off links that have failed or no longer suit, or marks them broken meanwhile.

A repair keeps the booking's limits and its unharmed segments. The old claims go only once the new
ones stand, so a broken booking can always return to the path that it had.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

from routerd.booking.lifecycle.detours import Detours, Gap
from routerd.booking.lifecycle.registry import Registry
from routerd.booking.search.watchers import RECHECK_SECONDS
from routerd.booking.signalling.source import Signalling
from routerd.booking.signalling.timeouts import RetryableError
from routerd.model.booking import NO_PRIORITY, REPAIRS, Booking, Segment, State, clip, join
from routerd.model.spans import FOREVER
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Mailbox, Semaphore, Task, backoff, sleep
from routerd.wire.messages import Changed, Reason, Refused

MAX_IN_FLIGHT = 128
MAX_TRIES = 24
_ANYTHING = Changed((), 0, FOREVER)


_HARMS = {
    Reason.LINK_DOWN: "link {} is down",
    Reason.NO_CLAIM: "it has lost its claim on link {}",
    Reason.UNFIT: "link {} takes it past a limit",
    Reason.FULL: "link {} has no room for it",
    Reason.PREEMPTED: "a stronger booking took its place on link {}",
    Reason.NARROWED: "link {} has less bandwidth",
    Reason.DRAINED: "link {} is drained",
}


@dataclass(slots=True)
class Job:
    bad_links: dict[str, Reason] = field(default_factory=dict)
    rank: int = 0
    """How many stronger priorities the same event has harmed."""
    news: Mailbox[Changed] = field(default_factory=Mailbox)
    gap: Gap | None = None
    """While the job rests, what it found no path for."""
    may_share: bool = True
    waiting: list[Mailbox[bool]] = field(default_factory=list)
    task: Task | None = None

    def note(self, refusal: Refused | None) -> None:
        if refusal and refusal.link and refusal.reason in _HARMS:
            known = self.bad_links.setdefault(refusal.link, refusal.reason)
            # A hop's own word on why a claim is gone says more than finding it gone.
            if known is Reason.NO_CLAIM or refusal.reason is Reason.PREEMPTED:
                self.bad_links[refusal.link] = refusal.reason

    def harms_to(self, booking: Booking) -> dict[str, Reason]:
        used = {link for segment in booking.segments for link in segment.links}
        return {link: reason for link, reason in self.bad_links.items() if link in used}

    def why(self, booking: Booking) -> str:
        harms = [_HARMS[why].format(link) for link, why in self.harms_to(booking).items()]
        return ", ".join(harms) or "it could not be checked"

    def release_waiting(self) -> None:
        while self.waiting:
            self.waiting.pop().put(True)


class Repair:
    def __init__(
        self, runtime: Runtime, detours: Detours, signalling: Signalling, registry: Registry
    ) -> None:
        self._runtime = runtime
        self._detours = detours
        self._signalling = signalling
        self._registry = registry
        self._jobs: dict[str, Job] = {}
        self._in_flight = Semaphore(MAX_IN_FLIGHT)
        self._working = 0
        self.outcomes = Counter(dict.fromkeys((*REPAIRS, "reweighed"), 0))

    @property
    def idle(self) -> bool:
        return not self._working

    def verify_all(self) -> None:
        """After a start, when anything may have happened to any booking's links."""
        for booking in sorted(
            self._registry.bookings.values(), key=lambda b: (b.priority, b.start)
        ):
            if booking.is_open:
                self._job(booking.id)

    async def check(self, booking_id: str) -> None:
        """Returns once the booking is known to stand in force, or not to."""
        job, done = self._job(booking_id), Mailbox[bool]()
        job.waiting.append(done)
        self.look_again(booking_id)
        await done.get()

    def look_again(self, booking_id: str) -> None:
        if (job := self._jobs.get(booking_id)) and not job.news.items:
            job.news.put(_ANYTHING)

    def refused(self, refusal: Refused) -> None:
        booking = self._registry.bookings.get(refusal.booking)
        if booking and booking.is_open and booking.version == refusal.version:
            job = self._job(booking.id)
            known = job.bad_links.get(refusal.link or "")
            job.note(refusal)
            job.rank = max(job.rank, refusal.rank)
            # Only these can change the verdict on a booking that is broken already.
            if refusal.reason in (Reason.REWEIGHED, Reason.PREEMPTED) and refusal.reason != known:
                self.look_again(booking.id)

    def changed(self, news: Changed) -> None:
        for booking_id, job in self._jobs.items():
            if not job.gap or (job.gap.start < news.end and news.start < job.gap.end):
                self.look_again(booking_id)

    def booking_closed(self, booking_id: str) -> None:
        if (job := self._jobs.pop(booking_id, None)) and job.task:
            job.task.cancel()
            job.release_waiting()

    def _job(self, booking_id: str) -> Job:
        if booking_id not in self._jobs:
            job = self._jobs[booking_id] = Job()
            job.task = Task(self._runtime, self._look_after(booking_id, job))
        return self._jobs[booking_id]

    async def _look_after(self, booking_id: str, job: Job) -> None:
        while gap := await self._mend(booking_id, job):
            job.gap = gap
            job.release_waiting()
            await job.news.get(min(RECHECK_SECONDS, gap.possible_from - self._runtime.now.wall))
            job.gap = None
            job.bad_links = {k: why for k, why in job.bad_links.items() if why is Reason.PREEMPTED}
        del self._jobs[booking_id]
        job.release_waiting()

    async def _mend(self, booking_id: str, job: Job) -> Gap | None:
        self._working += 1
        try:
            if job.rank:
                await sleep(job.rank * self._runtime.settings.signal_seconds / 10)
            for pause in islice(backoff(self._runtime, 0.02, 1), MAX_TRIES):
                known_bad = len(job.bad_links)
                try:
                    async with self._registry.changing.of(booking_id), self._in_flight:
                        return await self._until_sound(booking_id, job)
                except RetryableError as error:
                    job.note(error.refusal)
                if known_bad or not job.bad_links:
                    await sleep(pause)
            return self._give_up(booking_id, job, Gap(self._runtime.second, FOREVER, FOREVER))
        finally:
            self._working -= 1
            if not self._working:
                self._detours.shared.clear()

    async def _until_sound(self, booking_id: str, job: Job) -> Gap | None:
        while (booking := self._registry.bookings.get(booking_id)) and booking.is_open:
            job.news.items.clear()
            ahead = clip(booking.segments, self._runtime.second, FOREVER)
            if not (harms := job.harms_to(booking.but(segments=tuple(ahead)))):
                await self._verify(booking, ahead)
                # A commit may have come meanwhile, and its claims must then be put in force.
                if job.waiting and job.news.items:
                    continue
                break
            moved = await self._book_detour(booking, harms, job)
            if isinstance(moved, Gap):
                return self._give_up(booking_id, job, moved)
            self._move(booking, moved, job)
            if moved.displaces == NO_PRIORITY and not job.waiting:
                break
        return None

    async def _book_detour(
        self, booking: Booking, harms: dict[str, Reason], job: Job
    ) -> Booking | Gap:
        """After a plain cut the first try follows the tables, which needs no search."""
        may_share, job.may_share = job.may_share, False
        follows_tables = may_share and set(harms.values()) == {Reason.LINK_DOWN}
        if follows_tables and (moved := await self._detours.along_tables(booking, harms.keys())):
            return moved
        plan = await self._detours.plan(booking, job.bad_links.keys(), may_share=may_share)
        return plan if isinstance(plan, Gap) else await self._signalling.book(plan, plan.segments)

    async def _verify(self, booking: Booking, ahead: list[Segment]) -> None:
        past = clip(booking.segments, 0, self._runtime.second)
        ahead = [
            *await self._signalling.verify(booking, ahead, in_force=booking.held_until is None)
        ]
        verified = booking.but(segments=join([*past, *ahead]))
        if (current := self._registry.bookings[booking.id]).state is State.BROKEN:
            self._record(verified, "restored", "its paths are sound again")
        elif verified.segments != booking.segments and current.is_open:
            self._record(verified, "reweighed", "the metrics of a link changed")

    def _move(self, booking: Booking, moved: Booking, job: Job) -> None:
        past = (
            clip(booking.segments, 0, moved.segments[0].start)
            if moved.start == booking.start
            else []
        )
        moved = moved.but(segments=join([*past, *moved.segments]))
        change = "restored" if _ways(moved) == _ways(booking) else "moved"
        reason = "its paths are sound again" if change == "restored" else job.why(booking)
        job.bad_links.clear()
        self._record(moved, change if moved.start == booking.start else "rescheduled", reason)

    def _give_up(self, booking_id: str, job: Job, gap: Gap) -> Gap:
        booking = self._registry.bookings[booking_id]
        is_preempted = gap.is_sure and Reason.PREEMPTED in job.harms_to(booking).values()
        state = State.PREEMPTED if is_preempted else State.BROKEN
        if booking.is_open and state is not booking.state:
            found = "no other path fits" if gap.is_sure else "no other path has been found"
            self._registry.mark(booking_id, state, f"{job.why(booking)}, and {found}")
            self._count(state.value)
        return gap

    def _record(self, booking: Booking, change: str, reason: str) -> None:
        self._registry.record_version(booking, change, reason)
        self._count(change)

    def _count(self, outcome: str) -> None:
        self.outcomes[outcome] += 1
        self._runtime.changed_at = self._runtime.now.wall


def _ways(booking: Booking) -> list[tuple[int, int, tuple[str, ...]]]:
    return [(segment.start, segment.bandwidth, segment.links) for segment in booking.segments]
