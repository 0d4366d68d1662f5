"""Harm is a span and a share: a fault takes no more than it must, and the rest is carried."""

import pytest

from routerd import RequestError
from routerd.booking.lifecycle.registry import MAX_PAST_SEGMENTS
from routerd.runtime.io import Storage
from routerd.sim.network import EPOCH
from routerd.wire.messages import Probe

from repair_cases import CASES, DAY, MONTH, Simulated, gaps
from support import (
    HOUR,
    G,
    book,
    changes,
    claimed_links,
    paths,
    problems,
    record_messages,
    simulate,
)

BASE = EPOCH + 1000
SIX, FOUR = {"bandwidth": "6G"}, {"bandwidth": "4G"}


def look(sim, booking):
    assert problems(sim) == []
    return sim.call(booking["source"], "get", id=booking["id"])


def modify(sim, booking, **fields):
    return sim.call(booking["source"], "modify", id=booking["id"], **fields)


def at(booking, instant):
    present = [s for s in booking["segments"] if s["start"] <= instant < s["end"]]
    return {"".join(s["path"]): s["bandwidth"] / G for s in present}


def block(sim, link, start, duration, bandwidth=10 * G, **terms):
    """Books one link itself, whatever other ways there are."""
    limits = {"hops": 1}
    when = {"start": start, "latest_start": start}
    return book(sim, *link, bandwidth, duration, limits=limits, **when, **terms)


@pytest.mark.parametrize("case", CASES)
def test_known_answers(case):
    case(Simulated)


def test_a_running_victim_ends_only_when_its_gap_begins():
    sim = simulate("A-B")
    victim = book(sim, "A", "B", 8 * G)
    block(sim, "AB", EPOCH + 5, 10, 8 * G, priority=0, preempt=True)
    sim.run_for(4.9 - sim.time)
    assert look(sim, victim)["state"] == "broken"
    sim.run_for(0.2)
    victim = look(sim, victim)
    assert (victim["state"], victim["gaps"]) == ("preempted", [])
    assert victim["history"][-1]["time"] == EPOCH + 5


def test_a_victim_whose_destination_is_out_of_reach_does_not_end():
    sim = simulate("A-B", "B-C", "A-D", "D-B")
    victim = book(sim, "A", "C", avoid=["D"])
    strong = block(sim, "AB", EPOCH + 5, 10, priority=0, preempt=True)
    sim.links["B-C"].cut()
    sim.run_for(7)
    assert look(sim, victim)["state"] == "broken"
    sim.call("A", "cancel", id=strong["id"])
    sim.links["B-C"].restore()
    assert look(sim, victim)["state"] == "active"


def test_a_gap_that_has_passed_leaves_the_booking_whole():
    sim = simulate("A-B")
    booking = book(sim, "A", "B")
    sim.call("A", "drain_link", link="A-B", start=EPOCH + 2, end=EPOCH + 4)
    assert gaps(look(sim, booking)) == [(EPOCH + 2, EPOCH + 4, 10 * G)]
    sim.run_for(4.1)
    booking = look(sim, booking)
    assert (booking["state"], booking["gaps"], paths(booking)) == ("active", [], ["AB"])
    assert booking["history"][-1]["reason"] == "its gap has passed"


def test_different_times_take_different_detours():
    sim = simulate("A-Z", "A-B", "B-Z", "A-C", "C-Z")
    booking = book(sim, "A", "Z", start=BASE)
    block(sim, "BZ", BASE, 60)
    block(sim, "CZ", BASE + 40, 60)
    sim.links["A-Z"].cut()
    booking = look(sim, booking)
    assert (paths(booking), gaps(booking)) == (
        ["ACZ", "AZ", "ABZ"],
        [(BASE + 40, BASE + 60, 10 * G)],
    )


def test_a_narrowing_takes_only_the_seconds_that_are_overfull_and_from_the_weakest():
    sim = simulate("A-B")
    long = book(sim, "A", "B", 4 * G, start=BASE, priority=3)
    block(sim, "AB", BASE + 10, 10, 5 * G, priority=0)
    weak = block(sim, "AB", BASE + 50, 10, 5 * G)
    sim.call("A", "set_link", link="A-B", bandwidth=8 * G)
    assert gaps(look(sim, long)) == [(BASE + 10, BASE + 20, 4 * G)]
    assert gaps(look(sim, weak)) == [(BASE + 50, BASE + 60, 5 * G)]


@pytest.mark.parametrize("switching", [True, False])
def test_a_split_loses_only_the_part_that_is_harmed(switching):
    sim = simulate(("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    split = book(sim, "A", "Z", max_paths=2, switching=switching)
    sim.links["C-Z"].cut()
    assert gaps(look(sim, split)) == [(EPOCH, EPOCH + 100, 4 * G)]
    assert sim.call("A", "trace", destination="Z", booking=split["id"])["path"] == [*"ABZ"]
    sim.links["C-Z"].restore()
    assert look(sim, split)["segments"] == split["segments"]


def test_a_drain_takes_one_part_of_a_split_off_a_link_that_both_share():
    sim = simulate("S-A", ("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    split = book(sim, "S", "Z", max_paths=2, start=BASE)
    sim.call("S", "set_link", link="S-A", bandwidth=7 * G)
    assert gaps(look(sim, split)) == [(BASE, BASE + 100, 4 * G)]


def test_a_repair_splits_round_the_minute_in_which_it_cannot():
    sim = simulate("A-Z", ("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    booking, day = book(sim, "A", "Z", duration=MONTH, max_paths=2), EPOCH + 29 * DAY
    block(sim, "BZ", day, 60)
    sim.links["A-Z"].cut()
    booking = look(sim, booking)
    assert gaps(booking) == [(day, day + 60, 10 * G)]
    assert at(booking, EPOCH + 1) == at(booking, day + 60) == {"ABZ": 6, "ACZ": 4}


def test_without_switching_a_gap_is_not_closed_by_a_planned_switch():
    sim = simulate("A-Z", "A-B", "B-Z")
    booking = book(sim, "A", "Z", switching=False)
    block(sim, "BZ", EPOCH + 80, 10)
    sim.call("A", "drain_link", link="A-Z", start=EPOCH + 40, end=EPOCH + 50)
    booking = look(sim, booking)
    assert (paths(booking), gaps(booking)) == (["AZ"], [(EPOCH + 40, EPOCH + 50, 10 * G)])


def test_without_switching_the_present_comes_first_and_one_path_takes_the_rest_when_it_can():
    sim = simulate("A-Z", "A-B", "B-Z", "A-C", "C-Z")
    booking = book(sim, "A", "Z", duration=20, switching=False)
    block(sim, "BZ", EPOCH, 3)
    block(sim, "CZ", EPOCH + 10, 100)
    sim.links["A-Z"].cut()
    assert gaps(look(sim, booking)) == [(EPOCH + 10, EPOCH + 20, 10 * G)]
    sim.run_for(3.5)
    booking = look(sim, booking)
    assert (booking["state"], paths(booking)) == ("active", ["ACZ", "ABZ"])


@pytest.mark.parametrize("sources", ["SS", "ST"])
def test_two_broken_bookings_do_not_stay_in_each_others_way(sources):
    sim = simulate("T-S", "S-X", "S-Y", "X-P", "Y-Q", "X-U", "U-Q", "Y-V", "V-P")
    first, second = (book(sim, *ends) for ends in zip(sources, "PQ", strict=True))
    for link in ("X-P", "Y-Q"):
        sim.links[link].cut()
    assert (paths(look(sim, first))[-1], paths(look(sim, second))[-1][-4:]) == ("SYVP", "SXUQ")


def test_a_gap_says_what_is_in_its_way_now():
    sim = simulate("A-B", "B-C", "A-D", "D-C")
    booking = book(sim, "A", "C", avoid=["D"])
    sim.links["A-B"].cut()
    sim.settle()
    sim.links["B-C"].cut()
    sim.links["A-B"].restore()
    assert [gap["reason"] for gap in look(sim, booking)["gaps"]] == ["link B-C is down"]


@pytest.mark.parametrize("less", [{"bandwidth": G}, {"duration": 50}, {"priority": 2}])
def test_a_broken_booking_can_be_modified_if_it_asks_no_more(less):
    sim = simulate("A-B", "B-C")
    booking = book(sim, "A", "C", 5 * G)
    sim.links["B-C"].cut()
    sim.settle()
    smaller = modify(sim, booking, **less)
    assert (smaller["state"], changes(smaller)[-1]) == ("broken", "modified")
    assert gaps(smaller) == [(EPOCH, smaller["end"], smaller["bandwidth"])]
    with pytest.raises(RequestError, match="no_route"):
        modify(sim, booking, bandwidth=6 * G)
    sim.links["B-C"].restore()
    assert look(sim, booking)["state"] == "active"
    assert sim.call("B", "calendar")[1]["free"][0]["bandwidth"] == 10 * G - smaller["bandwidth"]


def test_a_booking_with_a_gap_ahead_can_be_extended():
    sim = simulate("A-B")
    booking = book(sim, "A", "B")
    sim.call("A", "drain_link", link="A-B", start=EPOCH + 40, end=EPOCH + 50)
    sim.settle()
    longer = modify(sim, booking, duration=200)
    assert (longer["end"], gaps(longer)) == (EPOCH + 200, [(EPOCH + 40, EPOCH + 50, 10 * G)])
    assert problems(sim) == []


@pytest.mark.parametrize(
    ("change", "code"),
    [({"duration": 200}, "no_capacity"), ({"avoid": ["A-Z"]}, "limits_unmet")],
)
def test_a_modify_does_not_switch_a_running_booking_that_may_not(change, code):
    sim = simulate("A-Z", "A-B", "B-Z")
    booking = book(sim, "A", "Z", switching=False)
    block(sim, "AZ", EPOCH + 150, 10)
    sim.run_for(2)
    with pytest.raises(RequestError, match=f"switching off.*{code}"):
        modify(sim, booking, **change)
    assert look(sim, booking) == booking
    assert paths(modify(sim, booking, duration=150)) == ["AZ"]


def test_the_past_is_bounded():
    sim = simulate("A-B", "B-Z", "A-C", "C-Z", settings={"protocols": []})
    booking = book(sim, "A", "Z", duration=HOUR)
    sim.after_step.clear()
    for turn in range(150):
        sim.time += 1
        (link := sim.links["B-Z" if turn % 2 == 0 else "C-Z"]).cut()
        sim.settle()
        link.restore()
        sim.settle()
    booking = look(sim, booking)
    assert (booking["state"], len(booking["segments"])) == ("active", MAX_PAST_SEGMENTS + 1)
    assert claimed_links(sim) == {"A-B", "B-Z"}


def test_one_part_of_a_split_returns_while_the_other_cannot():
    sim = simulate(("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    split = book(sim, "A", "Z", max_paths=2)
    sim.kill("Z")
    sim.links["B-Z"].cut()
    assert sum(gap["bandwidth"] for gap in look(sim, split)["gaps"]) == 10 * G
    sim.start("Z")
    assert gaps(look(sim, split)) == [(EPOCH, EPOCH + 100, 6 * G)]


def test_a_victim_does_not_end_for_a_booking_that_has_gone():
    sim = simulate("A-B")
    victim = book(sim, "A", "B")
    strong = block(sim, "AB", EPOCH + 5, 5, priority=0, preempt=True)
    sim.call("A", "drain_link", link="A-B", start=EPOCH + 5, end=EPOCH + 10)
    sim.call("A", "cancel", id=strong["id"])
    sim.run_for(6)
    assert [gap["reason"] for gap in look(sim, victim)["gaps"]] == ["link A-B is drained"]
    sim.run_for(5)
    assert look(sim, victim)["state"] == "active"


def test_a_victim_does_not_end_while_a_full_disk_hides_its_detour():
    sim = simulate("A-Z", "A-B", "B-Z")
    victim = book(sim, "A", "Z", start=BASE)
    sim.feed("B", Storage(is_full=True))
    block(sim, "AZ", BASE, 100, priority=0, preempt=True)
    assert look(sim, victim)["state"] == "broken"
    sim.feed("B", Storage(is_full=False))
    assert paths(look(sim, victim)) == ["ABZ"]


def test_without_switching_a_short_gap_later_is_better_than_a_long_one_now():
    sim = simulate("A-Z", "A-B", "B-Z")
    booking = book(sim, "A", "Z", duration=MONTH, switching=False)
    block(sim, "BZ", EPOCH + DAY, 60)
    sim.call("A", "drain_link", link="A-Z", end=EPOCH + 14 * HOUR)
    booking = look(sim, booking)
    assert (paths(booking), gaps(booking)) == (["ABZ"], [(EPOCH + DAY, EPOCH + DAY + 60, 10 * G)])
    assert booking["gaps"][0]["reason"] == "link B-Z has no room for it"


def test_a_split_that_shrinks_gives_up_its_gap_first():
    sim = simulate(("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    split = book(sim, "A", "Z", max_paths=2)
    sim.links["C-Z"].cut()
    sim.settle()
    assert gaps(modify(sim, split, bandwidth=7 * G)) == [(EPOCH, EPOCH + 100, G)]
    assert modify(sim, split, bandwidth=5 * G)["state"] == "active"
    assert problems(sim) == []


@pytest.mark.parametrize(("rate", "delivered"), [(G, 100), (8 * G, 75)])
def test_a_splits_sound_part_carries_all_the_traffic_that_it_can(rate, delivered):
    sim = simulate(("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    split = book(sim, "A", "Z", max_paths=2)
    sim.links["C-Z"].cut()
    sim.settle()
    flow = sim.call("A", "send_traffic", booking=split["id"], duration=1, rate=rate)
    sim.run_for(1.1)
    assert len(sim.call("Z", "read_traffic", **flow)["seen"]) == delivered


def test_bookings_to_a_destination_that_is_cut_off_share_one_flood():
    sim = simulate("A-B", "A-C", "B-C", "B-Z")
    bookings = [book(sim, "A", "Z", G // 10) for _ in range(20)]
    sim.links["B-Z"].cut()
    sim.settle()
    sent = record_messages(sim)
    sim.call("C", "set_link", link="B-C", delay=5)
    assert problems(sim) == []
    assert len({m.search for *_, m in sent if isinstance(m, Probe) and not m.route}) <= 2
    sim.links["B-Z"].restore()
    assert {look(sim, booking)["state"] for booking in bookings} == {"active"}
