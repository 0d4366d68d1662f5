"""Which claims must give way where a link holds too much: the weakest, for the fewest seconds."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from routerd.booking.admission.calendar import Calendar
from routerd.model.booking import NO_PRIORITY, WEAKEST
from routerd.model.records import Claim, Rights
from routerd.model.spans import Span, intersect, subtract, union
from routerd.model.timeline import Timeline

Losses = dict[Claim, list[Span]]
"""The spans that each victim loses."""


def shortfall(capacity: Timeline, claims: Iterable[Claim], wanted: Claim, span: Span) -> list[Span]:
    """Returns the instants at which a claim lacks room even if all that it may move is gone."""
    rights = widest_rights(wanted)
    staying = (
        c for c in _within(claims, span) if c.booking == wanted.booking or not rights.cover(c)
    )
    return Calendar(capacity, [*staying, wanted]).overdrawn(span)


def widest_rights(claim: Claim) -> Rights:
    """A claim that was planned to preempt may take any weaker one, if things have changed since."""
    may_preempt = claim.displaces != NO_PRIORITY
    return claim.rights._replace(displaces=claim.priority + 1) if may_preempt else claim.rights


def choose_victims(
    capacity: Timeline,
    claims: Iterable[Claim],
    span: Span,
    wanted: Claim | None = None,
    going: Sequence[str] = (),
) -> Losses:
    """Picks what must go so that the claims fit in `span`, with `wanted` if it is given.

    Idle claims go first, and then the weakest. A preempted booking will end unless it finds
    another path, so one that is `going` already, from this link or another, is taken before a new
    one is. Among equals, so is one that came here the same way as `wanted`.
    """
    candidates = _within(claims, span)
    calendar = Calendar(capacity, [*candidates, wanted] if wanted else candidates)
    rights = widest_rights(wanted) if wanted else Rights(0)
    if wanted:
        candidates = [c for c in candidates if c.booking != wanted.booking and rights.cover(c)]
    is_final = rights.displaces != NO_PRIORITY
    lateness = {name: place for place, name in enumerate(going, 1) if is_final}
    way = wanted.trail[-1:] if wanted else ()

    def weakness(claim: Claim) -> tuple[bool, bool, int]:
        return claim.is_idle, rights.overtake(claim), claim.priority

    def rank(claim: Claim, excess: int) -> tuple[object, ...]:
        """Of the weakest, the smallest that is enough alone is best, or else the largest."""
        is_spare, yields, priority = weakness(claim)
        is_going = 0 if is_spare or yields else lateness.get(claim.booking, 0)
        order = not is_spare, not yields, -is_going, -priority
        size = claim not in losses, claim.bandwidth < excess, abs(claim.bandwidth - excess)
        return *order, *size, not way or claim.trail[-1:] != way, claim.booking, claim.part

    losses: Losses = {}
    pieces = {claim: [(claim.start, claim.end)] for claim in candidates}

    def set_loss(claim: Claim, lost: list[Span]) -> None:
        for start, end in pieces[claim]:
            calendar.remove(replace(claim, start=start, end=end))
        losses[claim], pieces[claim] = lost, subtract([(claim.start, claim.end)], lost)
        for start, end in pieces[claim]:
            calendar.add(replace(claim, start=start, end=end))

    # Where the link has no capacity at all, as in a drain, there is nothing to choose.
    if closed := subtract([span], capacity.at_least(1, *span)):
        for claim in candidates:
            set_loss(claim, intersect(closed, pieces[claim]))
    while (worst := min(calendar.free.steps(*span), key=lambda step: step[2]))[2] < 0:
        instant, excess = worst[0], -worst[2]
        present = [c for c in candidates if any(s <= instant < e for s, e in pieces[c])]
        if not present:
            break
        victim = min(present, key=lambda claim: rank(claim, excess))
        lost = intersect(calendar.overdrawn(span), pieces[victim])
        # Where a cheaper victim is left, this one stays. One that will end anyway costs no more
        # than any other that is preempted, whatever its priority.
        grade = weakness(victim)
        if is_final and not any(grade[:2]):
            lateness[victim.booking], grade = len(going) + len(losses) + 1, (False, False, WEAKEST)
        cheaper = (claim for claim in candidates if weakness(claim) > grade)
        lost = subtract(lost, union(piece for claim in cheaper for piece in pieces[claim]))
        set_loss(victim, union([*losses.get(victim, ()), *lost]))
    # A later victim may have made room enough for an earlier one. The strongest get it back first.
    latest_first = reversed(list(losses))
    for claim in sorted(latest_first, key=weakness):
        if (lost := losses[claim]) and subtract(lost, closed):
            set_loss(claim, [])
            set_loss(claim, intersect(lost, calendar.overdrawn(span)))
    return {claim: lost for claim, lost in losses.items() if lost}


def _within(claims: Iterable[Claim], span: Span) -> list[Claim]:
    return [claim for claim in claims if claim.start < span[1] and span[0] < claim.end]
