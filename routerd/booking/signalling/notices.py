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
            self.tell_all(self._ledger.claimed[link.id], Reason.LINK_DOWN, link.failed_at)

    def link_reweighed(self, link: Adjacency, old: Weights) -> None:
        """Reports a change of any metric but bandwidth, since it may break a limit."""
        if link.weights[:-1] != old[:-1]:
            now = self._runtime.millisecond
            self.tell_all(self._ledger.claimed[link.id], Reason.REWEIGHED, now)

    def tell_all(self, claims: Iterable[Claim], reason: Reason, since: int) -> None:
        """Notifies the sources of whole claims, running ones first and then the strongest."""
        now = self._runtime.second
        ahead = (claim for claim in claims if claim.end > now)
        for claim in sorted(ahead, key=lambda claim: (claim.start > now, claim.priority)):
            self.tell(claim, [(claim.start, claim.end)], reason, since)

    def tell(self, claim: Claim, spans: Sequence[Span], reason: Reason, since: int) -> None:
        if not claim.is_idle:
            whose = claim.trail, claim.booking, claim.version, claim.part
            self.pass_back(Notice(*whose, reason, claim.link, tuple(spans), since))

    def tell_when_started(self, trail: Names) -> None:
        """Sends `Changed` back when a link comes up, or when the wait for starting links ends."""
        if len(self._awaiting_start) < MAX_AWAITING_START:
            self._awaiting_start[trail] = None
            self._runtime.timers.set("started", self._neighbors.starting_until, self._tell_started)

    def _tell_started(self) -> None:
        trails, self._awaiting_start = self._awaiting_start, {}
        for trail in trails:
            self._replies.send(Changed(trail, 0, FOREVER))
