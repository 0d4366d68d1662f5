"""What has truly happened in a simulation, for the checkers that judge a decision at its time.

A router decides on what its search found a moment ago. So a checker holds against it only what was
there for the whole of the time in which the router was at work.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from routerd.model.booking import Booking
from routerd.model.config import LinkConfig
from routerd.model.plain import Json
from routerd.model.profiles import narrowed, of_steps, steps_of
from routerd.model.records import Claim, fields_of
from routerd.model.spans import Span, union
from routerd.model.timeline import Step
from routerd.router import Router
from routerd.runtime.io import Output
from routerd.sim.network import Simulation
from routerd.sim.snapshot import End, Snapshot


class EndState(NamedTuple):
    """What one end of a link was like for a while."""

    session: int | None
    config: LinkConfig
    claims: tuple[Claim, ...]
    disk_is_full: bool


class Eviction(NamedTuple):
    event: Json
    spans: list[Span]
    bandwidth: int
    victims: list[Claim]
    """The claims that fit the event, which names no version."""


class Change(NamedTuple):
    """A source's new record of a booking, with the entries that its history has gained."""

    old: Booking | None
    new: Booking
    entries: dict[str, float]
    """Each with the time at which it was made."""


class Chronicle:
    """It is told of each step before the checkers are, and sums up each turn of a router."""

    def __init__(self, simulation: Simulation) -> None:
        self._sim = simulation
        self._routers: dict[str, Router] = {}
        self._started_at: dict[str, float] = {}
        self._have_been_up: set[End] = set()
        self._log: dict[End, list[tuple[float, EndState]]] = defaultdict(list)
        self._turn_began: dict[str, float] = {}
        self._busy_since: dict[str, float] = {}
        self._records: dict[str, Booking] = {}
        self.evictions: dict[str, list[Eviction]] = defaultdict(list)
        """All that each booking has suffered."""
        self.is_restart = False
        self.link_changes: list[tuple[str, EndState, EndState]] = []
        self.new_evictions: list[Eviction] = []
        self.changes: list[Change] = []
        self.turn_began = self.work_began = 0.0
        """When the router last gave output, and since when it has had a request or a repair."""

    def __call__(self, name: str, output: Output | None) -> None:
        router, now = self._sim.hosts[name].router, self._sim.time
        assert router
        self.is_restart = self._routers.get(name) is not router
        if self.is_restart:
            self._note_start(name, router)
        self.link_changes, self.new_evictions, self.changes = [], [], []
        self._note_links(name, router)
        if output is None:
            self._busy_since.setdefault(name, now)
            return
        self.turn_began, self.work_began = self._turn_began[name], self._busy_since.get(name, now)
        self._turn_began[name] = now
        if router.booking.requests.idle and router.booking.repair.idle:
            self._busy_since.pop(name, None)
        else:
            self._busy_since.setdefault(name, now)
        for event in output.events:
            if event["type"] == "displaced":
                self._note_eviction(event)
        for record in output.writes.values():
            if isinstance(record, Booking):
                self._note_record(record, output)

    def states(self, end: End, since: float) -> list[EndState]:
        """Returns the state that an end had just before `since`, and each one that it has had."""
        log = self._log[end]
        return [state for _, state in log[max(sum(time < since for time, _ in log) - 1, 0) :]]

    def is_starting(self, end: End) -> bool:
        """Returns whether a link has yet to come up, and its router is still to wait for it."""
        wait = self._sim.hosts[end[0]].config.settings.signal_seconds
        return end not in self._have_been_up and self._sim.time < self._started_at[end[0]] + wait

    def throughout(self, since: float, source: str) -> Snapshot:
        """Returns the network with only the links and the room that it has had all the time.

        A link that is starting counts as up, since nothing final may be done without it.
        """
        config, dumps = self._sim.hosts[source].config, {}
        settings = config.settings.model_dump(mode="json", by_alias=True)
        for name, router in self._sim.routers().items():
            if self._routers.get(name) is not router:
                continue
            links = {link: self.states((name, link), since) for link in router.neighbors.links}
            is_new = name != source and self._started_at[name] >= since
            dumps[name] = {
                "time": self._sim.second,
                "settings": settings,
                "bookings": [],
                "disk_is_full": is_new or any(s.disk_is_full for ss in links.values() for s in ss),
                "links": {link: self._worst((name, link), links[link]) for link in links},
            }
        return Snapshot(dumps)

    def ever_in_reach(self, since: float, source: str) -> set[str]:
        """Returns the routers that links lead to, if each counts that was up at some time."""
        reached, queue = {source}, [source]
        while queue:
            name = queue.pop()
            for link in self._sim.hosts[name].config.links:
                was_up = any(s.session is not None for s in self.states((name, link.id), since))
                if was_up and link.neighbor not in reached:
                    reached.add(link.neighbor)
                    queue.append(link.neighbor)
        return reached

    def _worst(self, end: End, states: list[EndState]) -> Json:
        config, session = states[-1].config, states[-1].session
        is_up = session is not None and all(state.session == session for state in states)
        is_same = all(state.config.describe() == config.describe() for state in states)
        is_sound = is_up and not self._sim.links[end[1]].is_cut
        return {
            "neighbor": config.neighbor,
            "up": is_same and (is_sound or self.is_starting(end)),
            "properties": config.describe(),
            "capacity": least_capacity(states),
            "claims": most_of(state.claims for state in states),
        }

    def _note_start(self, name: str, router: Router) -> None:
        self._routers[name] = router
        self._started_at[name] = self._turn_began[name] = self._sim.hosts[name].started_at
        self._busy_since[name] = self._started_at[name]
        self._have_been_up -= {(name, link_id) for link_id in router.neighbors.links}
        # A kill may have taken back the last turn's writes.
        stored = [r for r in self._sim.hosts[name].disk_at_start if isinstance(r, Booking)]
        self._records.update((booking.id, booking) for booking in stored)

    def _note_links(self, name: str, router: Router) -> None:
        is_full, calendars = self._sim.hosts[name].disk_is_full, router.ledger.claimed
        for link_id, link in router.neighbors.links.items():
            state = link.session, link.config, tuple(calendars[link_id]), is_full
            log = self._log[name, link_id]
            if log and log[-1][1] == state:
                continue
            if link.session is not None:
                self._have_been_up.add((name, link_id))
            log.append((self._sim.time, EndState(*state)))
            if len(log) > 1:
                self.link_changes.append((link_id, log[-2][1], log[-1][1]))
            oldest = min([self._turn_began[name], *self._busy_since.values()])
            while len(log) > 1 and log[1][0] < oldest:
                del log[0]

    def _note_eviction(self, event: Json) -> None:
        spans = union((span["start"], span["end"]) for span in event["spans"])
        states = self.states((event["router"], event["link"]), self.turn_began)
        bandwidth = event["spans"][0]["bandwidth"]
        victims = [
            claim
            for claim in dict.fromkeys(claim for state in states for claim in state.claims)
            if (claim.booking, claim.part, claim.bandwidth)
            == (event["booking"], event["part"], bandwidth)
            and claim.start <= spans[0][0] < spans[-1][1] <= claim.end
        ]
        self.new_evictions.append(eviction := Eviction(event, spans, bandwidth, victims))
        self.evictions[event["booking"]].append(eviction)

    def _note_record(self, booking: Booking, output: Output) -> None:
        events = (event for event in output.events if event["type"] == "booking")
        entries = {e["change"]: e["time"] for e in events if e["booking"]["id"] == booking.id}
        self.changes.append(Change(self._records.get(booking.id), booking, entries))
        self._records[booking.id] = booking


def least_capacity(states: list[EndState]) -> list[Step]:
    least = of_steps(states[-1].config.capacity().steps())
    for state in states:
        if state.config is not states[-1].config:
            least = narrowed(least, of_steps(state.config.capacity().steps()), 0)
    return steps_of(least, 0)


def most_of(moments: Iterable[Iterable[Claim]]) -> list[Json]:
    """Returns claims that give each booking the most that it held at any of the moments.

    That is how versions add up, so each state of a version becomes a version of its own.
    """
    variants: dict[tuple[Claim, ...], None] = {}
    for claims in moments:
        versions: dict[int, list[Claim]] = defaultdict(list)
        for claim in claims:
            versions[claim.version].append(claim)
        variants.update(dict.fromkeys(map(tuple, versions.values())))
    return [fields_of(c) | {"version": n} for n, claims in enumerate(variants) for c in claims]
