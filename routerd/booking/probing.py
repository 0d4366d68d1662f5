"""What a hop does with a probe: flood it onward with the instants that are still possible.

A router passes on each instant of a search once, so a search is loop-free and ends. It needs no
table and counts a booking's own claims as free, which tables cannot do. Every probe gets one
echo, after all that it found, and so the source learns when the search is over.
"""

from dataclasses import dataclass
from functools import partial
from itertools import count

from routerd.booking.ledger import Ledger
from routerd.booking.replies import Replies
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Changed, Echo, Found, Names, Probe, Searched


@dataclass(slots=True)
class _Forwarded:
    probe: Probe
    echoes_due: int = 0
    complete: bool = True


class Probing:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, ledger: Ledger, replies: Replies
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._ledger = ledger
        self._replies = replies
        # An echo meant for this router before a restart must not match a probe of today's.
        self._numbers = count(runtime.unique())
        self._covered: dict[int, list[Span]] = {}
        self._unechoed: dict[str, dict[int, _Forwarded]] = {link: {} for link in neighbors.links}
        self._watchers: dict[str, Names] = {}
        """The sources whose repairs have looked here, and the trail back to each."""
        self._blocked: dict[str, dict[str, list[Span]]] = {link: {} for link in neighbors.links}
        """For each link and each of those sources, the instants at which it was too full."""

    def probe(self, probe: Probe) -> None:
        """`probe.path` ends with this router."""
        forwarded = _Forwarded(probe)
        if times := self._cover(probe):
            if probe.destination == self._runtime.name:
                found = Found(probe.trail, probe.search, tuple(times), probe.path, probe.trail)
                self._replies.send(found)
            else:
                self._flood(forwarded, times)
        if not forwarded.echoes_due:
            self._echo(forwarded)

    def echo(self, link_id: str, echo: Echo) -> None:
        if forwarded := self._unechoed[link_id].pop(echo.number, None):
            forwarded.echoes_due -= 1
            forwarded.complete &= echo.complete
            if not forwarded.echoes_due:
                self._echo(forwarded)

    def link_changed(self, link: Adjacency) -> None:
        for number in list(self._unechoed[link.id]):
            self.echo(link.id, Echo(number, complete=False))
        # A failure wakes watchers too: it may have cut their trails to the routers beyond.
        for source in self._watchers:
            self._wake(source, 0, FOREVER)
        self._watchers.clear()
        for blocked in self._blocked.values():
            blocked.clear()

    def bandwidth_freed(self, link_id: str, start: int, end: int) -> None:
        blocked = self._blocked[link_id]
        for source, times in blocked.items():
            if (still := subtract(times, [(start, end)])) != times:
                blocked[source] = still
                self._wake(source, start, end)

    def _cover(self, probe: Probe) -> list[Span]:
        """The probe's instants that no earlier probe of its search has brought here."""
        if probe.search not in self._covered:
            forget = partial(self._forget, probe.search)
            self._runtime.later(probe.search, probe.lapse_ms / 1000, forget)
        covered = self._covered.get(probe.search, [])
        self._covered[probe.search] = union([*covered, *probe.times])
        return subtract(union(probe.times), covered)

    def _forget(self, search: int) -> None:
        del self._covered[search]

    def _flood(self, forwarded: _Forwarded, times: list[Span]) -> None:
        probe = forwarded.probe
        if probe.watch:
            self._watchers[probe.path[0]] = probe.trail
        for link in self._neighbors.up_links():
            if link.config.neighbor in probe.path:
                continue
            free_at = partial(self._ledger.firm[link.id].times_for, probe.booking, probe.bandwidth)
            possible = [span for start, end in times for span in free_at(start, end)]
            if probe.watch and possible != times:
                self._note_blocked(link.id, probe.path[0], subtract(times, possible))
            if possible:
                onward = probe._replace(
                    number=next(self._numbers),
                    times=tuple(possible),
                    path=(*probe.path, link.config.neighbor),
                    trail=(*probe.trail, link.id),
                )
                self._unechoed[link.id][onward.number] = forwarded
                forwarded.echoes_due += 1
                self._neighbors.send(link.id, onward)

    def _echo(self, forwarded: _Forwarded) -> None:
        probe = forwarded.probe
        if probe.trail:
            self._neighbors.send(probe.trail[-1], Echo(probe.number, forwarded.complete))
        else:
            self._replies.send(Searched((), probe.search, forwarded.complete))

    def _note_blocked(self, link_id: str, source: str, times: list[Span]) -> None:
        ahead = subtract(self._blocked[link_id].get(source, []), [(0, self._runtime.second)])
        self._blocked[link_id][source] = union(ahead + times)

    def _wake(self, source: str, start: int, end: int) -> None:
        self._replies.send(Changed(self._watchers[source], start, end))
