"""The rules that keep a distance vector free of loops at every instant.

They follow DIV (Ray, Guerin, Kwong and Sofia) as SSM adapts it, with the departures that
docs/papers.md lists. Nothing here knows what a distance measures: smaller is better, and a
neighbour's offer must be strictly worse than the distance that it announced.

With `feasible_only`, an improvement is not sent to a neighbour that is at least as near, and a
router that awaits no acknowledgement forgets its infeasible neighbours' distances. Either way a
neighbour is believed farther than it is, which can form no loop. Nor is a route missed: the
distance is of use only after a raise, and comes with that raise's acknowledgement.

The rules stand twice: cell by cell, and on arrays. A call on arrays costs as much as `FEW_CELLS`
cells one by one, and then a fortieth as much for each. A test holds the two against each other.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from routerd.routing.instances import BEST, HEARD, NOBODY, UNREACHABLE, Flags, Instances, Integers

FEW_CELLS = 48

Pick = Callable[[Any, Any], Any]
Extend = Callable[[Any, Any, Pick, Pick], Any]
"""Takes a distance, a link's term, and `min` and `max` or numpy's: so it serves arrays too."""

News = tuple[int, int, int, bool, int]
"""A cell, its distance, the links to send that on, whether it is a raise, and those to ack."""


class Bulletin(NamedTuple):
    """`News` as arrays, for every cell that was decided."""

    distances: Integers
    told: NDArray[Any]
    raised: Flags
    acknowledged: NDArray[Any]


is_feasible: Callable[[Any, Any], Any] = operator.lt
"""Compares a heard distance with the feasible distance, so successors can form no loop."""


def is_lost(heard: Any, bound: Any) -> Any:
    """Whether a successor's raise has made it infeasible.

    Its acknowledgement waits until all that this router announced on the strength of it has been
    taken back. That is the only deferral, and what prevents counting to infinity. It applies even
    if there is a substitute, or a stale distance could circle for ever just ahead of its own
    withdrawal. Bounds fall strictly along deferrals, so they cannot wait on each other.
    """
    return (heard >= bound) & (bound != UNREACHABLE)


def is_hunting(offer: Any, announced: Any) -> Any:
    """Whether a cell would fall back on a worse way, or come back from having none.

    Towards a destination that is cut off it may do neither. Every such way is stale, and a large
    network passes stale ways on faster than it withdraws them: without loops, but for minutes.
    """
    return (offer > announced) | (announced == UNREACHABLE)


def decide(
    state: Instances, cells: list[int], extend: Extend
) -> tuple[list[News], list[tuple[int, int]]]:
    """Brings cells up to date with all that has been recorded in them.

    Returns what to send, and each cell with a new offer or successor beside its old successor.
    """
    announceds, bounds, offers, successors = state.planes[:HEARD]
    waitings, oweds, deferreds, untolds = state.mask_planes
    news, changes, width, ways = list[News](), list[tuple[int, int]](), state.width, state.ways
    cut_off, feasible_only = state.cut_off_plane, state.feasible_only
    for cell in cells:
        row = cell // width
        announced, waiting, previous = announceds[cell], waitings[cell], successors[cell]
        bound = bounds[cell] if waiting else announced

        offer, successor = BEST if announced == BEST else UNREACHABLE, NOBODY
        for link, (heard, terms) in ways:
            if is_feasible(heard[cell], bound):
                through = extend(heard[cell], terms[row], min, max)
                if through < offer:
                    offer, successor = through, link

        if acknowledged := oweds[cell]:
            deferred = deferreds[cell]
            if previous != NOBODY and acknowledged >> previous & 1:
                heard, terms = ways[previous][1]
                if is_lost(distance := heard[cell], bound):
                    deferred |= 1 << previous
                    # With no substitute as good, it stays: its own bound has not yet risen.
                    held = extend(distance, terms[row], min, max)
                    if distance < UNREACHABLE and held < offer:
                        offer, successor = held, previous
            oweds[cell] = deferreds[cell] = deferred = deferred * (waiting > 0 or offer > announced)
            acknowledged &= ~deferred
        if cut_off[cell] and is_hunting(offer, announced):
            offer, successor = UNREACHABLE, NOBODY
        if successor != previous or offer != offers[cell]:
            offers[cell], successors[cell] = offer, successor
            changes.append((cell, previous))

        told, raised = untolds[cell], False
        if told:
            untolds[cell] = 0
        if not waiting:
            if offer != announced:
                raised, listeners = offer > announced, state.up
                if feasible_only and not raised:
                    for link, (heard, _) in ways:
                        if not is_feasible(offer, heard[cell]):
                            listeners &= ~(1 << link)
                told |= listeners
                announceds[cell] = announced = offer
            if raised and told:
                waitings[cell], bounds[cell] = told, bound
            else:
                bounds[cell] = announced
                if feasible_only:
                    for _, (heard, _) in ways:
                        if not is_feasible(heard[cell], announced):
                            heard[cell] = UNREACHABLE
        if told or acknowledged:
            news.append((cell, announced, told, raised, acknowledged))
    return news, changes


def decide_arrays(
    state: Instances, cells: Integers, extend: Extend
) -> tuple[Bulletin, Flags, Integers]:
    """Does the same as `decide`. It returns which cells changed, and their old successors."""
    values, masks = state.flat_values.take(cells, axis=1), state.flat_masks.take(cells, axis=1)
    (announced, bound, old_offer, previous), heard = values[:HEARD], values[HEARD:]
    waiting, owed, deferred, untold = masks
    passive = waiting == 0
    bound = np.where(passive, announced, bound)

    throughs = extend(heard, state.terms.take(cells // state.width, axis=1), np.minimum, np.maximum)
    candidates = np.where(is_feasible(heard, bound), throughs, UNREACHABLE)
    offer = candidates.min(axis=0)
    # The first link with the best offer. `argmin` takes several times as long along this axis.
    ranks = np.arange(state.links, 0, -1, dtype=np.int32)[:, None]
    successor = state.links - ((candidates == offer) * ranks).max(axis=0).astype(np.int64)
    successor[offer == UNREACHABLE] = NOBODY
    offer[announced == BEST] = BEST

    if len(at := (owed & state.bits[previous]).nonzero()[0]):
        at = at[is_lost(heard[previous[at], at], bound[at])]
        links = previous[at]
        deferred[at] |= state.bits[links]
        held = throughs[links, at]
        stays = (heard[links, at] < UNREACHABLE) & (held < offer[at])
        offer[at[stays]], successor[at[stays]] = held[stays], links[stays]
    if state.has_cut_off:
        is_stale = state.cut_off.take(cells) & is_hunting(offer, announced)
        offer[is_stale], successor[is_stale] = UNREACHABLE, NOBODY
    is_worse = offer > announced
    deferred *= ~passive | is_worse
    acknowledged = owed & ~deferred
    changed = (offer != old_offer) | (successor != previous)

    up = np.array([state.up], masks.dtype)
    listeners, raised = up, passive & is_worse
    if state.feasible_only:
        is_listener = is_feasible(offer, heard) | is_worse
        listeners = up & np.bitwise_or.reduce(is_listener * state.bits[:-1, None])
    told = untold | listeners * (passive & (offer != announced))
    announced = np.where(passive, offer, announced)
    waiting |= up * raised
    bound = np.where(passive := waiting == 0, announced, bound)
    for plane, new in zip(state.flat_values, (announced, bound, offer, successor), strict=False):
        plane[cells] = new
    if state.feasible_only:
        links, at = (passive & ~is_feasible(heard, bound) & (heard != UNREACHABLE)).nonzero()
        state.flat_values[HEARD:][links, cells.take(at)] = UNREACHABLE
    for mask_plane, mask in zip(state.flat_masks, (waiting, deferred, deferred, 0), strict=True):
        mask_plane[cells] = mask
    return Bulletin(announced, told, raised, acknowledged), changed, previous
