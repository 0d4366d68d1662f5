"""The sources whose repairs have looked for a path here, and are to be woken by a change."""

from routerd.booking.signalling.replies import Replies
from routerd.model.spans import FOREVER, Span, subtract, union
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Changed, Names

RECHECK_SECONDS = 60
"""A broken booking is looked at again this often, even when no router reports a change."""


class Watchers:
    def __init__(self, runtime: Runtime, replies: Replies) -> None:
        self._runtime = runtime
        self._replies = replies
        self._trails: dict[str, dict[Names, float]] = {}
        """For each source, the ways back to it, and when each was last taken."""
        self._blocked: dict[str, dict[str, list[Span]]] = {}
        """For each link and each source, the instants at which it was too full."""

    def add(self, source: str, trail: Names) -> None:
        """Notes the trail of a search's first probe here. Those trails form a tree, so if a
        failure cuts one, the router before the failure still has a way back."""
        now, trails = self._runtime.now.steady, self._trails.get(source, {})
        fresh = {way: at for way, at in trails.items() if at > now - 2 * RECHECK_SECONDS}
        self._trails[source] = fresh | {trail: now}

    def note_blocked(self, link_id: str, source: str, times: list[Span]) -> None:
        blocked = self._blocked.setdefault(link_id, {})
        ahead = subtract(blocked.get(source, []), [(0, self._runtime.second)])
        blocked[source] = union(ahead + times)

    def link_changed(self, *_: object) -> None:
        """Wakes every source, after a failure too: it may have cut trails to routers beyond."""
        for source in self._trails:
            self._wake(source, 0, FOREVER)
        self._trails.clear()
        self._blocked.clear()

    def bandwidth_freed(self, link_id: str, start: int, end: int) -> None:
        blocked = self._blocked.get(link_id, {})
        for source, times in blocked.items():
            if (still := subtract(times, [(start, end)])) != times:
                blocked[source] = still
                self._wake(source, start, end)

    def _wake(self, source: str, start: int, end: int) -> None:
        for trail in self._trails.get(source, ()):
            self._replies.send(Changed(trail, start, end))
