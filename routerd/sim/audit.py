"""Checks a converged network against a central computation, in a lab or the simulator.

Each check takes the `dump` of every running router, and yields a sentence for each fault.
"""

from collections import defaultdict
from collections.abc import Container, Iterator
from typing import Any

import numpy as np

from routerd.model.config import LinkProperties
from routerd.model.metrics import Metrics, Weights, within
from routerd.model.plain import Json
from routerd.model.profiles import narrowed, of_steps, steps_of
from routerd.model.settings import Settings
from routerd.model.spans import FOREVER, Span
from routerd.model.timeline import Step
from routerd.model.units import format_bandwidth
from routerd.paths.earliest import Wish, earliest_start
from routerd.paths.widest import Arc, sample, widest_paths
from routerd.sim.load import is_in_force, left_over, needs_of
from routerd.sim.vector_audit import VectorAudit, Way


class Audit:
    def __init__(self, dumps: dict[str, Json]) -> None:
        self._dumps = dumps
        self._now = max((dump["time"] for dump in dumps.values()), default=0)
        self._numbers = {name: number for number, name in enumerate(dumps)}
        self._links = {
            (name, link_id): link
            for name, dump in dumps.items()
            for link_id, link in dump["links"].items()
        }
        self._free = {key: self._free_of(link) for key, link in self._links.items()}
        self._settings = Settings.model_validate(next((d["settings"] for d in dumps.values()), {}))
        self._metrics = Metrics(self._settings.metrics)
        self._ways = {
            key: self._way(key, link)
            for key, link in self._links.items()
            if link["up"] and link["neighbor"] in dumps
        }
        self._bookings = [booking for dump in dumps.values() for booking in dump["bookings"]]

    def problems(self) -> list[str]:
        checks = [self.calendars, self.claims, self.repairs]
        if self._dumps:
            checks.append(VectorAudit(self._dumps, self._settings, [*self._ways.values()]).problems)
        if any("routes" in dump for dump in self._dumps.values()):
            checks += [self.tables, self.successors]
        return [problem for check in checks for problem in check()]

    def earliest_start(self, request: Json, window: Span) -> int | None:
        """For a request with its `source`, or for a booking, whose own claims count as free."""
        ends = self._numbers[request["source"]], self._numbers.get(request["destination"], -1)
        limits = self._metrics.ceilings(request.get("limits", {}))
        size = request["bandwidth"], request["duration"]
        wish = Wish(*ends, *size, limits, request.get("switching", True))
        arcs = self._arcs(
            request.get("id"), request.get("avoid", ()), request.get("bidirectional", False)
        )
        return earliest_start(arcs, self._metrics, wish, window)

    def calendars(self) -> Iterator[str]:
        """No link is over capacity, and each router's calendar adds up."""
        for (name, link_id), link in self._links.items():
            free = self._free[name, link_id]
            in_force = [claim for claim in link["claims"] if is_in_force(claim)]
            if (least := left_over(link["capacity"], in_force).lowest(self._now)) < 0:
                yield f"{name} has overbooked {link_id} by {format_bandwidth(-least)}"
            if left_over(link["free"], []).steps(self._now) != free:
                yield f"{name}'s calendar of {link_id} does not match its claims"

    def tables(self) -> Iterator[str]:
        """Every table gives the bandwidth of the widest path, at every instant."""
        instants, wrong = self._instants(), {}
        for run, widths in widest_paths(len(self._numbers), self._arcs(), instants):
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

    def successors(self) -> Iterator[str]:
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

    def claims(self) -> Iterator[str]:
        """Each hop holds what the sources' bookings need of it, and nothing else.

        What a booking lacks is a matter for `repairs`.
        """
        bookings = {booking["id"]: booking for booking in self._bookings}
        for (name, link_id), link in self._links.items():
            versions: dict[tuple[str, int], list[Json]] = defaultdict(list)
            for claim in link["claims"]:
                if claim["end"] > self._now and not self._awaits_source(name, claim):
                    versions[claim["booking"], claim["version"]].append(claim)
            for version, claims in versions.items():
                booking = bookings.get(version[0], {"signalled": [], "bidirectional": False})
                kept = [s for s in booking["signalled"] if s["version"] == version[1]]
                needed = needs_of(booking, kept).get((name, link_id), [])
                what = f"claim of booking {version[0]} on {link_id}"
                if left_over(needed, claims).lowest(self._now) < 0:
                    yield f"{name} holds a leaked {what}"
                elif not all(map(is_in_force, claims)) and booking["held_until"] is None:
                    yield f"{name}'s {what} is not in force"

    def repairs(self) -> Iterator[str]:
        """A booking is broken exactly when a path of its own is unfit and no other path fits."""
        for booking in self._bookings:
            ahead = [segment for segment in booking["signalled"] if segment["end"] > self._now]
            gaps, carried = [s for s in ahead if s["harm"]], [s for s in ahead if not s["harm"]]
            what = f"booking {booking['id']} is {booking['state']}"
            if fault := next(filter(None, (self._fault_of(booking, s) for s in carried)), None):
                yield f"{what} {fault}"
            elif any(s["metrics"] != self._values_of(s) for s in carried):
                yield f"booking {booking['id']} has out-of-date metrics"
            if (booking["state"] == "broken") != bool(gaps):
                yield f"{what} with {len(gaps)} gaps"
            spans = [(max(gap["start"], self._now), gap["end"]) for gap in gaps]
            if gaps and booking["switching"] and any(self._can_carry(booking, s) for s in spans):
                yield f"{what}, though a path fits"

    def _fault_of(self, booking: Json, segment: Json) -> str | None:
        if (sums := self._sums_of(segment)) is None:
            return "on a link that is down"
        if not within(sums, self._metrics.ceilings(booking["limits"])):
            return "on a path past its limits"
        if not {*segment["path"], *segment["links"]}.isdisjoint(booking["avoid"]):
            return "on a path that it should avoid"
        if any(self._lacks(booking, end, segment) for end in needs_of(booking, [segment])):
            return "on a link where it has no claim"
        return None

    def _sums_of(self, segment: Json) -> Weights | None:
        sums = self._metrics.zero
        for key in zip(segment["path"], segment["links"], strict=False):
            if key not in self._ways:
                return None
            sums = self._metrics.extend(sums, self._ways[key].weights)
        return sums

    def _values_of(self, segment: Json) -> dict[str, float]:
        return self._metrics.path_values(self._sums_of(segment) or self._metrics.zero)

    def _can_carry(self, booking: Json, span: Span) -> bool:
        request = booking | {"duration": span[1] - span[0]}
        return self.earliest_start(request, (span[0], span[0])) is not None

    def _lacks(self, booking: Json, end: tuple[str, str], segment: Json) -> bool:
        version = booking["id"], segment["version"]
        claims = [c for c in self._links[end]["claims"] if (c["booking"], c["version"]) == version]
        carried = [s for s in booking["signalled"] if s["version"] == version[1] and not s["harm"]]
        short = left_over(needs_of(booking, carried)[end], [c for c in claims if not c["is_idle"]])
        return any(
            step[2] > 0 for step in short.steps(max(segment["start"], self._now), segment["end"])
        )

    def _arcs(
        self, ignoring: str | None = None, avoid: Container[str] = (), both_ways: bool = False
    ) -> list[Arc]:
        """The links that are up, with what is free once one booking's claims are ignored."""
        arcs = []
        for key, way in self._ways.items():
            free = self._free_of(self._links[key], ignoring) if ignoring else way.free
            if both_ways:
                back = self._free_of(self._links[way.head, way.id], ignoring)
                free = steps_of(narrowed(of_steps(free), of_steps(back), self._now), self._now)
            if way.id not in avoid and way.head not in avoid:
                arcs.append(
                    Arc(self._numbers[way.tail], self._numbers[way.head], free, way.weights)
                )
        return arcs

    def _way(self, key: tuple[str, str], link: Json) -> Way:
        values = link["properties"]
        microseconds = {name: round(values[name] * 1000) for name in ("delay", "jitter")}
        properties = LinkProperties.model_validate(values | microseconds)
        weights = self._metrics.weights(properties.values())
        return Way(key[1], key[0], link["neighbor"], properties, weights, self._free[key])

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
        return not source["distances"].get(name)

    def _instants(self) -> Any:
        """One for each slot in which nothing changes anywhere."""
        lists = [*self._free.values()]
        lists += [routes for dump in self._dumps.values() for routes in dump["routes"].values()]
        starts = {max(step[0], self._now) for steps in lists for step in steps}
        return np.array(sorted(starts | {self._now}), np.int64)

    def _free_of(self, link: Json, ignoring: str | None = None) -> list[Step]:
        """From the capacity and the claims, not from the router's own arithmetic."""
        free = left_over(link["capacity"], [c for c in link["claims"] if c["booking"] != ignoring])
        return steps_of(narrowed(profile := of_steps(free.steps()), profile, self._now), self._now)
