"""Which bookings must give way where a link holds too much: the weakest, and as few as will do."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from routerd.booking.admission.calendar import Calendar
from routerd.model.records import Claim
from routerd.model.spans import Span
from routerd.model.timeline import Timeline


def choose_victims(
    capacity: Timeline,
    claims: Iterable[Claim],
    span: Span,
    priority: int,
    going: Sequence[str] = (),
    trail: Sequence[str] = (),
) -> list[Claim] | None:
    """Returns the claims in `span` that must go, or None if preemption cannot make room.

    Only a booking of `priority` or a weaker one is taken. One victim can serve many links, so
    those that are `going` from other links come first, the latest chosen foremost. Among equals,
    so does one that came here the same way as `trail`.
    """
    by_booking: dict[str, list[Claim]] = defaultdict(list)
    for claim in claims:
        if claim.start < span[1] and span[0] < claim.end:
            by_booking[claim.booking].append(claim)
    calendar = Calendar(capacity, (claim for own in by_booking.values() for claim in own))
    strength = {name: min(claim.priority for claim in own) for name, own in by_booking.items()}
    candidates = {name: own for name, own in by_booking.items() if strength[name] >= priority}
    lateness = {name: place for place, name in enumerate(going, 1)}
    came_along = {
        c.booking
        for own in candidates.values()
        for c in own
        if trail and c.trail[-1:] == trail[-1:]
    }
    taken: list[str] = []
    while (worst := min(calendar.free.steps(*span), key=lambda step: step[2]))[2] < 0:
        instant, excess = worst[0], -worst[2]
        rates = {
            name: rate
            for name, own in candidates.items()
            if (rate := max(c.bandwidth * (c.start <= instant < c.end) for c in own))
        }
        if not rates:
            return None
        # Of the weakest, the smallest that is enough alone, or else the largest.
        ranks = (
            (
                -lateness.get(n, 0),
                -strength[n],
                rate < excess,
                abs(rate - excess),
                n not in came_along,
                n,
            )
            for n, rate in rates.items()
        )
        taken.append(name := min(ranks)[-1])
        for claim in candidates.pop(name):
            calendar.remove(claim)
    return _without_the_needless(calendar, [by_booking[name] for name in reversed(taken)], span)


def _without_the_needless(
    calendar: Calendar, victims: list[list[Claim]], span: Span
) -> list[Claim]:
    """Spares each victim whose room a later victim has made unnecessary."""
    needed: list[Claim] = []
    for own in sorted(victims, key=lambda own: own[0].priority):
        for claim in own:
            calendar.add(claim)
        if calendar.free.lowest(*span) < 0:
            needed += own
            for claim in own:
                calendar.remove(claim)
    return needed
