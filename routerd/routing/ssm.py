"""SSM, the Successor Selection Module of Fazlollahi and Starobinski.

It keeps the widest path to every destination at every future instant. Inputs are only recorded,
and mark the slots that they touch as dirty. Update batches then decide a bounded number of slots
at a time, when the `Pacer` calls for one.
"""

import numpy as np

from routerd.model.spans import FOREVER, Span, union
from routerd.model.timeline import Free
from routerd.routing import loop_free, pacing, packing, width
from routerd.routing.activity import Activity, Turn
from routerd.routing.exchange import FEW_ENTRIES, Exchange, Inbox
from routerd.routing.instances import HEARD, NOBODY, OFFER, SUCCESSOR, UNREACHABLE, Integers
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.pacing import Job, Pacer
from routerd.routing.routes import Routes
from routerd.routing.slots import SlotTable
from routerd.runtime.runtime import KEEP_PAST_SECONDS, Runtime
from routerd.wire import entries
from routerd.wire.messages import TableUpdate


class Ssm:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, free: Free, pacer: Pacer, activity: Activity
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._free = free
        self._pacer = pacer
        self._activity = activity
        self._stale: dict[str, list[Span]] = {link: [(0, FOREVER)] for link in neighbors.links}
        """The spans in which each link's calendar has changed since it was read."""
        self._tidied_at = runtime.now.steady
        self._cut_off: set[str] = set()
        self.table = SlotTable(len(neighbors.links))
        self._state = self.table.state
        self._exchange = Exchange(
            runtime.name, neighbors, self._make_room, pacer, entries.ENTRY.itemsize
        )
        self._numbering = self._exchange.numbering
        self.routes = Routes(self.table, self._numbering.columns, list(neighbors.links))
        pacer.workers[Job.CALENDARS] = self._read_calendars
        pacer.workers[Job.SLOTS] = self._run_batch
        pacer.workers[Job.PRESENT] = lambda: self._run_batch(runtime.second)
        self._read_calendars()

    @property
    def idle(self) -> bool:
        return self.is_converged(self._runtime.second)

    def is_converged(self, start: int) -> bool:
        """Whether this router has nothing to decide or to wait for, from `start` on."""
        is_pending = self._stale or self._pacer.is_pending(Job.SLOTS)
        return not is_pending and not self.table.is_waiting(start)

    def link_changed(self, link: Adjacency) -> None:
        self._exchange.reset(link)
        lost = (self.routes.links_at(self._runtime.second) == link.index).nonzero()[0].tolist()
        self.table.session_changed(link.index, up=link.up)
        if lost:
            turn = dict.fromkeys(lost, (link.index, NOBODY))
            self._activity.note_changes("ssm", len(lost), turn)
        self._pacer.want(Job.SLOTS)
        self._pacer.want(Job.PRESENT)

    def set_cut_off(self, destinations: set[str]) -> None:
        self._cut_off, columns = destinations, self._numbering.columns
        if self.table.set_cut_off({columns[name] for name in destinations if name in columns}):
            self._pacer.want(Job.SLOTS)
            self._pacer.want(Job.PRESENT)

    def bandwidth_changed(self, link_id: str, start: int, end: int) -> None:
        self._stale.setdefault(link_id, []).append((start, end))
        self._pacer.want(Job.CALENDARS)

    def receive(self, link: Adjacency, update: TableUpdate) -> None:
        self._exchange.receive(link, update.new_names, update.entries)
        if self._exchange.is_full:
            self._record(self._exchange.take_inbox())
        self._pacer.want(Job.SLOTS)
        if self._pacer.favours_present and entries.begins_by(update.entries, self._runtime.second):
            self._pacer.want(Job.PRESENT)

    def _make_room(self, columns: int) -> None:
        self.table.make_room(columns)
        if self._cut_off:
            self.set_cut_off(self._cut_off)

    def _read_calendars(self) -> None:
        """A link's new width matters only where it is the successor, or could become it."""
        stale, self._stale, state = self._stale, {}, self._state
        for link_id, spans in stale.items():
            steps = [step for span in union(spans) for step in self._free(link_id, *span)]
            starts, ends, free = np.array(steps, np.int64).T
            index = self._neighbors.links[link_id].index
            cells, terms = self.table.set_terms(index, starts, ends, width.distance_of(free))
            heard, offers, successors = (
                state.flat_values[plane].take(cells) for plane in (HEARD + index, OFFER, SUCCESSOR)
            )
            through = width.extend(heard, terms, np.minimum, np.maximum)
            is_rival = (through <= offers) & (through < UNREACHABLE)
            state.dirty[cells[is_rival | (successors == index)]] = True
        self._pacer.want(Job.SLOTS)

    def _run_batch(self, instant: int | None = None) -> None:
        """Decides the dirty slots that are nearest in time, or only those that hold `instant`."""
        self._pacer.cancel(Job.PRESENT)
        self._record(self._exchange.take_inbox())
        limit = pacing.BATCH_CELLS // self._state.links
        slots, cells, has_more = self.table.take_dirty(limit, instant)
        if has_more:
            self._pacer.want(Job.SLOTS)
        if len(slots) > loop_free.FEW_CELLS:
            self._decide_arrays(slots, cells)
        elif len(slots):
            self._decide(dict(zip(cells.tolist(), slots.tolist(), strict=True)))
        if self.table.is_split:
            self._pacer.note_split_slots(len(slots))
            self._plan_tidy()

    def _record(self, inbox: Inbox) -> None:
        if sum(map(len, inbox.values())) <= FEW_ENTRIES * entries.ENTRY.itemsize:
            inbox = {index: data for index, data in inbox.items() if not self._few(index, data)}
        if inbox and not self._record_arrays(inbox):
            for index, data in inbox.items():
                if not self._record_arrays({index: data}):
                    self._exchange.reject(index)

    def _few(self, index: int, data: bytes) -> bool:
        """Records entries one by one, if they are sound, fit the slots and cover few of them."""
        column_of, exactly = self._numbering.column_of[index], self.table.exactly
        inputs: list[tuple[int, int, int]] = []
        for start, end, distance, number, flags in entries.ENTRY_STRUCT.iter_unpack(data):
            is_sound = number < len(column_of) and 0 <= distance <= UNREACHABLE
            if not (is_sound and start < end <= FOREVER):
                return False
            cells = exactly(column_of[number], start, end)
            if not cells or len(inputs) + len(cells) > 2 * FEW_ENTRIES:
                return False
            for cell in cells:
                inputs.append((cell, distance, flags))
        self._state.record(index, inputs)
        return True

    def _record_arrays(self, inbox: Inbox) -> bool:
        """Records the entries of all links in one pass, unless one of them is out of range."""
        runs = np.frombuffer(b"".join(inbox.values()), entries.ENTRY)
        starts, ends, distances = runs["start"], runs["end"], runs["distance"].copy()
        links, columns = self._exchange.origins_of(inbox, runs)
        is_wrong = (starts >= ends) | (ends > FOREVER) | (distances.view(np.uint64) > UNREACHABLE)
        if columns is None or np.count_nonzero(is_wrong):
            return False
        cells, run = self.table.cover(columns, starts, ends)
        self._state.record_arrays(links.take(run), cells, distances.take(run), runs["flags"][run])
        return True

    def _decide(self, slot_of: dict[int, int]) -> None:
        state, span_of, now = self._state, self.table.span_of, self._runtime.second
        news, changes = loop_free.decide(state, list(slot_of), width.extend)
        self._send(packing.pack_runs(state, news, [span_of(slot_of[item[0]]) for item in news]))
        present: Turn = {}
        for cell, previous in changes:
            column, start, end = span_of(slot_of[cell])
            if start <= now < end:
                present[column] = previous, state.planes[SUCCESSOR][cell]
        self._note(len(changes), present)

    def _decide_arrays(self, slots: Integers, cells: Integers) -> None:
        state, now = self._state, self._runtime.second
        bulletin, changed, previous = loop_free.decide_arrays(state, cells, width.extend)
        self._send(packing.pack_run_arrays(self.table, slots, bulletin))
        columns, starts, ends = self.table.spans_of(slots, slots)
        at = (changed & (starts <= now) & (ends > now)).nonzero()[0]
        successors = state.flat_values[SUCCESSOR].take(cells.take(at))
        links = zip(previous.take(at).tolist(), successors.tolist(), strict=True)
        present = dict(zip(columns.take(at).tolist(), links, strict=True))
        self._note(int(np.count_nonzero(changed)), present)

    def _send(self, packed: list[bytes]) -> None:
        for link, data in self._exchange.up_links(packed):
            if data:
                self._neighbors.send(link.id, TableUpdate(self._numbering.unsent(link.index), data))

    def _note(self, changes: int, present: Turn) -> None:
        """`present` has every destination whose route for this instant is among the changes."""
        if present:
            turn = {column: links for column, links in present.items() if links[0] != links[1]}
            self._activity.note_changes("ssm", changes, turn)
        elif changes:
            self._activity.note_future_changes("ssm", changes)

    def _plan_tidy(self) -> None:
        if "tidy" not in self._runtime.timers:
            self._runtime.later("tidy", pacing.TIDY_SECONDS, self._tidy)

    def _tidy(self) -> None:
        """Drops the past and merges slots. It runs after the batches, which split them."""
        now, idle = self._runtime.now.steady, self.idle
        is_calm = idle and now >= self._activity.changed_at + pacing.TIDY_SECONDS
        if is_calm or now > self._tidied_at + pacing.BUSY_TIDY_SECONDS:
            self._tidied_at = now
            self._runtime.output.did_routing = True
            self.table.drop_before(self._runtime.second - KEEP_PAST_SECONDS)
            self.table.merge()
            expiry = self.table.first_end() + KEEP_PAST_SECONDS
            self._runtime.alarms.set("expiry", expiry, self._plan_tidy)
        if not is_calm:
            self._plan_tidy()
