"""The source's side of time-aware probing: the earliest start there is, with no global view."""

from itertools import product
from typing import Any, NamedTuple

from routerd.booking.choice import Window, choose
from routerd.booking.patience import Patience, SetbackError
from routerd.booking.probing import Probing
from routerd.booking.replies import Replies
from routerd.model.booking import NO_PRIORITY, Booking, Segment, join
from routerd.model.metrics import HOPS
from routerd.routing.distances import Distances
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Demand, Echo, Outcome, Probe, Searched, Spread

NEAR_HOPS = 2
"""The first round looks only at paths with up to this many hops more than the shortest."""


class Finding(NamedTuple):
    segments: tuple[Segment, ...]
    is_sure: bool
    """False if the search ran out of budget, so that an earlier start may exist."""
    displaces: int = NO_PRIORITY

    @property
    def start(self) -> int | None:
        return self.segments[0].start if self.segments else None


class Search:
    def __init__(
        self,
        runtime: Runtime,
        distances: Distances,
        replies: Replies,
        patience: Patience,
        probing: Probing,
    ) -> None:
        self._runtime = runtime
        self._distances = distances
        self._replies = replies
        self._patience = patience
        self._probing = probing

    async def earliest(
        self, booking: Booking, window: Window, spread: Spread, *, watch: bool = False
    ) -> Finding:
        """A cheap round over short paths either settles it, or narrows the window of the full one.

        Only the first round trusts the lower bounds, which lag behind a link that has improved.
        With `watch`, the routers that the full round reaches report later changes with `Changed`.
        """
        demand, near = self._patience.demand(booking), Finding((), False)
        hops = self._distances.hops(booking.destination)
        if hops and spread is not Spread.KEPT_PATHS:
            reach = min(hops + NEAR_HOPS, demand.limits[HOPS])
            short = demand._replace(limits=(reach, *demand.limits[1:]))
            near = await self._round(booking, short, window, Spread.WITHIN_BOUNDS, watch=False)
            if near.start == window.first and len(near.segments) == 1:
                return near._replace(is_sure=True)
            window = window._replace(last=near.start or window.last)
        full = await self._round(booking, demand, window, spread, watch=watch)
        if full.is_sure and near.segments and not full.segments:
            raise SetbackError  # A rival has taken that start, and later ones were not looked at.
        if not full.is_sure and near.segments and full.start in (None, near.start):
            full = near._replace(is_sure=False)
        return full._replace(is_sure=full.is_sure or full.start == window.first)

    async def walk(self, booking: Booking, window: Window) -> tuple[Segment, ...]:
        """The distributed R_MCP of Korkmaz and Krunz, with their rising limit on hops.

        Walks look for the first start, and failing that take whatever start their path has.
        """
        demand, hops = self._patience.demand(booking), self._distances.hops(booking.destination)
        if not hops:
            return ()
        most = demand.limits[HOPS]
        reaches = sorted({most, *(min(hops + more, most) for more in range(NEAR_HOPS + 1))})
        single = booking.but(switching=False)
        for starts, reach in product(
            dict.fromkeys((window._replace(last=window.first), window)), reaches
        ):
            near = demand._replace(limits=(reach, *demand.limits[1:]))
            for _ in range(self._runtime.settings.rmcp_attempts):
                found = await self._round(single, near, starts, Spread.AT_RANDOM, watch=False)
                if found.segments:
                    return found.segments
        return ()

    async def flood(
        self,
        booking: Booking,
        demand: Demand,
        window: Window,
        spread: Spread,
        *,
        watch: bool = False,
        **goal: Any,
    ) -> Echo:
        """`goal` has the probe's fields for a search that scores its paths."""
        number = self._runtime.unique()
        times = tuple(window.instants) if booking.switching else ()
        wanted = demand, window.duration, window.end, times, tuple(window.starts)
        outset = self._runtime.metrics.zero, (booking.source,), ()
        with self._replies.mailbox(number) as mailbox:
            self._probing.probe(Probe(number, 0, *wanted, *outset, spread, watch, **goal))
            match await self._patience.next_answer(booking, mailbox):
                case Searched(last=Echo() as echo) if echo.outcome is not Outcome.INTERRUPTED:
                    return echo
        raise SetbackError

    async def _round(
        self, booking: Booking, demand: Demand, window: Window, spread: Spread, *, watch: bool
    ) -> Finding:
        echo = await self.flood(booking, demand, window, spread, watch=watch)
        segments = (
            Segment(start, end, booking.bandwidth, arrival.path, arrival.links)
            for start, end, arrival in choose(echo.arrivals, window)
        )
        return Finding(join(segments), echo.outcome is Outcome.COMPLETE)
