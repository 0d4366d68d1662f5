"""A weaker booking's detour yields to a stronger booking that was harmed before it was taken."""

import pytest

from repair_cases import Simulated, strongest_first
from support import G, book, changes, paths, problems, simulate


def states(sim, *bookings):
    assert problems(sim) == []
    return [sim.call(b["source"], "get", id=b["id"])["state"] for b in bookings]


def two_ways_in(far="50ms", **keys):
    """S and W each have a link of their own to M, and Q-D is the one detour."""
    wide, slow = {"bandwidth": "30G"}, {"delay": far}
    sim = simulate(("S-M", slow), "W-M", ("M-D", wide), ("S-Q", slow), "W-Q", "Q-D", **keys)
    blocker = book(sim, "Q", "D")
    strong, weak = book(sim, "S", "D", priority=0), book(sim, "W", "D")
    sim.call("Q", "cancel", id=blocker["id"])
    sim.settle()
    return sim, strong, weak


@pytest.mark.parametrize("delay", ["0ms", "1ms", "50ms", "300ms"])
def test_at_any_link_delay(delay):
    strongest_first(Simulated, delay)


@pytest.mark.parametrize("fault", ["cut", "silent cut", "kill", "drain"])
@pytest.mark.parametrize("seed", range(3))
def test_after_any_fault(fault, seed):
    sim, strong, weak = two_ways_in(seed=seed, jitter=0.02)
    if fault == "kill":
        sim.kill("M")
    elif fault == "drain":
        sim.call("M", "drain_link", link="M-D", end=sim.second + 1000)
    else:
        sim.links["M-D"].cut(silent=fault != "cut")
    assert states(sim, strong, weak) == ["active", "broken"]


def test_a_source_that_was_down_at_the_fault_still_goes_first():
    sim, strong, weak = two_ways_in()
    sim.kill("S")
    sim.links["M-D"].cut()
    sim.run_for(5)
    assert states(sim, weak) == ["active"]
    sim.start("S")
    assert states(sim, strong, weak) == ["active", "broken"]
    history = sim.call("W", "get", id=weak["id"])["history"]
    assert "the repair of a stronger booking needed link Q-D" in history[-1]["reason"]


def test_a_detour_does_not_yield_to_a_booking_that_was_harmed_afterwards():
    sim, strong, weak = two_ways_in()
    sim.links["W-M"].cut()
    sim.run_for(2)
    sim.links["M-D"].cut()
    assert states(sim, strong, weak) == ["broken", "active"]


def test_a_booking_that_no_fault_has_moved_never_yields():
    sim = simulate("A-Z", "A-B", "B-Z")
    strong, weak = book(sim, "A", "Z", priority=0), book(sim, "B", "Z")
    sim.links["A-Z"].cut()
    assert states(sim, strong, weak) == ["broken", "active"]


def test_nobody_yields_where_a_longer_path_is_free():
    links = "A-Z", {"bandwidth": "20G"}
    sim = simulate(("S-A", {"delay": "50ms"}), links, "A-B", "B-Z", "A-C", "C-D", "D-Z")
    weak, strong = book(sim, "A", "Z"), book(sim, "S", "Z", priority=0)
    sim.links["A-Z"].cut()
    assert states(sim, strong, weak) == ["active", "active"]
    weak = sim.call("A", "get", id=weak["id"])
    assert (changes(weak), paths(weak)[-1]) == (["booked", "moved"], "ABZ")


def test_the_detour_goes_to_the_strongest_of_many():
    sources = [(f"{name}-A", {"delay": f"{7 * (8 - at)}ms"}) for at, name in enumerate("STUVWXYR")]
    sim = simulate(*sources, ("A-Z", {"bandwidth": "30G"}), "A-B", "B-Z", seed=1, jitter=0.01)
    bookings = [book(sim, s, "Z", 3 * G, priority=rank) for rank, s in enumerate("STUVWXYR")]
    sim.links["A-Z"].cut()
    assert states(sim, *bookings) == ["active"] * 3 + ["broken"] * 5


@pytest.mark.parametrize(("router", "skew"), [("M", 3), ("W", -3), ("K", -3), ("S", 3)])
def test_with_clocks_that_differ(router, skew):
    sim = simulate(
        "S-M", "M-D", "W-K", "K-D", ("S-P", {"delay": "30ms"}), "P-Q", "W-Q", "Q-R", "R-D"
    )
    sim.hosts[router].skew_seconds = skew
    sim.run_for(8)
    strong, weak = book(sim, "S", "D", priority=0), book(sim, "W", "D")
    for link in ("M-D", "K-D"):
        sim.links[link].cut()
    assert states(sim, strong, weak) == ["active", "broken"]


@pytest.mark.parametrize("switching", [True, False])
def test_a_flap_does_not_cost_a_booking_its_path_for_the_sake_of_an_equal(switching):
    sim = simulate("A-B", "B-C", "A-D", "B-D")
    own, other = book(sim, "A", "C", switching=switching), book(sim, "A", "D")
    sim.links["A-D"].cut()
    sim.run_for(2)
    sim.links["B-C"].cut()
    assert states(sim, own, other) == ["broken", "active"]
    sim.links["B-C"].restore()
    assert states(sim, own, other) == ["active", "broken"]


def test_a_booking_that_has_returned_to_its_own_claims_does_not_yield():
    sim = simulate("A-B", "B-C", "A-D", "B-D")
    weak, strong = book(sim, "A", "C"), book(sim, "A", "D", priority=0)
    for link in ("A-D", "B-D"):
        sim.links[link].cut()
    sim.run_for(2)
    sim.kill("C")
    sim.start("C")
    assert states(sim, weak, strong) == ["active", "broken"]
    sim.links["B-D"].restore()
    assert states(sim, weak, strong) == ["active", "broken"]
