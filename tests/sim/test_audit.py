"""The audit, as `routerd check` runs it, finds damage that is done to a network's dumps."""

import pytest

from routerd.sim.audit import Audit

from support import HOUR, G, book, simulate


def assert_found(sim, damage, complaint):
    sim.settle()
    dumps = sim.dumps()
    assert Audit(dumps).problems() == []
    damage(dumps)
    assert any(complaint in problem for problem in Audit(dumps).problems())


def claims(dumps, name, link_id):
    return dumps[name]["links"][link_id]["claims"]


def booking_of(dumps):
    return dumps["A"]["bookings"][0]


def misdirect(dumps):
    dumps["B"]["routes"]["C"] = [
        r._replace(link=r.link and "A-B") for r in dumps["B"]["routes"]["C"]
    ]


def shrink_table(dumps):
    dumps["A"]["routes"]["C"] = [r._replace(bandwidth=0) for r in dumps["A"]["routes"]["C"]]


def lengthen_distance(dumps):
    dumps["A"]["distances"]["C"][1] += 1


def drop_path(dumps):
    dumps["A"]["dmr"]["C"]["paths"].clear()


def drop_claim(dumps):
    dumps["B"]["links"]["B-C"]["claims"].clear()


def double_claim(dumps):
    claims = dumps["A"]["links"]["A-B"]["claims"]
    claims.append(claims[0] | {"booking": "stranger"})


def shorten_booking(dumps):
    booking_of(dumps)["signalled"][0]["end"] -= 1


def grow_past(dumps):
    booking, now = booking_of(dumps), dumps["A"]["time"]
    past = [booking["signalled"][0] | {"start": now - n - 1, "end": now - n} for n in range(41)]
    booking["signalled"] += past
    booking["history"].append({"time": now, "change": "moved", "reason": ""})
    dumps["A"]["started"] = now - 100


def move_start(dumps):
    booking_of(dumps)["history"].append({"time": 0, "change": "rescheduled", "reason": ""})


def move_once_begun(dumps):
    booking_of(dumps)["movable"] = True
    booking_of(dumps)["history"] += [
        {"time": 0, "change": "active", "reason": "its start came"},
        {"time": HOUR, "change": "rescheduled", "reason": ""},
    ]


def change_claim(**changes):
    return lambda dumps: claims(dumps, "B", "B-C")[0].update(changes)


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (misdirect, "the next hops from A to C loop"),
        (shrink_table, "but the widest path has"),
        (lengthen_distance, "does not have the least delay to C"),
        (drop_path, "A lacks a path to C"),
        (drop_claim, "on a link where it has no claim"),
        (drop_claim, "B's calendar of B-C does not match"),
        (double_claim, "A has overbooked A-B by 10G"),
        (shorten_booking, "holds a leaked claim"),
        (shorten_booking, "do not add up"),
        (change_claim(is_idle=True), "on a link where it has no claim"),
        (change_claim(harmed_at=1), "is not in force"),
        (change_claim(repaired_at=1), "another priority or repair time"),
        (lambda dumps: booking_of(dumps).update(state="broken"), "but has no gap"),
        (lambda dumps: dumps["B"]["tombstones"].append(2**40), "B keeps a tombstone"),
        (grow_past, "keeps 41 past segments"),
        (move_start, "is not movable"),
        (move_once_begun, "after it had begun"),
        (lambda dumps: booking_of(dumps).update(window=(0, 1)), "starts outside its window"),
    ],
)
def test_damage_to_a_sound_booking(damage, complaint):
    sim = simulate("A-B", "B-C")
    book(sim, "A", "C")
    assert_found(sim, damage, complaint)


def free_a_second(dumps):
    claims(dumps, "C", "C-B")[0]["end"] -= 1


def change_rival(**changes):
    return lambda dumps: claims(dumps, "C", "C-B")[0].update(changes)


def allow_a_move(dumps):
    booking = booking_of(dumps)
    booking.update(movable=True, window=(booking["start"], booking["end"]))


def broken_beside_a_busy_detour(**terms):
    sim = simulate("A-B", "A-C", "C-B")
    book(sim, "A", "B", start=sim.second + HOUR, priority=3, **terms)
    book(sim, "C", "B", start=sim.second + HOUR, bandwidth=G, avoid=["A"])
    sim.links["A-B"].cut()
    return sim


@pytest.mark.parametrize("switching", [True, False])
@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (free_a_second, "though a path fits"),
        (change_rival(is_idle=True), "though a path fits"),
        (change_rival(repaired_at=2**50), "only a weaker booking's repair is in its way"),
        (lambda dumps: booking_of(dumps).update(preempt=True), "it may preempt"),
        (allow_a_move, "is movable and broken"),
        (lambda dumps: booking_of(dumps).update(state="scheduled"), "but has a gap"),
        (lambda dumps: claims(dumps, "A", "A-B")[0].update(is_idle=False), "but not idle"),
    ],
)
def test_damage_to_a_broken_booking(damage, complaint, switching):
    assert_found(broken_beside_a_busy_detour(switching=switching), damage, complaint)


@pytest.mark.parametrize(
    "obstacle",
    [
        lambda dumps: dumps["C"].update(disk_is_full=True),
        lambda dumps: booking_of(dumps).update(avoid=["C"]),
        lambda dumps: booking_of(dumps).update(limits={"hops": 1}),
    ],
)
def test_a_detour_that_a_booking_cannot_take_is_not_held_against_it(obstacle):
    sim = broken_beside_a_busy_detour()
    sim.settle()
    free_a_second(dumps := sim.dumps())
    obstacle(dumps)
    assert not [problem for problem in Audit(dumps).problems() if "has a gap" in problem]


def end_as(state, reason="", **changes):
    def damage(dumps):
        victim = dumps["A"]["closed"][0]
        victim["history"][-1].update(change=state, reason=reason)
        victim.update(state=state, **changes)

    return damage


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda dumps: booking_of(dumps).update(preempt=False), "no booking had the right"),
        (lambda dumps: dumps["A"]["closed"][0].update(priority=0), "no booking had the right"),
        (lambda dumps: dumps["A"]["closed"][0]["history"].pop(), "does not say so"),
        (end_as("preempted", "link A-B is down"), "names no link that it lost"),
        (end_as("finished"), "its time had not come"),
        (end_as("expired"), "it was not held"),
        (end_as("expired", held_until=2**40), "its time had not come"),
    ],
)
def test_damage_to_an_ending(damage, complaint):
    sim = simulate("A-B")
    book(sim, "A", "B")
    book(sim, "A", "B", priority=0, preempt=True)
    assert_found(sim, damage, complaint)
