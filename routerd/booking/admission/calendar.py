"""The free bandwidth of one direction of one link, and the claims that take it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from routerd.model.records import Claim, Rights
from routerd.model.spans import Span, subtract, union
from routerd.model.timeline import Step, Timeline
from routerd.wire.messages import Reason

MAX_VIEWS = 32


class Calendar:
    """Versions of one booking share their bandwidth, since only one of them will be used.

    This is RSVP's shared explicit style: it lets a booking make before break on a path that
    overlaps its old one. The parts of one version add up.
    """

    def __init__(self, capacity: Timeline, claims: Iterable[Claim] = ()) -> None:
        self.capacity = capacity
        self.free = capacity.copy()
        self._claims: dict[str, list[Claim]] = {}
        self._views: dict[Rights, Calendar] = {}
        self._kinds: Counter[tuple[Reason, int]] = Counter()
        for claim in claims:
            self.add(claim)

    def __iter__(self) -> Iterator[Claim]:
        return (claim for claims in self._claims.values() for claim in claims)

    def claims_of(self, booking: str) -> list[Claim]:
        return list(self._claims.get(booking, ()))

    def without(self, rights: Rights) -> "Calendar":
        """Returns a read-only view without the claims that the rights cover."""
        if rights.are_none:
            return self
        if rights not in self._views:
            if len(self._views) >= MAX_VIEWS:
                self._views.clear()
            staying = (claim for claim in self if not rights.cover(claim))
            self._views[rights] = Calendar(self.capacity, staying)
        return self._views[rights]

    def movable_by(self, priority: int) -> set[Reason]:
        """Returns the kinds of claims here that a repair of this priority might have moved."""
        kinds = self._kinds.items()
        return {kind for (kind, own), n in kinds if n and (own > priority or kind is Reason.IDLE)}

    def admits(self, claim: Claim) -> bool:
        if claim.booking not in self._claims:
            return self.free.lowest(claim.start, claim.end) >= claim.bandwidth
        for first, last, claims in self._holdings(claim.booking, claim.start, claim.end):
            room = self.free.lowest(first, last) + _most(claims)
            needed = claim.bandwidth + _held(claims).get(claim.version, 0)
            if room < needed and _most_in_force(claims, claim.priority) < needed:
                return False
        return True

    def overdrawn(self, span: Span) -> list[Span]:
        """Returns the instants of the span at which the claims exceed the capacity."""
        return subtract([span], self.free.at_least(0, *span))

    def room_for(
        self, booking: str, priority: int, start: int, end: int, version: int = 0
    ) -> list[Step]:
        """Returns how much more a version of `booking` could have, from `start` to `end`.

        What the booking holds in force stays open to it even where claims that wait to preempt
        have overdrawn the link, but not at a stronger priority: that is out of their reach.
        """
        if booking not in self._claims:
            return self.free.steps(start, end)
        steps = []
        for first, last, claims in self._holdings(booking, start, end):
            most, own = _most(claims), _held(claims).get(version, 0)
            least = _most_in_force(claims, priority) - own
            free = self.free.steps(first, last)
            steps += [(left, right, max(room + most - own, least)) for left, right, room in free]
        return steps

    def times_for(
        self, booking: str, priority: int, bandwidth: int, start: int, end: int
    ) -> list[Span]:
        if booking not in self._claims:
            return self.free.at_least(bandwidth, start, end)
        times = []
        for first, last, claims in self._holdings(booking, start, end):
            if _most_in_force(claims, priority) >= bandwidth:
                times.append((first, last))
            else:
                times += self.free.at_least(bandwidth - _most(claims), first, last)
        return union(times)

    def add(self, claim: Claim) -> None:
        for start, end, more in self._cost(claim):
            self.free.add(start, end, -more)
        self._claims.setdefault(claim.booking, []).append(claim)
        self._count(claim, 1)

    def remove(self, claim: Claim) -> None:
        self._claims[claim.booking].remove(claim)
        if not self._claims[claim.booking]:
            del self._claims[claim.booking]
        for start, end, more in self._cost(claim):
            self.free.add(start, end, more)
        self._count(claim, -1)

    def _count(self, claim: Claim, change: int) -> None:
        self._views.clear()
        self._kinds[Reason.PREEMPTED, claim.priority] += change
        if claim.is_idle or claim.repaired_at:
            self._kinds[Reason.IDLE if claim.is_idle else Reason.YIELDED, claim.priority] += change

    def _cost(self, claim: Claim) -> list[Step]:
        """Returns how much the claim adds to what its booking already holds here."""
        if claim.booking not in self._claims:
            return [(claim.start, claim.end, claim.bandwidth)]
        return [
            (start, end, _most([*claims, claim]) - _most(claims))
            for start, end, claims in self._holdings(claim.booking, claim.start, claim.end)
        ]

    def _holdings(
        self, booking: str, start: int, end: int
    ) -> Iterator[tuple[int, int, list[Claim]]]:
        """Yields each step in which a booking's claims stay the same, with those claims."""
        claims = [c for c in self._claims[booking] if c.start < end and start < c.end]
        inner = {instant for c in claims for instant in (c.start, c.end) if start < instant < end}
        for left, right in pairwise([start, *sorted(inner), end]):
            yield left, right, [claim for claim in claims if claim.start <= left < claim.end]


def _held(claims: list[Claim]) -> dict[int, int]:
    held: dict[int, int] = {}
    for claim in claims:
        held[claim.version] = held.get(claim.version, 0) + claim.bandwidth
    return held


def _most_in_force(claims: list[Claim], priority: int) -> int:
    return _most([c for c in claims if c.is_in_force and not c.is_idle and c.priority <= priority])


def _most(claims: list[Claim]) -> int:
    return max(_held(claims).values(), default=0)
