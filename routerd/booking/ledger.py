"""Every claim on this router's outgoing links, from admission to release.

A claim starts tentative: in memory only, and gone unless confirmed in time. It keeps rivals out,
but tables and probes see firm claims alone. So an attempt that fails costs SSM nothing, and no
request is refused on account of one. A hop may store a tentative claim ahead, so that no write is
needed to make it firm. After a restart that one counts as firm, and its source will release it.

A claim that `displaces` others is not yet in force. It keeps rivals out beside its victims, which
stay until its booking is sure.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from routerd.booking.calendar import Calendar
from routerd.model.booking import NO_PRIORITY
from routerd.model.config import LinkConfig
from routerd.model.errors import StoreError
from routerd.model.records import Claim, PendingRelease, Record
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.model.timeline import Step
from routerd.runtime.runtime import KEEP_PAST_SECONDS, Runtime

Version = tuple[str, int]
"""A booking's id and one of its versions."""

Listener = Callable[[str, int, int], None]
"""Is given a link, a start and an end."""


class Ledger:
    def __init__(self, runtime: Runtime, links: list[LinkConfig], stored: list[Record]) -> None:
        self._runtime = runtime
        self.firm = {link.id: Calendar(link.capacity()) for link in links}
        self.claimed = {link.id: Calendar(link.capacity()) for link in links}
        """Firm and tentative claims together."""
        self._firm_claims: dict[Version, list[Claim]] = {}
        self._tentative_claims: dict[Version, list[Claim]] = {}
        self._stored_ahead: set[Version] = set()
        self._barred: set[Version] = set()
        self.on_change: list[Listener] = []
        self.on_freed: list[Listener] = []
        self.on_removed: list[Callable[[Claim], None]] = []
        self.on_released: list[Callable[[Version], None]] = []
        self._restore([record for record in stored if isinstance(record, Claim)])
        for record in stored:
            if isinstance(record, PendingRelease) and not record.routers:
                self._keep_bar(record)

    @property
    def idle(self) -> bool:
        return not self._tentative_claims

    @property
    def has_storage(self) -> bool:
        versions = len(self._firm_claims) + len(self._tentative_claims) + len(self._barred)
        return not self._runtime.disk_is_full and versions < self._runtime.settings.max_bookings

    def free(self, link_id: str, start: int, end: int) -> list[Step]:
        steps = self.firm[link_id].free.steps(start, end)
        return steps if min(step[2] for step in steps) >= 0 else _not_below_zero(steps)

    def firm_claims(self, version: Version) -> list[Claim]:
        return list(self._firm_claims.get(version, ()))

    def admitted(self, claim: Claim) -> Claim | None:
        """The claim as it can be taken, if it can: in force at once, unless it must displace."""
        calendar = self.claimed[claim.link]
        if calendar.admits(claim):
            return claim if claim.is_in_force else replace(claim, displaces=NO_PRIORITY)
        is_possible = not claim.is_in_force and calendar.displacing(claim.displaces).admits(claim)
        return claim if is_possible else None

    def is_contended(self, claim: Claim) -> bool:
        """Whether only tentative claims keep this one out."""
        return self.firm[claim.link].displacing(claim.displaces).admits(claim)

    def add_tentative(self, claim: Claim, lapse_seconds: float) -> None:
        """For a claim that has been `admitted`."""
        self.claimed[claim.link].add(claim)
        version = claim.booking, claim.version
        self._tentative_claims.setdefault(version, []).append(claim)
        self._runtime.later(version, lapse_seconds, partial(self.drop_tentative, version))

    def store_ahead(self, version: Version) -> bool:
        """For a version with one tentative claim here. Refuses if it has been barred."""
        if version in self._barred:
            return False
        self._stored_ahead.add(version)
        self._runtime.save(self._tentative_claims[version][0])
        return True

    def bar(self, version: Version, until: int) -> None:
        """So that a release that has overtaken its reservation is not undone by it."""
        self._runtime.save(record := PendingRelease(*version, (), until))
        self._keep_bar(record)

    def confirm(self, version: Version, link_id: str, span: Span, trail: tuple[str, ...]) -> bool:
        """Makes a span firm. It never admits: so a late one cannot undo a release.

        It also sets the claim's trail, which an ack cannot know as it comes from the far end.
        """
        tentative = _inside(self._tentative_claims.get(version, ()), link_id, span)
        firm = _inside(self._firm_claims.get(version, ()), link_id, span)
        held = [(claim.start, claim.end) for claim in tentative + firm]
        if held != [span] and subtract([span], union(held)):
            return False
        for claim in tentative:
            _discard(self._tentative_claims, claim)
            if claim.trail == trail:
                self._make_firm(claim, save=version not in self._stored_ahead)
            else:
                self.claimed[link_id].remove(claim)
                self.add_firm(replace(claim, trail=trail))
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
        for claim in self.firm_claims(version):
            self.remove_firm(claim)
            self.tell_freed(claim.link, claim.start, claim.end)
        for listener in self.on_released:
            listener(version)

    def resize(self, link: LinkConfig) -> None:
        """Gives a link the capacity that `link` describes. The caller must see that it suffices."""
        for calendars in (self.claimed, self.firm):
            calendars[link.id] = Calendar(link.capacity(), calendars[link.id])
        _tell([*self.on_change, *self.on_freed], link.id, 0, FOREVER)

    def add_firm(self, claim: Claim, *, save: bool = True) -> None:
        self.claimed[claim.link].add(claim)
        self._make_firm(claim, save=save)

    def _make_firm(self, claim: Claim, *, save: bool) -> None:
        self._firm_claims.setdefault((claim.booking, claim.version), []).append(claim)
        self.firm[claim.link].add(claim)
        expiry = claim.end + KEEP_PAST_SECONDS
        self._runtime.alarms.set(claim, expiry, partial(self.remove_firm, claim))
        if save:
            self._runtime.save(claim)
        _tell(self.on_change, claim.link, claim.start, claim.end)

    def remove_firm(self, claim: Claim) -> None:
        _discard(self._firm_claims, claim)
        self.firm[claim.link].remove(claim)
        self.claimed[claim.link].remove(claim)
        self._runtime.alarms.cancel(claim)
        self._runtime.erase(claim)
        _tell(self.on_change, claim.link, claim.start, claim.end)
        for listener in self.on_removed:
            listener(claim)

    def tell_freed(self, link_id: str, start: int, end: int) -> None:
        _tell(self.on_freed, link_id, start, end)

    def _keep_bar(self, record: PendingRelease) -> None:
        def lift() -> None:
            self._barred.discard(version)
            self._runtime.erase(record)

        self._barred.add(version := (record.booking, record.version))
        self._runtime.alarms.set(("bar", version), record.end + KEEP_PAST_SECONDS, lift)

    def _restore(self, stored: list[Claim]) -> None:
        for claim in stored:
            if claim.link in self.firm:
                self.add_firm(claim, save=False)
            elif claim.end <= self._runtime.second:
                self._runtime.erase(claim)
            else:
                raise StoreError(f"it holds bookings on link {claim.link!r}, which is gone")
        for link_id, calendar in self.firm.items():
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
