"""The rules of the setup loop hold for a reserve, a modify and a repair alike."""

import pytest

from routerd.runtime.io import Storage
from routerd.sim.network import EPOCH

from support import HOUR, G, book, changes, paths, problems, refusal, simulate

LATER = EPOCH + HOUR
YEAR = 365 * 24 * HOUR


def look(sim, booking):
    assert problems(sim) == []
    return sim.call(booking["source"], "get", id=booking["id"])


def restarted(terms, late="A-C", **settings):
    """A booking's link is drained while its source is down, and the way round comes up late."""
    links = "A-B", "B-D", "B-X", "X-D", "A-C", "C-E", "E-D"
    sim = simulate(*links, settings=settings)
    booking, victim = book(sim, "A", "D", start=LATER, **terms), book(sim, "B", "X", start=LATER)
    assert paths(booking) == ["ABD"]
    for name in {"A", late[0]}:
        sim.kill(name)
    sim.call("B", "drain_link", link="B-D", start=LATER, end=LATER + 100)
    sim.links[late].cut()
    sim.settle()
    for name in sorted({"A", late[0]}):
        sim.start(name)
    return sim, booking, victim


@pytest.mark.parametrize("late", ["A-C", "C-E"])
@pytest.mark.parametrize("terms", [{"movable": True}, {"priority": 0, "preempt": True}])
def test_a_repair_does_nothing_final_while_a_link_is_starting(terms, late):
    sim, booking, victim = restarted(terms, late)
    sim.run_for(0.15)
    sim.links[late].restore()
    booking = look(sim, booking)
    assert (booking["state"], booking["start"], paths(booking)) == ("scheduled", LATER, ["ACED"])
    assert look(sim, victim) == victim


def test_waiting_for_a_dead_port_uses_up_no_tries():
    sim, booking, _ = restarted({"movable": True}, signal_timeout="15s")
    began = sim.time
    sim.run_for(14.5)
    assert sim.call("A", "get", id=booking["id"])["start"] == LATER
    assert look(sim, booking)["start"] == LATER + 100
    moved = next(event for event in sim.events if event.get("change") == "rescheduled")
    assert 15 <= moved["time"] - EPOCH - began < 15.5


@pytest.mark.parametrize("late", ["A-C", "C-E"])
def test_a_request_preempts_nobody_while_a_link_is_starting(late):
    sim, _, victim = restarted({}, late)
    sim.run_for(0.1)
    sim.schedule(sim.time + 0.5, sim.links[late].restore)
    terms = {"start": LATER, "priority": 0, "preempt": True, "avoid": ["B-D"]}
    sim.call("A", "cancel", id=sim.call("A", "bookings")[0]["id"])
    assert paths(book(sim, "A", "D", **terms)) == ["ACED"]
    assert look(sim, victim) == victim


@pytest.mark.parametrize("method", ["auto", "dar", "dmr", "rmcp", "samcra", "probe"])
def test_a_full_disk_is_routed_round(method):
    links = "A-B", "B-D", "A-C", "C-D", "A-E", "E-F", ("F-D", {"cost": 0})
    everything = {"protocols": ["ssm", "dmr", "link-state"], "rmcp_attempts": 20}
    cheap = [(link, {"cost": 0}) if link in ("A-E", "E-F") else link for link in links]
    sim = simulate(*cheap, settings=everything)
    booking = book(sim, "A", "D", G)
    sim.feed("C", Storage(is_full=True))
    sim.links["B-D"].cut()
    assert paths(look(sim, booking))[-1] == "AEFD"
    assert paths(book(sim, "A", "D", G, method=method)) == ["AEFD"]


def test_a_repair_goes_on_when_the_disk_in_its_way_has_room_again():
    sim = simulate("A-B", "B-D", "A-C", "C-D")
    booking = book(sim, "A", "D", G)
    sim.feed("C", Storage(is_full=True))
    sim.links["B-D"].cut()
    assert "router C has a full disk" in look(sim, booking)["history"][-1]["reason"]
    assert refusal(sim, "A", "D", G).code == "busy"
    assert refusal(sim, "A", "D", 11 * G).code == "no_capacity"
    sim.feed("C", Storage(is_full=False))
    assert look(sim, booking)["state"] == "active"


def test_a_booking_shrinks_though_a_hop_cannot_store():
    sim = simulate("A-B", "B-C")
    booking = book(sim, "A", "C")
    sim.feed("B", Storage(is_full=True))
    assert sim.call("A", "modify", id=booking["id"], bandwidth=G)["bandwidth"] == G
    assert problems(sim) == []


def test_no_limit_on_bookings_stops_one_that_exists():
    sim = simulate("A-Z", "A-B", "B-Z", "X-B", settings={"max_bookings": 5})
    bookings = [book(sim, "A", "Z", G) for _ in range(5)]
    for source in "XB":
        assert [book(sim, source, "Z", G // 10) for _ in range(5)]
    sim.links["A-Z"].cut()
    assert [paths(look(sim, booking))[-1] for booking in bookings] == ["ABZ"] * 5
    assert sim.call("A", "modify", id=bookings[0]["id"], bandwidth=2 * G)["state"] == "active"


def test_a_repair_goes_before_a_queued_modify_and_the_requests_ahead_of_it():
    sim = simulate("A-B", "B-Z", "A-C", "C-Z", "A-Y", settings={"protocols": []})
    booking = book(sim, "A", "Z", G)
    sim.after_step.clear()
    tickets = [
        sim.send("A", "reserve", destination="Y", bandwidth=1, duration=9) for _ in range(4000)
    ]
    tickets.append(sim.send("A", "modify", id=booking["id"], bandwidth=2 * G))
    sim.links["B-Z"].cut()
    sim.run_until(lambda: sim.routers()["A"].booking.repair.outcomes["moved"])
    assert sum(ticket in sim.answers for ticket in tickets) <= 128
    sim.run_until(lambda: tickets[-1] in sim.answers)
    assert changes(sim.answers[tickets[-1]]) == ["booked", "moved", "modified"]


def test_no_tombstone_outlasts_the_reserve_that_it_guards_against():
    sim = simulate("A-B", "B-C", "C-Z", "A-D", "D-E", "E-F", "F-Z", ("B-Z", {"bandwidth": 1}))
    booking = book(sim, "A", "Z", G, duration=YEAR)
    sim.kill("C")
    sim.settle()
    for more in range(1, 61):
        sim.call("A", "modify", id=booking["id"], bandwidth=G + more)
    sim.send("A", "modify", id=booking["id"], bandwidth=2 * G)
    sim.run_for(0.0015)
    sim.kill("A")
    sim.start("A")
    sim.settle()
    assert 0 < max(len(dump["tombstones"]) for dump in sim.dumps().values()) <= 1
    sim.call("A", "cancel", id=booking["id"])
    sim.run_for(4)
    assert problems(sim) == []
    assert [name for name, host in sim.hosts.items() if host.disk] == ["A", "C"]


def test_a_router_that_keeps_restarting_holds_no_request_up_for_ever():
    sim = simulate("A-Z", "A-B", "B-C")
    book(sim, "A", "Z", start=LATER)
    sim.links["B-C"].cut()
    ticket = None
    for _ in range(10):
        sim.kill("B")
        sim.start("B")
        sim.run_for(0.1)
        ticket = ticket or sim.send(
            "A", "reserve", destination="Z", bandwidth=G, duration=9, start=LATER
        )
        sim.run_for(1.9)
    assert ticket in sim.answers


@pytest.mark.parametrize("switching", [True, False])
def test_a_split_moves_as_a_whole_if_its_sound_part_cannot_be_signalled_again(switching):
    sim = simulate(("A-B", {"bandwidth": "6G"}), "B-Z", ("A-C", {"bandwidth": "4G"}), "C-Z", "A-Z")
    blocker = book(sim, "A", "Z")
    split = book(sim, "A", "Z", max_paths=2, switching=switching)
    sim.call("A", "cancel", id=blocker["id"])
    sim.feed("B", Storage(is_full=True))
    sim.links["C-Z"].cut()
    split = look(sim, split)
    assert (changes(split), paths(split)) == (["booked", "moved"], ["AZ"])
