"""Taking a version's claims off every hop, however long a cut keeps some of them out of reach.

The source keeps a `PendingRelease` on disk until each hop has answered. It writes one before
any hop may store a version, so a crash at any later step still ends in a release.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from routerd.booking.ledger import Ledger
from routerd.booking.replies import Replies
from routerd.model.records import PendingRelease
from routerd.routing.distances import Distances
from routerd.routing.neighbors import Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Granted, Release, Released

FIRST_RETRY_SECONDS = 0.2
MAX_TOUR_LINKS = 2000
"""Ends a tour that tables in flux keep sending round. The source then starts another."""


@dataclass(slots=True)
class _Pursuit:
    record: PendingRelease
    bars: bool
    retry_seconds: float = FIRST_RETRY_SECONDS
    on_rest: list[Callable[[], None]] = field(default_factory=list)


class Releases:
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
        self._pursuits: dict[int, _Pursuit] = {}
        self._out_of_reach: dict[int, _Pursuit] = {}

    @property
    def idle(self) -> bool:
        return len(self._pursuits) == len(self._out_of_reach)

    def pending(self) -> list[PendingRelease]:
        return [pursuit.record for pursuit in self._pursuits.values()]

    def pursue(
        self,
        record: PendingRelease,
        on_rest: Callable[[], None] | None = None,
        *,
        bars: bool = False,
    ) -> None:
        """`on_rest` is called once every hop that can be reached has let go.

        With `bars`, a `Reserve` that the hops would store may still be on its way to them.
        """
        self._runtime.save(record)
        pursuit = self._pursuits[record.version] = _Pursuit(record, bars)
        if on_rest:
            pursuit.on_rest.append(on_rest)
        self._runtime.alarms.set(
            ("release", record.version), record.end, partial(self._end, pursuit)
        )
        self._send(pursuit)

    def send_once(self, booking: str, version: int, routers: tuple[str, ...]) -> None:
        """For tentative claims. If this is lost they lapse, which only takes longer."""
        self.tour(Release(booking, version, routers, (), ()))

    def granted_too_late(self, granted: Granted) -> None:
        self.send_once(granted.booking, granted.version, granted.path)

    def tour(self, message: Release) -> None:
        """What any hop does: let go, then on to the next stop, or back when none is in reach."""
        self._ledger.release((message.booking, message.version))
        name = self._runtime.name
        done = (*message.done, name) if name in message.stops else message.done
        if message.bars_until and message.trail and name in message.stops:
            self._ledger.bar((message.booking, message.version), message.bars_until)
        stops = tuple(stop for stop in message.stops if stop != name)
        link_id = self._link_towards(stops)
        if link_id is None or len(message.trail) >= MAX_TOUR_LINKS:
            self._replies.send(Released(message.trail, message.version, done))
        else:
            onward = message._replace(stops=stops, done=done, trail=(*message.trail, link_id))
            self._neighbors.send(link_id, onward)

    def released(self, message: Released) -> None:
        if pursuit := self._pursuits.get(message.version):
            left = tuple(name for name in pursuit.record.routers if name not in message.routers)
            pursuit.record = replace(pursuit.record, routers=left)
            if not left:
                self._end(pursuit)
            elif not self._in_reach(pursuit):
                self._set_aside(pursuit)

    def reachability_changed(self) -> None:
        for pursuit in list(self._out_of_reach.values()):
            if self._in_reach(pursuit):
                del self._out_of_reach[pursuit.record.version]
                pursuit.retry_seconds = FIRST_RETRY_SECONDS
                self._send(pursuit)

    def _link_towards(self, stops: tuple[str, ...]) -> str | None:
        for link in self._neighbors.up_links():
            if link.config.neighbor in stops:
                return link.id
        return next(filter(None, map(self._distances.link_towards, stops)), None)

    def _in_reach(self, pursuit: _Pursuit) -> bool:
        routers = pursuit.record.routers
        return self._runtime.name in routers or self._link_towards(routers) is not None

    def _send(self, pursuit: _Pursuit) -> None:
        if not self._in_reach(pursuit):
            self._set_aside(pursuit)
            return
        record = pursuit.record
        retry = partial(self._send, pursuit)
        self._runtime.later(("release", record.version), pursuit.retry_seconds, retry)
        pursuit.retry_seconds = min(
            2 * pursuit.retry_seconds, self._runtime.settings.signal_seconds
        )
        bars_until = record.end if pursuit.bars else 0
        self.tour(Release(record.booking, record.version, record.routers, (), (), bars_until))

    def _set_aside(self, pursuit: _Pursuit) -> None:
        self._out_of_reach[pursuit.record.version] = pursuit
        self._rest(pursuit)

    def _end(self, pursuit: _Pursuit) -> None:
        record = pursuit.record
        del self._pursuits[record.version]
        self._out_of_reach.pop(record.version, None)
        self._runtime.alarms.cancel(("release", record.version))
        self._runtime.erase(record)
        self._rest(pursuit)

    def _rest(self, pursuit: _Pursuit) -> None:
        self._runtime.timers.cancel(("release", pursuit.record.version))
        while pursuit.on_rest:
            pursuit.on_rest.pop()()
