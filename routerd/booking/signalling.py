"""What a hop does with a booking's messages: claim, pass on, and report what it cannot carry."""

from collections.abc import Iterator

from routerd.booking.demands import is_avoided, sums_over
from routerd.booking.displacement import Displacement
from routerd.booking.ledger import Ledger
from routerd.booking.notices import Notices
from routerd.booking.replies import Replies
from routerd.model.metrics import DELAY, HOPS, NO_LIMIT
from routerd.model.records import Claim
from routerd.routing.distances import may_fit
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.tables import Tables
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Confirm, Confirmed, Granted, Names, Reason, Refused, Reserve, Rule

_Part = tuple[int, int, str | None]
"""A start, an end, and the link to take between them."""


class Signalling:
    def __init__(
        self,
        runtime: Runtime,
        neighbors: Neighbors,
        tables: Tables,
        ledger: Ledger,
        replies: Replies,
        notices: Notices,
        displacement: Displacement,
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._tables = tables
        self._ledger = ledger
        self._replies = replies
        self._notices = notices
        self._displacement = displacement

    def reserve(self, message: Reserve) -> None:
        """`message.path` ends with this router."""
        version, demand, start, end, _, _, route, sums, path, trail, messages, stores = message
        # The way back along the link that it came by is this router's to claim.
        if demand.both_ways and trail and (reason := self._claim(message, trail[-1])) is not None:
            self._refuse(message, reason, trail[-1])
            return
        if demand.destination == self._runtime.name:
            way = demand.bandwidth, sums, path, trail, messages + len(trail), bool(stores)
            self._replies.send(Granted(trail, demand.booking, version, start, end, *way))
            return
        if route is Rule.WIDEST:
            parts = self._widest_parts(message)
        elif isinstance(route, Rule):
            parts = [(start, end, self._first_with_room(message))]
        else:
            parts, route = [(start, end, next(iter(route), None))], route[1:]
        for start, end, link_id in parts:
            part = Reserve(
                version,
                demand,
                start,
                end,
                *message[4:6],
                route,
                sums,
                path,
                trail,
                messages,
                stores,
            )
            if (reason := self._claim_and_pass_on(part, link_id)) is not None:
                self._refuse(message, reason, link_id)
                return
            messages = 0

    def granted(self, link_id: str, message: Granted) -> None:
        trail, booking, version, start, end = message[:5]
        if not message.stored or self._ledger.confirm(
            (booking, version), link_id, (start, end), trail
        ):
            self._replies.send(message)
        else:
            lost = Reason.NO_CLAIM, link_id, message.messages
            self._notices.refused(Refused(trail, booking, version, *lost))

    def confirm(self, message: Confirm) -> None:
        version, number, demand, _, _, _, route, sums, trail, _ = message
        outcome = self._make_firm(message, trail[-1]) if demand.both_ways and trail else message
        if isinstance(outcome, Reason):
            self._refuse(message, outcome, trail[-1])
        elif not route:
            self._replies.send(
                Confirmed(trail, version, number, outcome.victims, sums, 2 * len(trail))
            )
        elif isinstance(onward := self._confirm_ahead(outcome), Reason):
            self._refuse(message, onward, route[0])
        else:
            self._neighbors.send(
                route[0], onward._replace(route=route[1:], trail=(*trail, route[0]))
            )

    def _confirm_ahead(self, message: Confirm) -> Confirm | Reason:
        link = self._neighbors.links.get(message.route[0])
        if link and self._neighbors.is_starting(link):
            return Reason.STARTING
        if not link or not link.up:
            return Reason.LINK_DOWN
        if not (sums := sums_over(link, message.sums, message.demand, self._runtime.metrics)):
            return Reason.UNFIT
        return self._make_firm(message._replace(sums=sums), link.id)

    def _make_firm(self, message: Confirm, link_id: str) -> Confirm | Reason:
        version, span = (message.demand.booking, message.version), (message.start, message.end)
        if not self._ledger.confirm(version, link_id, span, message.trail):
            return Reason.NO_CLAIM
        victims = self._displacement.make_way(
            version, link_id, message.victims, now=message.in_force
        )
        return Reason.FULL if victims is None else message._replace(victims=victims)

    def _widest_parts(self, message: Reserve) -> list[_Part]:
        """Where the successor changes within the span, the booking switches path."""
        if not (ssm := self._tables.ssm):
            return [(message.start, message.end, None)]
        parts: list[_Part] = []
        for route in ssm.routes.towards(message.demand.destination, message.start, message.end):
            start = parts.pop()[0] if parts and parts[-1][2] == route.link else route.start
            parts.append((start, route.end, route.link))
        return parts

    def _first_with_room(self, message: Reserve) -> str | None:
        links = self._kept_links if message.route is Rule.KEPT else self._shortest_links
        ways = [link for link in links(message) if not is_avoided(link, message.demand)]
        # The last needs no look ahead: it is refused like any link that has no room.
        for link in ways[:-1]:
            if self._ledger.admitted(_claim_of(message, link.id)):
                return link.id
        return ways[-1].id if ways else None

    def _shortest_links(self, message: Reserve) -> Iterator[Adjacency]:
        """Those that lead one hop nearer and may meet the limits, the least delay first."""
        distances, demand = self._tables.distances, message.demand
        hops, outlooks = distances.hops(demand.destination), distances.outlooks(demand.destination)
        nearer = [
            (link.weights[DELAY] + now[DELAY], link.index, link)
            for link in self._neighbors.up_links()
            if hops and (now := outlooks[link.index].now) and now[HOPS] < hops
        ]
        extend, has_limits = self._runtime.metrics.extend, min(demand.limits) < NO_LIMIT
        for _, index, link in sorted(nearer):
            floor = outlooks[index].floor
            if not has_limits or may_fit(extend(message.sums, link.weights), floor, demand.limits):
                yield link

    def _kept_links(self, message: Reserve) -> Iterator[Adjacency]:
        demand = message.demand
        for link, path in self._tables.kept_within(demand.destination, message.sums, demand.limits):
            if path.has_free(demand.bandwidth, message.start, message.end):
                yield link

    def _claim_and_pass_on(self, message: Reserve, link_id: str | None) -> Reason | None:
        link = self._neighbors.links.get(link_id or "")
        # Tables have no loop at any instant, but a message can outlive the table it set out on.
        if not link or link.config.neighbor in message.path:
            return Reason.NO_SUCCESSOR
        if not link.up:
            return Reason.LINK_DOWN
        if not (sums := sums_over(link, message.sums, message.demand, self._runtime.metrics)):
            return Reason.UNFIT
        if (reason := self._claim(message, link.id)) is not None:
            return reason
        path, trail = (*message.path, link.config.neighbor), (*message.trail, link.id)
        rest = sums, path, trail, message.messages + 1, self._store_ahead(message)
        self._neighbors.send(link.id, Reserve._make(message[:7] + rest))
        return None

    def _store_ahead(self, message: Reserve) -> Names:
        """Returns who may do so after this router. The source's own claim goes with its booking."""
        if self._runtime.name not in message.stores or message.dry:
            return ()
        version = message.demand.booking, message.version
        return message.stores if not message.trail or self._ledger.store_ahead(version) else ()

    def _claim(self, message: Reserve, link_id: str) -> Reason | None:
        if not self._ledger.has_storage:
            return Reason.NO_STORAGE
        if not (claim := self._ledger.admitted(wanted := _claim_of(message, link_id))):
            return Reason.CONTENDED if self._ledger.is_contended(wanted) else Reason.FULL
        if not message.dry:
            self._ledger.add_tentative(claim, message.demand.lapse_ms / 1000)
        return None

    def _refuse(self, message: Reserve | Confirm, reason: Reason, link_id: str | None) -> None:
        trail, booking = message.trail, message.demand.booking
        self._notices.refused(
            Refused(trail, booking, message.version, reason, link_id, 2 * len(trail))
        )


def _claim_of(message: Reserve, link_id: str) -> Claim:
    version, demand, start, end = message[:4]
    held = link_id, start, end, demand.bandwidth, message.trail
    rank = demand.priority, message.part, demand.displaces
    return Claim(demand.booking, version, message.path[0], *held, *rank)
