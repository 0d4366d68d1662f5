"""Tries a booking's method until a new version is committed on every hop, or is refused."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from routerd.booking.methods.context import Attempt, Context, Found
from routerd.booking.methods.registry import Method, load_finders, method_named
from routerd.booking.search.refusals import Refusals
from routerd.booking.signalling.source import Plan
from routerd.booking.signalling.timeouts import NoStorageError, RetryableError
from routerd.model.booking import Booking, starting_at
from routerd.model.errors import RequestError
from routerd.routing.neighbors import Neighbors
from routerd.runtime.tasks import Locks, Semaphore, backoff, sleep

MAX_IN_FLIGHT = 64
MAX_RETRIES = 24
WINDOW_GRACE_SECONDS = 60

_FINDERS: dict[Method, Callable[[Context, Attempt], Awaitable[Found]]] = load_finders()


@dataclass(slots=True)
class Order:
    wanted: Booking
    dry: bool = False
    refinements: tuple[str, ...] = ()
    first_plan: Plan = ()
    """What to try first, in place of the method's own first try."""
    retries: int = 0
    latest_tried: int = 0


class Setup:
    def __init__(self, context: Context, neighbors: Neighbors, refusals: Refusals) -> None:
        self._context = context
        self._runtime = context.runtime
        self._signalling = context.signalling
        self._neighbors = neighbors
        self._refusals = refusals
        self._in_flight = Semaphore(MAX_IN_FLIGHT)
        self._retrying = Locks()

    async def run(self, order: Order) -> Booking:
        """Returns the new version, which the caller must save in the same turn."""
        async with self._in_flight:
            for first_try in (True, False):
                with _unless_final():
                    return await self._try(order, first_try=first_try)
        pauses = backoff(self._runtime, 0.02, 1)
        while order.retries < MAX_RETRIES:
            with _unless_final():
                # Retries to one destination go in turn, or they would all pick the same place.
                async with self._retrying.of(order.wanted.destination):
                    return await self._try(order, first_try=False)
            order.retries += 1
            await sleep(next(pauses))
        raise RequestError("busy", "other requests or failures kept getting in the way; try again")

    async def _await_links(self) -> None:
        """Waits for links that are still coming up after a start, and then plans again."""
        if self._neighbors.is_starting_up():
            while self._neighbors.is_starting_up():
                await sleep(0.01)
            raise RetryableError

    async def _try(self, order: Order, *, first_try: bool) -> Booking:
        now, (first, last) = self._runtime.second, order.wanted.window
        # A window that closes while the request is here still holds for what is left of it.
        if now >= last + min(order.wanted.end - order.wanted.start, WINDOW_GRACE_SECONDS):
            raise RequestError("busy", "the window passed while the request waited its turn")
        wanted = starting_at(order.wanted, min(max(first, now), last))
        if first_try and order.first_plan and order.first_plan[0].start == wanted.start:
            return await self._carry_out(order, wanted, order.first_plan)
        method = method_named(wanted.method)
        found = await _FINDERS[method](
            self._context, Attempt(wanted, first_try, order.dry, order.refinements)
        )
        if isinstance(found, Booking):
            return found if order.dry else await self._signalling.confirm(found)
        if not found:
            await self._await_links()
            raise await self._refusals.explain(wanted, last if method.defers else wanted.start)
        plan, displaces = found
        if (start := plan[0].start) > wanted.start:
            await self._await_links()
        # To lose a start to a rival that got it is progress, not failure.
        if start > max(order.latest_tried, self._runtime.second):
            order.latest_tried, order.retries = start, 0
        placed = starting_at(wanted, start).but(displaces=displaces)
        return await self._carry_out(order, placed, plan)

    async def _carry_out(self, order: Order, placed: Booking, plan: Plan) -> Booking:
        if order.dry:
            return await self._signalling.reserve(placed, plan, dry=True)
        return await self._signalling.book(placed, plan)


@contextmanager
def _unless_final() -> Iterator[None]:
    try:
        yield
    except NoStorageError as error:
        link = error.refusal.link if error.refusal else None
        message = f"a router on link {link} has a full disk, or as many bookings as it may hold"
        raise RequestError("busy", message) from None
    except RetryableError:
        pass
