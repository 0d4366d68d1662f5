"""The way back from a hop to a booking's source.

A reply carries a trail: the links from the source to where it is now. Each hop sends it over the
last of them and strikes that off, so it needs no routing table. With an empty trail it is at the
source. There it goes to the task that waits for it, or else to `BookingService.take_unsolicited`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from routerd.routing.neighbors import Neighbors
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Mailbox
from routerd.wire.messages import Answer, Changed, Released, Reply


class Replies:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, take_unsolicited: Callable[[Reply], None]
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._take_unsolicited = take_unsolicited
        self._mailboxes: dict[int, Mailbox[Answer]] = {}

    def send(self, reply: Reply) -> None:
        if reply.trail:
            self._neighbors.send(reply.trail[-1], reply._replace(trail=reply.trail[:-1]))
        else:
            self._runtime.soon(partial(self._deliver, reply))

    @contextmanager
    def mailbox(self, version: int) -> Iterator[Mailbox[Answer]]:
        """Collects the replies about one version of a booking, or one search."""
        mailbox = self._mailboxes[version] = Mailbox()
        try:
            yield mailbox
        finally:
            del self._mailboxes[version]
            # A link's failure can arrive in the same turn as the last good news.
            for reply in mailbox.items:
                self.send(reply)

    def _deliver(self, reply: Reply) -> None:
        if not isinstance(reply, Changed | Released) and reply.version in self._mailboxes:
            self._mailboxes[reply.version].put(reply)
        else:
            self._take_unsolicited(reply)
