"""Every delivery order after a triangle is cut off, and the two forms of the rules side by side.

Random schedules rarely find the order in which a missing deferral counts to infinity.
"""

from functools import cache
from itertools import permutations
from random import Random

import numpy as np
import pytest

from routerd.routing import logical, loop_free, packing, width
from routerd.routing.instances import BEST, NOBODY, UNREACHABLE, Instances
from routerd.wire.entries import ACK, RAISE

TRIANGLE = 0, 1, 2
DESTINATION = 3
MOST_MESSAGES = 60


class TooManyMessagesError(Exception):
    pass


@cache
def react(me, router, bandwidths, sender, message, feasible_only):
    """One router's new state and its messages, after a message or (with none) a lost link.

    Column 1 is the destination. Link n leads to router n.
    """
    state = Instances(1, 4, feasible_only=feasible_only)
    state.make_room(2)
    state.values[:, 0, 1], state.masks[:, 0, 1] = router[:8], router[8:]
    state.terms[:, 0] = width.distance_of(np.array(bandwidths))
    state.up = sum(1 << far for far in range(4) if far != me and (far == sender or far in TRIANGLE))
    if message is None:
        state.session_changed(sender, up=False)
    else:
        state.record(sender, [(1, *message)])
    state.up &= ~(1 << DESTINATION)
    out = [
        (far, (distance, int(RAISE * raised | ACK * bool(acks >> far & 1))))
        for _, distance, told, raised, acks in loop_free.decide(state, [1], width.extend)[0]
        for far in TRIANGLE
        if (told | acks) >> far & 1
    ]
    return (*state.values[:, 0, 1].tolist(), *state.masks[:, 0, 1].tolist()), tuple(out)


def longest_run(triangle, feasible_only):
    """Router 0 alone has a link to the destination, and loses it."""
    ab, ac, bc = triangle
    bandwidths = (0, ab, ac, 9), (ab, 0, bc, 0), (ac, bc, 0, 0)
    routers = ((*[UNREACHABLE] * 3, NOBODY, *[UNREACHABLE] * 4, 0, 0, 0, 0),) * 3

    def step(routers, queue, sender, me, message):
        router, out = react(me, routers[me], bandwidths[me], sender, message, feasible_only)
        queue += tuple((me, far, sent) for far, sent in out)
        routers = (*routers[:me], router, *routers[me + 1 :])
        assert not has_loop(routers)
        return routers, tuple(sorted(queue, key=lambda entry: entry[:2]))

    longest = {}

    def explore(routers, queue, depth):
        if depth > MOST_MESSAGES:
            raise TooManyMessagesError
        if not queue:
            assert {router[0] for router in routers} == {UNREACHABLE}
        elif (routers, queue) not in longest:
            heads = {entry[:2]: index for index, entry in reversed(list(enumerate(queue)))}
            longest[routers, queue] = 1 + max(
                explore(*step(routers, queue[:at] + queue[at + 1 :], *queue[at]), depth + 1)
                for at in heads.values()
            )
        return longest.get((routers, queue), 0)

    routers, queue = step(routers, (), DESTINATION, 0, (BEST, 0))
    while queue:
        routers, queue = step(routers, queue[1:], *queue[0])
    assert UNREACHABLE not in {router[0] for router in routers}
    return explore(*step(routers, (), DESTINATION, 0, None), 0)


def has_loop(routers):
    successor = {me: r[3] for me, r in enumerate(routers) if r[2] != UNREACHABLE}
    at = list(TRIANGLE)
    for _ in range(4):
        at = [successor[me] for me in at if me in successor]
    return bool(at)


SHAPES = sorted({*permutations((1, 2, 3)), *permutations((1, 2, 2)), (2, 2, 2)})


@pytest.fixture(autouse=True)
def _forget_reactions():
    react.cache_clear()


@pytest.mark.parametrize("feasible_only", [False, True])
def test_a_cut_off_triangle_ends_in_few_messages_in_every_order(feasible_only):
    assert max(longest_run(shape, feasible_only) for shape in SHAPES) <= 30


@pytest.mark.parametrize("feasible_only", [False, True])
def test_without_the_deferral_it_counts_to_infinity(monkeypatch, feasible_only):
    monkeypatch.setattr(loop_free, "is_lost", lambda *_: False)
    with pytest.raises(TooManyMessagesError):
        max(longest_run(shape, feasible_only) for shape in SHAPES)


@pytest.mark.parametrize("extend", [width.extend, logical.add_up])
@pytest.mark.parametrize("links", [1, 3, 9, 64, 70])
@pytest.mark.parametrize("feasible_only", [False, True])
def test_cell_by_cell_and_on_arrays_the_rules_agree(links, extend, feasible_only):
    random = Random(links)
    one, other = pair = [Instances(2, links, feasible_only=feasible_only) for _ in range(2)]
    distances = [UNREACHABLE, *((size << 16) + hops for size in range(4) for hops in range(3))]
    for state in pair:
        state.make_room(8)
        state.originate(0)
    for _ in range(400):
        link, term = random.choice([0, links // 2, links - 1]), random.randrange(4)
        if random.random() < 0.1:
            is_up = random.random() < 0.8
            for state in pair:
                state.terms[link] = term << 16 if extend is width.extend else term
                state.session_changed(link, up=is_up)
        elif one.up >> link & 1:
            inputs = [
                (cell, random.choice(distances), random.choice([1, 3, 5, 7]))
                for cell in random.sample(range(one.dirty.size), 8)
            ]
            one.record(link, inputs)
            cells, heard, flags = np.array(inputs).T
            other.record_arrays(np.full(len(cells), link), cells, heard, flags.astype(np.uint8))
        if random.random() < 0.1:
            cut_off = np.isin(range(8), random.sample(range(1, 8), random.randrange(3)))
            for state in pair:
                state.set_cut_off(cut_off)
        assert (one.dirty == other.dirty).all()
        cells = one.dirty.ravel().nonzero()[0]
        one.dirty[:] = other.dirty[:] = False
        news, changes = loop_free.decide(one, cells.tolist(), extend)
        bulletin, changed, previous = loop_free.decide_arrays(other, cells, extend)
        assert changes == list(zip(cells[changed], previous[changed], strict=True))
        assert packing.pack_cells(one, news) == packing.pack_cell_arrays(other, cells, bulletin)
        assert (one.values == other.values).all()
        assert (one.masks == other.masks).all()
