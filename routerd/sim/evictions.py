"""The invariant of eviction: a hop takes only seconds that it must, and only by right."""

from dataclasses import replace
from itertools import groupby

from routerd.model.booking import NO_PRIORITY, Booking
from routerd.model.errors import InvariantError
from routerd.model.records import Claim
from routerd.model.spans import subtract
from routerd.runtime.io import Output
from routerd.sim.chronicle import Chronicle, Eviction, least_capacity, most_of
from routerd.sim.load import left_over
from routerd.sim.network import Simulation


class EvictionChecker:
    def __init__(self, _simulation: Simulation, chronicle: Chronicle) -> None:
        self._chronicle = chronicle
        self._terms: dict[int, Booking] = {}
        """For each version, the last record of its booking that had it."""

    def __call__(self, name: str, _output: Output | None) -> None:
        chronicle = self._chronicle
        for change in chronicle.changes:
            self._terms.update((segment.version, change.new) for segment in change.new.legs)
        done: list[Eviction] = []
        for (link_id, *_), group in groupby(chronicle.new_evictions, _occasion):
            evictions = list(group)
            done += evictions
            states = chronicle.states((name, link_id), chronicle.turn_began)
            by = evictions[0].event["by"]
            rivals = [c for s in states for c in s.claims if c.booking == by and not c.is_in_force]
            moments = [*(_without(state.claims, done) for state in states), states[-1].claims]
            for eviction in evictions:
                what = f"{name} took {eviction.spans} on {link_id} from {eviction.event['booking']}"
                if fault := self._lack_of_right(eviction, rivals):
                    raise InvariantError(f"{what} for {by}, {fault}")
                load = most_of([c for c in m if _counts(c, eviction, rivals)] for m in moments)
                room = left_over(least_capacity(states), load)
                if any(room.at_least(eviction.bandwidth, *span) for span in eviction.spans):
                    raise InvariantError(f"{what}, which is more than it had to")

    def _lack_of_right(self, eviction: Eviction, rivals: list[Claim]) -> str | None:
        reason = eviction.event["reason"]
        if eviction.event["by"] is None or not eviction.victims:
            return None
        rivals = [rival for rival in rivals if rival.version in self._terms]
        if reason == "preempted":
            rivals = [rival for rival in rivals if self._terms[rival.version].held_until is None]
        if not rivals:
            return "before it was committed itself"
        pairs = ((rival, victim) for rival in rivals for victim in eviction.victims)
        if any(self._has_right(reason, *pair) for pair in pairs):
            return None
        return "which had no right to it"

    def _has_right(self, reason: str, rival: Claim, victim: Claim) -> bool:
        """Takes the terms from the sources, since a claim may misstate them."""
        terms = self._terms[rival.version]
        is_stronger = terms.priority < self._terms.get(victim.version, victim).priority
        if reason == "preempted":
            return is_stronger and terms.preempt and rival.displaces != NO_PRIORITY
        if reason == "yielded":
            is_equal = terms.priority == self._terms.get(victim.version, victim).priority
            returns = is_equal and rival.reclaims and victim.is_detour
            return (is_stronger or returns) and 0 < rival.harmed_at <= victim.repaired_at
        return not victim.is_in_force


def _occasion(eviction: Eviction) -> tuple[str, object]:
    return eviction.event["link"], eviction.event["by"] or eviction.event["reason"]


def _without(claims: tuple[Claim, ...], evictions: list[Eviction]) -> list[Claim]:
    left = []
    for claim in claims:
        spans = [(claim.start, claim.end)]
        for eviction in evictions:
            spans = subtract(spans, eviction.spans) if claim in eviction.victims else spans
        left += [replace(claim, start=start, end=end) for start, end in spans]
    return left


def _counts(claim: Claim, eviction: Eviction, rivals: list[Claim]) -> bool:
    """Returns whether a claim's room is a reason to evict, or it should have gone first."""
    if claim.is_idle:
        return any(not rival.harmed_at and claim.priority <= rival.priority for rival in rivals)
    if rivals:
        return claim.is_in_force or claim.booking == rivals[0].booking
    had_room = all(victim.is_in_force for victim in eviction.victims)
    weakest = max((victim.priority for victim in eviction.victims), default=NO_PRIORITY)
    return claim.is_in_force and (claim.priority <= weakest or not had_room)
