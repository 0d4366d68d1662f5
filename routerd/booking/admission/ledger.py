"""Every claim on this router's outgoing links, from admission to release.

A claim starts tentative: it is in memory only, and lapses unless it is confirmed in time. It keeps
rivals out, but tables and probes see committed claims alone. So a failed attempt costs SSM nothing,
and causes no false refusal. A hop may store a tentative claim ahead, so that committing it needs no
write. After a restart such a claim counts as committed, and its source will release it.

A claim that must preempt others is not yet in force. It keeps rivals out beside its victims, which
stay until its booking is certain.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from routerd.booking.admission.calendar import Calendar
from routerd.model.booking import NO_PRIORITY
from routerd.model.config import LinkConfig
from routerd.model.errors import StoreError
from routerd.model.records import Claim, PendingTeardown, Record
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.model.timeline import Step
from routerd.runtime.runtime import KEEP_PAST_SECONDS, Runtime
from routerd.wire.messages import Reason

Version = tuple[str, int]
"""A booking's id and the number of one of its versions."""

Listener = Callable[[str, int, int], None]
"""A listener is called with a link, a start and an end."""


class Ledger:
    def __init__(self, runtime: Runtime, links: list[LinkConfig], stored: list[Record]) -> None:
        self._runtime = runtime
        self.committed = {link.id: Calendar(link.capacity()) for link in links}
        self.claimed = {link.id: Calendar(link.capacity()) for link in links}
        """These calendars hold committed and tentative claims together."""
        self._committed_claims: dict[Version, list[Claim]] = {}
        self._tentative_claims: dict[Version, list[Claim]] = {}
        self._stored_ahead: set[Version] = set()
        self._tombstones: set[Version] = set()
        self.on_change: list[Listener] = []
        self.on_freed: list[Listener] = []
        self.on_removed: list[Callable[[Claim], None]] = []
        self.on_released: list[Callable[[Version], None]] = []
        self._restore([record for record in stored if isinstance(record, Claim)])
        for record in stored:
            if isinstance(record, PendingTeardown) and not record.routers:
                self._keep_tombstone(record)

    @property
    def idle(self) -> bool:
        return not self._tentative_claims

    def free(self, link_id: str, start: int, end: int) -> list[Step]:
        steps = self.committed[link_id].free.steps(start, end)
        return steps if min(step[2] for step in steps) >= 0 else _not_below_zero(steps)

    def committed_claims(self, version: Version) -> list[Claim]:
        return list(self._committed_claims.get(version, ()))

    def admit(self, wanted: Claim, lapse_seconds: float, *, dry: bool = False) -> Reason | None:
        """Takes a tentative claim, or returns why not. If `dry`, it only gives the verdict."""
        if not self._has_storage():
            return Reason.NO_STORAGE
        if not (claim := self.fitted(wanted)):
            return Reason.CONTENDED if self.is_contended(wanted) else Reason.FULL
        if not dry:
            self.claimed[claim.link].add(claim)
            version = claim.booking, claim.version
            self._tentative_claims.setdefault(version, []).append(claim)
            self._runtime.later(version, lapse_seconds, partial(self.drop_tentative, version))
        return None

    def fitted(self, claim: Claim) -> Claim | None:
        """Returns the claim if the link has room for it: in force, unless it must preempt."""
        calendar = self.claimed[claim.link]
        if calendar.admits(claim):
            return claim if claim.is_in_force else replace(claim, displaces=NO_PRIORITY)
        is_possible = not claim.is_in_force and calendar.preempting(claim.displaces).admits(claim)
        return claim if is_possible else None

    def is_contended(self, claim: Claim) -> bool:
        """Returns whether the claim would fit but for tentative claims, which may yet go."""
        return self.committed[claim.link].preempting(claim.displaces).admits(claim)

    def _has_storage(self) -> bool:
        versions = len(self._committed_claims) + len(self._tentative_claims) + len(self._tombstones)
        return not self._runtime.disk_is_full and versions < self._runtime.settings.max_bookings

    def store_ahead(self, version: Version) -> bool:
        """Stores a version's one tentative claim, and returns False if it has a tombstone."""
        if version in self._tombstones:
            return False
        self._stored_ahead.add(version)
        self._runtime.save(self._tentative_claims[version][0])
        return True

    def add_tombstone(self, version: Version, until: int) -> None:
        """Keeps a Reserve that its own Release has overtaken from being stored."""
        self._runtime.save(record := PendingTeardown(*version, (), until))
        self._keep_tombstone(record)

    def confirm(self, version: Version, link_id: str, span: Span, trail: tuple[str, ...]) -> bool:
        """Commits the claims in a span. It admits nothing, so a late Confirm undoes no release.

        It also sets the claim's trail, which an ack cannot know as it comes from the far end.
        """
        tentative = _inside(self._tentative_claims.get(version, ()), link_id, span)
        committed = _inside(self._committed_claims.get(version, ()), link_id, span)
        held = [(claim.start, claim.end) for claim in tentative + committed]
        if held != [span] and subtract([span], union(held)):
            return False
        for claim in tentative:
            _discard(self._tentative_claims, claim)
            if claim.trail == trail:
                self._make_committed(claim, save=version not in self._stored_ahead)
            else:
                self.claimed[link_id].remove(claim)
                self.add_committed(replace(claim, trail=trail))
        if version not in self._tentative_claims:
            self._runtime.timers.cancel(version)
            self._stored_ahead.discard(version)
        return True

    def drop_tentative(self, version: Version) -> None:
        self._runtime.timers.cancel(version)
        for claim in self._tentative_claims.pop(version, ()):
            self.claimed[claim.link].remove(claim)
            if version in self._stored_ahead:
                self._runtime.erase(claim)
        self._stored_ahead.discard(version)

    def release(self, version: Version) -> None:
        self.drop_tentative(version)
        for claim in self.committed_claims(version):
            self.remove_committed(claim)
            self.tell_freed(claim.link, claim.start, claim.end)
        for listener in self.on_released:
            listener(version)

    def resize(self, link: LinkConfig) -> None:
        """Gives a link the capacity that `link` describes. The caller must see that it suffices."""
        for calendars in (self.claimed, self.committed):
            calendars[link.id] = Calendar(link.capacity(), calendars[link.id])
        _tell([*self.on_change, *self.on_freed], link.id, 0, FOREVER)

    def add_committed(self, claim: Claim, *, save: bool = True) -> None:
        self.claimed[claim.link].add(claim)
        self._make_committed(claim, save=save)

    def _make_committed(self, claim: Claim, *, save: bool) -> None:
        self._committed_claims.setdefault((claim.booking, claim.version), []).append(claim)
        self.committed[claim.link].add(claim)
        expiry = claim.end + KEEP_PAST_SECONDS
        self._runtime.alarms.set(claim, expiry, partial(self.remove_committed, claim))
        if save:
            self._runtime.save(claim)
        _tell(self.on_change, claim.link, claim.start, claim.end)

    def remove_committed(self, claim: Claim) -> None:
        _discard(self._committed_claims, claim)
        self.committed[claim.link].remove(claim)
        self.claimed[claim.link].remove(claim)
        self._runtime.alarms.cancel(claim)
        self._runtime.erase(claim)
        _tell(self.on_change, claim.link, claim.start, claim.end)
        for listener in self.on_removed:
            listener(claim)

    def tell_freed(self, link_id: str, start: int, end: int) -> None:
        _tell(self.on_freed, link_id, start, end)

    def _keep_tombstone(self, record: PendingTeardown) -> None:
        def lift() -> None:
            self._tombstones.discard(version)
            self._runtime.erase(record)

        self._tombstones.add(version := (record.booking, record.version))
        self._runtime.alarms.set(("tombstone", version), record.end + KEEP_PAST_SECONDS, lift)

    def _restore(self, stored: list[Claim]) -> None:
        for claim in stored:
            if claim.link in self.committed:
                self.add_committed(claim, save=False)
            elif claim.end <= self._runtime.second:
                self._runtime.erase(claim)
            else:
                raise StoreError(f"it holds bookings on link {claim.link!r}, which is gone")
        for link_id, calendar in self.committed.items():
            in_force = Calendar(calendar.capacity, (c for c in calendar if c.is_in_force))
            # A clock that has gone back a little brings back claims that were over.
            if in_force.free.lowest(self._runtime.second + KEEP_PAST_SECONDS) < 0:
                raise StoreError(f"it holds more bookings than link {link_id!r} now has room for")


def _inside(claims: Iterable[Claim], link_id: str, span: Span) -> list[Claim]:
    return [c for c in claims if c.link == link_id and c.start < span[1] and span[0] < c.end]


def _not_below_zero(steps: list[Step]) -> list[Step]:
    joined: list[Step] = []
    for start, end, free in steps:
        start = joined.pop()[0] if joined and joined[-1][2] == 0 >= free else start
        joined.append((start, end, max(free, 0)))
    return joined


def _discard(claims: dict[Version, list[Claim]], claim: Claim) -> None:
    version = claim.booking, claim.version
    claims[version].remove(claim)
    if not claims[version]:
        del claims[version]


def _tell(listeners: list[Listener], link_id: str, start: int, end: int) -> None:
    for listener in listeners:
        listener(link_id, start, end)
