"""Takes a version's claims off every hop, however long a cut keeps some of them out of reach.

The source keeps a `PendingTeardown` on disk until each hop has answered its Release. It writes one
before any hop may store a version, so a crash at any later step still ends in a teardown.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from routerd.booking.admission.ledger import Ledger
from routerd.booking.signalling.replies import Replies
from routerd.model.booking import Booking
from routerd.model.records import PendingTeardown
from routerd.routing.distances import Distances
from routerd.routing.neighbors import Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Granted, Release, Released

FIRST_RETRY_SECONDS = 0.2
MAX_RELEASE_LINKS = 2000
"""A Release that changing tables keep sending round ends here, and the source sends another."""


@dataclass(slots=True)
class _Teardown:
    record: PendingTeardown
    tombstones: bool
    retry_seconds: float = FIRST_RETRY_SECONDS
    on_done: list[Callable[[], None]] = field(default_factory=list)


class Teardowns:
    def __init__(
        self,
        runtime: Runtime,
        neighbors: Neighbors,
        distances: Distances,
        ledger: Ledger,
        replies: Replies,
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._distances = distances
        self._ledger = ledger
        self._replies = replies
        self._pending: dict[int, _Teardown] = {}
        self._out_of_reach: dict[int, _Teardown] = {}

    @property
    def idle(self) -> bool:
        return len(self._pending) == len(self._out_of_reach)

    def pending(self) -> list[PendingTeardown]:
        return [teardown.record for teardown in self._pending.values()]

    def start(
        self,
        record: PendingTeardown,
        on_done: Callable[[], None] | None = None,
        *,
        tombstones: bool = False,
    ) -> None:
        """Begins a teardown, and calls `on_done` once every reachable hop has released its claims.

        With `tombstones`, a `Reserve` that the hops would store may still be on its way to them.
        """
        self._runtime.save(record)
        teardown = self._pending[record.version] = _Teardown(record, tombstones)
        if on_done:
            teardown.on_done.append(on_done)
        self._runtime.alarms.set(
            ("release", record.version), record.end, partial(self._end, teardown)
        )
        self._send(teardown)

    def send_once(self, booking: str, version: int, routers: tuple[str, ...]) -> None:
        """Releases tentative claims with no retry: if the message is lost, they lapse anyway."""
        self.pass_on(Release(booking, version, routers, (), ()))

    def granted_too_late(self, granted: Granted) -> None:
        self.send_once(granted.booking, granted.version, granted.path)

    def pass_on(self, message: Release) -> None:
        """Releases here and goes on to the next stop, or answers if no stop is in reach."""
        self._ledger.release((message.booking, message.version))
        name = self._runtime.name
        done = (*message.done, name) if name in message.stops else message.done
        if message.bars_until and message.trail and name in message.stops:
            self._ledger.add_tombstone((message.booking, message.version), message.bars_until)
        stops = tuple(stop for stop in message.stops if stop != name)
        link_id = self._link_towards(stops)
        if link_id is None or len(message.trail) >= MAX_RELEASE_LINKS:
            self._replies.send(Released(message.trail, message.version, done))
        else:
            onward = message._replace(stops=stops, done=done, trail=(*message.trail, link_id))
            self._neighbors.send(link_id, onward)

    def released(self, message: Released) -> None:
        if teardown := self._pending.get(message.version):
            left = tuple(name for name in teardown.record.routers if name not in message.routers)
            teardown.record = replace(teardown.record, routers=left)
            if not left:
                self._end(teardown)
            elif not self._in_reach(teardown):
                self._set_aside(teardown)

    def reachability_changed(self) -> None:
        for teardown in list(self._out_of_reach.values()):
            if self._in_reach(teardown):
                del self._out_of_reach[teardown.record.version]
                teardown.retry_seconds = FIRST_RETRY_SECONDS
                self._send(teardown)

    def _link_towards(self, stops: tuple[str, ...]) -> str | None:
        for link in self._neighbors.up_links():
            if link.config.neighbor in stops:
                return link.id
        return next(filter(None, map(self._distances.link_towards, stops)), None)

    def _in_reach(self, teardown: _Teardown) -> bool:
        routers = teardown.record.routers
        return self._runtime.name in routers or self._link_towards(routers) is not None

    def _send(self, teardown: _Teardown) -> None:
        if not self._in_reach(teardown):
            self._set_aside(teardown)
            return
        record = teardown.record
        retry = partial(self._send, teardown)
        self._runtime.later(("release", record.version), teardown.retry_seconds, retry)
        teardown.retry_seconds = min(
            2 * teardown.retry_seconds, self._runtime.settings.signal_seconds
        )
        bars_until = record.end if teardown.tombstones else 0
        self.pass_on(Release(record.booking, record.version, record.routers, (), (), bars_until))

    def _set_aside(self, teardown: _Teardown) -> None:
        self._out_of_reach[teardown.record.version] = teardown
        self._pause(teardown)

    def _end(self, teardown: _Teardown) -> None:
        record = teardown.record
        del self._pending[record.version]
        self._out_of_reach.pop(record.version, None)
        self._runtime.alarms.cancel(("release", record.version))
        self._runtime.erase(record)
        self._pause(teardown)

    def _pause(self, teardown: _Teardown) -> None:
        self._runtime.timers.cancel(("release", teardown.record.version))
        while teardown.on_done:
            teardown.on_done.pop()()


def teardown_of(booking: Booking) -> PendingTeardown:
    routers = booking.holders(booking.segments)
    return PendingTeardown(booking.id, booking.version, routers, booking.end)
