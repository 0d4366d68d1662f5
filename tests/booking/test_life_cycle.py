"""Holds, keys and modifications. Times count from a base in the future."""

import pytest

from routerd import RequestError
from routerd.booking.lifecycle.registry import MAX_HISTORY
from routerd.runtime.io import Storage
from routerd.sim.network import EPOCH

from support import G, book, changes, claimed_links, paths, problems, refusal, simulate

BASE = EPOCH + 1000
EXACTLY = {"start": BASE, "latest_start": BASE}
LINE = "A-B", "B-C", "C-D"


def act(sim, method, booking, **fields):
    outcome = sim.call(booking["source"], method, id=booking["id"], **fields)
    assert problems(sim) == []
    return outcome


def code_of(sim, method, booking, **fields):
    with pytest.raises(RequestError) as raised:
        act(sim, method, booking, **fields)
    assert problems(sim) == []
    return raised.value.code


def test_a_hold_keeps_rivals_out_and_a_commit_makes_it_stand():
    sim = simulate(*LINE)
    held = book(sim, "A", "D", hold=5, **EXACTLY)
    assert (held["state"], refusal(sim, "B", "C", **EXACTLY).code) == ("held", "no_capacity")
    committed = act(sim, "commit", held)
    assert (committed["state"], committed["held_until"]) == ("scheduled", None)
    sim.run_for(10)
    assert act(sim, "commit", held) == committed


def test_late_commit():
    sim = simulate(*LINE)
    late = book(sim, "A", "D", hold=5, **EXACTLY)
    sim.run_for(4.9)
    assert act(sim, "get", late)["state"] == "held"
    sim.run_for(1.2)
    rival = book(sim, "A", "D", **EXACTLY)
    assert code_of(sim, "commit", late) == "conflict"
    assert (act(sim, "get", late)["state"], act(sim, "get", rival)) == ("expired", rival)


@pytest.mark.parametrize("fault", ["restart", "cut"])
def test_a_hold_expires_whatever_happens_meanwhile(fault):
    sim = simulate(*LINE)
    held = book(sim, "A", "D", hold=2, **EXACTLY)
    sim.kill("A") if fault == "restart" else sim.links["B-C"].cut()
    sim.run_for(4)
    sim.start("A") if fault == "restart" else sim.links["B-C"].restore()
    assert (act(sim, "get", held)["state"], claimed_links(sim)) == ("expired", set())


@pytest.mark.parametrize("how", ["refused at the last hop", "cancelled while held", "after a cut"])
def test_leak(how):
    sim = simulate(*LINE, ("A-D", {"bandwidth": "1G"}))
    if how == "refused at the last hop":
        booking = book(sim, "C", "D", **EXACTLY)
        refusal(sim, "A", "D", **EXACTLY)
    else:
        booking = book(sim, "A", "D", hold=60 if "held" in how else None, **EXACTLY)
    if how == "after a cut":
        sim.links["B-C"].cut()
    act(sim, "cancel", booking)
    assert claimed_links(sim) == set()


def test_lost_reply():
    sim = simulate(*LINE)
    request = {"destination": "D", "bandwidth": G, "duration": 9, "latest_start": EPOCH, "key": "k"}
    tickets = [sim.send("A", "reserve", **request) for _ in range(2)]
    other = sim.send("A", "reserve", **request | {"duration": 10})
    sim.run_for(3)
    first, second = (sim.answers[ticket] for ticket in tickets)
    assert (first, sim.answers[other].code) == (second, "conflict")
    sim.kill("A")
    sim.start("A")
    assert sim.call("A", "reserve", **request, priority=7) == first
    assert refusal(sim, "A", "D", key="k").code == "conflict"
    assert len(sim.call("A", "bookings")) == 1


def test_a_key_is_free_again_after_a_refusal():
    sim = simulate("A-B")
    assert refusal(sim, "A", "B", 11 * G, key="k").code == "no_capacity"
    assert book(sim, "A", "B", key="k")["key"] == "k"


def test_modify_counts_itself():
    sim = simulate("A-B")
    booking = book(sim, "A", "B", 8 * G, start=BASE)
    for rate in (6, 10):
        assert act(sim, "modify", booking, bandwidth=rate * G)["bandwidth"] == rate * G
    before = act(sim, "get", booking)
    assert code_of(sim, "modify", booking, bandwidth=11 * G) == "no_capacity"
    assert act(sim, "get", booking) == before
    assert before["history"][-1]["reason"] == "a client changed bandwidth from 6G to 10G"
    reason = act(sim, "modify", booking, limits={"delay": 20})["history"][-1]["reason"]
    assert reason == "a client changed limits from none to delay 20ms"


def test_a_modification_keeps_its_start_and_its_path_if_it_can():
    sim = simulate("A-Z", "A-B", "B-Z")
    blocker, booking = (book(sim, "A", "Z", start=BASE) for _ in "ab")
    act(sim, "cancel", blocker)
    longer = act(sim, "modify", booking, duration=150)
    assert (longer["start"], longer["end"], paths(longer)) == (BASE, BASE + 150, ["ABZ"])
    assert paths(act(sim, "modify", booking, avoid=["B"])) == ["AZ"]
    book(sim, "A", "Z", start=BASE + 150)
    assert code_of(sim, "modify", booking, duration=151) == "no_capacity"
    moved = act(sim, "modify", booking, start=BASE + 50)
    assert (moved["start"], moved["end"]) == (BASE + 250, BASE + 400)


def test_a_booking_under_way_keeps_its_past():
    sim = simulate(("A-Z", {"bandwidth": "5G"}), "A-B", "B-Z")
    booking = book(sim, "A", "Z", 4 * G)
    sim.run_for(5)
    wider = act(sim, "modify", booking, bandwidth=8 * G)
    assert [(s["end"] - EPOCH, s["path"]) for s in wider["segments"]] == [
        (5, [*"AZ"]),
        (100, [*"ABZ"]),
    ]
    assert code_of(sim, "modify", booking, start=BASE) == "conflict"
    assert code_of(sim, "modify", booking, duration=3) == "invalid"
    assert code_of(sim, "modify", booking) == "invalid"
    assert code_of(sim, "modify", booking, limits={"risk": 1}) == "invalid"


def test_a_modification_can_mend_a_broken_booking():
    sim = simulate("A-Z", ("A-B", {"bandwidth": "2G"}), "B-Z")
    booking = book(sim, "A", "Z", start=BASE)
    sim.links["A-Z"].cut()
    assert problems(sim) == []
    assert act(sim, "modify", booking, bandwidth=2 * G)["state"] == "scheduled"


@pytest.mark.parametrize("milliseconds", range(0, 14, 2))
def test_a_cancel_overtakes_a_modification(milliseconds):
    sim = simulate(*LINE)
    booking = book(sim, "A", "D", G, start=BASE)
    sim.send("A", "modify", id=booking["id"], bandwidth=2 * G)
    sim.run_for(milliseconds / 1000)
    assert (act(sim, "cancel", booking)["state"], claimed_links(sim)) == ("cancelled", set())


def test_the_history_says_what_happened_and_why_and_stays_short():
    sim = simulate("A-B", "B-Z", "A-C", "C-Z")
    booking = book(sim, "A", "Z", duration=5, hold=9, start=EPOCH + 3)
    act(sim, "commit", booking)
    for link in ("B-Z", "C-Z"):
        sim.links[link].cut()
        sim.settle()
    sim.links["C-Z"].restore()
    sim.run_for(9)
    assert [(h["change"], h["reason"]) for h in act(sim, "get", booking)["history"][2:]] == [
        ("moved", "link B-Z is down"),
        ("broken", "link C-Z is down, and no other path fits"),
        ("restored", "its paths are sound again"),
        ("active", "its start came"),
        ("finished", "its end came"),
    ]
    busy = book(sim, "A", "C", G, start=BASE)
    for rate in range(MAX_HISTORY):
        last = sim.call("A", "modify", id=busy["id"], bandwidth=rate + 1)
    assert changes(last) == ["booked"] + ["modified"] * (MAX_HISTORY - 1)


def test_a_router_holds_so_many_bookings_and_forgets_the_oldest_closed_ones():
    sim = simulate("A-B", "B-C", "X-B", settings={"max_bookings": 2, "keep_closed": 2})
    sim.after_step.clear()
    first, second = (book(sim, "A", "C", G, key=key) for key in "ab")
    assert "max_bookings of 2" in refusal(sim, "A", "B", G).message
    assert "on link B-C" in refusal(sim, "X", "C", G).message
    assert book(sim, "B", "C", G)["state"] == "active"
    for booking in (first, second):
        act(sim, "cancel", booking)
    act(sim, "cancel", book(sim, "A", "C", G))
    assert code_of(sim, "get", first) == "not_found"
    assert len(sim.hosts["A"].disk) == 2
    assert book(sim, "A", "C", 2 * G, key="a")["id"] != first["id"]


@pytest.mark.parametrize("method", ["auto", "probe"])
@pytest.mark.parametrize("full", "AB")
def test_a_full_disk_refuses_bookings_and_lets_others_go(full, method):
    sim = simulate("A-B", "B-C")
    booking = book(sim, "A", "C", G)
    sim.feed(full, Storage(is_full=True))
    error = refusal(sim, "A", "C", G, method=method)
    assert (error.code, "disk" in error.message) == ("busy", True)
    assert sim.call("A", "trace", destination="C")["ok"]
    act(sim, "cancel", booking)
    sim.feed(full, Storage(is_full=False))
    assert book(sim, "A", "C", method=method)["state"] == "active"


def test_a_hold_whose_end_passes_while_it_is_made():
    sim = simulate(("A-B", {"delay": "40ms"}))
    sim.run_for(0.95 - sim.time)
    assert book(sim, "A", "B", duration=1, hold=30)["state"] == "expired"
