"""A way round a failed link for many bookings at once, at the same cost in a network of any size.

The link's owner surveys the links near it, and sends that small map to each source that it has
notified. A source joins the map to what is left of a booking's path. That is a guess, which hops
may refuse, and it can be a hop or two longer than what a search of its own would find.
"""

from collections import defaultdict, deque
from collections.abc import Container, Iterable
from functools import partial
from itertools import pairwise

from routerd.booking.search.hop import Probing
from routerd.booking.signalling.replies import Replies
from routerd.model.booking import NO_PRIORITY, WEAKEST
from routerd.model.segments import Segment
from routerd.model.spans import FOREVER
from routerd.routing.neighbors import Adjacency
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Signal, Task
from routerd.wire.messages import Demand, Echo, Goal, Names, Probe, Searched, Spread, Vicinity

RADII = 3, 6
"""A survey goes this many hops, and then further if it has not reached the link's far end."""
MAX_MAPS = 64

_Ways = dict[str, list[tuple[str, str]]]
"""For each router, its links and the routers that they lead to."""


class Surveys:
    """The side of the failed link's owner."""

    def __init__(self, runtime: Runtime, replies: Replies, probing: Probing) -> None:
        self._runtime = runtime
        self._replies = replies
        self._probing = probing

    def begin(self, link: Adjacency, trails: list[Names]) -> None:
        if trails:
            Task(self._runtime, self._survey(link, trails))

    async def _survey(self, link: Adjacency, trails: list[Names]) -> None:
        runtime, links = self._runtime, dict[str, tuple[str, str, str]]()
        timeout, now = runtime.settings.signal_seconds, runtime.second
        for radius in RADII:
            limits = (radius, *runtime.metrics.ceilings({})[1:])
            demand = Demand(
                "", "", 1, limits, (link.id,), False, WEAKEST, NO_PRIORITY, _lapse_ms(timeout)
            )
            asked = (
                demand,
                1,
                FOREVER,
                (),
                ((now, now + 1),),
                runtime.metrics.zero,
                (runtime.name,),
                (),
            )
            with self._replies.mailbox(number := runtime.unique()) as mailbox:
                self._probing.probe(Probe(number, 0, *asked, Spread.EVERYWHERE, False, Goal.SURVEY))
                match await mailbox.get(timeout):
                    case Searched(last=Echo(openings=openings)):
                        links |= {o.link: (o.link, o.tail, o.head) for o in openings}
            if any(link.config.neighbor in ends for _, *ends in links.values()):
                break
        for trail in trails:
            self._replies.send(Vicinity(trail, link.id, tuple(links.values())))


class Maps:
    """The side of a source, which keeps each map for as long as its repairs last."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._maps: dict[str, _Ways | None] = {}
        """By the failed link. None stands for one that has been announced."""
        self._news = Signal()

    def expect(self, link_id: str) -> None:
        if link_id not in self._maps and len(self._maps) < MAX_MAPS:
            self._maps[link_id] = None
            give_up = partial(self.take, Vicinity((), link_id, ()))
            self._runtime.later(("map", link_id), self._runtime.settings.signal_seconds, give_up)

    def take(self, vicinity: Vicinity) -> None:
        if vicinity.link in self._maps:
            self._runtime.timers.cancel(("map", vicinity.link))
            self._maps[vicinity.link] = _both_ways(vicinity.links)
            self._news.fire()

    def stop_waiting(self, link_id: str, path: Segment) -> None:
        """After a notice of this link, the maps of those beyond it on a path may have been lost."""
        beyond = path.links[path.links.index(link_id) + 1 :] if link_id in path.links else ()
        for link in beyond:
            if self._maps.get(link, ()) is None:
                self.take(Vicinity((), link, ()))

    def clear(self) -> None:
        for link_id in self._maps:
            self._runtime.timers.cancel(("map", link_id))
        self._maps.clear()

    async def way_round(self, gap: Segment, avoid: Container[str]) -> Segment | None:
        """Returns the path of fewest hops over a gap's own links and the map of the failed one."""
        failed = gap.harm.link if gap.harm else ""
        while self._maps.get(failed, ()) is None:
            await self._news.wait()
        if not (ways := self._maps.get(failed)):
            return None
        own = {
            tail: (link, head)
            for link, (tail, head) in zip(gap.links, pairwise(gap.path), strict=True)
        }
        came_by, queue = {gap.path[0]: ("", "")}, deque([gap.path[0]])
        while queue and gap.path[-1] not in came_by:
            tail = queue.popleft()
            for link, head in (*([own[tail]] if tail in own else ()), *ways.get(tail, ())):
                if not (head in came_by or link in self._maps or link in avoid or head in avoid):
                    came_by[head] = link, tail
                    queue.append(head)
        if gap.path[-1] not in came_by:
            return None
        path, links = [gap.path[-1]], []
        while path[-1] != gap.path[0]:
            link, tail = came_by[path[-1]]
            path.append(tail)
            links.append(link)
        return Segment(gap.start, gap.end, gap.bandwidth, tuple(path[::-1]), tuple(links[::-1]))


def _both_ways(links: Iterable[tuple[str, str, str]]) -> _Ways:
    ways: _Ways = defaultdict(list)
    for link, near, far in links:
        ways[near].append((link, far))
        ways[far].append((link, near))
    return ways


def _lapse_ms(timeout: float) -> int:
    return min(max(round(1000 * timeout), 1), 600_000)
