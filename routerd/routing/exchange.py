"""A table's traffic with its neighbours: the names of destinations, and packed distances.

Distances wait in an inbox and are recorded together, just before the table decides.
"""

from collections.abc import Callable, Iterator

import numpy as np

from routerd.model.errors import PeerError
from routerd.routing.budget import Budget
from routerd.routing.instances import Instances, Integers
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.routing.numbering import Numbering
from routerd.wire.entries import Entries

INBOX_BYTES = 2**18
FEW_ENTRIES = 48
"""As many as can be recorded one by one in the time that arrays take."""


class Exchange:
    def __init__(
        self, name: str, neighbors: Neighbors, state: Instances, budget: Budget, entry_bytes: int
    ) -> None:
        self._neighbors = neighbors
        self._links = list(neighbors.links.values())
        self._state = state
        self._budget = budget
        self._entry_bytes = entry_bytes
        self.numbering = Numbering(name, len(self._links))
        self._inbox: dict[int, list[bytes]] = {}
        self._inbox_bytes = 0

    @property
    def is_full(self) -> bool:
        return self._inbox_bytes >= INBOX_BYTES

    def reset(self, link: Adjacency) -> None:
        """Forgets a session, with what it sent that has not been recorded."""
        self.numbering.reset(link.index)
        self._inbox.pop(link.index, None)

    def receive(self, link: Adjacency, new_names: tuple[str, ...], data: bytes) -> None:
        if len(data) % self._entry_bytes:
            raise PeerError("a table update that ends inside an entry")
        if new_names and self.numbering.learn(link.index, new_names):
            self._state.make_room(len(self.numbering.columns))
            self._budget.note_discovery()
        if data:
            self._inbox.setdefault(link.index, []).append(data)
            self._inbox_bytes += len(data)

    def empty_inbox(self, record: Callable[[int, bytes], bool]) -> None:
        """`record` takes a link's index and entries, and says whether they were in range."""
        inbox, self._inbox, self._inbox_bytes = self._inbox, {}, 0
        for index, chunks in inbox.items():
            if not record(index, b"".join(chunks)):
                self._neighbors.session_down(self._links[index], "it sent an entry out of range")

    def columns_of(self, index: int, records: Entries) -> Integers | None:
        """None if the neighbour has not named them all."""
        column_of = np.array(self.numbering.column_of[index], np.int64)
        numbers = records["destination"].astype(np.int64)
        return column_of[numbers] if numbers.max() < len(column_of) else None

    def up_links(self, packed: list[bytes]) -> Iterator[tuple[Adjacency, bytes]]:
        return (pair for pair in zip(self._links, packed, strict=False) if pair[0].up)
