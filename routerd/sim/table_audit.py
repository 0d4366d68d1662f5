"""The part of the audit that checks the tables of widest paths, slot by slot."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from routerd.model.spans import FOREVER
from routerd.model.units import format_bandwidth
from routerd.paths.widest import Arc, sample, widest_paths
from routerd.sim.snapshot import Snapshot


class TableAudit:
    def __init__(self, snapshot: Snapshot) -> None:
        self._dumps = snapshot.dumps
        self._now = snapshot.now
        self._numbers = numbers = snapshot.numbers
        self._links = snapshot.links
        self._free = snapshot.free
        self._arcs = [
            Arc(numbers[way.tail], numbers[way.head], way.free, way.weights)
            for way in snapshot.ways.values()
        ]

    def problems(self) -> Iterator[str]:
        if any("routes" in dump for dump in self._dumps.values()):
            yield from self._tables()
            yield from self._successors()

    def _tables(self) -> Iterator[str]:
        """Every table gives the bandwidth of the widest path, at every instant."""
        instants, wrong = self._instants(), {}
        for run, widths in widest_paths(len(self._numbers), self._arcs, instants):
            for name, dump in self._dumps.items():
                for far in sorted((self._numbers.keys() | dump["routes"].keys()) - {name}):
                    have = sample(dump["routes"].get(far, [(0, FOREVER, 0)]), instants[run])
                    want = np.zeros_like(have)
                    if far in self._numbers:
                        want = widths[:, self._numbers[name], self._numbers[far]]
                    if (name, far) not in wrong and (have != want).any():
                        at = (have != want).argmax()
                        wrong[name, far] = int(have[at]), int(instants[run][at]), int(want[at])
        for (name, far), (has, instant, widest) in wrong.items():
            yield (
                f"{name}'s table has {format_bandwidth(has)} to {far} at {instant}, "
                f"but the widest path has {format_bandwidth(widest)}"
            )

    def _successors(self) -> Iterator[str]:
        """Next hops lead to the destination with no loop, over links as wide as the table says."""
        instants = self._instants()
        free = {key: sample(steps, instants) for key, steps in self._free.items()}
        columns = np.arange(len(instants))
        for far, goal in self._numbers.items():
            # Row n is where a router with no next hop leads; it leads to itself.
            nowhere = len(self._numbers)
            hop = np.full((nowhere + 1, len(instants)), nowhere)
            width, promised = np.zeros_like(hop), np.zeros_like(hop)
            hop[goal], width[goal] = goal, FOREVER
            for name, dump in self._dumps.items():
                row = self._numbers[name]
                for start, end, bandwidth, link_id in dump["routes"].get(far, ()):
                    during = slice(*instants.searchsorted((start, end)))
                    promised[row, during] = bandwidth
                    if link_id is not None and (link := self._links[name, link_id])["up"]:
                        hop[row, during] = self._numbers.get(link["neighbor"], nowhere)
                        width[row, during] = free[name, link_id][during]
            for _ in range(nowhere.bit_length()):
                width, hop = np.minimum(width, width[hop, columns]), hop[hop, columns]
            falls_short = np.where(hop == goal, width, 0) < promised
            for name, row in self._numbers.items():
                if falls_short[row].any():
                    yield f"the next hops from {name} to {far} loop, end, or are too narrow"

    def _instants(self) -> Any:
        """One for each slot in which nothing changes anywhere."""
        lists = [*self._free.values()]
        lists += [routes for dump in self._dumps.values() for routes in dump["routes"].values()]
        starts = {max(step[0], self._now) for steps in lists for step in steps}
        return np.array(sorted(starts | {self._now}), np.int64)
