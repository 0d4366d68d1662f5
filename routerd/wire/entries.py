"""The packed entries of a `TableUpdate`: runs of time in which one destination has one value."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from routerd.model.spans import FOREVER

ENTRY = np.dtype(
    [("start", "<i8"), ("end", "<i8"), ("distance", "<i8"), ("destination", "<u2"), ("flags", "u1")]
)
MAX_DESTINATIONS = 2**16
PRESENT, RAISE, ACK = np.uint8(1), np.uint8(2), np.uint8(4)

_FOREVER_BYTES = FOREVER.to_bytes(8, "little")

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


def out_of_range(runs: Entries, named: NDArray[np.int64], worst: int) -> NDArray[np.bool_]:
    """`named` holds, for each entry, how many destinations its sender has named."""
    ends, distances = runs["end"], runs["distance"]
    wrong: NDArray[np.bool_] = (runs["start"] >= ends) | (ends > FOREVER)
    return wrong | (runs["destination"] >= named) | (distances < 0) | (distances > worst)


def reaches_for_ever(data: bytes) -> bool:
    """A quick look for an entry that ends at `FOREVER`. A false match is rare, and harmless."""
    return _FOREVER_BYTES in data
