"""Holds a network at rest against a central computation, for `routerd check` and the simulator.

Each check takes the `dump` of every running router, and yields a sentence for each fault.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.model.timeline import Step, Timeline
from routerd.model.units import format_bandwidth
from routerd.paths.earliest import times_connected
from routerd.paths.widest import Arc, sample, widest_paths

Json = dict[str, Any]


class Audit:
    def __init__(self, dumps: dict[str, Json]) -> None:
        self._dumps = dumps
        self._now = max((dump["time"] for dump in dumps.values()), default=0)
        self.numbers = {name: number for number, name in enumerate(dumps)}
        self._links = {
            (name, link_id): link
            for name, dump in dumps.items()
            for link_id, link in dump["links"].items()
        }
        self._free = {key: self._free_of(link) for key, link in self._links.items()}
        self._bookings = [booking for dump in dumps.values() for booking in dump["bookings"]]

    def problems(self) -> list[str]:
        checks = self.calendars, self.tables, self.successors, self.claims, self.repairs
        return [problem for check in checks for problem in check()]

    def arcs(self, ignoring: str | None = None) -> list[Arc]:
        """The links that are up, with what is free once one booking's claims are ignored."""
        return [
            Arc(
                self.numbers[key[0]],
                self.numbers[link["neighbor"]],
                self._free_of(link, ignoring) if ignoring else self._free[key],
            )
            for key, link in self._links.items()
            if link["up"] and link["neighbor"] in self.numbers
        ]

    def calendars(self) -> Iterator[str]:
        """No link is over capacity, and each router's calendar adds up."""
        for (name, link_id), link in self._links.items():
            free = self._free[name, link_id]
            if (least := min(step[2] for step in free)) < 0:
                yield f"{name} has overbooked {link_id} by {format_bandwidth(-least)}"
            if _timeline(link["free"]).steps(self._now) != free:
                yield f"{name}'s calendar of {link_id} does not match its claims"

    def tables(self) -> Iterator[str]:
        """Every table gives the bandwidth of the widest path, at every instant."""
        if not self._dumps:
            return
        instants, wrong = self._instants(), {}
        for run, widths in widest_paths(len(self.numbers), self.arcs(), instants):
            for name, dump in self._dumps.items():
                for far in sorted((self.numbers.keys() | dump["routes"].keys()) - {name}):
                    have = sample(dump["routes"].get(far, [(0, FOREVER, 0)]), instants[run])
                    want = np.zeros_like(have)
                    if far in self.numbers:
                        want = widths[:, self.numbers[name], self.numbers[far]]
                    if (name, far) not in wrong and (have != want).any():
                        at = (have != want).argmax()
                        wrong[name, far] = int(have[at]), int(instants[run][at]), int(want[at])
        for (name, far), (has, instant, widest) in wrong.items():
            yield (
                f"{name}'s table has {format_bandwidth(has)} to {far} at {instant}, "
                f"but the widest path has {format_bandwidth(widest)}"
            )

    def successors(self) -> Iterator[str]:
        """Next hops lead to the destination with no loop, over links as wide as the table says."""
        instants = self._instants()
        free = {key: sample(steps, instants) for key, steps in self._free.items()}
        columns = np.arange(len(instants))
        for far, goal in self.numbers.items():
            # Row n is where a router with no next hop leads; it leads to itself.
            nowhere = len(self.numbers)
            hop = np.full((nowhere + 1, len(instants)), nowhere)
            width, promised = np.zeros_like(hop), np.zeros_like(hop)
            hop[goal], width[goal] = goal, FOREVER
            for name, dump in self._dumps.items():
                row = self.numbers[name]
                for start, end, bandwidth, link_id in dump["routes"].get(far, ()):
                    during = slice(*instants.searchsorted((start, end)))
                    promised[row, during] = bandwidth
                    if link_id is not None and (link := self._links[name, link_id])["up"]:
                        hop[row, during] = self.numbers.get(link["neighbor"], nowhere)
                        width[row, during] = free[name, link_id][during]
            for _ in range(nowhere.bit_length()):
                width, hop = np.minimum(width, width[hop, columns]), hop[hop, columns]
            falls_short = np.where(hop == goal, width, 0) < promised
            for name, row in self.numbers.items():
                if falls_short[row].any():
                    yield f"the next hops from {name} to {far} loop, end, or are too narrow"

    def claims(self) -> Iterator[str]:
        """Each hop holds what the sources' bookings need of it, and nothing else."""
        needed: dict[tuple[str, str, str, int, int], list[Span]] = defaultdict(list)
        held: dict[tuple[str, str, str, int, int], list[Span]] = defaultdict(list)
        for booking in self._bookings:
            for segment in booking["segments"]:
                for name, link_id in zip(segment["path"], segment["links"], strict=False):
                    if name in self._dumps:
                        key = name, link_id, booking["id"], booking["version"], segment["bandwidth"]
                        needed[key].append((max(segment["start"], self._now), segment["end"]))
        for (name, link_id), link in self._links.items():
            for claim in link["claims"]:
                if not self._awaits_source(name, claim):
                    key = name, link_id, claim["booking"], claim["version"], claim["bandwidth"]
                    held[key].append((max(claim["start"], self._now), claim["end"]))
        for key in sorted(needed.keys() | held.keys()):
            name, link_id, booking_id, *_ = key
            if subtract(union(needed[key]), union(held[key])):
                yield f"booking {booking_id} has no claim at {name} on {link_id}"
            if subtract(union(held[key]), union(needed[key])):
                yield f"{name} holds a leaked claim of booking {booking_id} on {link_id}"

    def repairs(self) -> Iterator[str]:
        """A booking is broken exactly when a link of its own is down and no other path fits."""
        for booking in self._bookings:
            ahead = [segment for segment in booking["segments"] if segment["end"] > self._now]
            cut = union(
                (max(segment["start"], self._now), segment["end"])
                for segment in ahead
                for key in zip(segment["path"], segment["links"], strict=False)
                if key not in self._links or not self._links[key]["up"]
            )
            if booking["state"] != "broken":
                if cut:
                    yield f"booking {booking['id']} is {booking['state']} on a link that is down"
            elif ahead and not any(self._gaps(booking, span) for span in cut):
                yield f"booking {booking['id']} is broken, though a path fits"

    def _gaps(self, booking: Json, span: Span) -> list[Span]:
        ends = self.numbers[booking["source"]], self.numbers.get(booking["destination"], -1)
        arcs = self.arcs(ignoring=booking["id"])
        return subtract([span], times_connected(arcs, *ends, booking["bandwidth"], span))

    def _awaits_source(self, name: str, claim: Json) -> bool:
        """Whether the claim's source is not running, or has yet to get a release through."""
        source = self._dumps.get(claim["source"])
        if source is None:
            return True
        if not any(
            release["version"] == claim["version"] and name in release["routers"]
            for release in source["releases"]
        ):
            return False
        return not source["routes"].get(name, [(0, FOREVER, 0)])[-1][2]

    def _instants(self) -> Any:
        """One for each slot in which nothing changes anywhere."""
        lists = [*self._free.values()]
        lists += [routes for dump in self._dumps.values() for routes in dump["routes"].values()]
        starts = {max(step[0], self._now) for steps in lists for step in steps}
        return np.array(sorted(starts | {self._now}), np.int64)

    def _free_of(self, link: Json, ignoring: str | None = None) -> list[Step]:
        """From the capacity and the claims, not from the router's own arithmetic."""
        free = _timeline(link["capacity"])
        spans: dict[tuple[str, int], list[Span]] = defaultdict(list)
        for claim in link["claims"]:
            if claim["booking"] != ignoring:
                spans[claim["booking"], claim["bandwidth"]].append((claim["start"], claim["end"]))
        for (_, bandwidth), claimed in spans.items():
            for start, end in union(claimed):
                free.add(start, end, -bandwidth)
        return free.steps(self._now)


def _timeline(steps: list[Step]) -> Timeline:
    timeline = Timeline(0)
    for start, end, value in steps:
        timeline.add(start, end, value)
    return timeline
