"""The source's exchanges with the network. Each ends in a result or a `SetbackError`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from routerd.booking.probing import Probing
from routerd.booking.releases import Releases
from routerd.booking.replies import Replies
from routerd.booking.signalling import Signalling
from routerd.model.booking import Booking, Segment, join, senders
from routerd.model.records import PendingRelease
from routerd.model.spans import Span, subtract, union
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Mailbox
from routerd.wire.messages import (
    Confirm,
    Confirmed,
    Found,
    Granted,
    Probe,
    Refused,
    Reply,
    Reserve,
    Rule,
    Searched,
)

MAX_TIMEOUT_SECONDS = 300


class SetbackError(Exception):
    """This try failed and holds nothing; another may succeed. No refusal means no answer."""

    def __init__(self, refusal: Refused | None = None) -> None:
        self.refusal = refusal


class AlongTables(NamedTuple):
    """A span whose paths each hop's SSM successors are to choose."""

    start: int
    end: int
    rule: Rule


Plan = Sequence[Segment | AlongTables]


class Attempts:
    def __init__(
        self,
        runtime: Runtime,
        replies: Replies,
        signalling: Signalling,
        probing: Probing,
        releases: Releases,
    ) -> None:
        self._runtime = runtime
        self._replies = replies
        self._signalling = signalling
        self._probing = probing
        self._releases = releases
        self._timeouts: dict[str, float] = {}
        """For destinations that have been slower to answer than the settings expect."""

    async def search(
        self, booking: Booking, times: list[Span], enough: list[Span], *, watch: bool = False
    ) -> list[Segment]:
        """A path for each of `times` that has one, or fewer once `enough` is covered.

        With `watch`, the routers that it reaches report later changes with `Changed`.
        """
        number, found, unfound = self._runtime.unique(), [], times
        with self._replies.mailbox(number) as mailbox:
            wanted = booking.id, booking.destination, booking.bandwidth, tuple(times)
            self._probing.probe(
                Probe(number, 0, *wanted, (booking.source,), (), watch, self._lapse_ms(booking))
            )
            while enough:
                match await self._next_reply(booking, mailbox):
                    case Found(times=spans, path=path, links=links):
                        # A destination that restarts may report an instant for a second time.
                        new = subtract(unfound, subtract(unfound, union(spans)))
                        found += [Segment(*span, booking.bandwidth, path, links) for span in new]
                        unfound, enough = subtract(unfound, new), subtract(enough, new)
                    case Searched(complete=True):
                        break
                    case _:
                        raise SetbackError
        return found

    async def secure(self, booking: Booking, plan: Plan) -> Booking:
        """Claims all of `plan` as a new version, on every hop's disk, or none of it.

        The caller must save what is returned without waiting: in the same turn, and so in the
        same transaction as the one that withdraws the version's release.
        """
        version = self._runtime.unique()
        with self._replies.mailbox(version) as mailbox:
            segments = await self._reserve(booking, version, plan, mailbox)
            release = PendingRelease(booking.id, version, senders(segments), booking.end)
            self._runtime.save(release)
            try:
                await self._confirm(booking, version, segments, mailbox)
            except (SetbackError, GeneratorExit):
                self._releases.pursue(release)
                raise
        self._runtime.erase(release)
        return replace(booking, version=version, segments=segments)

    async def verify(self, booking: Booking, segments: Sequence[Segment]) -> None:
        """Checks that every link of these segments is up and still holds its claim."""
        with self._replies.mailbox(booking.version) as mailbox:
            await self._confirm(booking, booking.version, segments, mailbox)

    async def _reserve(
        self, booking: Booking, version: int, plan: Plan, mailbox: Mailbox[Reply]
    ) -> tuple[Segment, ...]:
        wanted = booking.id, version, booking.destination, booking.bandwidth
        for leg in plan:
            route = leg.links if isinstance(leg, Segment) else leg.rule
            message = Reserve(
                *wanted, leg.start, leg.end, route, (booking.source,), (), self._lapse_ms(booking)
            )
            self._signalling.reserve(message)
        granted: list[Segment] = []
        seconds_left = sum(leg.end - leg.start for leg in plan)
        try:
            while seconds_left > 0:
                match await self._next_reply(booking, mailbox):
                    case Granted(start=start, end=end, path=path, links=links):
                        granted.append(Segment(start, end, booking.bandwidth, path, links))
                        seconds_left -= end - start
        except (SetbackError, GeneratorExit):
            planned = [leg for leg in plan if isinstance(leg, Segment)]
            self._releases.send_once(booking.id, version, senders(granted + planned))
            raise
        return join(granted)

    async def _confirm(
        self, booking: Booking, version: int, segments: Sequence[Segment], mailbox: Mailbox[Reply]
    ) -> None:
        for segment in segments:
            message = Confirm(booking.id, version, segment.start, segment.end, segment.links, ())
            self._signalling.confirm(message)
        unconfirmed = {segment.end for segment in segments}
        while unconfirmed:
            reply = await self._next_reply(booking, mailbox)
            if isinstance(reply, Confirmed):
                unconfirmed.discard(reply.end)

    def _timeout(self, booking: Booking) -> float:
        return self._timeouts.get(booking.destination, self._runtime.settings.signal_seconds)

    def _lapse_ms(self, booking: Booking) -> int:
        """One timeout for each of an attempt's two round trips."""
        return round(2000 * self._timeout(booking))

    async def _next_reply(self, booking: Booking, mailbox: Mailbox[Reply]) -> Reply:
        """A failure on the way is reported, so silence means that the way is long or crowded."""
        timeout = self._timeout(booking)
        if (reply := await mailbox.get(timeout)) is None:
            self._timeouts[booking.destination] = min(2 * timeout, MAX_TIMEOUT_SECONDS)
            forget = partial(self._forget_timeout, booking.destination)
            self._runtime.later(("timeout", booking.destination), 2 * MAX_TIMEOUT_SECONDS, forget)
        if reply is None or isinstance(reply, Refused):
            raise SetbackError(reply)
        return reply

    def _forget_timeout(self, destination: str) -> None:
        del self._timeouts[destination]
