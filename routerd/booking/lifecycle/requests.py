"""A client's `reserve`, `commit` and `modify` at the source, from the request to its answer."""

import math
from collections.abc import Coroutine
from typing import Any

from routerd.booking.lifecycle.modify import merged, order_for
from routerd.booking.lifecycle.registry import Registry
from routerd.booking.lifecycle.repair import Repair
from routerd.booking.lifecycle.setup import Order, Setup
from routerd.booking.methods.registry import check_request, check_terms
from routerd.booking.signalling.teardown import Teardowns, teardown_of
from routerd.booking.signalling.timeouts import Timeouts
from routerd.model.booking import NO_PRIORITY, Booking, State
from routerd.model.errors import RequestError
from routerd.model.plain import Json
from routerd.model.requests import Modification, Request
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Task

MAX_WAITING = 20_000
_ID_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"


class Requests:
    def __init__(
        self,
        runtime: Runtime,
        timeouts: Timeouts,
        setup: Setup,
        registry: Registry,
        repair: Repair,
        teardowns: Teardowns,
    ) -> None:
        self._runtime = runtime
        self._messages = timeouts.messages
        self._setup = setup
        self._registry = registry
        self._repair = repair
        self._teardowns = teardowns
        self._unanswered = 0
        self._keyed: dict[str, tuple[str, list[int]]] = {}
        """For each key whose request is under way: its body, and all who wait for the answer."""

    @property
    def idle(self) -> bool:
        return not self._unanswered

    def reserve(self, ticket: int, request: Request) -> None:
        key = None if request.dry_run else request.key
        if key and self._is_repeat(ticket, key, request.body()):
            return
        check_request(request, self._runtime)
        wanted = self._wanted(request, key)
        self._check_room(is_new=True, is_stored=not request.dry_run)
        tickets = [ticket]
        if key:
            self._keyed[key] = wanted.body, tickets
        self._begin(tickets, self._reserve(wanted, request), key)

    def commit(self, ticket: int, booking_id: str) -> None:
        self._check_room(is_stored=self._registry.get_open(booking_id).held_until is not None)
        self._begin([ticket], self._in_force(self._registry.commit(booking_id)))

    def modify(self, ticket: int, changes: Modification) -> None:
        order_for(self._registry.get_open(changes.id), changes, self._runtime.second)
        self._check_room()
        self._begin([ticket], self._modify(changes))

    def _is_repeat(self, ticket: int, key: str, body: str) -> bool:
        booking = self._registry.bookings.get(self._registry.ids_by_key.get(key, ""))
        first_body, tickets = self._keyed.get(key) or (booking.body if booking else None, [])
        if first_body not in (None, body):
            what = f"booking {booking.id}" if booking else "a request that is under way"
            raise RequestError(
                "conflict", f"key: it belongs to {what}, which asked for another thing"
            )
        if tickets:
            self._check_room(is_stored=False)
            self._unanswered += 1
            tickets.append(ticket)
        elif booking:
            self._runtime.answer(ticket, booking.describe())
        return first_body is not None

    def _check_room(self, *, is_new: bool = False, is_stored: bool = True) -> None:
        name, most = self._runtime.name, self._runtime.settings.max_bookings
        if self._unanswered >= MAX_WAITING:
            raise RequestError("busy", f"{MAX_WAITING} requests are already waiting at {name}")
        if is_stored and self._runtime.disk_is_full:
            raise RequestError("busy", f"the disk of {name} is full")
        if is_stored and is_new and self._registry.open_count + len(self._messages) >= most:
            raise RequestError("busy", f"{name} has its settings.max_bookings of {most} already")

    def _wanted(self, request: Request, key: str | None) -> Booking:
        first, last = request.window(self._runtime.second)
        return Booking(
            id="".join(self._runtime.random.choices(_ID_LETTERS, k=12)),
            source=self._runtime.name,
            destination=request.destination,
            start=first,
            end=first + request.duration,
            method=request.method,
            window=(first, last),
            key=key,
            body=request.body() if key else "",
            **request.terms(),
        )

    def _begin(
        self, tickets: list[int], work: Coroutine[Any, None, Json], key: str | None = None
    ) -> None:
        async def answer() -> None:
            outcome: Json | RequestError
            try:
                outcome = await work
            except RequestError as refusal:
                outcome = refusal
            self._keyed.pop(key or "", None)
            self._unanswered -= len(tickets)
            for ticket in tickets:
                self._runtime.answer(ticket, outcome)

        self._unanswered += 1
        Task(self._runtime, answer())

    async def _reserve(self, wanted: Booking, request: Request) -> Json:
        booking = await self._counted(Order(wanted, request.dry_run, tuple(request.refinements)))
        if request.dry_run:
            return booking.describe() | {"id": None, "state": "possible"}
        reason = "a client asked"
        if request.hold:
            until = math.ceil(self._runtime.now.wall) + request.hold
            booking = booking.but(state=State.HELD, held_until=until)
            reason += f", and has {request.hold} s to commit"
        return await self._in_force(self._registry.record_version(booking, "booked", reason))

    async def _modify(self, changes: Modification) -> Json:
        async with self._registry.changing.of(changes.id):
            old = self._registry.get_open(changes.id)
            order = order_for(old, changes, self._runtime.second)
            check_terms(order.wanted, self._runtime)
            placed = await self._counted(order)
            try:
                self._registry.get_open(changes.id)
            except RequestError:
                self._teardowns.start(teardown_of(placed))
                raise
            booking, reason = merged(old, placed, changes)
            booking = self._registry.record_version(booking, "modified", reason)
        self._repair.look_again(booking.id)
        return await self._in_force(booking)

    async def _counted(self, order: Order) -> Booking:
        self._messages[booking_id := order.wanted.id] = 0
        try:
            booking = await self._setup.run(order)
            return booking.but(messages=self._messages[booking_id])
        except RequestError as refusal:
            refusal.details["messages"] = self._messages[booking_id]
            raise
        finally:
            del self._messages[booking_id]

    async def _in_force(self, booking: Booking) -> Json:
        """Preempts the victims of a booking that is on disk and not merely held."""
        if booking.displaces != NO_PRIORITY and booking.is_open and booking.held_until is None:
            await self._repair.check(booking.id)
        return self._registry.bookings.get(booking.id, booking).describe()
