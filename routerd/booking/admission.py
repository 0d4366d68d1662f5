"""A new request at its source: find the earliest start, secure it, and answer the client.

`dar` is the paper's Distributed Advance Reservation, which reads the start from the SSM table.
`auto` first tries one short path at the first start of the window, since nothing can be earlier.
Failing that it probes, and so is exact even while the tables converge.
"""

from contextlib import suppress
from dataclasses import replace

from routerd.booking.attempts import AlongTables, Attempts, Plan, SetbackError
from routerd.booking.registry import Registry
from routerd.model.booking import Booking, clip, join
from routerd.model.errors import RequestError, suggestion
from routerd.model.requests import Request
from routerd.model.spans import earliest_fit, union
from routerd.model.units import format_bandwidth, format_duration
from routerd.routing.neighbors import Neighbors
from routerd.routing.ssm import Ssm
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Task, Turnstile, backoff, sleep
from routerd.wire.messages import Rule

MAX_IN_FLIGHT = 64
MAX_WAITING = 20_000
MAX_RETRIES = 24
TABLE_PAUSE_SECONDS = 0.05
MAX_TABLE_PAUSES = 20
WINDOW_GRACE_SECONDS = 2

_ID_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"


class Admission:
    def __init__(
        self,
        runtime: Runtime,
        neighbors: Neighbors,
        ssm: Ssm,
        attempts: Attempts,
        registry: Registry,
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._ssm = ssm
        self._routes = ssm.routes
        self._attempts = attempts
        self._registry = registry
        self._in_flight = Turnstile(MAX_IN_FLIGHT)
        self._retrying: dict[str, Turnstile] = {}
        self._unanswered = 0

    @property
    def idle(self) -> bool:
        return not self._unanswered

    def reserve(self, ticket: int, request: Request) -> None:
        if request.destination == self._runtime.name:
            raise RequestError("invalid", "destination: must be another router than the source")
        first, last = request.window(self._runtime.second)
        if self._unanswered >= MAX_WAITING:
            raise RequestError("busy", f"{MAX_WAITING} requests are already waiting here")
        booking = Booking(
            id="".join(self._runtime.random.choices(_ID_LETTERS, k=12)),
            source=self._runtime.name,
            destination=request.destination,
            bandwidth=request.bandwidth,
            start=first,
            end=first + request.duration,
            method=request.method,
            window=(first, last),
        )
        self._unanswered += 1
        Task(self._runtime, self._answer(ticket, booking))

    async def _answer(self, ticket: int, wanted: Booking) -> None:
        try:
            booking = self._registry.stand(await self._book(wanted), "booked")
            self._runtime.answer(ticket, booking.describe())
        except RequestError as refusal:
            self._runtime.answer(ticket, refusal)
        self._unanswered -= 1

    async def _book(self, wanted: Booking) -> Booking:
        async with self._in_flight:
            for first_try in (True, False):
                with suppress(SetbackError):
                    return await self._secure(wanted, await self._plan(wanted, first_try=first_try))
        # Retries to one destination go in turn, or they would all pick the same time again.
        async with self._retrying.setdefault(wanted.destination, Turnstile(1)):
            pauses, latest_tried, retries = backoff(self._runtime, 0.02, 1), 0, 0
            while retries < MAX_RETRIES:
                with suppress(SetbackError):
                    plan = await self._plan(wanted, first_try=False)
                    # To lose a start to a rival that got it is progress, not failure.
                    if plan[0].start > max(latest_tried, self._runtime.second):
                        latest_tried, retries = plan[0].start, 0
                    return await self._secure(wanted, plan)
                retries += 1
                await sleep(next(pauses))
        raise RequestError("busy", "other requests or failures kept getting in the way; try again")

    async def _secure(self, wanted: Booking, plan: Plan) -> Booking:
        return await self._attempts.secure(_starting_at(wanted, plan[0].start), plan)

    async def _plan(self, wanted: Booking, *, first_try: bool) -> Plan:
        now, last = self._runtime.second, wanted.window[1]
        if now > last + WINDOW_GRACE_SECONDS:
            raise RequestError("busy", "the window passed while the request waited its turn")
        wanted = _starting_at(wanted, min(max(wanted.start, now), last))
        if first_try and wanted.method == "auto":
            return [AlongTables(wanted.start, wanted.end, Rule.USUAL)]
        start = self._earliest_in_table(wanted)
        if first_try and start == wanted.start:
            return [AlongTables(wanted.start, wanted.end, Rule.WIDEST)]
        if wanted.method == "dar":
            return await self._plan_by_table(wanted)
        return await self._plan_by_probes(wanted, hint=start)

    def _earliest_in_table(self, wanted: Booking) -> int | None:
        duration = wanted.end - wanted.start
        for last_start in (wanted.start, wanted.window[1]):
            span = wanted.start, last_start + duration
            times = self._routes.times_with(wanted.destination, wanted.bandwidth, *span)
            if (start := earliest_fit(times, duration)) is not None:
                return start
        return None

    async def _plan_by_table(self, wanted: Booking) -> Plan:
        """A table in flux understates: it gets a moment to settle, and a no a second look."""
        if self._earliest_in_table(wanted) is None:
            await sleep(TABLE_PAUSE_SECONDS)
        for _ in range(MAX_TABLE_PAUSES):
            if self._ssm.is_settled(wanted.start):
                break
            await sleep(TABLE_PAUSE_SECONDS)
        if (start := self._earliest_in_table(wanted)) is None:
            raise self._refusal(wanted)
        return [AlongTables(start, start + wanted.end - wanted.start, Rule.WIDEST)]

    async def _plan_by_probes(self, wanted: Booking, hint: int | None) -> Plan:
        """Looks as far as the table's answer first, which keeps most probes small."""
        duration, last = wanted.end - wanted.start, wanted.window[1]
        for last_start in dict.fromkeys((last if hint is None else hint, last)):
            times, at_once = [(wanted.start, last_start + duration)], [(wanted.start, wanted.end)]
            found = await self._attempts.search(wanted, times, enough=at_once)
            start = earliest_fit(union((piece.start, piece.end) for piece in found), duration)
            if start is not None:
                return join(clip(found, start, start + duration))
        raise self._refusal(wanted)

    def _refusal(self, wanted: Booking) -> RequestError | SetbackError:
        if any(map(self._neighbors.is_starting, self._neighbors.links.values())):
            return SetbackError()
        ends = f"from {wanted.source} to {wanted.destination}"
        if wanted.destination not in (known := self._routes.destinations):
            message = f"{wanted.source} has heard of no router {wanted.destination!r}"
            return RequestError("no_route", message + suggestion(wanted.destination, known))
        if self._routes.link_towards(wanted.destination) is None:
            return RequestError("no_route", f"no path leads {ends}")
        needs = f"{format_bandwidth(wanted.bandwidth)} free"
        duration = format_duration(wanted.end - wanted.start)
        return RequestError(
            "no_capacity", f"no path {ends} has {needs} for {duration} in the window"
        )


def _starting_at(booking: Booking, start: int) -> Booking:
    return replace(booking, start=start, end=start + booking.end - booking.start)
