"""SSM, the Successor Selection Module of Fazlollahi and Starobinski.

It keeps the widest path to every destination at every future instant. Inputs are only recorded,
and mark their cells dirty. Update batches then decide a bounded number of cells at a time, as
often as the `Pacer` allows.
"""

import math

import numpy as np

from routerd.model.spans import FOREVER, Span, union
from routerd.model.timeline import Free
from routerd.routing import loop_free, packing, width
from routerd.routing.activity import Activity
from routerd.routing.exchange import FEW_ENTRIES, Exchange
from routerd.routing.instances import UNREACHABLE, Integers
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.pacing import Pacer
from routerd.routing.routes import Routes
from routerd.routing.slots import SlotTable
from routerd.runtime.runtime import KEEP_PAST_SECONDS, Runtime
from routerd.wire import entries
from routerd.wire.messages import TableUpdate

BATCH_CELLS = 32_768
"""An update batch covers this many cells times links, which takes a few milliseconds."""

PAUSE_SECONDS = 0.5
MOST_LAG_SECONDS = 2
"""In a stream of bookings the calendars are read at its first pause, or else this often."""

REPAIR_SECONDS = 1
MANY_SLOTS = 32
"""When a link is lost, a table of so many slots leaves its future until repairs have had that long.
They need the processor, and will change those slots again."""

NEXT_TURN_SECONDS = 1e-4
TIDY_SECONDS = 0.1
BUSY_TIDY_SECONDS = 2


class Ssm:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, free: Free, pacer: Pacer, activity: Activity
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._free = free
        self._link_ids = list(neighbors.links)
        self._batch_due = math.inf
        self._stale: dict[str, list[Span]] = {link: [(0, FOREVER)] for link in self._link_ids}
        self._read_at = self._read_by = self._changed_at = self._future_at = -math.inf
        self._stale_since = runtime.now.steady
        self._pacer = pacer
        self._activity = activity
        self._tidied_at = runtime.now.steady
        self.table = SlotTable(len(self._link_ids))
        self._state = self.table.state
        self._exchange = Exchange(
            runtime.name, neighbors, self._state, pacer, entries.ENTRY.itemsize
        )
        self._numbering = self._exchange.numbering
        self.routes = Routes(self.table, self._numbering.columns, self._link_ids)
        self._batch_by(self._pacer.next_tick())

    @property
    def idle(self) -> bool:
        return self.is_converged(self._runtime.second)

    def is_converged(self, start: int) -> bool:
        """Whether this router has nothing to decide or to wait for, from `start` on."""
        return self._batch_due == math.inf and not self.routes.in_flux(start)

    def link_changed(self, link: Adjacency) -> None:
        self._exchange.reset(link)
        before = self.routes.links_at(self._runtime.second)
        self._state.session_changed(link.index, up=link.up)
        self.table.touched[:] = True
        if not link.up and len(self.table) >= MANY_SLOTS:
            self._future_at = self._runtime.now.steady + REPAIR_SECONDS
        if turn := self.routes.turn_from(before, self._runtime.second):
            self._activity.note_changes("ssm", len(turn.columns), turn)
        self._batch_by(self._pacer.next_tick())

    def set_cut_off(self, destinations: set[str]) -> None:
        columns = self._numbering.columns
        if self._state.set_cut_off({columns[name] for name in destinations if name in columns}):
            self._batch_by(self._runtime.now.steady)

    def bandwidth_changed(self, link_id: str, start: int, end: int) -> None:
        now = self._runtime.now.steady
        if not self._stale:
            self._stale_since, is_stream = now, now < self._changed_at + PAUSE_SECONDS
            soon = max(self._pacer.ready_at, self._pacer.gathered_at(len(self.table)))
            self._read_by = now + MOST_LAG_SECONDS if is_stream else soon
        elif len(self.table) >= MANY_SLOTS and self._read_by > now:
            self._read_by = self._stale_since + MOST_LAG_SECONDS
        if end == FOREVER:
            self._read_by = now
        self._changed_at, self._read_at = now, min(now + PAUSE_SECONDS, self._read_by)
        self._stale.setdefault(link_id, []).append((start, end))
        self._batch_by(max(self._read_at, self._pacer.ready_at))

    def receive(self, link: Adjacency, update: TableUpdate) -> None:
        self._exchange.receive(link, update.new_names, update.entries)
        if self._exchange.is_full:
            self._exchange.empty_inbox(self._record)
        # No booking reaches the last slot, so news of it means that a link has changed.
        pacer, slots = self._pacer, len(self.table)
        is_urgent = slots < MANY_SLOTS and entries.reaches_for_ever(update.entries)
        due = pacer.next_tick() if is_urgent else pacer.gathered_at()
        later = max(pacer.ready_at, due if is_urgent else pacer.gathered_at(slots))
        if due < later and not entries.begins_by(update.entries, self._runtime.second):
            due = later
        self._batch_by(due)

    def _batch_by(self, due: float) -> None:
        if due < self._batch_due:
            self._batch_due = due
            self._runtime.timers.set("batch", due, self._run_batch)

    def _run_batch(self) -> None:
        """The present slot is decided whatever the pacer says, since packets follow it."""
        self._batch_due, now = math.inf, self._runtime.now.steady
        self._runtime.output.did_routing = True
        self._exchange.empty_inbox(self._record)
        future_at, until = max(self._future_at, self._pacer.ready_at), FOREVER
        if now < future_at:
            until = self._runtime.second + 1
            self._batch_by(future_at)
        if self._stale and now >= (read_at := max(self._read_at, self._pacer.ready_at)):
            self._read_calendars()
        elif self._stale:
            self._batch_by(read_at)
        slots, columns, has_more = self.table.take_dirty(BATCH_CELLS // self._state.links, until)
        if has_more:
            self._batch_by(now + NEXT_TURN_SECONDS)
        if len(slots):
            self._decide(slots, columns)
        if len(self.table) > 1:
            self._plan_tidy()

    def _record(self, index: int, data: bytes) -> bool:
        if len(data) <= FEW_ENTRIES * entries.ENTRY.itemsize and (few := self._few(index, data)):
            self._state.record(index, few)
            return True
        runs = np.frombuffer(data, entries.ENTRY)
        starts, ends, distances = runs["start"], runs["end"], runs["distance"].copy()
        columns = self._exchange.columns_of(index, runs)
        is_wrong = (starts >= ends) | (ends > FOREVER) | (distances.view(np.uint64) > UNREACHABLE)
        if columns is None or is_wrong.any():
            return False
        rows, run = self.table.cover(starts, ends)
        cells = rows * self._state.width + columns[run]
        self._state.record_arrays(index, cells, distances[run], runs["flags"][run])
        return True

    def _few(self, index: int, data: bytes) -> list[tuple[int, int, int]] | None:
        """The entries cell by cell, if they are sound, fit the slots and cover few of them."""
        column_of, stride = self._numbering.column_of[index], self._state.width
        inputs: list[tuple[int, int, int]] = []
        span, rows = (0, 0), None
        for start, end, distance, number, flags in entries.ENTRY_STRUCT.iter_unpack(data):
            if (start, end) != span:
                span = start, end
                rows = self.table.exactly(start, end) if start < end <= FOREVER else None
            is_sound = number < len(column_of) and 0 <= distance <= UNREACHABLE
            if not (rows and is_sound) or len(inputs) + len(rows) > 2 * FEW_ENTRIES:
                return None
            for row in rows:
                inputs.append((row * stride + column_of[number], distance, flags))
        return inputs

    def _read_calendars(self) -> None:
        stale, self._stale = self._stale, {}
        for link_id, spans in stale.items():
            steps = [step for span in union(spans) for step in self._free(link_id, *span)]
            starts, ends, free = np.array(steps, np.int64).T
            rows, step = self.table.cover(starts, ends)
            index = self._neighbors.links[link_id].index
            self._state.terms[index, rows] = width.distance_of(np.maximum(free, 0))[step]
            self._state.dirty[rows, : len(self._numbering.columns)] = True

    def _decide(self, slots: Integers, columns: Integers) -> None:
        state, edges, now = self._state, self.table.edges, self._runtime.second
        cells, before = self.table.rows[slots] * state.width + columns, self.routes.links_at(now)
        if len(cells) <= loop_free.FEW_CELLS:
            slot_of = dict(zip(cells.tolist(), slots.tolist(), strict=True))
            news, changes = loop_free.decide(state, list(slot_of), width.extend)
            packed = packing.pack_runs(state, news, edges, slot_of)
        else:
            bulletin, changes = loop_free.decide_arrays(state, cells, width.extend)
            packed = packing.pack_run_arrays(state, edges, slots, columns, bulletin)
        for link, data in self._exchange.up_links(packed):
            if data:
                self._neighbors.send(link.id, TableUpdate(self._numbering.unsent(link.index), data))
        if changes:
            self._activity.note_changes("ssm", changes, self.routes.turn_from(before, now))

    def _plan_tidy(self) -> None:
        if "tidy" not in self._runtime.timers:
            self._runtime.later("tidy", TIDY_SECONDS, self._tidy)

    def _tidy(self) -> None:
        """Drops the past and merges slots. It runs after the batches, which split them."""
        now, idle, has_more = self._runtime.now.steady, self.idle, False
        if idle or now > self._tidied_at + BUSY_TIDY_SECONDS:
            self._tidied_at = now
            self._runtime.output.did_routing = True
            self.table.drop_before(self._runtime.second - KEEP_PAST_SECONDS)
            has_more = self.table.merge(max(4 * BATCH_CELLS // self._state.width, 2))
            first_end = int(self.table.edges[1])
            self._runtime.alarms.set("expiry", first_end + KEEP_PAST_SECONDS, self._plan_tidy)
        if not idle or has_more:
            self._runtime.later("tidy", TIDY_SECONDS * (1 if idle else 5), self._tidy)
