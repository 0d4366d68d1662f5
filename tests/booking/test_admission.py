"""Requests with known answers. Times count from a base in the future."""

import pytest

from routerd import RequestError, load_topology
from routerd.booking.lifecycle.setup import MAX_IN_FLIGHT
from routerd.sim.network import EPOCH

from support import HOUR, G, book, claimed_links, paths, problems, simulate

BASE = EPOCH + 1000


@pytest.fixture(params=["dar", "auto"])
def method(request):
    return request.param


def window(first, last):
    return {"start": BASE + first, "latest_start": BASE + last}


def race(sim, method, pairs, last):
    request = {"bandwidth": 10 * G, "duration": 100, "method": method, **window(100, last)}
    tickets = [sim.send(near, "reserve", destination=far, **request) for near, far in pairs]
    sim.settle(timeout=600)
    assert problems(sim) == []
    outcomes = [sim.answers[ticket] for ticket in tickets]
    starts = sorted(o["start"] - BASE for o in outcomes if isinstance(o, dict))
    return starts, [o.code for o in outcomes if isinstance(o, RequestError)]


def test_dar_paper_section_4_1():
    sim = simulate(load_topology("square"))
    booking = book(sim, "A", "D", duration=3 * HOUR, method="dar")
    assert (booking["start"], booking["state"]) == (EPOCH, "active")
    assert paths(booking) == ["ABCD", "ABD"]
    assert [segment["end"] - EPOCH for segment in booking["segments"]] == [2 * HOUR, 3 * HOUR]
    assert problems(sim) == []


@pytest.mark.parametrize("seed", range(6))
def test_race(method, seed):
    links = "A-C", "B-C", "C-D"
    sim = simulate(*links, seed=seed, jitter=0.002 * seed)
    assert race(sim, method, ["AD", "BD"], last=200) == ([100, 200], [])
    sim = simulate(*links, seed=seed, jitter=0.002 * seed)
    assert race(sim, method, ["AD", "BD"], last=100) == ([100], ["no_capacity"])
    assert len(claimed_links(sim)) == 2, "the loser holds nothing"


@pytest.mark.parametrize("seed", range(6))
def test_two_requests_that_block_each_other_do_not_both_lose(method, seed):
    """On a ring that is full one way round, each takes first the link that the other needs last."""
    sim = simulate("A-B", "B-C", "C-D", "D-A", seed=seed)
    for near, far in ("BA", "CB", "DC", "AD"):
        book(sim, near, far, **window(100, 100))
    assert race(sim, method, ["AD", "CB"], last=100) == ([100], ["no_capacity"])


def test_a_crowd_gets_consecutive_starts(method):
    sim = simulate("A-C", "B-C", "C-D", jitter=0.002)
    assert race(sim, method, ["AD", "BD"] * 10, last=10**6) == (list(range(100, 2100, 100)), [])


@pytest.mark.parametrize(("duration", "start"), [(100, 200), (101, 400)])
def test_touching(method, duration, start):
    sim = simulate("A-B")
    for full in (100, 300):
        book(sim, "A", "B", **window(full, full))
    booking = book(sim, "A", "B", duration=duration, method=method, **window(100, 500))
    assert booking["start"] == BASE + start


def test_peak_not_sum(method):
    sim = simulate("A-B")
    for start in (100, 200):
        book(sim, "A", "B", 6 * G, **window(start, start))
    assert book(sim, "A", "B", 4 * G, 200, method=method, **window(100, 100))["start"] == BASE + 100


def test_each_direction_has_its_own_calendar(method):
    sim = simulate("A-B")
    starts = [book(sim, *ends, method=method, start=BASE)["start"] for ends in ("AB", "BA")]
    assert starts == [BASE, BASE]


def test_parallel_links_are_separate(method):
    sim = simulate(("A-B", {"id": "L1"}), ("A-B", {"id": "L2", "bandwidth": "4G"}))
    wide, thin = (book(sim, "A", "B", b * G, method=method, **window(0, 0)) for b in (10, 4))
    assert [b["segments"][0]["links"] for b in (wide, thin)] == [["L1"], ["L2"]]
    sim.links["L2"].cut()
    assert problems(sim) == []
    assert sim.call("A", "get", id=wide["id"]) == wide
    assert sim.call("A", "get", id=thin["id"])["state"] == "broken"


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"start": EPOCH - 200, "latest_start": EPOCH - 100}, "latest_start"),
        (window(200, 100), "latest_start"),
        ({"duration": 0}, "duration"),
        ({"destination": "A"}, "destination"),
        ({"start": BASE * 1000}, "start"),
        ({"latest_start": BASE * 1000}, "latest_start"),
        ({"bandwidth": 0}, "bandwidth"),
        ({"bandwidth": "10G"}, "bandwidth"),
        ({"bandwidth": True}, "bandwidth"),
        ({"bandwidth": None}, "bandwidth"),
        ({"duration": 1.5}, "duration"),
        ({"method": "magic"}, "method"),
        ({"bandwith": G}, "bandwith"),
        ({"limits": {"dealy": 0}}, "limits.dealy"),
        ({"limits": {"delay": -1}}, "limits.delay"),
        ({"limits": {"delay": float("nan")}}, "limits.delay"),
        ({"limits": {"loss": 2}}, "limits.loss"),
        ({"limits": {"hops": 1.5}}, "limits.hops"),
        ({"limits": {"bandwidth": 1}}, "limits.bandwidth"),
        ({"limits": {"delay": 9}, "method": "dar"}, "limits"),
        ({"method": "probe-cost"}, "limits"),
        ({"avoid": ["B"]}, "avoid"),
        ({"avoid": "C"}, "avoid"),
        ({"priority": 8}, "priority"),
        ({"hold": 0}, "hold"),
        ({"key": ""}, "key"),
        ({"max_paths": 17}, "max_paths"),
        ({"max_paths": 2, "method": "dmr"}, "max_paths"),
        ({"preempt": True, "method": "dar"}, "preempt"),
        ({"bidirectional": True, "method": "probe"}, "bidirectional"),
        ({"refinements": ["predecessor-sets"]}, "refinements"),
        ({"refinements": ["luck"], "method": "probe"}, "refinements"),
    ],
)
def test_nonsense(change, field):
    sim = simulate("A-B")
    with pytest.raises(RequestError) as raised:
        sim.call("A", "reserve", **{"destination": "B", "bandwidth": G, "duration": 100} | change)
    assert (raised.value.code, raised.value.message.partition(":")[0]) == ("invalid", field)
    assert not any(host.disk for host in sim.hosts.values())


def test_a_past_start_means_now_and_defaults_may_be_spelt_out():
    booking = book(simulate("A-B"), "A", "B", start=5, switching=True, priority=7, hold=None)
    assert booking["start"] == EPOCH


def test_refusals_tell_their_causes_apart(method):
    sim = simulate("A-Berlin", "Berlin-C")
    sim.links["Berlin-C"].cut()
    sim.settle()
    for destination, bandwidth, expected in (
        ("Berlin", 11 * G, "has 11G free.*no_capacity"),
        ("C", G, "no path leads from A to C .*no_route"),
        ("berln", G, "did you mean 'Berlin'.*no_route"),
    ):
        with pytest.raises(RequestError, match=expected):
            book(sim, "A", destination, bandwidth, method=method)


def test_bandwidth_can_be_booked_again_straight_after_a_cancel():
    sim = simulate("A-B", "B-C", "C-D", "E-C", jitter=0.01)
    request = {"destination": "D", "bandwidth": 10 * G, "duration": 100, **window(0, 0)}
    for source in "AEAE":
        booking = sim.call(source, "reserve", **request)
        assert sim.call(source, "cancel", id=booking["id"])["state"] == "cancelled"


def test_a_booking_turns_active_and_finishes_on_time():
    sim = simulate("A-B")
    booking = book(sim, "A", "B", duration=3, start=EPOCH + 2)
    sim.run_for(16)
    changes = [(e["change"], e["time"] - EPOCH) for e in sim.events if e["type"] == "booking"]
    assert changes[1:] == [("active", pytest.approx(2)), ("finished", pytest.approx(5))]
    assert list(sim.hosts["A"].disk) == [("booking", booking["id"])]
    with pytest.raises(RequestError, match="already finished"):
        sim.call("A", "cancel", id=booking["id"])


def test_a_source_that_keeps_losing_races_is_not_turned_away():
    near, far = ("A-X", {"delay": "50ms"}), ("B-X", {"delay": "400ms"})
    sim = simulate(near, far, ("X-D", {"delay": "50ms"}), settings={"hello_interval": "5s"})
    sim.after_step.clear()
    starts, refusals = race(sim, "auto", ["AD"] * 80 + ["BD"], last=10**6)
    assert (starts, refusals) == (list(range(100, 8200, 100)), [])


def test_a_path_slower_than_the_timeout_can_be_booked(method):
    sim = simulate("A-B", "B-C", defaults={"delay": "2s"}, settings={"hello_interval": "5s"})
    assert book(sim, "A", "C", start=BASE, method=method)["start"] == BASE


def test_a_request_whose_window_passes_in_the_queue_is_refused():
    sim = simulate(("A-B", {"delay": "1s"}))
    request = {"destination": "B", "bandwidth": 1, "duration": 1, "latest_start": sim.second}
    tickets = [sim.send("A", "reserve", **request) for _ in range(MAX_IN_FLIGHT + 1)]
    sim.settle()
    assert "window passed" in sim.answers[tickets[-1]].message


def test_a_destination_that_restarts_during_a_search_is_not_counted_twice():
    gap = {"calendar": [{"start": "+1050s", "end": "+1100s", "bandwidth": "0G"}]}
    sim = simulate(("A-D", gap), ("A-B", {"delay": "200ms"}), "B-D", defaults={"delay": "1ms"})
    ticket = sim.send("A", "reserve", destination="D", bandwidth=G, duration=100, **window(0, 0))
    sim.run_until(lambda: sim.routers()["D"].booking.probing.searches)
    sim.run_for(0.05)
    sim.kill("D")
    sim.start("D")
    assert problems(sim) == []
    assert [s["end"] - s["start"] for s in sim.answers[ticket]["segments"]] == [100]


def test_a_burst_for_this_very_second_is_booked_where_it_all_fits():
    sim = simulate("A-B", "B-Z", "A-C", "C-Z", defaults={"delay": "20ms"})
    request = {"destination": "Z", "bandwidth": G // 2, "duration": 100, "latest_start": EPOCH}
    tickets = [sim.send("A", "reserve", **request) for _ in range(40)]
    assert problems(sim) == []
    assert {sim.answers[ticket]["start"] for ticket in tickets} == {EPOCH}


def test_a_link_that_has_just_improved_counts_before_the_news_has_spread():
    sim = simulate(("A-D", {"cost": 5}), "A-B", ("B-C", {"delay": "9ms"}), ("C-D", {"cost": 100}))
    book(sim, "A", "D", start=BASE)
    sim.send("C", "set_link", link="C-D", cost=1)
    assert book(sim, "A", "D", start=BASE, limits={"cost": 5})["start"] == BASE


@pytest.mark.parametrize(("returns", "start"), [(True, BASE), (False, BASE + 100)])
def test_a_source_that_has_just_started_waits_for_its_links(returns, start):
    sim = simulate("A-B", "A-C", "C-B")
    book(sim, "A", "B", start=BASE)
    sim.kill("A")
    sim.links["A-C"].cut()
    sim.start("A")
    sim.run_for(0.1)
    if returns:
        sim.schedule(sim.time + 0.2, sim.links["A-C"].restore)
    assert book(sim, "A", "B", start=BASE)["start"] == start
