"""Takes a version's claims off every hop, however long a cut keeps some of them out of reach.

The source keeps a `PendingTeardown` on disk until each hop has answered its Release. It writes one
before any hop may store a version, so a crash at any later step still ends in a teardown. A version
that loses only some seconds or some bandwidth is torn down in the same way, to what it keeps.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from routerd.booking.admission.ledger import Ledger
from routerd.booking.signalling.replies import Replies
from routerd.model.booking import Booking
from routerd.model.records import PendingTeardown, Share
from routerd.model.segments import Segment
from routerd.routing.distances import Distances
from routerd.routing.neighbors import Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Granted, Release, Released
from routerd.wire.soundness import MAX_TRAIL_LINKS

FIRST_RETRY_SECONDS = 0.2


@dataclass(slots=True)
class _Teardown:
    record: PendingTeardown
    number: int
    on_done: list[Callable[[], None]]
    retry_seconds: float = FIRST_RETRY_SECONDS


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

    def follow(self, old: Booking, new: Booking, on_done: Callable[[], None] | None = None) -> None:
        """Releases all that `old` holds and `new` does not. A closed booking holds nothing.

        It calls `on_done` once every reachable hop has done so.
        """
        now = self._runtime.second
        before, after = _by_version(old.legs, now), _by_version(new.legs * new.is_open, now)
        records = []
        for version, segments in before.items():
            keeps = sorted(map(_share_of, after.get(version, ())))
            same = {share._replace(start=max(share.start, now)) for share in keeps}
            changed = [
                s for s in segments if _share_of(s)._replace(start=max(s.start, now)) not in same
            ]
            if changed:
                end = max(segment.end for segment in changed)
                records.append(
                    PendingTeardown(old.id, version, old.holders(changed), end, tuple(keeps))
                )
        left = len(records)

        def one_done() -> None:
            nonlocal left
            if (left := left - 1) <= 0 and on_done:
                on_done()

        for record in records:
            self.start(record, one_done)
        if not records:
            one_done()

    def start(self, record: PendingTeardown, on_done: Callable[[], None] | None = None) -> None:
        """Begins a teardown, which takes over from any that is pending for the same version."""
        callbacks = [on_done] if on_done else []
        if earlier := self._pending.get(record.version):
            routers = tuple(dict.fromkeys(earlier.record.routers + record.routers))
            record = replace(record, routers=routers, end=max(record.end, earlier.record.end))
            callbacks += earlier.on_done
            self._out_of_reach.pop(record.version, None)
        self._runtime.save(record)
        teardown = self._pending[record.version] = _Teardown(
            record, self._runtime.unique(), callbacks
        )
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
        self._ledger.release((message.booking, message.version), message.keeps)
        name = self._runtime.name
        done = (*message.done, name) if name in message.stops else message.done
        if message.trail and name in message.stops:
            self._ledger.add_tombstone(message.stores_until)
        stops = tuple(stop for stop in message.stops if stop != name)
        link_id = self._link_towards(stops)
        # Changing tables can keep sending a Release round. It then ends, and is sent again.
        if link_id is None or len(message.trail) >= MAX_TRAIL_LINKS:
            self._replies.send(Released(message.trail, message.version, done, message.number))
        else:
            onward = message._replace(stops=stops, done=done, trail=(*message.trail, link_id))
            self._neighbors.send(link_id, onward)

    def released(self, message: Released) -> None:
        if (teardown := self._pending.get(message.version)) and teardown.number == message.number:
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
        rest = teardown.number, record.keeps, record.stores_until
        self.pass_on(Release(record.booking, record.version, record.routers, (), (), *rest))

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


def teardowns_of(booking: Booking) -> list[PendingTeardown]:
    """Returns what would release all of a booking, one for each version."""
    return [
        PendingTeardown(booking.id, version, booking.holders(legs), booking.end)
        for version, legs in _by_version(booking.legs, 0).items()
    ]


def _by_version(segments: Iterable[Segment], now: int) -> dict[int, list[Segment]]:
    versions: dict[int, list[Segment]] = {}
    for segment in segments:
        if segment.version and segment.end > now:
            versions.setdefault(segment.version, []).append(segment)
    return versions


def _share_of(segment: Segment) -> Share:
    return Share(segment.start, segment.end, segment.part, segment.bandwidth, segment.is_idle)
