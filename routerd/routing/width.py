"""SSM's distance: wider first and then fewer hops, packed into one integer.

The hop count is there only to make every offer strictly worse than the distance it extends.
Bandwidth 0 is the single value `UNREACHABLE`, whatever the hops.
"""

import numpy as np

from routerd.routing.loop_free import UNREACHABLE, Integers

HOP_BITS = 16
HOP_MASK = 2**HOP_BITS - 1


def distance_of(bandwidth: Integers) -> Integers:
    """The distance of a path of this bandwidth and no hops."""
    return UNREACHABLE - (bandwidth << HOP_BITS)


def bandwidth_of(distance: Integers) -> Integers:
    bandwidth: Integers = (UNREACHABLE + HOP_MASK - distance) >> HOP_BITS
    return bandwidth


def extend(heard: Integers, link_distances: Integers) -> Integers:
    """Each neighbour's offer: its path, narrowed to the link and one hop longer."""
    narrowed = np.maximum(heard, link_distances[:, :, None] | (heard & HOP_MASK))
    offers: Integers = np.minimum(narrowed + 1, UNREACHABLE)
    return offers
