"""Takes seconds out of the claims on a link that must carry another, or that has lost capacity."""

from typing import NamedTuple

from routerd.booking.admission.ledger import Ledger, Version
from routerd.booking.admission.victims import choose_victims, shortfall, widest_rights
from routerd.booking.signalling.notices import Notices
from routerd.model.booking import NO_PRIORITY
from routerd.model.config import LinkConfig
from routerd.model.records import Claim
from routerd.model.spans import Span
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Confirm, Reason


class Obstacle(NamedTuple):
    """Why a hop cannot confirm a segment, and in which of its spans."""

    reason: Reason
    spans: list[Span]
    since: int = 1


class Preemption:
    def __init__(self, runtime: Runtime, ledger: Ledger, notices: Notices) -> None:
        self._runtime = runtime
        self._ledger = ledger
        self._notices = notices

    def make_way(self, message: Confirm, link_id: str) -> Confirm | Obstacle:
        """Adds to a Confirm the bookings that its claims need off a link, if there are enough.

        If it is `in_force`, they go, and the claims are put in force.
        """
        version: Version = message.demand.booking, message.version
        for claim in self._ledger.committed_claims(version):
            is_meant = claim.link == link_id and claim.part == message.part
            is_meant &= max(claim.start, message.start) < min(claim.end, message.end)
            if claim.is_in_force or not is_meant or claim.end <= self._runtime.second:
                continue
            if short := self._shortfall(claim):
                return Obstacle(Reason.FULL, short, self._runtime.millisecond)
            if message.is_held and claim.displaces != NO_PRIORITY:
                continue
            capacity, claims = self._ledger.claimed[link_id].capacity, self._beside(claim)
            losses = choose_victims(capacity, claims, self._rest_of(claim), claim, message.victims)
            victims = [*message.victims, *(c.booking for c in losses if not c.is_idle)]
            message = message._replace(victims=tuple(dict.fromkeys(victims)), waits=True)
            if message.in_force:
                for victim, spans in losses.items():
                    self._evict(victim, spans, _reason_for(victim, claim), claim.booking)
                self._ledger.put_in_force(claim)
                for waiting, spans in self._hopeless(link_id, claim).items():
                    self._evict(waiting, spans, _reason_for(waiting, claim), claim.booking)
        return message

    def resize(self, link: LinkConfig, span: Span, reason: Reason) -> None:
        """Gives a link the capacity that `link` describes, which has changed only within `span`."""
        self._ledger.resize(link)
        span, calendar = (
            (max(span[0], self._runtime.second), span[1]),
            self._ledger.claimed[link.id],
        )
        if span[0] >= span[1] or calendar.free.lowest(*span) >= 0:
            return
        # No booking is to go for the sake of a request that may yet fail.
        committed = set(self._ledger.committed[link.id])
        tentative = [claim for claim in calendar if claim not in committed]
        self._notices.tell_all(tentative, Reason.REWEIGHED, self._runtime.millisecond)
        for victim, spans in choose_victims(
            calendar.capacity, self._in_force(link.id), span
        ).items():
            self._evict(victim, spans, reason, by=None)
        for waiting, spans in self._hopeless(link.id).items():
            self._evict(waiting, spans, reason, by=None)

    def _in_force(self, link_id: str) -> list[Claim]:
        return [claim for claim in self._ledger.claimed[link_id] if claim.is_in_force]

    def _beside(self, claim: Claim) -> list[Claim]:
        """Returns what is to share the link with a claim.

        That takes in the other waiting parts of its split, since one victim may serve them all.
        """
        own = self._ledger.committed_claims((claim.booking, claim.version))
        parts = [c for c in own if c.link == claim.link and c != claim and not c.is_in_force]
        capacity, in_force = self._ledger.claimed[claim.link].capacity, self._in_force(claim.link)
        if parts and not shortfall(capacity, in_force + parts, claim, self._rest_of(claim)):
            return in_force + parts
        return in_force

    def _rest_of(self, claim: Claim) -> Span:
        return max(claim.start, self._runtime.second), claim.end

    def _shortfall(self, claim: Claim) -> list[Span]:
        capacity = self._ledger.claimed[claim.link].capacity
        return shortfall(capacity, self._in_force(claim.link), claim, self._rest_of(claim))

    def _hopeless(self, link_id: str, rival: Claim | None = None) -> dict[Claim, list[Span]]:
        """Returns the spans in which waiting claims can no longer be given room.

        A rival that has been put in force can have harmed only those that it did not count with.
        """
        now, claims = self._runtime.second, self._ledger.claimed[link_id]
        waiting = (claim for claim in claims if not claim.is_in_force and claim.end > now)
        at_risk = (claim for claim in waiting if not rival or widest_rights(rival).cover(claim))
        return {claim: short for claim in at_risk if (short := self._shortfall(claim))}

    def _evict(self, victim: Claim, spans: list[Span], reason: Reason, by: str | None) -> None:
        self._notices.tell(victim, spans, reason, self._runtime.millisecond)
        self._ledger.evict(victim, spans)
        if not victim.is_idle:
            lost = [{"start": s, "end": e, "bandwidth": victim.bandwidth} for s, e in spans]
            what = {
                "booking": victim.booking,
                "part": victim.part,
                "link": victim.link,
                "spans": lost,
            }
            self._runtime.publish("displaced", **what, reason=reason.name.lower(), by=by)


def _reason_for(victim: Claim, rival: Claim) -> Reason:
    rights = widest_rights(rival)
    if rights.overtake(victim):
        return Reason.YIELDED
    return Reason.PREEMPTED if victim.priority >= rights.displaces else Reason.FULL
