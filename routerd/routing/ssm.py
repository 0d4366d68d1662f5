"""SSM, the Successor Selection Module of Fazlollahi and Starobinski.

It keeps the widest path to every destination at every future instant. Inputs are only recorded,
and mark their slots dirty. Waves then decide a bounded number of slots at a time, at the pace
that the budget allows.
"""

from collections.abc import Callable

import numpy as np

from routerd.model.errors import PeerError
from routerd.model.spans import FOREVER, Span, union
from routerd.model.timeline import Step
from routerd.routing import loop_free, width
from routerd.routing.budget import UPDATE_SECONDS, WAVE_SECONDS, Budget
from routerd.routing.loop_free import UNREACHABLE, Decision, Flags, Integers
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.routes import Routes
from routerd.routing.slots import ACTIVE, DIRTY, HEARD, OWED, TOUCHED, WAITING, SlotTable
from routerd.runtime.runtime import KEEP_PAST_SECONDS, Runtime
from routerd.wire import entries
from routerd.wire.messages import TableUpdate

WAVE_CELLS = 32_768
"""Slots times destinations times links in one wave: about 2 ms, the most that others wait."""

TIDY_SECONDS = 0.1


class Ssm:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, free: Callable[[str, int, int], list[Step]]
    ) -> None:
        """`free` gives the free bandwidth of one of the router's links from a start to an end."""
        self._runtime = runtime
        self._neighbors = neighbors
        self._free = free
        self._link_ids = list(neighbors.links)
        self._up = np.zeros(max(len(self._link_ids), 1), np.bool_)
        self._columns = {runtime.name: 0}
        self._names_sent: dict[str, int] = {}
        self._their_columns: dict[str, Integers] = {}
        self._stale: dict[str, list[Span]] = {link: [(0, FOREVER)] for link in self._link_ids}
        self._budget = Budget(runtime)
        self._converging = False
        self.table = SlotTable(len(self._up))
        self.routes = Routes(self.table, self._columns, self._link_ids)
        self.changes = 0
        self.on_reachability: list[Callable[[], None]] = []
        self._plan_wave()

    @property
    def idle(self) -> bool:
        return "wave" not in self._runtime.timers and not self.routes.in_flux(self._runtime.second)

    def link_changed(self, link: Adjacency) -> None:
        self._up[link.index] = link.up
        self._names_sent[link.id] = 0
        self._their_columns[link.id] = np.zeros(0, np.int64)
        with self.table.editing(slice(None)) as (state, untold):
            loop_free.forget_link(state, link.index)
            untold[:, link.index] = (state.announced < UNREACHABLE) & link.up
        self.table.marks[:, DIRTY] = True
        self._plan_wave()

    def bandwidth_changed(self, link_id: str, start: int, end: int) -> None:
        self._stale.setdefault(link_id, []).append((start, end))
        self._plan_wave()

    def receive(self, link: Adjacency, update: TableUpdate) -> None:
        if update.new_names:
            self._learn(link.id, update.new_names)
        their_columns = self._their_columns[link.id]
        runs = entries.unpack(update.entries, len(their_columns), UNREACHABLE)
        rows, run = self.table.cover(runs["start"], runs["end"])
        columns, flags = their_columns[runs["destination"]][run], runs["flags"][run]
        self.table.values[rows, HEARD + link.index, columns] = runs["distance"][run]
        self.table.flags[rows, OWED, link.index, columns] |= (flags & entries.RAISE) != 0
        self.table.flags[rows, WAITING, link.index, columns] &= (flags & entries.ACK) == 0
        self._budget.charge(UPDATE_SECONDS, len(rows))
        self._plan_wave()

    def _learn(self, link_id: str, names: tuple[str, ...]) -> None:
        known = len(self._columns)
        if known + len(set(names) - self._columns.keys()) > entries.MAX_DESTINATIONS:
            raise PeerError(f"more than {entries.MAX_DESTINATIONS} destinations")
        columns = [self._columns.setdefault(name, len(self._columns)) for name in names]
        self._their_columns[link_id] = np.concatenate([self._their_columns[link_id], columns])
        if len(self._columns) > known:
            self.table.add_destinations(len(self._columns) - known)

    def _plan_wave(self, not_before: float = 0) -> None:
        if "wave" not in self._runtime.timers:
            due = max(self._budget.ready_at, self._runtime.now.steady + not_before)
            self._runtime.timers.set("wave", due, self._wave)

    def _wave(self) -> None:
        self._read_calendars()
        slots = self.table.marked(DIRTY)
        limit = self._slots_a_wave()
        has_more = len(slots) > limit
        if has_more:
            # The near future first, but the last slot too: releases find their way by it.
            slots = np.concatenate([slots[: limit - 1], slots[-1:]])
        if len(slots):
            self._decide(slots)
        self._budget.charge(WAVE_SECONDS, len(slots) * len(self._columns) * len(self._up))
        if has_more:
            self._plan_wave(not_before=1e-4)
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
        rows = table.rows[slots]
        with table.editing(rows) as (state, untold):
            offer, successor = state.offer.copy(), state.successor.copy()
            offers = width.extend(state.heard, table.link_distances[rows])
            decision = loop_free.decide(state, offers, self._up)
            self._send(slots, state.announced, decision, untold)
            untold[:] = False
        table.marks[rows, DIRTY] = False
        table.marks[rows, TOUCHED] = True
        table.marks[rows, ACTIVE] = state.waiting.any(axis=(1, 2))
        changed = (offer != state.offer) | (successor != state.successor)
        if count := int(np.count_nonzero(changed)):
            self._note_changes(count)
            if slots[-1] == len(table) - 1 and changed[-1].any():
                for listener in self.on_reachability:
                    listener()

    def _send(
        self, slots: Integers, announced: Integers, decision: Decision, untold: Flags
    ) -> None:
        present = decision.told[:, None] | untold | decision.acknowledged
        flags = (
            present * entries.PRESENT
            | decision.raised[:, None] * entries.RAISE
            | decision.acknowledged * entries.ACK
        )
        edges = self.table.edges
        for index, data in entries.pack(edges[slots], edges[slots + 1], announced, flags):
            if self._up[index]:
                link_id = self._link_ids[index]
                sent, self._names_sent[link_id] = self._names_sent[link_id], len(self._columns)
                names = tuple(self._columns)[sent:] if sent < len(self._columns) else ()
                self._neighbors.send(link_id, TableUpdate(names, data))

    def _note_changes(self, count: int) -> None:
        self.changes += count
        self._runtime.changed_at = self._runtime.now.wall
        if not self._converging:
            self._converging = True
            self._runtime.publish("routing", converging=True)

    def _plan_tidy(self) -> None:
        if "tidy" not in self._runtime.timers:
            self._runtime.later("tidy", TIDY_SECONDS, self._tidy)

    def _tidy(self) -> None:
        """Drops the past and merges slots. It lags the waves, which would only split them again."""
        self.table.drop_before(self._runtime.second - KEEP_PAST_SECONDS)
        self.table.merge(2 * self._slots_a_wave())
        first_end = int(self.table.edges[1])
        self._runtime.alarms.set("expiry", first_end + KEEP_PAST_SECONDS, self._plan_tidy)
        if self._converging and self.idle:
            self._converging = False
            self._runtime.publish("routing", converging=False)
        if self._converging or len(self.table.marked(TOUCHED)):
            self._plan_tidy()
