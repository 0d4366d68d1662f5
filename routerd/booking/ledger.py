"""Every claim on this router's outgoing links, from admission to release.

A claim starts tentative: in memory only, and gone unless confirmed in time. It keeps rivals out,
but tables and probes see firm claims alone. So an attempt that fails costs SSM nothing, and no
request is refused on account of one.

A claim that `displaces` others is not yet in force. It keeps rivals out beside its victims, which
stay until its booking is sure.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from routerd.booking.calendar import Calendar
from routerd.model.booking import NO_PRIORITY
from routerd.model.config import LinkConfig
from routerd.model.errors import StoreError
from routerd.model.records import Claim
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.model.timeline import Step
from routerd.runtime.runtime import KEEP_PAST_SECONDS, Runtime

Version = tuple[str, int]
"""A booking's id and one of its versions."""

Listener = Callable[[str, int, int], None]
"""Is given a link, a start and an end."""


class Ledger:
    def __init__(self, runtime: Runtime, links: list[LinkConfig], stored: list[Claim]) -> None:
        self._runtime = runtime
        self.firm = {link.id: Calendar(link.capacity()) for link in links}
        self.claimed = {link.id: Calendar(link.capacity()) for link in links}
        """Firm and tentative claims together."""
        self._firm_claims: dict[Version, list[Claim]] = {}
        self._tentative_claims: dict[Version, list[Claim]] = {}
        self.on_change: list[Listener] = []
        self.on_freed: list[Listener] = []
        self.on_removed: list[Callable[[Claim], None]] = []
        self.on_released: list[Callable[[Version], None]] = []
        self._restore(stored)

    @property
    def idle(self) -> bool:
        return not self._tentative_claims

    @property
    def has_storage(self) -> bool:
        versions = len(self._firm_claims) + len(self._tentative_claims)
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

    def confirm(self, version: Version, link_id: str, span: Span, trail: tuple[str, ...]) -> bool:
        """Makes a span firm. It never admits: so a late one cannot undo a release.

        It also sets the claim's trail, which an ack cannot know as it comes from the far end.
        """
        start, end = span

        def inside(claims: dict[Version, list[Claim]]) -> list[Claim]:
            on_link = (claim for claim in claims.get(version, ()) if claim.link == link_id)
            return [claim for claim in on_link if claim.start < end and start < claim.end]

        tentative = inside(self._tentative_claims)
        held = union((claim.start, claim.end) for claim in tentative + inside(self._firm_claims))
        if subtract([(start, end)], held):
            return False
        for claim in tentative:
            _discard(self._tentative_claims, claim)
            if claim.trail == trail:
                self._make_firm(claim, save=True)
            else:
                self.claimed[link_id].remove(claim)
                self.add_firm(replace(claim, trail=trail))
        if version not in self._tentative_claims:
            self._runtime.timers.cancel(version)
        return True

    def drop_tentative(self, version: Version) -> None:
        self._runtime.timers.cancel(version)
        for claim in self._tentative_claims.pop(version, ()):
            self.claimed[claim.link].remove(claim)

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
