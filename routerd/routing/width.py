"""SSM's distance: wider first and then fewer hops, packed into one integer.

The hop count is there only to make every offer strictly worse than the distance it extends.
Bandwidth 0 is the single value `UNREACHABLE`, whatever the hops.
"""

from typing import Any

from routerd.routing.instances import UNREACHABLE, Integers
from routerd.routing.logical import HOP_BITS, HOP_MASK
from routerd.routing.loop_free import Pick


def distance_of(bandwidth: Integers) -> Integers:
    """The distance of a path of this bandwidth and no hops."""
    return UNREACHABLE - (bandwidth << HOP_BITS)


def bandwidth_of(distance: Integers) -> Integers:
    bandwidth: Integers = (UNREACHABLE + HOP_MASK - distance) >> HOP_BITS
    return bandwidth


def extend(heard: Any, link_distance: Any, least: Pick, most: Pick) -> Any:
    """A neighbour's offer: its path, narrowed to the link and one hop longer."""
    return least(most(heard, link_distance | (heard & HOP_MASK)) + 1, UNREACHABLE)
