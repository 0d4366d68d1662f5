"""The distance vectors that bookings do not change, under the same loop-free rules as SSM.

There is one for each summed metric and one for delay and cost together, which are the labels
B_k and L of Korkmaz and Krunz. With DMR, a last one holds its logical distance.
"""

from collections.abc import Callable

import numpy as np

from routerd.model.errors import PeerError
from routerd.model.metrics import Weights
from routerd.routing import logical, loop_free
from routerd.routing.activity import Activity
from routerd.routing.distances import Distances, delay_plus_cost
from routerd.routing.dmr import Dmr
from routerd.routing.loop_free import BEST, NOBODY, UNREACHABLE, Flags, Instances, Integers
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.numbering import Numbering
from routerd.runtime.runtime import Runtime
from routerd.wire import entries
from routerd.wire.messages import VectorUpdate

_BLANK = UNREACHABLE, UNREACHABLE, UNREACHABLE, NOBODY, UNREACHABLE, False, False, False


class Vectors:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, activity: Activity, dmr: Dmr | None
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._activity = activity
        self._dmr = dmr
        self._links = list(neighbors.links.values())
        self.sum_rows = runtime.metrics.summed + 1
        rows, links = self.sum_rows + bool(dmr), max(len(self._links), 1)
        self._numbering = Numbering(runtime.name, links)
        self._up = np.zeros(links, np.bool_)
        self._terms = np.zeros((rows, links, 1), np.int64)
        self._untold: set[int] = set()
        """The links whose new sessions have yet to hear the whole table."""
        self._due: float | None = None
        shapes = [(rows, 1)] * 4 + [(rows, links, 1)] * 4
        self.state = Instances(*map(np.full, shapes, _BLANK))
        self.state.announced[:] = self.state.bound[:] = self.state.offer[:] = BEST
        self.columns = self._numbering.columns
        self.distances = Distances(self.columns, self._links, self.sum_rows)
        self.distances.update(self.state)
        self.on_reachability: list[Callable[[], None]] = []
        for link in self._links:
            self.link_reweighed(link)

    @property
    def idle(self) -> bool:
        return self._due is None and not self.state.waiting.any()

    def link_changed(self, link: Adjacency) -> None:
        self._up[link.index] = link.up
        self._numbering.reset(link.index)
        self._untold.add(link.index)
        if not link.up and (self.state.successor == link.index).any():
            self._activity.note_changes("vectors", 1)
        loop_free.forget_link(self.state, link.index)
        self.distances.update(self.state)
        if self._dmr:
            self._dmr.forget_link(link)
        self.decide_by(self._runtime.now.steady)

    def link_reweighed(self, link: Adjacency, _old: Weights = ()) -> None:
        sums = [*link.weights[: self.sum_rows - 1], delay_plus_cost(link.weights)]
        terms = [min(weight, logical.MOST) for weight in sums]
        if self._dmr:
            terms.append(self._dmr.reweigh(link))
        self._terms[:, link.index, 0] = terms
        self.decide_by(self._runtime.now.steady)

    def receive(self, link: Adjacency, update: VectorUpdate) -> None:
        if update.new_names and (count := self._numbering.learn(link.index, update.new_names)):
            self._add_destinations(count)
        column_of = self._numbering.column_of[link.index, : self._numbering.named[link.index]]
        if update.entries:
            self._record(link.index, column_of, update.entries)
        if update.path_sets and self._dmr:
            self._dmr.record(link, column_of.tolist(), update.path_sets)
        self.decide_by(self._runtime.now.steady)

    def decide_by(self, due: float) -> None:
        if self._due is None or due < self._due:
            self._due = due
            self._runtime.timers.set("vectors", due, self._decide)

    def _add_destinations(self, count: int) -> None:
        self.state = Instances(
            *(
                np.concatenate([part, np.full((*part.shape[:-1], count), blank)], axis=-1)
                for part, blank in zip(self.state, _BLANK, strict=True)
            )
        )
        self.distances.update(self.state)

    def _record(self, index: int, column_of: Integers, data: bytes) -> None:
        cells = entries.unpack_cells(data, len(self._terms), len(column_of), UNREACHABLE)
        if cells is None:
            raise PeerError("a distance out of range")
        rows, columns, flags = cells["row"], column_of[cells["destination"]], cells["flags"]
        self.state.heard[rows, index, columns] = cells["distance"]
        if flags.max() > entries.PRESENT:
            self.state.owed[rows, index, columns] |= flags & entries.RAISE > 0
            self.state.waiting[rows, index, columns] &= flags & entries.ACK == 0

    def _decide(self) -> None:
        self._due, state = None, self.state
        self._runtime.output.did_routing = True
        offer, successor = state.offer.copy(), state.successor.copy()
        decision = loop_free.decide(state, self._offers(), self._up)
        self.distances.update(state)
        changes = int(np.count_nonzero((offer != state.offer) | (successor != state.successor)))
        rebuilt = self._dmr.rebuild(self._dmr_successors()) if self._dmr else []
        self._send(decision, rebuilt)
        if changes or rebuilt:
            self._activity.note_changes("vectors", changes + len(rebuilt))
        if changes:
            for listener in self.on_reachability:
                listener()

    def _offers(self) -> Integers:
        heard = self.state.heard
        offers: Integers = logical.add_up(heard, self._terms, np.minimum, np.maximum)
        if self._dmr and (extend := self._dmr.function.extend) is not logical.add_up:
            offers[-1] = extend(heard[-1], self._terms[-1], np.minimum, np.maximum)
        offers[heard >= logical.FARTHEST] = UNREACHABLE
        return offers

    def _dmr_successors(self) -> Flags:
        """The paper's S, as [link, destination]: every feasible neighbour, and a held one."""
        state = Instances._make(part[-1:] for part in self.state)
        chosen = np.where(state.offer < UNREACHABLE, state.successor, NOBODY)
        held = chosen[:, None] == np.arange(len(self._up))[:, None]
        successors: Flags = (loop_free.is_feasible(state) | held)[0]
        return successors

    def _send(self, decision: loop_free.Decision, rebuilt: list[int]) -> None:
        announced, untold, self._untold = self.state.announced, self._untold, set()
        flags = entries.flags_of(*decision)
        for index in untold:
            flags[:, index] |= (announced < UNREACHABLE) * entries.PRESENT
        news = self._dmr.path_sets(rebuilt) if self._dmr else ()
        for link, data in zip(self._links, entries.pack_cells(announced, flags), strict=False):
            sets = self._dmr.path_sets(None) if self._dmr and link.index in untold else news
            if link.up and (data or sets):
                names = self._numbering.unsent(link.index)
                self._neighbors.send(link.id, VectorUpdate(names, data, sets))
