import pytest

from routerd.model.errors import StoreError
from routerd.sim.network import EPOCH

from support import G, book, claimed_links, problems, simulate

LATER = EPOCH + 1000
LINE = "A-B", "B-C", "C-D"


def run_steps(sim, count):
    last = sim.steps + count
    sim.run_until(lambda: sim.steps >= last)


@pytest.mark.parametrize("victim", "ABD")
def test_a_crash_at_any_step_of_a_reserve_leaves_it_whole_or_gone(victim):
    steps, was_acknowledged = 0, False
    while not was_acknowledged:
        steps += 1
        sim = simulate(*LINE)
        ticket = sim.send("A", "reserve", destination="D", bandwidth=G, duration=100, start=LATER)
        run_steps(sim, steps)
        was_acknowledged = ticket in sim.answers
        sim.kill(victim)
        sim.start(victim)
        assert problems(sim) == []
        stands = [booking["state"] for booking in sim.call("A", "bookings")] == ["scheduled"]
        assert claimed_links(sim) == (set(LINE) if stands else set())
        assert stands or not was_acknowledged
    assert steps > 20


def test_a_restarted_hop_still_honours_its_claims():
    sim = simulate("A-B", "B-C")
    booking = book(sim, "A", "C", start=LATER)
    sim.kill("B")
    sim.settle()
    sim.start("B")
    assert book(sim, "B", "C", start=LATER, latest_start=LATER + 200)["start"] == LATER + 100
    assert sim.call("A", "get", id=booking["id"]) == booking


def test_a_hop_that_lost_its_disk_gets_its_claims_back():
    sim = simulate(*LINE)
    booking = book(sim, "A", "D", start=LATER)
    sim.kill("C")
    sim.hosts["C"].disk.clear()
    sim.after_step.clear()  # They would rightly object.
    sim.start("C")
    assert problems(sim) == []
    assert sim.call("A", "get", id=booking["id"]) == booking


def test_a_claim_that_is_never_confirmed_lapses():
    sim = simulate(*LINE)
    sim.send("A", "reserve", destination="D", bandwidth=G, duration=100)
    sim.run_until(lambda: not sim.routers()["C"].ledger.idle)
    sim.kill("A")
    sim.run_for(1)
    assert "C-D" in claimed_links(sim)
    sim.settle()
    assert claimed_links(sim) == set()


def test_a_whole_network_restarts_without_moving_anything():
    sim = simulate("A-B", "B-D", "A-C", "C-D")
    booking = book(sim, "A", "D", start=LATER)
    for name in "ABCD":
        sim.kill(name)
    for name in "ACDB":
        sim.start(name)
        sim.run_for(0.3)
    assert problems(sim) == []
    assert sim.call("A", "get", id=booking["id"]) == booking


def test_clocks_a_few_seconds_apart_do_no_harm():
    sim = simulate("A-B", "B-C", "A-D", "D-C")
    for host, skew in zip(sim.hosts.values(), (-3, 3, 0, 2), strict=True):
        host.skew_seconds = skew
    booking = book(sim, "A", "C", duration=30)
    sim.run_for(12)
    sim.links["B-C"].cut()
    assert problems(sim) == []
    assert sim.call("A", "get", id=booking["id"])["segments"][-1]["path"] == ["A", "D", "C"]


def test_a_router_refuses_a_config_that_its_bookings_do_not_fit():
    sim = simulate("A-B")
    book(sim, "A", "B")
    sim.kill("A")
    links = sim.hosts["A"].config.links
    links[0] = links[0].model_copy(update={"bandwidth": G})
    with pytest.raises(StoreError, match="more bookings than link 'A-B'"):
        sim.start("A")
