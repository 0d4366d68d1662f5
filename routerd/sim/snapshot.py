"""A central view of every link and booking, and the searches that the checkers make in it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from routerd.model.booking import NO_PRIORITY
from routerd.model.config import LinkProperties
from routerd.model.metrics import Metrics, Weights
from routerd.model.plain import Json
from routerd.model.profiles import narrowed, of_steps, steps_of
from routerd.model.settings import Settings
from routerd.model.spans import FOREVER, Span, intersect, union
from routerd.model.timeline import Step
from routerd.paths.earliest import Wish, earliest_pair, earliest_start, feasible_instants
from routerd.paths.widest import Arc
from routerd.sim.load import left_over

End = tuple[str, str]
"""A router and one of its links."""

Needs = Mapping[End, Sequence[Step]]


class Means(NamedTuple):
    """Which claims of other bookings a search counts as free."""

    idle: bool = False
    detours_since: int = FOREVER
    """Weaker bookings' detours that were taken at this Unix millisecond or later."""
    preemption: bool = False

    def free_up(self, claim: Json, priority: int) -> bool:
        may_yield = self.preemption or claim["repaired_at"] >= self.detours_since
        return bool(
            (self.idle and claim["is_idle"]) or (may_yield and claim["priority"] > priority)
        )


FREE = Means()
FREE_OR_IDLE = Means(idle=True)


class Way(NamedTuple):
    """One direction of a link that is up."""

    id: str
    tail: str
    head: str
    properties: LinkProperties
    weights: Weights
    free: list[Step]


class Snapshot:
    def __init__(self, dumps: dict[str, Json]) -> None:
        """Takes the `dump` of every running router."""
        self.dumps = dumps
        self.now: int = max((dump["time"] for dump in dumps.values()), default=0)
        self.numbers = {name: number for number, name in enumerate(dumps)}
        self.settings = Settings.model_validate(next((d["settings"] for d in dumps.values()), {}))
        self.metrics = Metrics(self.settings.metrics)
        self.links: dict[End, Json] = {
            (name, link_id): link
            for name, dump in dumps.items()
            for link_id, link in dump["links"].items()
        }
        self.bookings: list[Json] = [b for dump in dumps.values() for b in dump["bookings"]]
        self.full_disks = {name for name, dump in dumps.items() if dump["disk_is_full"]}
        self._known_room: dict[tuple[End, tuple[int, ...]], list[Step]] = {}
        self.free = {end: self._room(end, link["claims"]) for end, link in self.links.items()}
        self.ways = {
            end: self._way(end, link)
            for end, link in self.links.items()
            if link["up"] and link["neighbor"] in dumps
        }

    def earliest_start(
        self, booking: Json, window: Span, means: Means = FREE, *, is_new: bool = False
    ) -> int | None:
        """Returns the first start in the window at which it fits whole, on a pair if protected.

        `booking` may also be a request with its `source`. If it `is_new`, `max_bookings` applies.
        """
        duration = booking.get("duration") or booking["end"] - booking["start"]
        wish = self._wish(booking, booking["bandwidth"])._replace(
            duration=duration, switching=booking.get("switching", True)
        )
        closed = self.at_their_limit(booking) if is_new else set()
        search = earliest_pair if booking.get("protect") else earliest_start
        return search(self._arcs(booking, means, {}, closed), self.metrics, wish, window)

    def carriable(
        self,
        booking: Json,
        bandwidth: int,
        spans: list[Span],
        means: Means,
        beside: Needs | None = None,
        throughout: Sequence[Span] = (),
    ) -> list[Span]:
        """Returns the instants of `spans` at which a path has `bandwidth` for the booking.

        Its own claims count as free, except what it needs `beside` the path. The path must also
        have the bandwidth `throughout` some other spans.
        """
        arcs = self._arcs(booking, means, beside or {}, set())
        if throughout:
            arcs = [
                arc
                for arc in arcs
                if not intersect(throughout, union(s[:2] for s in arc.free if s[2] < bandwidth))
            ]
        return feasible_instants(arcs, self.metrics, self._wish(booking, bandwidth), spans)

    def at_their_limit(self, request: Json) -> set[str]:
        """Returns the other routers that carry `max_bookings` in transit already."""
        transit: dict[str, set[str]] = {name: set() for name in self.dumps}
        for (name, _), link in self.links.items():
            transit[name].update(c["booking"] for c in link["claims"] if c["source"] != name)
        most = self.settings.max_bookings
        full = {name for name, ids in transit.items() if len(ids - {request.get("id")}) >= most}
        return full - {request["source"]}

    def _wish(self, booking: Json, bandwidth: int) -> Wish:
        ends = self.numbers[booking["source"]], self.numbers.get(booking["destination"], -1)
        return Wish(*ends, bandwidth, 1, self.metrics.ceilings(booking.get("limits", {})))

    def _arcs(self, booking: Json, means: Means, beside: Needs, closed: set[str]) -> list[Arc]:
        """Returns the links that a booking may use, with the room that it would find on each."""
        own, priority = booking.get("id"), booking.get("priority", NO_PRIORITY)
        avoid, closed, arcs = booking.get("avoid", ()), closed | self.full_disks, []

        def room(end: End) -> list[Step]:
            claims = self.links[end]["claims"]
            others = [c for c in claims if c["booking"] != own and not means.free_up(c, priority)]
            return self._less(self._room(end, others), beside.get(end, ()))

        for end, way in self.ways.items():
            if way.id in avoid or way.head in avoid or way.tail in closed:
                continue
            free = room(end)
            if booking.get("bidirectional"):
                if way.head in closed:
                    continue
                back = room((way.head, way.id))
                free = steps_of(narrowed(of_steps(free), of_steps(back), self.now), self.now)
            tail, head = self.numbers[way.tail], self.numbers[way.head]
            arcs.append(Arc(tail, head, free, way.weights, way.id))
        return arcs

    def _less(self, free: list[Step], needs: Iterable[Step]) -> list[Step]:
        taken = [(start, end, -bandwidth) for start, end, bandwidth in needs]
        return left_over([*free, *taken], []).steps(self.now) if taken else free

    def _room(self, end: End, claims: list[Json]) -> list[Step]:
        """Works from the capacity and the claims, not from the router's own arithmetic."""
        if (key := (end, tuple(map(id, claims)))) not in self._known_room:
            profile = of_steps(left_over(self.links[end]["capacity"], claims).steps())
            self._known_room[key] = steps_of(narrowed(profile, profile, self.now), self.now)
        return self._known_room[key]

    def _way(self, end: End, link: Json) -> Way:
        values = link["properties"]
        microseconds = {name: round(values[name] * 1000) for name in ("delay", "jitter")}
        properties = LinkProperties.model_validate(values | microseconds)
        weights = self.metrics.weights(properties.values())
        return Way(end[1], end[0], link["neighbor"], properties, weights, self.free[end])
