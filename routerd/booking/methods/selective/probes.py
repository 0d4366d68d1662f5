"""The probing phase at a hop: forward the first probe that can go on, and nack every one.

A nack follows all that came of its probe, so the source learns when the phase is over, whether
any probe arrived, and what it cost.
"""

from functools import partial

from routerd.booking.admission.constraints import is_avoided
from routerd.booking.admission.ledger import Ledger
from routerd.booking.methods.selective.acks import Acks
from routerd.booking.methods.selective.variants import NEVER_FARTHER, Crossing, variant_of
from routerd.booking.methods.selective.visits import Visit, Visits
from routerd.booking.signalling.replies import Replies
from routerd.model.metrics import HOPS, NO_LIMIT
from routerd.routing.distances import Distances
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Nack, Outcome, Searched, SelectiveProbe

MAX_WAIT_SECONDS = 60


class Probes:
    def __init__(
        self,
        runtime: Runtime,
        neighbors: Neighbors,
        distances: Distances,
        ledger: Ledger,
        replies: Replies,
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._distances = distances
        self._ledger = ledger
        self._replies = replies
        self.visits = Visits(runtime)
        self.acks = Acks(runtime, neighbors, distances, ledger, replies, self.visits)

    def probe(self, probe: SelectiveProbe) -> None:
        """`probe.path` ends with this router."""
        if self.visits.is_full:
            self._nack(probe, Nack(*_run_of(probe), Outcome.INTERRUPTED, 0, "", 0))
            return
        visit, arrivals, fault = self.visits.enter(probe), 0, ""
        if probe.demand.destination == self._runtime.name:
            arrivals = int(self.acks.arrived(visit, probe))
        elif visit.forwarded:
            visit.predecessors.append(probe)
        else:
            try:
                ways = [way for link in self._links_for(probe) if (way := self._cross(probe, link))]
            except Exception as error:  # A variant is a user's code, and must not stop a router.
                ways, fault = [], f"at {self._runtime.name}: {error!r}"[:300]
            if ways:
                self._forward(visit, probe, ways)
                return
        self._nack(probe, Nack(*_run_of(probe), Outcome.COMPLETE, arrivals, fault, 0))

    def nack(self, link_id: str, nack: Nack) -> None:
        visit = self.visits.find(nack.version, nack.instance)
        if not (visit and visit.forwarded and link_id in visit.nacks_due):
            return
        visit.nacks_due.remove(link_id)
        visit.nacks.append(nack)
        if not visit.nacks_due:
            _, _, outcomes, arrivals, faults, messages = zip(*visit.nacks, strict=True)
            totals = max(outcomes), sum(arrivals), max(faults), sum(messages)
            self._nack(visit.forwarded, Nack(*_run_of(nack), *totals))

    def link_changed(self, link: Adjacency) -> None:
        for run, visit in list(self.visits.by_run.items()):
            if link.id in visit.nacks_due:
                self.nack(link.id, Nack(*run, Outcome.INTERRUPTED, 0, "", 1))

    def _links_for(self, probe: SelectiveProbe) -> list[Adjacency]:
        """The paper's routing table R(t), less what this iteration's reach rules out."""
        if not self._ledger.can_store(probe.path[0], probe.demand):
            return []
        destination, links = probe.demand.destination, []
        most_hops = probe.reach - probe.sums[HOPS] - 1 if probe.reach else NO_LIMIT
        if NEVER_FARTHER in probe.refinements:
            most_hops = min(most_hops, self._distances.hops(destination) or 0)
        outlooks = self._distances.outlooks(destination)
        for link in self._neighbors.up_links():
            hops = now[HOPS] if (now := outlooks[link.index].now) else NO_LIMIT
            is_new = link.config.neighbor not in probe.path
            if hops <= most_hops and is_new and not is_avoided(link, probe.demand):
                links.append(link)
        return links

    def _cross(self, probe: SelectiveProbe, link: Adjacency) -> tuple[SelectiveProbe, float] | None:
        """The probe as it would go on and how long to hold it back, if the variant lets it go."""
        if not (variant := variant_of(probe.variant)):
            raise LookupError(f"this router has no variant {probe.variant}")
        metrics, settings = self._runtime.metrics, self._runtime.settings
        limits = probe.demand.limits
        sums = metrics.extend(probe.sums, link.weights)
        free = max(self._ledger.committed[link.id].free.lowest(probe.start, probe.end), 0)
        judged = zip(metrics.names, sums, limits, strict=True)
        crossing = Crossing(
            link=metrics.values(link.weights),
            path=metrics.values(sums),
            limits=metrics.limits(limits),
            broken=frozenset(name for name, weight, limit in judged if weight > limit),
            bandwidth=probe.demand.bandwidth,
            free=free,
            probe_time=settings.probe_time_us / 1e6,
        )
        if not variant.forward(crossing):
            return None
        seconds = min(MAX_WAIT_SECONDS, float(variant.waits[probe.instance](crossing)))
        onward = probe._replace(
            width=min(probe.width, free),
            sums=sums,
            path=(*probe.path, link.config.neighbor),
            trail=(*probe.trail, link.id),
        )
        return onward, seconds - settings.emulate_delay * link.config.delay_us / 1e6

    def _forward(
        self, visit: Visit, probe: SelectiveProbe, ways: list[tuple[SelectiveProbe, float]]
    ) -> None:
        visit.forwarded, visit.predecessors = probe, [probe]
        for onward, seconds in ways:
            visit.nacks_due.add(link_id := onward.trail[-1])
            if seconds > 1e-6:
                send = partial(self._send, visit, onward)
                self._runtime.later((*_run_of(probe), link_id), seconds, send)
            else:
                self._send(visit, onward)

    def _send(self, visit: Visit, probe: SelectiveProbe) -> None:
        if probe.trail[-1] in visit.nacks_due:
            self._neighbors.send(probe.trail[-1], probe)

    def _nack(self, probe: SelectiveProbe, nack: Nack) -> None:
        if probe.trail:
            self._neighbors.send(probe.trail[-1], nack._replace(messages=nack.messages + 2))
        else:
            self._replies.send(Searched((), probe.version, nack, nack.messages))


def _run_of(message: SelectiveProbe | Nack) -> tuple[int, int]:
    return message.version, message.instance
