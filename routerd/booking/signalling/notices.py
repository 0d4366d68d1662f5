"""What a hop tells sources unasked: that a link of their bookings has failed or changed.

A notice always arrives, or another does: if it is lost on a link of its trail, then that link has
failed, and carries a claim of the same segment.
"""

from collections.abc import Iterable, Sequence

from routerd.booking.admission.ledger import Ledger
from routerd.booking.signalling.replies import Replies
from routerd.model.metrics import Weights
from routerd.model.records import Claim
from routerd.model.spans import FOREVER, Span
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Changed, Names, Notice, Reason, Refused

MAX_AWAITING_START = 10_000
MANY_CLAIMS = 8
"""From this many on a failed link, one survey of its vicinity is cheaper than a search for each."""


class Notices:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, ledger: Ledger, replies: Replies
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._ledger = ledger
        self._replies = replies
        self._awaiting_start: dict[Names, None] = {}

    def pass_back(self, message: Refused | Notice) -> None:
        """Passes bad news towards the source, and drops the tentative claims that it dooms."""
        self._ledger.drop_tentative((message.booking, message.version))
        self._replies.send(message)

    def link_changed(self, link: Adjacency) -> None:
        if link.up:
            self._tell_started()
        else:
            claims, trails = self._ledger.claimed[link.id], self.trails_if_many(link)
            self.tell_all(claims, Reason.LINK_DOWN, link.failed_at, vicinity_follows=bool(trails))

    def trails_if_many(self, link: Adjacency) -> list[Names]:
        """Returns the ways back to the sources on a link, if it carries many of their claims."""
        now, claims = self._runtime.second, self._ledger.committed[link.id]
        trails = [claim.trail for claim in claims if claim.end > now and not claim.is_idle]
        return list(dict.fromkeys(trails)) if len(trails) >= MANY_CLAIMS else []

    def link_reweighed(self, link: Adjacency, old: Weights) -> None:
        """Reports a change of any metric but bandwidth, since it may break a limit."""
        if link.weights[:-1] != old[:-1]:
            now = self._runtime.millisecond
            self.tell_all(self._ledger.claimed[link.id], Reason.REWEIGHED, now)

    def tell_all(
        self, claims: Iterable[Claim], reason: Reason, since: int, *, vicinity_follows: bool = False
    ) -> None:
        """Notifies the sources of whole claims, running ones first and then the strongest."""
        now = self._runtime.second
        ahead = (claim for claim in claims if claim.end > now)
        for claim in sorted(ahead, key=lambda claim: (claim.start > now, claim.priority)):
            self.tell(
                claim, [(claim.start, claim.end)], reason, since, vicinity_follows=vicinity_follows
            )

    def tell(
        self,
        claim: Claim,
        spans: Sequence[Span],
        reason: Reason,
        since: int,
        *,
        vicinity_follows: bool = False,
    ) -> None:
        if not claim.is_idle:
            whose = claim.trail, claim.booking, claim.version, claim.part
            self.pass_back(
                Notice(*whose, reason, claim.link, tuple(spans), since, vicinity_follows)
            )

    def tell_when_started(self, trail: Names) -> None:
        """Sends `Changed` back when a link comes up, or when the wait for starting links ends."""
        if len(self._awaiting_start) < MAX_AWAITING_START:
            self._awaiting_start[trail] = None
            self._runtime.timers.set("started", self._neighbors.starting_until, self._tell_started)

    def _tell_started(self) -> None:
        trails, self._awaiting_start = self._awaiting_start, {}
        for trail in trails:
            self._replies.send(Changed(trail, 0, FOREVER))
