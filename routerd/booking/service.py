"""Joins the parts of booking to each other and to routing."""

from routerd.booking.admission import Admission
from routerd.booking.attempts import Attempts
from routerd.booking.ledger import Ledger
from routerd.booking.probing import Probing
from routerd.booking.registry import Registry
from routerd.booking.releases import Releases
from routerd.booking.repair import Repair
from routerd.booking.replies import Replies
from routerd.booking.signalling import Signalling
from routerd.model.booking import Booking
from routerd.model.records import PendingRelease, Record
from routerd.routing.neighbors import Neighbors
from routerd.routing.ssm import Ssm
from routerd.runtime.runtime import Runtime
from routerd.wire import messages
from routerd.wire.messages import BookingMessage


class BookingService:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, ssm: Ssm, ledger: Ledger, stored: list[Record]
    ) -> None:
        self._replies = replies = Replies(runtime, neighbors)
        self._signalling = signalling = Signalling(runtime, neighbors, ssm.routes, ledger, replies)
        self._probing = probing = Probing(runtime, neighbors, ledger, replies)
        self.releases = releases = Releases(runtime, neighbors, ssm.routes, ledger, replies)
        attempts = Attempts(runtime, replies, signalling, probing, releases)
        self.registry = Registry(runtime, releases, [r for r in stored if isinstance(r, Booking)])
        self.admission = Admission(runtime, neighbors, ssm, attempts, self.registry)
        self.repair = Repair(runtime, attempts, self.registry)

        neighbors.on_change += [signalling.link_changed, probing.link_changed]
        ledger.on_freed.append(probing.bandwidth_freed)
        ssm.on_reachability.append(releases.reachability_changed)
        self.registry.on_closed.append(self.repair.booking_closed)
        replies.unawaited = {
            messages.Refused: self.repair.refused,
            messages.Changed: self.repair.changed,
            messages.Granted: releases.granted_too_late,
            messages.Released: releases.released,
        }

        for record in stored:
            if isinstance(record, PendingRelease):
                releases.pursue(record)
        self.repair.verify_all()

    def receive(self, link_id: str, message: BookingMessage) -> None:
        match message:
            case messages.Probe():
                self._probing.probe(message)
            case messages.Echo():
                self._probing.echo(link_id, message)
            case messages.Reserve():
                self._signalling.reserve(message)
            case messages.Confirm():
                self._signalling.confirm(message)
            case messages.Refused():
                self._signalling.refused(message)
            case messages.Release():
                self.releases.tour(message)
            case _:
                self._replies.send(message)
