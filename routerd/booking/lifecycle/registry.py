"""The bookings that start at this router, their states, and their passage through time."""

from collections import deque
from collections.abc import Callable
from functools import partial

from routerd.booking.signalling.teardown import Teardowns, teardown_of
from routerd.model.booking import NEXT_STATES, Booking, HistoryEntry, State
from routerd.model.errors import RequestError, brief
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Locks

CANCEL_WAIT_SECONDS = 2
"""The longest that the answer to a cancel waits for the hops to let go."""

MAX_HISTORY = 50
"""A longer history loses its oldest entries, except the first."""

_BY_CLOCK = {
    State.ACTIVE: "its start came",
    State.FINISHED: "its end came",
    State.EXPIRED: "no commit came in time",
}


class Registry:
    def __init__(self, runtime: Runtime, teardowns: Teardowns, stored: list[Booking]) -> None:
        self._runtime = runtime
        self._teardowns = teardowns
        self.bookings = {booking.id: booking for booking in stored}
        self.ids_by_key = {booking.key: booking.id for booking in stored if booking.key}
        self.changing = Locks()
        """Whoever makes a new version of a booking holds the lock of its id."""
        self.on_closed: list[Callable[[str], None]] = []
        closed = sorted((b.history[-1:], b.id) for b in stored if not b.is_open)
        self._closed = deque(booking_id for _, booking_id in closed)
        for booking in stored:
            runtime.soon(partial(self._follow_clock, booking.id))

    @property
    def open_count(self) -> int:
        return len(self.bookings) - len(self._closed)

    def get(self, booking_id: str) -> Booking:
        if booking_id not in self.bookings:
            name = self._runtime.name
            raise RequestError("not_found", f"no booking {brief(booking_id)} starts at {name}")
        return self.bookings[booking_id]

    def get_open(self, booking_id: str) -> Booking:
        if booking_id in self.bookings:
            self._follow_clock(booking_id)
        if not (booking := self.get(booking_id)).is_open:
            why = "".join(f": {entry.reason}" for entry in booking.history[-1:])
            raise RequestError("conflict", f"booking {booking_id} is already {booking.state}{why}")
        return booking

    def record_version(self, booking: Booking, change: str, reason: str) -> Booking:
        """Records that the booking's version holds its claims, and releases the one before.

        What has become of the booking while that version's messages travelled is kept.
        """
        if old := self.bookings.get(booking.id):
            if old.version != booking.version:
                self._teardowns.start(teardown_of(old))
            booking = booking.but(history=old.history, held_until=old.held_until)
        if booking.key:
            self.ids_by_key[booking.key] = booking.id
        state = self._state_by_clock(booking)
        self._put(
            booking.but(state=state if NEXT_STATES[state] else (old or booking).state),
            change,
            reason,
        )
        self._follow_clock(booking.id)
        return self.bookings.get(booking.id, booking)

    def commit(self, booking_id: str) -> Booking:
        """Ends a booking's hold. A second commit changes nothing."""
        booking = self.get_open(booking_id)
        if booking.held_until is not None:
            booking = booking.but(held_until=None)
            state = State.BROKEN if booking.state is State.BROKEN else self._state_by_clock(booking)
            self._put(booking.but(state=state), "committed", "a client asked")
            self._follow_clock(booking_id)
        return self.bookings[booking_id]

    def mark(self, booking_id: str, state: State, reason: str) -> None:
        booking = self.bookings[booking_id]
        if state is not booking.state:
            self._put(booking.but(state=state), state.value, reason)
            if state in (State.EXPIRED, State.PREEMPTED):
                self._teardowns.start(teardown_of(booking))

    def cancel(self, ticket: int, booking_id: str) -> None:
        booking = self.get(booking_id)
        if not booking.is_open and booking.state is not State.FINISHED:
            self._runtime.answer(ticket, booking.describe())
            return
        booking = self.get_open(booking_id).but(state=State.CANCELLED)
        booking, timer = self._put(booking, "cancelled", "a client asked"), ("cancel", ticket)
        # Waiting for the hops lets the client book the same bandwidth again straight away.
        answer = partial(self._runtime.answer, ticket, booking.describe())
        self._runtime.later(timer, CANCEL_WAIT_SECONDS, answer)
        self._teardowns.start(teardown_of(booking), partial(self._runtime.timers.hasten, timer))

    def _state_by_clock(self, booking: Booking) -> State:
        now = self._runtime.second
        if booking.held_until is not None:
            return State.HELD if now < min(booking.held_until, booking.end) else State.EXPIRED
        if now >= booking.end:
            return State.FINISHED
        return State.ACTIVE if now >= booking.start else State.SCHEDULED

    def _follow_clock(self, booking_id: str) -> None:
        booking = self.bookings.get(booking_id)
        if not booking or not booking.is_open:
            return
        state = self._state_by_clock(booking)
        if state in _BY_CLOCK and (booking.state is not State.BROKEN or not NEXT_STATES[state]):
            self.mark(booking_id, state, _BY_CLOCK[state])
        if NEXT_STATES[state]:
            due = booking.start if state is State.SCHEDULED else booking.end
            due = min(due, booking.held_until or due)
            self._runtime.alarms.set(booking_id, due, partial(self._follow_clock, booking_id))

    def _put(self, booking: Booking, change: str, reason: str) -> Booking:
        old = self.bookings.get(booking.id, booking)
        assert booking.state is old.state or booking.state in NEXT_STATES[old.state]
        history = (*booking.history, HistoryEntry(self._runtime.second, change, reason))
        history = history[:1] + history[1:][1 - MAX_HISTORY :]
        self.bookings[booking.id] = booking = booking.but(history=history)
        self._runtime.save(booking)
        self._runtime.publish("booking", change=change, reason=reason, booking=booking.describe())
        if not booking.is_open:
            self._close(booking.id)
        return booking

    def _close(self, booking_id: str) -> None:
        self._runtime.alarms.cancel(booking_id)
        for listener in self.on_closed:
            self._runtime.soon(partial(listener, booking_id))
        self._closed.append(booking_id)
        while len(self._closed) > self._runtime.settings.keep_closed:
            forgotten = self.bookings.pop(self._closed.popleft())
            self.ids_by_key.pop(forgotten.key or "", None)
            self._runtime.erase(forgotten)
