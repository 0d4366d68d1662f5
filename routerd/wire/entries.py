"""The packed entries of a `TableUpdate`: runs of time in which one destination has one value."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from routerd.model.errors import PeerError
from routerd.model.spans import FOREVER

ENTRY = np.dtype(
    [("start", "<i8"), ("end", "<i8"), ("distance", "<i8"), ("destination", "<u2"), ("flags", "u1")]
)
MAX_DESTINATIONS = 2**16
PRESENT, RAISE, ACK = np.uint8(1), np.uint8(2), np.uint8(4)

Entries = NDArray[np.void]


def pack(
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    distances: NDArray[np.int64],
    flags: NDArray[np.uint8],
) -> Iterator[tuple[int, bytes]]:
    """Each link's index and entries, from `flags[slot, link, destination]`; 0 sends nothing."""
    destinations, slots = np.nonzero(flags.any(axis=1).T)
    if not len(slots):
        return
    starts, ends = starts[slots], ends[slots]
    distances, flags = distances[slots, destinations], flags[slots, :, destinations]
    is_edge = np.ones(len(slots) + 1, np.bool_)
    is_edge[1:-1] = (
        (starts[1:] != ends[:-1])
        | (destinations[1:] != destinations[:-1])
        | (distances[1:] != distances[:-1])
        | (flags[1:] != flags[:-1]).any(axis=1)
    )
    firsts = is_edge[:-1].nonzero()[0]
    runs = np.empty(len(firsts), ENTRY)
    runs["start"], runs["end"] = starts[firsts], ends[is_edge[1:]]
    runs["distance"], runs["destination"] = distances[firsts], destinations[firsts]
    for index, link_flags in enumerate(flags[firsts].T):
        runs["flags"] = link_flags
        if data := runs.take(link_flags.nonzero()[0]).tobytes():
            yield index, data


def unpack(data: bytes, destinations: int, worst: int) -> Entries:
    """Checks the entries against the number of names that their sender has given."""
    if len(data) % ENTRY.itemsize:
        raise PeerError("a table update that ends inside an entry")
    entries = np.frombuffer(data, ENTRY)
    ends, distances = entries["end"], entries["distance"]
    wrong = (entries["start"] >= ends) | (ends > FOREVER) | (entries["destination"] >= destinations)
    if (wrong | (distances < 0) | (distances > worst)).any():
        raise PeerError("a table update with an entry out of range")
    return entries
