"""The source's side of signalling. Each attempt ends in a result or a `RetryableError`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from routerd.booking.signalling.hop import HopSignalling
from routerd.booking.signalling.replies import Replies
from routerd.booking.signalling.teardown import Teardowns, teardown_of
from routerd.booking.signalling.timeouts import RetryableError, Timeouts
from routerd.model.booking import NO_PRIORITY, Booking, Segment, join
from routerd.model.records import PendingTeardown
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Confirm, Confirmed, Demand, Granted, Names, Reason, Reserve, Rule


class AlongTables(NamedTuple):
    """A span whose paths the hops are to choose from their tables."""

    start: int
    end: int
    rule: Rule


Leg = Segment | AlongTables
Plan = Sequence[Leg]

_ENDS_A_RESERVE = {
    Reason.NO_SUCCESSOR,
    Reason.UNFIT,
    Reason.CONTENDED,
    Reason.NO_STORAGE,
    Reason.FULL,
}
"""These come only from the hop where a Reserve stopped. Others may be sent while it travels on."""


class Signalling:
    def __init__(
        self,
        runtime: Runtime,
        replies: Replies,
        timeouts: Timeouts,
        hop: HopSignalling,
        teardowns: Teardowns,
    ) -> None:
        self._runtime = runtime
        self._replies = replies
        self._timeouts = timeouts
        self._hop = hop
        self._teardowns = teardowns
        self._last_holders: dict[str, Names] = {}
        """For each destination, the hops of the last path that the tables picked."""

    async def book(self, booking: Booking, plan: Plan) -> Booking:
        """Reserves and confirms a plan, in one round trip if its hops are known in advance.

        A hop may store a claim only if a pending teardown on this router's disk names it.
        """
        if holders := self._expected_holders(booking, plan):
            reserved, is_stored = await self._reserve_stored(booking, plan[0], holders)
        else:
            reserved, is_stored = await self.reserve(booking, plan), False
        if len(plan) == 1 and isinstance(plan[0], AlongTables):
            self._last_holders[booking.destination] = reserved.segments[0].path[:-1]
        return reserved if is_stored else await self.confirm(reserved)

    def _expected_holders(self, booking: Booking, plan: Plan) -> Names:
        """Returns the routers expected to store a claim, or () if a Confirm will be needed."""
        if len(plan) > 1 or booking.bidirectional or booking.displaces != NO_PRIORITY:
            return ()
        if isinstance(leg := plan[0], Segment):
            return leg.path[:-1]
        last = self._last_holders.pop(booking.destination, (booking.source,))
        return () if leg.rule is Rule.WIDEST else last

    async def _reserve_stored(
        self, booking: Booking, leg: Leg, holders: Names
    ) -> tuple[Booking, bool]:
        """Returns the version, and whether it passed only `holders` and so is on their disks."""
        runtime, version = self._runtime, self._runtime.unique()
        teardown = PendingTeardown(booking.id, version, holders, booking.end)
        if len(holders) > 1:
            runtime.save(teardown)
        with self._replies.mailbox(version) as mailbox:
            self._send_reserve(version, self._timeouts.demand(booking), leg, stores=holders)
            try:
                answer = None
                while not isinstance(answer, Granted):
                    answer = await self._timeouts.next_answer(booking, mailbox)
            except (RetryableError, GeneratorExit) as error:
                refusal = error.refusal if isinstance(error, RetryableError) else None
                has_ended = refusal is not None and refusal.reason in _ENDS_A_RESERVE
                if refusal and has_ended and not refusal.messages:
                    runtime.erase(teardown)  # It never left this router.
                else:
                    self._teardowns.start(teardown, tombstones=not has_ended)
                raise
        if answer.stored and len(holders) > 1:
            runtime.erase(teardown)
        return booking.but(version=version, segments=(self.segment_of(answer),)), answer.stored

    async def reserve(self, booking: Booking, plan: Plan, *, dry: bool = False) -> Booking:
        """Returns a new version with tentative claims for `plan`. A `dry` one claims nothing."""
        version, granted = self._runtime.unique(), list[Segment]()
        demand, seconds_left = self._timeouts.demand(booking), sum(p.end - p.start for p in plan)
        with self._replies.mailbox(version) as mailbox:
            for index, leg in enumerate(plan):
                share = demand._replace(bandwidth=getattr(leg, "bandwidth", booking.bandwidth))
                self._send_reserve(
                    version, share, leg, dry=dry, part=0 if share == demand else index
                )
            try:
                while seconds_left > 0:
                    answer = await self._timeouts.next_answer(booking, mailbox)
                    if isinstance(answer, Granted):
                        granted.append(self.segment_of(answer))
                        seconds_left -= answer.end - answer.start
            except (RetryableError, GeneratorExit):
                planned = [leg for leg in plan if isinstance(leg, Segment)]
                self._teardowns.send_once(booking.id, version, booking.holders(granted + planned))
                raise
        return booking.but(version=version, segments=join(granted))

    def _send_reserve(
        self,
        version: int,
        demand: Demand,
        leg: Leg,
        *,
        dry: bool = False,
        part: int = 0,
        stores: Names = (),
    ) -> None:
        """Hands a new Reserve to this router's own hop, which is the first of its path."""
        message = Reserve(
            version,
            demand,
            leg.start,
            leg.end,
            dry,
            part,
            route=leg.links if isinstance(leg, Segment) else leg.rule,
            sums=self._runtime.metrics.zero,
            path=(self._runtime.name,),
            trail=(),
            messages=0,
            stores=stores,
        )
        self._hop.reserve(message)

    async def confirm(self, booking: Booking) -> Booking:
        """Puts all of a new version's claims on their hops' disks, or none of them.

        The caller must save what is returned without waiting: in the same turn, and so in the
        same transaction as the one that withdraws the version's pending teardown.
        """
        teardown = teardown_of(booking)
        self._runtime.save(teardown)
        try:
            segments = await self.verify(booking, booking.segments, in_force=False)
        except (RetryableError, GeneratorExit):
            self._teardowns.start(teardown)
            raise
        self._runtime.erase(teardown)
        return booking.but(segments=segments)

    async def verify(
        self, booking: Booking, segments: Sequence[Segment], *, in_force: bool
    ) -> tuple[Segment, ...]:
        """Checks that every link is up, holds its claim and suits, and measures each path anew.

        To put a booking `in_force` takes a second pass, so that no hop displaces anything before
        all have said that they can, and whom they would pick.
        """
        verified, victims = await self._pass(booking, segments, (), in_force=False)
        if in_force and booking.displaces != NO_PRIORITY:
            verified, _ = await self._pass(booking, segments, victims, in_force=True)
        return verified

    async def _pass(
        self, booking: Booking, segments: Sequence[Segment], victims: Names, *, in_force: bool
    ) -> tuple[tuple[Segment, ...], Names]:
        demand, metrics = self._timeouts.demand(booking), self._runtime.metrics
        unconfirmed, confirmed = {self._runtime.unique(): segment for segment in segments}, []
        with self._replies.mailbox(booking.version) as mailbox:
            for number, segment in unconfirmed.items():
                message = Confirm(
                    booking.version,
                    number,
                    demand,
                    segment.start,
                    segment.end,
                    in_force,
                    route=segment.links,
                    sums=metrics.zero,
                    trail=(),
                    victims=victims,
                )
                self._hop.confirm(message)
            while unconfirmed:
                answer = await self._timeouts.next_answer(booking, mailbox)
                if isinstance(answer, Confirmed) and answer.number in unconfirmed:
                    values, victims = metrics.path_values(answer.sums), victims + answer.victims
                    confirmed.append(replace(unconfirmed.pop(answer.number), metrics=values))
        return join(confirmed), victims

    def segment_of(self, granted: Granted) -> Segment:
        values = self._runtime.metrics.path_values(granted.sums)
        span = granted.start, granted.end
        return Segment(*span, granted.bandwidth, granted.path, granted.links, values)
