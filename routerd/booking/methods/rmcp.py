"""The method `rmcp`: the distributed R_MCP of Korkmaz and Krunz, with their rising hop limit."""

from itertools import product

from routerd.booking.methods.context import Attempt, Context, Found, Proposal
from routerd.booking.search.source import NEAR_HOPS, Window
from routerd.model.metrics import HOPS
from routerd.wire.messages import Spread


async def find(context: Context, attempt: Attempt) -> Found:
    """Random walks look for the first start, and failing that take any that their path has."""
    wanted, window = attempt.wanted.but(switching=False), Window.of(attempt.wanted)
    if not (hops := context.tables.distances.hops(wanted.destination)):
        return None
    demand = context.timeouts.demand(wanted)
    most = demand.limits[HOPS]
    reaches = sorted({most, *(min(hops + more, most) for more in range(NEAR_HOPS + 1))})
    windows = dict.fromkeys((window._replace(last=window.first), window))
    for starts, reach, _ in product(
        windows, reaches, range(context.runtime.settings.rmcp_attempts)
    ):
        near = demand._replace(limits=(reach, *demand.limits[1:]))
        found = await context.search.probe_once(wanted, near, starts, Spread.AT_RANDOM, watch=False)
        if found.segments:
            return Proposal(found.segments)
    return None
