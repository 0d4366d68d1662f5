"""Destinations as the columns of a table, and as the numbers that each neighbour gives them.

A router numbers destinations in the order that it learnt them, itself first, and sends a
neighbour each name once a session.
"""

import sys
from array import array

from routerd.model.errors import PeerError
from routerd.wire.entries import MAX_DESTINATIONS


class Numbering:
    def __init__(self, name: str, links: int) -> None:
        self.columns = {name: 0}
        self.column_of = [array("H") for _ in range(links)]
        """For each link, by that neighbour's number for a destination."""
        self._names = [name]
        self._names_sent = [0] * links

    def reset(self, index: int) -> None:
        self._names_sent[index], self.column_of[index] = 0, array("H")

    def unsent(self, index: int) -> tuple[str, ...]:
        """The names that must go with the next message on a link."""
        sent, self._names_sent[index] = self._names_sent[index], len(self._names)
        return tuple(self._names[sent:])

    def learn(self, index: int, names: tuple[str, ...]) -> bool:
        """Returns whether any is new to this router."""
        columns, known = self.columns, len(self._names)
        new = [sys.intern(name) for name in dict.fromkeys(names) if name not in columns]
        if max(known + len(new), len(self.column_of[index]) + len(names)) > MAX_DESTINATIONS:
            raise PeerError(f"more than {MAX_DESTINATIONS} destinations")
        self._names += new
        columns.update(zip(new, range(known, len(self._names)), strict=True))
        self.column_of[index].extend(map(columns.__getitem__, names))
        return bool(new)
