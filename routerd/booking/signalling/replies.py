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
from routerd.wire.messages import (
    Answer,
    Changed,
    Confirmed,
    Notice,
    Refused,
    Released,
    Reply,
    Vicinity,
)


class Replies:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, take_unsolicited: Callable[[Reply], None]
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._take_unsolicited = take_unsolicited
        self._mailboxes: dict[int, Mailbox[Answer | Notice]] = {}

    def send(self, reply: Reply) -> None:
        if reply.trail:
            self._neighbors.send(reply.trail[-1], reply._replace(trail=reply.trail[:-1]))
        else:
            self._runtime.soon(partial(self._deliver, reply))

    @contextmanager
    def mailbox(self, *numbers: int) -> Iterator[Mailbox[Answer | Notice]]:
        """Collects the replies under these numbers: of versions, searches or Confirms."""
        mailbox: Mailbox[Answer | Notice] = Mailbox()
        self._mailboxes.update(dict.fromkeys(numbers, mailbox))
        try:
            yield mailbox
        finally:
            for number in numbers:
                self._mailboxes.pop(number, None)
            # A link's failure can arrive in the same turn as the last good news.
            for reply in mailbox.items:
                self.send(reply)

    def _deliver(self, reply: Reply) -> None:
        """A notice ends any attempt on its version, and repair must hear of it all the same."""
        mailbox = None
        if not isinstance(reply, Changed | Released | Vicinity):
            number = reply.number if isinstance(reply, Confirmed | Refused) else 0
            if mailbox := self._mailboxes.get(number or reply.version):
                mailbox.put(reply)
        if not mailbox or isinstance(reply, Notice):
            self._take_unsolicited(reply)
