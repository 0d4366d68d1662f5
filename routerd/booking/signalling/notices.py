"""What a hop tells sources unasked: that a link of their bookings has failed or changed.

The news always arrives, or other news does: if it is lost on a link of its trail, then that link
has failed, and carries a claim of the same booking.
"""

from collections.abc import Iterable

from routerd.booking.admission.ledger import Ledger
from routerd.booking.signalling.replies import Replies
from routerd.model.metrics import Weights
from routerd.model.records import Claim
from routerd.routing.neighbors import Adjacency
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Reason, Refused


class Notices:
    def __init__(self, runtime: Runtime, ledger: Ledger, replies: Replies) -> None:
        self._runtime = runtime
        self._ledger = ledger
        self._replies = replies

    def refused(self, message: Refused) -> None:
        """Passes a refusal back, and drops the tentative claims of the attempt that it ends."""
        self._ledger.drop_tentative((message.booking, message.version))
        self._replies.send(message)

    def link_changed(self, link: Adjacency) -> None:
        if not link.up:
            self.tell_sources(self._ledger.claimed[link.id], Reason.LINK_DOWN)

    def link_reweighed(self, link: Adjacency, old: Weights) -> None:
        """Reports a change of any metric but bandwidth, since it may break a limit."""
        if link.weights[:-1] != old[:-1]:
            self.tell_sources(self._ledger.claimed[link.id], Reason.REWEIGHED)

    def tell_sources(self, claims: Iterable[Claim], reason: Reason) -> None:
        """Notifies each claim's source, with how many stronger priorities were harmed too."""
        ahead = [claim for claim in claims if claim.end > self._runtime.second]
        ranks = sorted({claim.priority for claim in ahead})
        notices = {
            Refused(c.trail, c.booking, c.version, reason, c.link, 0, ranks.index(c.priority)): None
            for c in sorted(ahead, key=lambda claim: claim.priority)
        }
        for notice in notices:
            self.refused(notice)
