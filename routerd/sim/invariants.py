"""What must hold of bookings after every single event of a simulation, a checker a concern."""

from collections import defaultdict

from routerd.model.booking import Booking
from routerd.model.errors import InvariantError
from routerd.model.plain import Json
from routerd.model.records import Claim, fields_of
from routerd.model.timeline import Timeline
from routerd.runtime.io import Output
from routerd.sim.load import left_over, needs_of
from routerd.sim.loops import LoopChecker, VectorChecker
from routerd.sim.network import Simulation


class CapacityChecker:
    """The claims in force on a link, tentative ones too, never add up to more than it has."""

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._seen: dict[tuple[str, str], tuple[int, list[Claim]]] = {}

    def __call__(self, name: str, _output: Output | None) -> None:
        router = self._sim.hosts[name].router
        assert router
        for link in router.neighbors.links.values():
            claims = [claim for claim in router.ledger.claimed[link.id] if claim.is_in_force]
            if not claims or self._seen.get((name, link.id)) == (id(link.config), claims):
                continue
            self._seen[name, link.id] = id(link.config), claims
            free = left_over(link.config.capacity().steps(), map(fields_of, claims))
            if free.lowest(self._sim.latest_second()) < 0:
                raise InvariantError(f"{name} has overbooked {link.id}: {claims}")


class DurabilityChecker:
    """What a client has been told is on the source's disk, and every claim of it on its hop's.

    A hop that evicts a claim must say so, and only a stronger, committed booking may preempt.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._promised: dict[str, Json] = {}
        self._evicted: set[tuple[str, str, str]] = set()

    def __call__(self, name: str, output: Output | None) -> None:
        if not output or not (output.writes or output.answers or output.events):
            return
        for _, outcome in output.answers:
            if isinstance(outcome, dict) and "segments" in outcome and outcome["id"]:
                self._promised[outcome["id"]] = outcome
        for event in output.events:
            if event["type"] == "displaced":
                self._evicted.add((event["booking"], name, event["link"]))
                self._check_rival(event)
        if output.writes or output.answers:
            held = self._claims_on_disk()
            for promise in self._promised.values():
                self._check(promise, held)

    def _check(self, promise: Json, held: dict[tuple[str, str, int], list[Json]]) -> None:
        booking = self._stored(promise["id"])
        if not booking:
            raise InvariantError(f"booking {promise['id']} is not on its source's disk")
        later = {entry.change for entry in booking.history[len(promise["history"]) :]}
        kept = all(getattr(booking, key) == promise[key] for key in ("start", "end", "bandwidth"))
        if (
            not kept
            and "modified" not in later
            and not (booking.movable and "rescheduled" in later)
        ):
            raise InvariantError(f"booking {booking.id} is no longer what was promised")
        described, rest = booking.describe(), Timeline(0)
        rest.add(booking.start, booking.end, booking.bandwidth)
        for segment in booking.segments:
            rest.add(segment.start, segment.end, -segment.bandwidth)
        if len(rest.steps()) > 1:
            raise InvariantError(f"the segments of booking {booking.id} do not add up to it")
        now = self._sim.latest_second()
        carried = [fields_of(s) for s in booking.segments if booking.is_open and not s.harm]
        for version in {segment["version"] for segment in carried}:
            own = [segment for segment in carried if segment["version"] == version]
            for (name, link_id), needed in needs_of(described, own).items():
                short = left_over(needed, held[name, link_id, version])
                is_short = any(step[2] > 0 for step in short.steps(now))
                if is_short and (booking.id, name, link_id) not in self._evicted:
                    raise InvariantError(f"booking {booking.id} is not on {name}'s disk")

    def _check_rival(self, event: Json) -> None:
        if event["reason"] != "preempted":
            return
        rival, victim = self._stored(event["by"]), self._stored(event["booking"])
        if not rival or rival.held_until is not None:
            raise InvariantError(
                f"{event['by']} preempted a booking before it was committed itself"
            )
        is_modified = any(h.change == "modified" for b in (rival, victim) if b for h in b.history)
        if victim and not is_modified and not (rival.preempt and rival.priority < victim.priority):
            raise InvariantError(f"{rival.id} preempted {victim.id}, which it had no right to")

    def _stored(self, booking_id: str) -> Booking | None:
        records = (host.disk.get(("booking", booking_id)) for host in self._sim.hosts.values())
        return next((record for record in records if isinstance(record, Booking)), None)

    def _claims_on_disk(self) -> dict[tuple[str, str, int], list[Json]]:
        held: dict[tuple[str, str, int], list[Json]] = defaultdict(list)
        for name, host in self._sim.hosts.items():
            for record in host.disk.values():
                if isinstance(record, Claim):
                    held[name, record.link, record.version].append(fields_of(record))
        return held


def watch_invariants(simulation: Simulation) -> None:
    checkers = LoopChecker, VectorChecker, CapacityChecker, DurabilityChecker
    simulation.after_step += [checker(simulation) for checker in checkers]
