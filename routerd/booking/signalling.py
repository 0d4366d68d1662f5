"""What a hop does with a booking's messages: claim, pass on, and report what it cannot carry."""

from routerd.booking.ledger import Ledger
from routerd.booking.replies import Replies
from routerd.model.records import Claim
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.routes import Routes
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Confirm, Confirmed, Granted, Reason, Refused, Reserve, Rule


class Signalling:
    def __init__(
        self,
        runtime: Runtime,
        neighbors: Neighbors,
        routes: Routes,
        ledger: Ledger,
        replies: Replies,
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._routes = routes
        self._ledger = ledger
        self._replies = replies

    def reserve(self, message: Reserve) -> None:
        """`message.path` ends with this router."""
        if message.destination == self._runtime.name:
            booking, version, _, _, start, end, _, path, trail, _ = message
            self._replies.send(Granted(trail, booking, version, start, end, path, trail))
            return
        if message.route is Rule.WIDEST:
            # Where the successor changes within the span, the booking switches path.
            routes = self._routes.towards(message.destination, message.start, message.end)
            parts = _join_by_link([(route.start, route.end, route.link) for route in routes])
        elif message.route is Rule.USUAL:
            parts = [(message.start, message.end, self._routes.link_towards(message.destination))]
        else:
            parts = [(message.start, message.end, next(iter(message.route), None))]
            message = message._replace(route=message.route[1:])
        for start, end, link_id in parts:
            reason = self._claim_and_pass_on(message._replace(start=start, end=end), link_id)
            if reason is not None:
                self._refuse(message, reason, link_id)
                return

    def confirm(self, message: Confirm) -> None:
        if not message.route:
            self._replies.send(Confirmed(message.trail, message.version, message.end))
            return
        link_id, version = message.route[0], (message.booking, message.version)
        link = self._neighbors.links.get(link_id)
        if link and self._neighbors.is_starting(link):
            self._refuse(message, Reason.STARTING, link_id)
        elif not link or not link.up:
            self._refuse(message, Reason.LINK_DOWN, link_id)
        elif not self._ledger.confirm(version, link_id, message.start, message.end):
            self._refuse(message, Reason.NO_CLAIM, link_id)
        else:
            onward = message._replace(route=message.route[1:], trail=(*message.trail, link_id))
            self._neighbors.send(link_id, onward)

    def refused(self, message: Refused) -> None:
        """One refusal ends the whole attempt, so each hop on its way back lets go at once."""
        self._ledger.drop_tentative((message.booking, message.version))
        self._replies.send(message)

    def link_changed(self, link: Adjacency) -> None:
        """Tells the source of every claim on a failed link.

        The news always arrives, or other news does: if it is lost on a link of its trail, then
        that link has failed as well, and carries a claim of the same booking.
        """
        if link.up:
            return
        claims = (c for c in self._ledger.claimed[link.id] if c.end > self._runtime.second)
        for trail, booking, version in dict.fromkeys(
            (c.trail, c.booking, c.version) for c in claims
        ):
            self.refused(Refused(trail, booking, version, Reason.LINK_DOWN, link.id))

    def _claim_and_pass_on(self, message: Reserve, link_id: str | None) -> Reason | None:
        link = self._neighbors.links.get(link_id or "")
        # Tables have no loop at any instant, but a message can outlive the table it set out on.
        if not link or link.config.neighbor in message.path:
            return Reason.NO_SUCCESSOR
        if not link.up:
            return Reason.LINK_DOWN
        booking, version, _, bandwidth, start, end, _, path, trail, _ = message
        claim = Claim(booking, version, path[0], link.id, start, end, bandwidth, trail)
        if not self._ledger.admit(claim, message.lapse_ms / 1000):
            return Reason.FULL
        onward = message._replace(path=(*path, link.config.neighbor), trail=(*trail, link.id))
        self._neighbors.send(link.id, onward)
        return None

    def _refuse(self, message: Reserve | Confirm, reason: Reason, link_id: str | None) -> None:
        self.refused(Refused(message.trail, message.booking, message.version, reason, link_id))


def _join_by_link(parts: list[tuple[int, int, str | None]]) -> list[tuple[int, int, str | None]]:
    joined = parts[:1]
    for start, end, link_id in parts[1:]:
        if link_id == joined[-1][2]:
            start = joined.pop()[0]
        joined.append((start, end, link_id))
    return joined
