"""The method `samcra`: solve for the path at the source, on the graph that link state has learnt.

That graph holds no calendars. A hop that is full says so, and the source solves again without it.
"""

from routerd.booking.methods.context import Attempt, Context, Found
from routerd.booking.signalling.timeouts import RetryableError
from routerd.model.booking import Booking
from routerd.model.errors import RequestError
from routerd.model.segments import Segment
from routerd.paths.samcra import samcra
from routerd.paths.search import GaveUpError
from routerd.wire.messages import Reason


async def find(context: Context, attempt: Attempt) -> Found:
    wanted = attempt.wanted
    without: set[object] = {*wanted.avoid}
    while segment := _solve(context, wanted, without):
        try:
            return await context.signalling.reserve(wanted, [segment], dry=attempt.dry)
        except RetryableError as error:
            if not error.refusal or error.refusal.reason not in (Reason.FULL, Reason.NO_STORAGE):
                raise
            ways = zip(segment.path, segment.links, strict=False)
            without.update(way for way in ways if way[1] == error.refusal.link)
    return None


def _solve(context: Context, wanted: Booking, without: set[object]) -> Segment | None:
    link_state = context.tables.link_state
    assert link_state
    limits = context.timeouts.demand(wanted).limits
    graph = link_state.graph(limits, wanted.bandwidth, without)
    if wanted.destination not in graph:
        return None
    budget = context.runtime.settings.search_budget * len(graph.numbers)
    ends = wanted.source, wanted.destination
    try:
        route = samcra(graph, *ends, link_state.solver_limits(limits), budget=budget)
    except GaveUpError as error:
        raise RequestError("gave_up", f"{error}; raise settings.search_budget") from None
    if not route:
        return None
    path = (wanted.source, *(arc.head for arc in route.arcs))
    links = tuple(arc.key for arc in route.arcs)
    return Segment(wanted.start, wanted.end, wanted.bandwidth, path, links)
