"""The simulator as a stage, with a clock that leaps over the stretches in which nothing happens.

A week of hellos would take hours to simulate. So a converged network is suspended until the next
edge of a booking, drain or calendar. Routers forgive that as they forgive any stall of their
machine, and their timers that came due in the meantime run once on waking.
"""

from collections.abc import Iterator
from contextlib import suppress
from heapq import heappop, heappush
from typing import Any

from routerd.booking.search.watchers import RECHECK_SECONDS
from routerd.lab.configs import scaled_settings
from routerd.lab.faults import effect_of, unmeasured
from routerd.model.errors import NotConvergedError, RouterdError, UnreachableError
from routerd.model.plain import Json
from routerd.model.router_views import link_ends, periods
from routerd.model.topology import Topology
from routerd.sim.audit import Audit
from routerd.sim.network import EPOCH, Simulation

JITTER_SECONDS = 0.0005
"""Enough for the seed to decide which of two messages comes first."""

LEAD_SECONDS = 60
"""How long before its origin a network starts, so as to have converged by then."""

_TURN_SECONDS = 0.002


class SimulatedStage:
    def __init__(self, topology: Topology, seed: int = 0, origin: int = EPOCH) -> None:
        """Starts a network whose calendars count from `origin`, and converges just before it."""
        ends = link_ends(topology, origin)
        settings = scaled_settings(topology, cores=len(topology.nodes))
        topology = topology.model_copy(update={"settings": settings})
        self._sim = sim = Simulation(topology, seed, jitter_seconds=JITTER_SECONDS, ends=ends)
        self._booted = origin - LEAD_SECONDS
        for name, host in sim.hosts.items():
            sim.kill(name)
            host.skew_seconds = self._booted - EPOCH
            sim.start(name)
        self._edges: list[float] = []
        self._stirred_at = self.now()
        for period in (period for link in topology.links for period in periods(link, origin)):
            self._wake_at(period.start, period.end)
        for _ in self.advance(origin):
            pass

    def now(self) -> float:
        return self._booted + self._sim.time

    def advance(self, instant: float) -> Iterator[Json]:
        sim = self._sim
        while True:
            yield from self._take_events()
            if (now := self.now()) >= instant:
                return
            while self._edges and self._edges[0] <= now:
                heappop(self._edges)
            # What retries on a timer gets its turn soon after a change, and then ever less often.
            longest = max(RECHECK_SECONDS, now - self._stirred_at)
            goal = min(instant, now + longest, *self._edges[:1])
            if sim.at_rest() and goal - now > 1:
                sim.leap(goal - now)
            else:
                sim.run_for(min(max(goal - now, 1e-6), 0.25))

    def call(self, router: str, method: str, /, **params: Any) -> Any:
        self._require(router)
        try:
            return self._sim.call(router, method, **params)
        finally:
            self._sim.answers.clear()

    def reserve_at_once(self, requests: list[tuple[str, Json]]) -> list[Json | RouterdError]:
        sim, running = self._sim, self._sim.routers()
        tickets = {sim.send(router, "reserve", **params): router for router, params in requests}
        sim.run_until(lambda: all(t in sim.answers for t in tickets if tickets[t] in running))
        return [
            sim.answers.pop(ticket, UnreachableError(f"{router} is not running"))
            for ticket, router in tickets.items()
        ]

    def fault(self, kind: str, subject: str, *, wait: bool, **params: Any) -> Json:
        before = self._statuses()
        self._stirred_at = began = self.now()
        self._strike(kind, subject, params)
        if not wait:
            return unmeasured(began)
        with suppress(NotConvergedError):
            self.converge()
        effect = effect_of(before, self._statuses(), began)
        return {"converged": self._sim.at_rest(), "time": began} | effect

    def converge(self) -> None:
        self._sim.settle()

    def check(self) -> list[str]:
        """Not at a second's turn, which starts work of its own."""
        self.converge()
        while not _TURN_SECONDS <= self.now() % 1 < 1 - _TURN_SECONDS:
            self._sim.run_for(_TURN_SECONDS)
            self.converge()
        return Audit(self._sim.dumps()).problems()

    def _strike(self, kind: str, subject: str, params: Json) -> None:
        sim = self._sim
        if kind == "node_kill":
            sim.kill(subject)
        elif kind == "node_start":
            if subject not in sim.routers():
                sim.start(subject)
        elif kind == "link_down":
            sim.links[subject].cut(**params)
        elif kind == "link_up":
            sim.links[subject].restore()
        else:
            self._require(*sim.links[subject].endpoints)
            method = "set_link" if kind == "link_set" else "drain_link"
            for router in sim.links[subject].endpoints:
                self.call(router, method, link=subject, **params)
            # A link that had lost everything may work again.
            sim.links[subject].reconnect()
            self._wake_at(params.get("start"), params.get("end"))

    def _statuses(self) -> dict[str, Json]:
        """A restart makes a new router, so the object stands in for its time of start."""
        routers = self._sim.routers().items()
        return {name: router.reports.status() | {"started_at": router} for name, router in routers}

    def _require(self, *routers: str) -> None:
        for router in routers:
            if not self._sim.hosts[router].router:
                raise UnreachableError(f"{router} is not running")

    def _take_events(self) -> list[Json]:
        events = self._sim.events.copy()
        self._sim.events.clear()
        for event in events:
            if event["type"] == "booking":
                self._stirred_at, booking = event["time"], event["booking"]
                edges = (s[key] for s in booking["segments"] for key in ("start", "end"))
                self._wake_at(booking["held_until"], *edges)
        return events

    def _wake_at(self, *instants: int | None) -> None:
        for instant in filter(None, instants):
            heappush(self._edges, instant + _TURN_SECONDS)
