"""The bookings that start at this router, and their passage through time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from routerd.booking.releases import Releases
from routerd.model.booking import NEXT_STATES, Booking, State, senders
from routerd.model.errors import RequestError, brief
from routerd.model.records import PendingRelease
from routerd.runtime.runtime import Runtime

CANCEL_WAIT_SECONDS = 2
"""The longest that the answer to a cancel waits for the hops to let go."""


class Registry:
    def __init__(self, runtime: Runtime, releases: Releases, stored: list[Booking]) -> None:
        self._runtime = runtime
        self._releases = releases
        self.bookings = {booking.id: booking for booking in stored}
        self.on_closed: list[Callable[[str], None]] = []
        for booking in stored:
            self._follow_clock(booking.id)

    def get(self, booking_id: str) -> Booking:
        if booking_id not in self.bookings:
            name = self._runtime.name
            raise RequestError("not_found", f"no booking {brief(booking_id)} starts at {name}")
        return self.bookings[booking_id]

    def stand(self, booking: Booking, change: str) -> Booking:
        """Records that the booking's version holds its claims, and releases the one before."""
        old = self.bookings.get(booking.id)
        if old and old.version != booking.version:
            self._releases.pursue(_release_of(old))
        self._put(replace(booking, state=self._state_by_clock(booking)), change)
        self._follow_clock(booking.id)
        return self.bookings[booking.id]

    def mark_broken(self, booking_id: str) -> None:
        self._move_to(self.bookings[booking_id], State.BROKEN)

    def cancel(self, ticket: int, booking_id: str) -> None:
        booking = self.get(booking_id)
        if booking.state is State.FINISHED:
            raise RequestError("conflict", f"booking {booking_id} has already finished")
        if booking.state is State.CANCELLED:
            self._runtime.answer(ticket, booking.describe())
            return
        self._move_to(booking, State.CANCELLED)
        timer = ("cancel", ticket)

        def answer() -> None:
            self._runtime.answer(ticket, self.bookings[booking_id].describe())

        # Waiting for the hops lets the client book the same bandwidth again straight away.
        self._runtime.later(timer, CANCEL_WAIT_SECONDS, answer)
        self._releases.pursue(_release_of(booking), partial(self._runtime.timers.hasten, timer))

    def _state_by_clock(self, booking: Booking) -> State:
        if self._runtime.second >= booking.end:
            return State.FINISHED
        if self._runtime.second >= booking.start or booking.state is State.ACTIVE:
            return State.ACTIVE
        return State.SCHEDULED

    def _follow_clock(self, booking_id: str) -> None:
        booking = self.bookings[booking_id]
        if not booking.is_open:
            return
        state = self._state_by_clock(booking)
        if state is State.FINISHED or booking.state is not State.BROKEN:
            self._move_to(booking, state)
        if state is not State.FINISHED:
            due = booking.start if state is State.SCHEDULED else booking.end
            self._runtime.alarms.set(booking_id, due, partial(self._follow_clock, booking_id))

    def _move_to(self, booking: Booking, state: State) -> None:
        if state is not booking.state:
            self._put(replace(booking, state=state), state.value)

    def _put(self, booking: Booking, change: str) -> None:
        old = self.bookings.get(booking.id, booking)
        assert booking.state is old.state or booking.state in NEXT_STATES[old.state]
        self.bookings[booking.id] = booking
        self._runtime.save(booking)
        self._runtime.publish("booking", change=change, booking=booking.describe())
        if not booking.is_open:
            self._runtime.alarms.cancel(booking.id)
            for listener in self.on_closed:
                self._runtime.soon(partial(listener, booking.id))


def _release_of(booking: Booking) -> PendingRelease:
    return PendingRelease(booking.id, booking.version, senders(booking.segments), booking.end)
