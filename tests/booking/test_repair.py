import pytest

from routerd import load_topology
from routerd.sim.network import EPOCH
from routerd.wire.messages import Probe

from support import HOUR, G, book, claimed_links, paths, plain, problems, record_messages, simulate

LATER = EPOCH + 1000


def current(sim, booking):
    assert problems(sim) == []
    return sim.call(booking["source"], "get", id=booking["id"])


@pytest.mark.parametrize("silent", [False, True])
def test_an_active_booking_moves_and_keeps_its_past(silent):
    sim = simulate("A-B", "B-D", "A-C", "C-D")
    booking = book(sim, "A", "D")
    sim.run_for(3)
    sim.links["B-D"].cut(silent=silent)
    moved = current(sim, booking)
    assert (moved["state"], paths(moved)) == ("active", ["ABD", "ACD"])
    assert [(s["start"] - EPOCH, s["end"] - EPOCH) for s in moved["segments"]] == [(0, 3), (3, 100)]


def test_a_future_booking_leaves_a_dead_router():
    sim = simulate("A-B", "B-D", "A-C", "C-D")
    booking = book(sim, "A", "D", start=LATER)
    sim.kill("B")
    assert paths(current(sim, booking)) == ["ACD"]
    sim.start("B")
    assert paths(current(sim, booking)) == ["ACD"]
    assert claimed_links(sim) == {"A-C", "C-D"}


def test_a_detour_may_use_the_links_that_the_booking_itself_fills():
    sim = simulate("A-B", "B-C", "C-D", "B-E", "E-C")
    booking = book(sim, "A", "D", start=LATER)
    sim.links["B-C"].cut()
    assert paths(current(sim, booking)) == ["ABECD"]


def test_only_the_harmed_segment_moves():
    narrow = {"bandwidth": "20G", "calendar": [{"end": "+1050s", "bandwidth": "1G"}]}
    sim = simulate(("A-D", narrow), "A-B", "B-D", "A-C", "C-D")
    booking = book(sim, "A", "D", start=LATER, method="dar")
    assert paths(booking) == ["ABD", "AD"]
    sim.links["B-D"].cut()
    assert paths(current(sim, booking)) == ["ACD", "AD"]


def test_a_broken_booking_keeps_its_claims_and_returns():
    sim = simulate("A-B", "B-C")
    booking = book(sim, "A", "C", start=LATER)
    sim.links["B-C"].cut()
    assert current(sim, booking)["state"] == "broken"
    assert book(sim, "A", "B", start=LATER)["start"] == LATER + 100
    sim.links["B-C"].restore()
    assert plain(current(sim, booking)) == plain(booking)


def test_a_broken_booking_returns_when_a_stranger_frees_a_detour():
    sim = simulate("A-B", "B-C", "B-E", "E-C")
    booking = book(sim, "A", "C", start=LATER)
    stranger = book(sim, "E", "C", start=LATER)
    sim.links["B-C"].cut()
    assert current(sim, booking)["state"] == "broken"
    sim.call("E", "cancel", id=stranger["id"])
    assert paths(current(sim, booking)) == ["ABEC"]


def test_a_broken_booking_returns_when_what_blocks_it_has_passed():
    sim = simulate("A-B", "A-E", "E-B")
    booking = book(sim, "A", "B")
    book(sim, "E", "B", duration=3)
    sim.links["A-B"].cut()
    assert current(sim, booking)["state"] == "broken"
    sim.run_for(3.5)
    assert paths(current(sim, booking)) == ["AB", "AEB"]


@pytest.mark.parametrize("milliseconds", range(0, 20, 2))
def test_a_second_failure_during_the_repair(milliseconds):
    sim = simulate("A-B", "B-E", "A-C", "C-E", "A-D", "D-E")
    booking = book(sim, "A", "E", start=LATER)
    sim.links["B-E"].cut()
    sim.run_for(milliseconds / 1000)
    sim.links["C-E"].cut()
    moved = current(sim, booking)
    assert (paths(moved), moved["end"]) == (["ADE"], booking["end"])
    assert claimed_links(sim) == {"A-D", "D-E"}


def test_bookings_share_what_the_detour_has():
    sim = simulate("A-B", ("A-C", {"bandwidth": "1G"}), "C-B", "E-A")
    bookings = [book(sim, source, "B", G // 4, start=LATER) for source in "AE" * 5]
    sim.links["A-B"].cut()
    states = sorted(current(sim, booking)["state"] for booking in bookings)
    assert states == ["broken"] * 6 + ["scheduled"] * 4


def test_a_cancel_finds_its_way_around_a_cut():
    sim = simulate("A-B", "B-C", "C-D", ("A-D", {"bandwidth": "1G"}))
    booking = book(sim, "A", "D", start=LATER)
    sim.links["B-C"].cut()
    assert current(sim, booking)["state"] == "broken"
    sim.call("A", "cancel", id=booking["id"])
    assert claimed_links(sim) == set()


def test_a_cancel_waits_out_a_partition_and_a_restart():
    sim = simulate("A-B", "B-C", "C-D")
    booking = book(sim, "A", "D", start=LATER)
    sim.links["B-C"].cut()
    sim.call("A", "cancel", id=booking["id"])
    sim.kill("A")
    sim.start("A")
    assert problems(sim) == []
    assert claimed_links(sim) == {"C-D"}
    sim.links["B-C"].restore()
    sim.settle()
    assert claimed_links(sim) == set()


def test_a_cancel_wakes_only_the_bookings_that_it_could_help():
    sim = simulate("A-B", "A-E", "E-B")
    starts = LATER, LATER + 500
    early, late = (book(sim, "A", "B", start=start) for start in starts)
    blocker, _ = (book(sim, "E", "B", start=start) for start in starts)
    sim.links["A-B"].cut()
    sim.settle()
    sent = []
    sim.after_step.append(lambda _, output: output and sent.extend(output.messages.get("A-E", ())))
    sim.call("E", "cancel", id=blocker["id"])
    assert [current(sim, booking)["state"] for booking in (early, late)] == ["scheduled", "broken"]
    assert {message.demand.booking for message in sent if isinstance(message, Probe)} == {
        early["id"]
    }


def test_a_repair_keeps_to_the_limits_and_to_what_is_avoided():
    slow = {"delay": "9ms"}
    sim = simulate("A-Z", ("A-S", slow), "S-Z", "A-X", "X-Z", "A-B", "B-C", "C-Z")
    booking = book(sim, "A", "Z", start=LATER, limits={"delay": 3}, avoid=["X"])
    sim.links["A-Z"].cut()
    assert paths(current(sim, booking)) == ["ABCZ"]
    sim.links["B-C"].cut()
    assert current(sim, booking)["state"] == "broken"
    sim.call("A", "set_link", link="A-S", delay=2)
    assert paths(current(sim, booking)) == ["ASZ"]


def test_a_booking_leaves_a_link_that_has_grown_too_slow():
    sim = simulate("A-B", "B-Z", "A-C", ("C-Z", {"delay": "3ms"}))
    booking = book(sim, "A", "Z", start=LATER, limits={"delay": 4})
    sim.call("B", "set_link", link="B-Z", delay=3)
    stayed = current(sim, booking)
    assert (paths(stayed), stayed["segments"][0]["metrics"]["delay"]) == (["ABZ"], 4)
    sim.call("B", "set_link", link="B-Z", delay=3.001)
    assert paths(current(sim, booking)) == ["ACZ"]


def test_a_booking_with_two_segments_cut_comes_to_rest():
    sim = simulate(load_topology("square"))
    booking = book(sim, "A", "D", duration=3 * HOUR, method="dar")
    for link in ("B-D", "C-D"):
        sim.links[link].cut()
    sim.settle(timeout=2)
    assert current(sim, booking)["state"] == "broken"


def test_bookings_on_a_cut_link_share_one_search():
    sim = simulate("A-B", "B-C", "C-Z", "A-D", "D-E", "E-F", "F-Z")
    bookings = [book(sim, "A", "Z", G, start=LATER) for _ in range(5)]
    sent = record_messages(sim)
    sim.links["B-C"].cut()
    assert problems(sim) == []
    assert [paths(sim.call("A", "get", id=b["id"])) for b in bookings] == [["ADEFZ"]] * 5
    assert len({message.search for *_, message in sent if isinstance(message, Probe)}) == 1


def grid(side):
    rows = [(f"r{x}x{y}", f"r{x + 1}x{y}") for x in range(side - 1) for y in range(side)]
    return ["-".join(ends) for a, b in rows for ends in ((a, b), (flipped(a), flipped(b)))]


def flipped(name):
    return "r" + "x".join(name[1:].split("x")[::-1])


@pytest.mark.parametrize("fault", ["cut", "kill"])
def test_many_bookings_share_a_map_of_the_fault_and_search_no_further(fault):
    sim = simulate(*grid(9), settings={"protocols": []})
    sim.after_step.clear()
    ends = [(f"r{x}x4", f"r{far}x4") for x in range(4) for far in (6, 7, 8)]
    bookings = [book(sim, *pair, G // 10) for pair in ends]
    sent = record_messages(sim)
    sim.links["r4x4-r5x4"].cut() if fault == "cut" else sim.kill("r5x4")
    sim.settle()
    for old in bookings:
        new = sim.call(old["source"], "get", id=old["id"])
        hops = [len(booking["segments"][-1]["links"]) for booking in (old, new)]
        assert (new["state"], hops[1] - hops[0]) == ("active", 2)
    assert {message.path[0] for *_, message in sent if isinstance(message, Probe)} == {"r4x4"}


def test_a_map_that_leads_over_a_full_link_falls_back_on_a_search():
    sim = simulate("A-Z", "A-B", ("B-Z", {"bandwidth": "3G"}), "A-C", "C-D", "D-Z")
    bookings = [book(sim, "A", "Z", G) for _ in range(10)]
    sim.links["A-Z"].cut()
    ways = sorted(paths(current(sim, booking))[-1] for booking in bookings)
    assert ways == ["ABZ"] * 3 + ["ACDZ"] * 7
