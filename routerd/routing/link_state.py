"""An optional link-state protocol: each router floods its own links, and so all learn the graph.

Adverts hold weights and capacities, never calendars, so a booking floods nothing.
"""

from collections.abc import Container

from routerd.model.errors import PeerError
from routerd.model.metrics import NO_LIMIT, Weights, within
from routerd.paths.graph import Graph
from routerd.routing.activity import Activity
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.entries import MAX_DESTINATIONS
from routerd.wire.messages import Advert

MAX_SEQUENCE = 2**61

Way = tuple[str, str, str, Weights, int]
"""One direction of a link: its two ends, its id, its weights, and the most it ever carries."""


class LinkState:
    def __init__(self, runtime: Runtime, neighbors: Neighbors, activity: Activity) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._activity = activity
        self._adverts = {runtime.name: Advert(runtime.name, 0, ())}

    @property
    def idle(self) -> bool:
        return "advert" not in self._runtime.timers

    def link_changed(self, link: Adjacency) -> None:
        for advert in self._adverts.values():
            self._neighbors.send(link.id, advert)
        self.link_reweighed(link)

    def link_reweighed(self, _link: Adjacency, _old: Weights = ()) -> None:
        """Schedules an advert, which covers all link changes made in the same step."""
        self._runtime.later("advert", 0, self._advertise)

    def receive(self, link: Adjacency, advert: Advert) -> None:
        """Adverts are ordered by sequence and then by content, so no two tie."""
        known = self._adverts.get(advert.origin)
        if any(len(weights) != len(link.weights) for _, _, weights, _ in advert.links):
            raise PeerError("weights for other metrics than this network has")
        if advert.sequence > MAX_SEQUENCE and advert.origin == self._runtime.name:
            # It could not be outranked. Honest neighbours pass it on, so their sessions stay.
            return
        if not known and len(self._adverts) >= MAX_DESTINATIONS:
            raise PeerError(f"more than {MAX_DESTINATIONS} routers")
        if known and known >= advert:
            return
        if advert.origin == self._runtime.name:
            # It is from before a restart, and the next must outrank it.
            self._adverts[advert.origin] = advert
            self._advertise()
        else:
            self._adopt(advert, but_not=link)

    def ways(self) -> list[Way]:
        """Only links that both ends advertise count, which leaves out a router that has died."""
        ways = [
            (origin, neighbor, link_id, weights, peak)
            for origin, _, links in self._adverts.values()
            for link_id, neighbor, weights, peak in links
        ]
        advertised = {way[:3] for way in ways}
        return [way for way in ways if (way[1], way[0], way[2]) in advertised]

    def graph(self, limits: Weights, bandwidth: int = 0, without: Container[object] = ()) -> Graph:
        """Returns the graph of the links that meet the other limits, with their summed metrics.

        `without` may hold routers, link ids, and pairs of a link's sending end and its id.
        """
        summed = self._runtime.metrics.summed
        arcs = [
            (tail, head, link_id, weights[:summed])
            for tail, head, link_id, weights, peak in self.ways()
            if peak >= bandwidth
            and within(weights[summed:], limits[summed:])
            and not (head in without or link_id in without or (tail, link_id) in without)
        ]
        return Graph(arcs, summed, [self._runtime.name])

    def solver_limits(self, limits: Weights) -> list[int | None]:
        summed = limits[: self._runtime.metrics.summed]
        return [None if limit == NO_LIMIT else limit for limit in summed]

    def _advertise(self) -> None:
        links = tuple(
            (link.id, link.config.neighbor, link.weights, link.config.peak_bandwidth)
            for link in self._neighbors.up_links()
        )
        name = self._runtime.name
        self._adopt(Advert(name, self._adverts[name].sequence + 1, links), but_not=None)

    def _adopt(self, advert: Advert, but_not: Adjacency | None) -> None:
        self._adverts[advert.origin] = advert
        self._activity.note_changes("link-state", 1)
        for link in self._neighbors.up_links():
            if link is not but_not:
                self._neighbors.send(link.id, advert)
