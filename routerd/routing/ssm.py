"""SSM, the Successor Selection Module of Fazlollahi and Starobinski.

It keeps the widest path to every destination at every future instant. Inputs are only recorded,
and mark their slots dirty. Waves then decide a bounded number of slots at a time, at the pace
that the budget allows.
"""

import math

import numpy as np

from routerd.model.spans import FOREVER, Span, union
from routerd.model.timeline import Free
from routerd.routing import loop_free, width
from routerd.routing.activity import Activity
from routerd.routing.budget import Budget
from routerd.routing.exchange import Exchange
from routerd.routing.loop_free import UNREACHABLE, Integers
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.routes import Routes
from routerd.routing.slots import ACTIVE, DIRTY, TOUCHED, SlotTable
from routerd.runtime.runtime import KEEP_PAST_SECONDS, Runtime
from routerd.wire import entries
from routerd.wire.messages import TableUpdate

WAVE_CELLS = 32_768
"""Slots times destinations times links in one wave, which takes a few milliseconds."""

NEXT_TURN_SECONDS = 1e-4
TIDY_SECONDS = 0.1
BUSY_TIDY_SECONDS = 2


class Ssm:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, free: Free, budget: Budget, activity: Activity
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._free = free
        self._link_ids = list(neighbors.links)
        self._up = np.zeros(max(len(self._link_ids), 1), np.bool_)
        self._wave_due = math.inf
        self._stale: dict[str, list[Span]] = {link: [(0, FOREVER)] for link in self._link_ids}
        self._budget = budget
        self._activity = activity
        self._tidied_at = runtime.now.steady
        self.table = SlotTable(len(self._up))
        self._exchange = Exchange(runtime.name, neighbors, self.table)
        self._columns = self._exchange.columns
        self.routes = Routes(self.table, self._columns, self._link_ids)
        self._plan_wave(urgent=True)

    @property
    def idle(self) -> bool:
        return self.is_settled(self._runtime.second)

    def is_settled(self, start: int) -> bool:
        """Whether this router has nothing to decide or to wait for, from `start` on."""
        return self._wave_due == math.inf and not self.routes.in_flux(start)

    def link_changed(self, link: Adjacency) -> None:
        self._up[link.index] = link.up
        self._exchange.reset(link)
        before = self.routes.links_at(self._runtime.second)
        with self.table.editing(slice(None)) as (state, untold):
            loop_free.forget_link(state, link.index)
            untold[:, link.index] = (state.announced < UNREACHABLE) & link.up
        if turn := self.routes.turn_from(before, self._runtime.second):
            self._activity.note_changes("ssm", len(turn.columns), turn)
        self.table.marks[:, DIRTY] = True
        self._plan_wave(urgent=True)

    def bandwidth_changed(self, link_id: str, start: int, end: int) -> None:
        self._stale.setdefault(link_id, []).append((start, end))
        self._plan_wave(urgent=end == FOREVER)

    def receive(self, link: Adjacency, update: TableUpdate) -> None:
        self._exchange.receive(link, update)
        if self._exchange.is_full:
            self._exchange.record()
        self._plan_wave(urgent=entries.reaches_for_ever(update.entries))

    def _plan_wave(self, *, urgent: bool) -> None:
        """A change to the last slot is urgent: no booking reaches it, so a link has changed."""
        self._wave_by(self._budget.next_wave_at(urgent=urgent))

    def _wave_by(self, due: float) -> None:
        if due < self._wave_due:
            self._wave_due = due
            self._runtime.timers.set("wave", due, self._wave)

    def _wave(self) -> None:
        self._wave_due, now = math.inf, self._runtime.now.steady
        if self._budget.ready_at > now:
            self._wave_by(self._budget.ready_at)
            return
        self._runtime.output.did_routing = True
        self._exchange.record()
        self._read_calendars()
        slots, limit = self.table.marked(DIRTY), self._slots_a_wave()
        if len(slots) > limit:
            slots = slots[:limit]
            self._wave_by(now + NEXT_TURN_SECONDS)
        if len(slots):
            self._decide(slots)
        self._plan_tidy()

    def _slots_a_wave(self) -> int:
        return max(2, WAVE_CELLS // (len(self._columns) * len(self._up)))

    def _read_calendars(self) -> None:
        stale, self._stale = self._stale, {}
        for link_id, spans in stale.items():
            steps = [step for span in union(spans) for step in self._free(link_id, *span)]
            starts, ends, free = np.array(steps, np.int64).T
            rows, step = self.table.cover(starts, ends)
            index = self._neighbors.links[link_id].index
            self.table.link_distances[rows, index] = width.distance_of(free.clip(0))[step]

    def _decide(self, slots: Integers) -> None:
        table = self.table
        rows, before = table.rows[slots], self.routes.links_at(self._runtime.second)
        with table.editing(rows) as (state, untold):
            offer, successor = state.offer.copy(), state.successor.copy()
            offers = width.extend(state.heard, table.link_distances[rows])
            decision = loop_free.decide(state, offers, self._up)
            self._exchange.send(slots, state.announced, decision, untold)
            untold[:] = False
        table.marks[rows, DIRTY] = False
        table.marks[rows, TOUCHED] = True
        table.marks[rows, ACTIVE] = state.waiting.any(axis=(1, 2))
        changed = (offer != state.offer) | (successor != state.successor)
        if count := int(np.count_nonzero(changed)):
            turn = self.routes.turn_from(before, self._runtime.second)
            self._activity.note_changes("ssm", count, turn)

    def _plan_tidy(self) -> None:
        if "tidy" not in self._runtime.timers:
            self._runtime.later("tidy", TIDY_SECONDS, self._tidy)

    def _tidy(self) -> None:
        """Drops the past and merges slots. It lags the waves, which would only split them again."""
        now, idle = self._runtime.now.steady, self.idle
        if idle or now > self._tidied_at + BUSY_TIDY_SECONDS:
            self._tidied_at = now
            self._runtime.output.did_routing = True
            self.table.drop_before(self._runtime.second - KEEP_PAST_SECONDS)
            self.table.merge(2 * self._slots_a_wave())
            first_end = int(self.table.edges[1])
            self._runtime.alarms.set("expiry", first_end + KEEP_PAST_SECONDS, self._plan_tidy)
        if not idle or len(self.table.marked(TOUCHED)):
            self._plan_tidy()
