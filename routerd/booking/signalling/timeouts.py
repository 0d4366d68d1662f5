"""How long a source waits for the network's answers, and what those answers have cost it."""

from functools import partial

from routerd.model.booking import Booking
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Mailbox
from routerd.wire.messages import Answer, Demand, Reason, Refused

MAX_TIMEOUT_SECONDS = 300


class RetryableError(Exception):
    """An attempt failed and holds nothing. `refusal` is None if it timed out."""

    def __init__(self, refusal: Refused | None = None) -> None:
        self.refusal = refusal


class NoStorageError(RetryableError):
    """A hop cannot store a claim, so trying the same path again at once is of no use."""


class Timeouts:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._timeouts: dict[str, float] = {}
        """These are the longer timeouts of destinations that have been slow to answer."""
        self.messages: dict[str, int] = {}
        """The messages spent so far on each booking that has an entry here."""

    def demand(self, booking: Booking) -> Demand:
        """Returns what a booking asks of a hop. Its claims lapse after two round trips."""
        return Demand(
            booking.id,
            booking.destination,
            booking.bandwidth,
            self._runtime.metrics.ceilings(booking.limits),
            booking.avoid,
            booking.bidirectional,
            booking.priority,
            booking.displaces,
            round(2000 * self._timeout(booking)),
        )

    async def next_answer(self, booking: Booking, mailbox: Mailbox[Answer]) -> Answer:
        """Waits for an answer. Failures are reported, so silence doubles the timeout."""
        timeout = self._timeout(booking)
        if (answer := await mailbox.get(timeout)) is None:
            self._timeouts[booking.destination] = min(2 * timeout, MAX_TIMEOUT_SECONDS)
            forget = partial(self._forget_timeout, booking.destination)
            self._runtime.later(("timeout", booking.destination), 2 * MAX_TIMEOUT_SECONDS, forget)
            raise RetryableError
        if booking.id in self.messages:
            self.messages[booking.id] += answer.messages
        if isinstance(answer, Refused) and answer.reason is Reason.NO_STORAGE:
            raise NoStorageError(answer)
        if isinstance(answer, Refused):
            raise RetryableError(answer)
        return answer

    def _timeout(self, booking: Booking) -> float:
        return self._timeouts.get(booking.destination, self._runtime.settings.signal_seconds)

    def _forget_timeout(self, destination: str) -> None:
        del self._timeouts[destination]
