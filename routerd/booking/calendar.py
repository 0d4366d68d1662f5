"""The free bandwidth of one direction of one link, and the claims that take it."""

from collections.abc import Iterator
from itertools import pairwise

from routerd.model.records import Claim
from routerd.model.spans import Span, union
from routerd.model.timeline import Step, Timeline


class Calendar:
    """Versions of one booking share their bandwidth, since only one of them will be used.

    So a booking can move to a path that overlaps its old one without letting go first.
    """

    def __init__(self, capacity: Timeline) -> None:
        self.free = capacity
        self._claims: dict[str, list[Claim]] = {}

    def __iter__(self) -> Iterator[Claim]:
        return (claim for claims in self._claims.values() for claim in claims)

    def admits(self, claim: Claim) -> bool:
        return all(self.free.lowest(start, end) >= more for start, end, more in self._cost(claim))

    def times_for(self, booking: str, bandwidth: int, start: int, end: int) -> list[Span]:
        """The instants of the span at which `booking` could have `bandwidth` here."""
        return union(
            span
            for step_start, step_end, more in self._shortfall(booking, bandwidth, start, end)
            for span in self.free.at_least(more, step_start, step_end)
        )

    def add(self, claim: Claim) -> None:
        for start, end, more in self._cost(claim):
            self.free.add(start, end, -more)
        self._claims.setdefault(claim.booking, []).append(claim)

    def remove(self, claim: Claim) -> None:
        self._claims[claim.booking].remove(claim)
        if not self._claims[claim.booking]:
            del self._claims[claim.booking]
        for start, end, more in self._cost(claim):
            self.free.add(start, end, more)

    def _cost(self, claim: Claim) -> list[Step]:
        return self._shortfall(claim.booking, claim.bandwidth, claim.start, claim.end)

    def _shortfall(self, booking: str, bandwidth: int, start: int, end: int) -> list[Step]:
        """How much more than it holds here the booking needs, to have `bandwidth` in the span."""
        held = [c for c in self._claims.get(booking, ()) if c.start < end and start < c.end]
        inner = {instant for c in held for instant in (c.start, c.end) if start < instant < end}
        steps = []
        for left, right in pairwise([start, *sorted(inner), end]):
            holding = max((c.bandwidth for c in held if c.start <= left < c.end), default=0)
            steps.append((left, right, max(0, bandwidth - holding)))
        return steps
