"""The acknowledgement phase at a hop: claim the link ahead, and pick a predecessor to go on to.

Where a hop can do neither, the ack turns round as a failure.
"""

from dataclasses import replace
from functools import partial

from routerd.booking.admission.ledger import Ledger
from routerd.booking.methods.selective.variants import (
    BETTER_PREDECESSOR,
    PREDECESSOR_SETS,
    PREFER_WIDE,
    WAITING_DESTINATION,
)
from routerd.booking.methods.selective.visits import Visit, Visits
from routerd.booking.signalling.replies import Replies
from routerd.model.metrics import HOPS, within
from routerd.model.records import Claim
from routerd.routing.distances import Distances
from routerd.routing.neighbors import Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Ack, Exhausted, Failure, Granted, Reason, SelectiveProbe


class Acks:
    def __init__(
        self,
        runtime: Runtime,
        neighbors: Neighbors,
        distances: Distances,
        ledger: Ledger,
        replies: Replies,
        visits: Visits,
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._distances = distances
        self._ledger = ledger
        self._replies = replies
        self._visits = visits

    def arrived(self, visit: Visit, probe: SelectiveProbe) -> bool:
        """Takes a probe at its destination, and returns whether it may get an ack."""
        if _is_late(visit, probe) or not within(probe.sums, probe.demand.limits):
            return False
        visit.predecessors.append(probe)
        visit.arrivals += 1
        visit.forwarded = visit.forwarded or probe
        answer, timer = partial(self._answer, visit), ("destination", probe.version)
        if visit.tried or self._is_good_enough(probe):
            answer()
        elif timer not in self._runtime.timers:
            self._runtime.later(timer, self._runtime.settings.probe_time_us / 1e6, answer)
        return True

    def ack(self, link_id: str, ack: Ack) -> None:
        """Claims the link that the ack came over, which is the first of `ack.links`."""
        visit, link = self._visits.find(ack.version, ack.instance), self._neighbors.links[link_id]
        if not visit or not (probe := visit.forwarded) or visit.ack:
            self._fail(link_id, ack, contended=True)
            return
        demand, span = probe.demand, (probe.start, probe.end)
        source, trail = probe.path[0], probe.trail
        claim = Claim(demand.booking, ack.version, source, link_id, *span, demand.bandwidth, trail)
        claim = replace(claim, priority=demand.priority)
        reason = self._ledger.admit(claim, demand, dry=probe.dry)
        if reason:
            # The next probes will go round a hop that can no longer store.
            self._fail(link_id, ack, contended=reason is not Reason.FULL)
            return
        sums = self._runtime.metrics.extend(ack.sums, link.weights)
        visit.ack = ack = ack._replace(sums=sums, path=(self._runtime.name, *ack.path))
        if trail:
            self._pass_back(visit, ack.messages)
        else:
            granted = *span, demand.bandwidth, sums, ack.path, ack.links, ack.messages
            self._replies.send(Granted((), demand.booking, ack.version, *granted))

    def failure(self, failure: Failure) -> None:
        visit = self._visits.find(failure.version, failure.instance)
        if visit and visit.ack and visit.forwarded and visit.forwarded.trail:
            visit.contended |= failure.contended
            self._pass_back(visit, failure.messages)

    def _is_good_enough(self, probe: SelectiveProbe) -> bool:
        """No later probe can have fewer hops than the shortest path, but any may be wider."""
        if WAITING_DESTINATION not in probe.refinements:
            return True
        is_shortest = probe.sums[HOPS] == self._distances.hops(probe.path[0])
        return is_shortest and PREFER_WIDE not in probe.refinements

    def _answer(self, visit: Visit) -> None:
        if visit.forwarded and visit.predecessors and not visit.ack:
            name, zero = self._runtime.name, self._runtime.metrics.zero
            visit.ack = Ack(visit.forwarded.version, 0, zero, (name,), (), 0)
            self._pass_back(visit, 0)

    def _pass_back(self, visit: Visit, messages: int) -> None:
        ack, first = visit.ack, visit.forwarded
        assert ack
        assert first
        if probe := self._take_predecessor(visit, ack, first):
            visit.tried.add(probe.instance)
            link_id = probe.trail[-1]
            links = (link_id, *ack.links)
            onward = ack._replace(instance=probe.instance, links=links, messages=messages + 1)
            self._neighbors.send(link_id, onward)
            return
        visit.ack = None
        if ack.links:
            self._ledger.drop_tentative((first.demand.booking, ack.version))
            self._fail(ack.links[0], ack._replace(messages=messages), contended=visit.contended)
        else:
            outcome = visit.arrivals, visit.contended, messages + len(first.trail)
            self._replies.send(Exhausted(first.trail, ack.version, *outcome))

    def _take_predecessor(
        self, visit: Visit, ack: Ack, first: SelectiveProbe
    ) -> SelectiveProbe | None:
        """Picks a probe whose path joins the path ahead with no loop and within the limits.

        Each hop before it then still has such a predecessor: the one that it came by.
        """
        extend, refinements = self._runtime.metrics.extend, first.refinements
        usable = [
            probe
            for probe in visit.predecessors
            if not _is_late(visit, probe)
            and self._neighbors.links[probe.trail[-1]].up
            and set(probe.path[:-1]).isdisjoint(ack.path)
            and within(extend(probe.sums, ack.sums), first.demand.limits)
        ]
        if not usable:
            return None
        chosen = usable[0]
        if BETTER_PREDECESSOR in refinements or (
            WAITING_DESTINATION in refinements and not ack.links
        ):
            chosen = min(usable, key=_by_width if PREFER_WIDE in refinements else _by_hops)
        visit.predecessors.remove(chosen)
        return chosen

    def _fail(self, link_id: str, ack: Ack, *, contended: bool) -> None:
        self._neighbors.send(
            link_id, Failure(ack.version, ack.instance, contended, ack.messages + 1)
        )


def _is_late(visit: Visit, probe: SelectiveProbe) -> bool:
    """Without predecessor sets, a router has one try for each instance."""
    return probe.instance in visit.tried and PREDECESSOR_SETS not in probe.refinements


def _by_hops(probe: SelectiveProbe) -> tuple[int, int]:
    return probe.sums[HOPS], -probe.width


def _by_width(probe: SelectiveProbe) -> tuple[int, int]:
    return -probe.width, probe.sums[HOPS]
