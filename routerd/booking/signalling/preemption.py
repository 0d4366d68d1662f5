"""Takes claims off a link that must carry a stronger booking, or that has lost capacity."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from routerd.booking.admission.ledger import Ledger, Version
from routerd.booking.admission.victims import choose_victims
from routerd.booking.signalling.notices import Notices
from routerd.model.booking import NO_PRIORITY
from routerd.model.config import LinkConfig
from routerd.model.records import Claim
from routerd.model.spans import Span, subtract
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Names, Reason


class Preemption:
    def __init__(self, runtime: Runtime, ledger: Ledger, notices: Notices) -> None:
        self._runtime = runtime
        self._ledger = ledger
        self._notices = notices

    def make_way(self, version: Version, link_id: str, going: Names, *, now: bool) -> Names | None:
        """Adds to `going` the bookings that a version needs off a link, or gives None if there
        are not enough. If `now`, they go, and the version's claims are in force."""
        for claim in self._ledger.committed_claims(version):
            if claim.link != link_id or claim.is_in_force or claim.end <= self._runtime.second:
                continue
            if (victims := self._victims_of(claim, going)) is None:
                return None
            going = tuple(dict.fromkeys([*going, *(victim.booking for victim in victims)]))
            if now:
                self._evict(victims, self._rest_of(claim), Reason.PREEMPTED, by=claim.booking)
                self._ledger.remove_committed(claim)
                self._ledger.add_committed(replace(claim, displaces=NO_PRIORITY))
                self._evict_the_hopeless(link_id, Reason.PREEMPTED, by=claim.booking)
        return going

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
        self._notices.tell_sources([c for c in calendar if c not in committed], Reason.REWEIGHED)
        victims = choose_victims(calendar.capacity, self._in_force(link.id), span, 0)
        self._evict(victims or [], span, reason, by=None)
        self._evict_the_hopeless(link.id, reason, by=None)

    def _in_force(self, link_id: str) -> Iterator[Claim]:
        return (claim for claim in self._ledger.claimed[link_id] if claim.is_in_force)

    def _rest_of(self, claim: Claim) -> Span:
        return max(claim.start, self._runtime.second), claim.end

    def _victims_of(self, claim: Claim, going: Sequence[str] = ()) -> list[Claim] | None:
        capacity, claims = self._ledger.claimed[claim.link].capacity, self._in_force(claim.link)
        wanted = self._rest_of(claim), claim.priority + 1
        return choose_victims(capacity, [*claims, claim], *wanted, going, claim.trail)

    def _evict_the_hopeless(self, link_id: str, reason: Reason, by: str | None) -> None:
        """Evicts the claims that wait to preempt, if preemption can no longer make room."""
        for claim in list(self._ledger.claimed[link_id]):
            is_waiting = not claim.is_in_force and claim.end > self._runtime.second
            if is_waiting and claim.booking != by and self._victims_of(claim) is None:
                self._evict([claim], self._rest_of(claim), reason, by)

    def _evict(self, victims: list[Claim], span: Span, reason: Reason, by: str | None) -> None:
        """Takes the span out of each victim's claim, and notifies its source."""
        self._notices.tell_sources(victims, reason)
        for claim in victims:
            self._ledger.drop_tentative(version := (claim.booking, claim.version))
            if claim in self._ledger.committed_claims(version):
                self._ledger.remove_committed(claim)
                for start, end in subtract([(claim.start, claim.end)], [span]):
                    self._ledger.add_committed(replace(claim, start=start, end=end))
                self._ledger.tell_freed(claim.link, *span)
        for booking, link_id in dict.fromkeys((claim.booking, claim.link) for claim in victims):
            cause = reason.name.lower()
            self._runtime.publish("displaced", booking=booking, link=link_id, reason=cause, by=by)
