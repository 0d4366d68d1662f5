"""Both directions, several paths, priorities, and links that lose capacity."""

import pytest

from routerd import RequestError
from routerd.sim.network import EPOCH

from support import G, book, changes, claimed_links, paths, problems, refusal, simulate

BASE = EPOCH + 1000
EXACTLY = {"start": BASE, "latest_start": BASE}
STRONG = {"priority": 0, "preempt": True}
SIX, FOUR = {"bandwidth": "6G"}, {"bandwidth": "4G"}


def now(sim, *bookings):
    assert problems(sim) == []
    found = [sim.call(booking["source"], "get", id=booking["id"]) for booking in bookings]
    return found if len(found) > 1 else found[0]


def states(sim, *bookings):
    return [now(sim, booking)["state"] for booking in bookings]


def shares(booking):
    return {"".join(s["path"]): s["bandwidth"] / G for s in booking["segments"]}


@pytest.mark.parametrize("method", ["auto", "dmr", "rmcp"])
def test_bidirectional_needs_and_takes_both_directions(method):
    sim = simulate("A-B", "B-C")
    book(sim, "C", "B", start=BASE)
    both = book(sim, "A", "C", start=BASE, bidirectional=True, method=method)
    assert both["start"] == BASE + 100
    assert book(sim, "B", "A", start=BASE + 100)["start"] == BASE + 200
    sim.call("A", "cancel", id=both["id"])
    assert book(sim, "C", "A", start=BASE + 100)["start"] == BASE + 100


def test_both_directions_move_together():
    sim = simulate("A-Z", "A-B", "B-Z", "A-C", "C-D", "D-Z")
    both = book(sim, "A", "Z", bidirectional=True, **EXACTLY)
    book(sim, "Z", "B", **EXACTLY)
    sim.links["A-Z"].cut()
    assert paths(now(sim, both)) == ["ACDZ"]
    assert sim.call("A", "trace", destination="Z", booking=both["id"])["path"] == [*"ACDZ"]


def test_a_split_takes_unequal_shares_and_only_when_it_must():
    sim = simulate(("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    assert shares(book(sim, "A", "Z", 5 * G, max_paths=2, dry_run=True)) == {"ABZ": 5}
    assert refusal(sim, "A", "Z", 11 * G, max_paths=2).code == "no_capacity"
    split = book(sim, "A", "Z", max_paths=2, start=BASE)
    assert (shares(split), problems(sim)) == ({"ABZ": 6, "ACZ": 4}, [])
    assert book(sim, "A", "Z", 7 * G, max_paths=2, start=BASE)["start"] == BASE + 100


def test_the_parts_of_a_split_add_up_on_a_link_that_they_share():
    sim = simulate(("S-A", {"bandwidth": "9G"}), ("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    assert refusal(sim, "S", "Z", max_paths=4).code == "no_capacity"
    book(sim, "S", "Z", 9 * G, max_paths=4, **EXACTLY)
    sim.kill("S")
    sim.start("S")
    assert (refusal(sim, "S", "A", 1, **EXACTLY).code, problems(sim)) == ("no_capacity", [])


def test_a_split_undoes_a_first_path_that_blocks_the_second():
    sim = simulate("S-A", "A-B", "B-Z", "A-X", "X-Y", "Y-Z", "S-U", "U-V", "V-B")
    assert shares(book(sim, "S", "Z", 20 * G, max_paths=2)) == {"SAXYZ": 10, "SUVBZ": 10}


def test_every_path_of_a_split_keeps_the_limits_also_after_a_repair():
    slow = {"delay": "9ms"}
    sim = simulate(("A-Z", SIX), ("A-B", SIX), "B-Z", ("A-S", slow), "S-Z", ("A-C", FOUR), "C-Z")
    split = book(sim, "A", "Z", max_paths=2, limits={"delay": 2}, **EXACTLY)
    assert shares(split) == {"AZ": 6, "ABZ": 4}
    sim.links["A-Z"].cut()
    assert shares(now(sim, split)) == {"ABZ": 6, "ACZ": 4}


def test_preemption_preempts_as_little_as_will_do():
    sim = simulate("A-B")
    sizes = (1, 7), (1, 7), (2, 7), (4, 7), (2, 6)
    weak = [book(sim, "A", "B", rate * G, priority=rank, **EXACTLY) for rate, rank in sizes]
    assert book(sim, "A", "B", 2 * G, **STRONG, **EXACTLY)["state"] == "scheduled"
    assert [state == "preempted" for state in states(sim, *weak)] == [0, 0, 1, 0, 0]
    assert (
        "a stronger booking took its place on link A-B"
        in now(sim, weak[2])["history"][-1]["reason"]
    )


def test_only_a_weaker_booking_can_be_displaced_and_only_if_that_is_asked():
    sim = simulate("A-B")
    equal = book(sim, "A", "B", priority=3, **EXACTLY)
    for terms in ({"priority": 3, "preempt": True}, {"priority": 0}):
        assert refusal(sim, "A", "B", **terms, **EXACTLY).details["earliest_start"] == BASE + 100
    assert now(sim, equal) == equal


def test_a_free_path_is_better_than_a_victim_and_one_victim_better_than_two():
    sim = simulate("A-Z", "A-B", "B-Z")
    pair = [book(sim, "A", "Z", 5 * G, **EXACTLY) for _ in "ab"]
    assert paths(book(sim, "A", "Z", dry_run=True, **STRONG, **EXACTLY)) == ["ABZ"]
    single = book(sim, "B", "Z", avoid=["A"], **EXACTLY)
    assert paths(book(sim, "A", "Z", **STRONG, **EXACTLY)) == ["ABZ"]
    assert states(sim, *pair, single) == ["scheduled", "scheduled", "preempted"]


def test_nobody_is_displaced_for_a_booking_that_fails_or_is_only_held():
    sim = simulate("A-B", "B-C")
    weak, blocker = book(sim, "A", "B", **EXACTLY), book(sim, "B", "C", priority=0, **EXACTLY)
    assert refusal(sim, "A", "C", **STRONG, **EXACTLY).code == "no_capacity"
    sim.call("B", "cancel", id=blocker["id"])
    book(sim, "A", "C", hold=1, **STRONG, **EXACTLY)
    sim.run_for(3)
    held = book(sim, "A", "C", hold=60, **STRONG, **EXACTLY)
    assert now(sim, weak) == weak
    sim.call("A", "commit", id=held["id"])
    assert states(sim, held, weak) == ["scheduled", "preempted"]


def test_the_displaced_take_another_path_or_if_movable_another_time():
    sim = simulate("A-Z", "A-B", ("B-Z", FOUR))
    small = book(sim, "A", "Z", 4 * G, **EXACTLY)
    movable = book(sim, "A", "Z", 6 * G, start=BASE, movable=True)
    book(sim, "A", "Z", **STRONG, **EXACTLY)
    small, movable = now(sim, small, movable)
    assert (paths(small), changes(small)) == (["ABZ"], ["booked", "moved"])
    assert (movable["start"], changes(movable)) == (BASE + 100, ["booked", "rescheduled"])


def test_a_repair_may_preempt_as_its_booking_may():
    sim = simulate("A-Z", "A-B", "B-Z")
    strong, weak = book(sim, "A", "Z", **STRONG, **EXACTLY), book(sim, "A", "Z", **EXACTLY)
    sim.links["A-Z"].cut()
    assert (paths(now(sim, strong)), states(sim, weak)) == (["ABZ"], ["preempted"])


def test_repair_goes_strongest_first_even_from_further_away():
    sim = simulate(("S-A", {"delay": "20ms"}), "A-Z", ("A-B", {"bandwidth": "5G"}), "B-Z")
    weak = book(sim, "A", "Z", 5 * G, **EXACTLY)
    strong = book(sim, "S", "Z", 5 * G, priority=1, **EXACTLY)
    sim.links["A-Z"].cut()
    assert states(sim, strong, weak) == ["scheduled", "broken"]


def test_a_narrower_link_sheds_the_weakest_who_return_when_it_widens():
    sim = simulate("A-B")
    bookings = [book(sim, "A", "B", 3 * G, priority=rank, **EXACTLY) for rank in (2, 6, 4)]
    sim.call("A", "set_link", link="A-B", bandwidth=7 * G)
    assert states(sim, *bookings) == ["scheduled", "broken", "scheduled"]
    assert "link A-B has less bandwidth" in now(sim, bookings[1])["history"][-1]["reason"]
    sim.call("A", "set_link", link="A-B", bandwidth=9 * G)
    assert states(sim, *bookings) == ["scheduled"] * 3


def test_a_drain_moves_only_what_it_touches_and_outlasts_a_restart():
    sim = simulate("A-Z", "A-B", "B-Z")
    before, during = (book(sim, "A", "Z", 5 * G, start=BASE + offset) for offset in (0, 150))
    drain = {"link": "A-Z", "start": BASE + 100, "end": BASE + 200}
    sim.call("A", "drain_link", **drain)
    assert [paths(booking) for booking in now(sim, before, during)] == [["AZ"], ["ABZ", "AZ"]]
    sim.kill("A")
    sim.start("A")
    assert paths(book(sim, "A", "Z", G, start=BASE + 100)) == ["ABZ"]
    assert sim.call("A", "drain_link", link="A-Z", undo=True)["drains"] == []
    assert paths(book(sim, "A", "Z", G, start=BASE + 100)) == ["AZ"]
    with pytest.raises(RequestError, match="end: must come after"):
        sim.call("A", "drain_link", **drain | {"end": BASE})


def test_a_booking_that_cannot_leave_a_drained_link_keeps_the_rest_of_its_claim():
    sim = simulate("A-B")
    booking = book(sim, "A", "B", **EXACTLY)
    sim.call("A", "drain_link", link="A-B", start=BASE + 40, end=BASE + 60)
    assert (states(sim, booking), claimed_links(sim)) == (["broken"], {"A-B"})
    assert book(sim, "A", "B", duration=10, start=BASE)["start"] == BASE + 100
    sim.call("A", "drain_link", link="A-B", undo=True)
    assert now(sim, booking)["segments"] == booking["segments"]


@pytest.mark.parametrize("trouble", ["cut", "drain", "stronger"])
def test_a_commit_that_cannot_succeed_preempts_nobody(trouble):
    sim = simulate("A-B", "B-C")
    weak, _ = (book(sim, *ends, **EXACTLY) for ends in ("AB", "BC"))
    held = book(sim, "A", "C", hold=60, priority=3, preempt=True, **EXACTLY)
    if trouble == "cut":
        sim.links["B-C"].cut()
    elif trouble == "drain":
        sim.call("B", "drain_link", link="B-C", end=BASE + 100)
    else:
        book(sim, "B", "C", **STRONG, **EXACTLY)
    assert states(sim, held) == ["preempted" if trouble == "stronger" else "broken"]
    sim.send("A", "commit", id=held["id"])
    assert now(sim, weak) == weak


def test_a_victim_cannot_slip_out_of_a_holds_reach():
    sim = simulate("A-B")
    weak = book(sim, "A", "B", **EXACTLY)
    held = book(sim, "A", "B", hold=60, priority=3, preempt=True, **EXACTLY)
    with pytest.raises(RequestError, match="no_capacity"):
        sim.call("A", "modify", id=weak["id"], priority=3)
    assert sim.call("A", "commit", id=held["id"])["state"] == "scheduled"


@pytest.mark.parametrize("through", [5, 6])
@pytest.mark.parametrize("seed", range(4))
def test_one_victim_serves_every_link_that_it_shares(through, seed):
    sim, rest = simulate("A-B", "B-C", seed=seed), (10 - through) * G
    long = book(sim, "A", "C", through * G, **EXACTLY)
    first = book(sim, "A", "B", rest, **EXACTLY)
    second = book(sim, "B", "C", rest, priority=0 if through == 6 else 7, **EXACTLY)
    book(sim, "A", "C", rest, priority=1, preempt=True, **EXACTLY)
    assert states(sim, long, first, second) == ["preempted", "scheduled", "scheduled"]


def test_a_request_under_way_gives_way_before_a_booking_does():
    sim = simulate("A-B", ("B-C", {"delay": "20ms"}))
    booking = book(sim, "A", "B", 5 * G, **EXACTLY)
    sim.send("A", "reserve", destination="C", bandwidth=5 * G, duration=9, priority=0, **EXACTLY)
    sim.run_for(0.005)
    sim.call("A", "set_link", link="A-B", bandwidth=5 * G)
    assert now(sim, booking) == booking


def test_a_broken_split_returns_though_no_one_path_leaves_its_source():
    sim = simulate(("A-B", SIX), "B-Z", ("A-C", FOUR), "C-Z")
    split = book(sim, "A", "Z", max_paths=2, **EXACTLY)
    sim.links["B-Z"].cut()
    assert states(sim, split) == ["broken"]
    sim.links["B-Z"].restore()
    assert states(sim, split) == ["scheduled"]


def test_the_parts_of_a_split_choose_their_victims_together():
    sim = simulate("S-A", ("A-B", {"bandwidth": "3G"}), "B-Z", ("A-C", {"bandwidth": "2G"}), "C-Z")
    book(sim, "S", "A", 3 * G, priority=0, **EXACTLY)
    small, large = (book(sim, "S", "A", rate * G, **EXACTLY) for rate in (1, 4))
    book(sim, "S", "Z", 5 * G, max_paths=2, **STRONG, **EXACTLY)
    assert states(sim, small, large) == ["scheduled", "preempted"]
