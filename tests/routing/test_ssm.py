from random import Random

import pytest

from routerd import load_topology
from routerd.model.spans import FOREVER
from routerd.routing import loop_free, ssm
from routerd.runtime.io import Received
from routerd.sim.invariants import InvariantError
from routerd.sim.network import EPOCH
from routerd.wire.entries import ENTRY_STRUCT
from routerd.wire.messages import TableUpdate

from support import HOUR, G, book, problems, record_messages, simulate


def table(sim, router, destination):
    slots = sim.call(router, "routes", destination=destination)["ssm"]
    return [(slot["end"], slot["bandwidth"] // G, slot["next_hop"]) for slot in slots]


def slots(sim):
    sim.run_for(1)
    return {len(router.tables.ssm.table) for router in sim.routers().values()}


def test_dar_paper_table_1():
    sim = simulate(load_topology("square"))
    assert table(sim, "B", "D") == [(EPOCH + 2 * HOUR, 10, "C"), (None, 20, "D")]
    assert table(sim, "D", "B") == [(EPOCH + 2 * HOUR, 10, "C"), (None, 20, "B")]
    # The paper prints 20 for the second slot, but A-B carries only 10.
    assert table(sim, "A", "D") == [(None, 10, "B")]


@pytest.mark.parametrize("seed", range(5))
def test_dar_paper_lemma_2(seed):
    sim = simulate(load_topology("line"), seed=seed, jitter=0.01)
    end = book(sim, "C", "D", 2 * G)["end"]
    for router, next_hop in ("AB", "BC", "CD"):
        assert table(sim, router, "D") == [(end, 1, next_hop), (None, 3, next_hop)]


def test_dar_paper_lemma_2_loops_under_plain_bellman_ford(monkeypatch):
    sim = simulate(load_topology("line"))
    monkeypatch.setattr(loop_free, "is_feasible", lambda heard, _: heard < loop_free.UNREACHABLE)
    with pytest.raises(InvariantError, match=r"a loop to D .* C B C"):
        book(sim, "C", "D", 2 * G)


def test_slots_split_merge_and_expire():
    sim = simulate("A-B", "B-C")
    assert slots(sim) == {1}
    booking = book(sim, "A", "C", start=sim.second + 100)
    assert slots(sim) == {3}
    sim.call("A", "cancel", id=booking["id"])
    assert slots(sim) == {1}
    book(sim, "A", "C", duration=2, start=sim.second + 2)
    assert slots(sim) == {3}
    sim.run_for(15)
    assert slots(sim) == {1}
    assert problems(sim) == []


def test_partition_recovery_and_restart():
    sim = simulate("A-B", "B-C", "C-A", "C-D", jitter=0.005)
    sim.links["C-D"].cut(silent=True)
    assert problems(sim) == []
    assert table(sim, "A", "D") == [(None, 0, None)]
    sim.kill("C")
    sim.start("C")
    sim.links["C-D"].restore()
    assert problems(sim) == []
    assert table(sim, "A", "D") == [(None, 10, "C")]


@pytest.mark.parametrize("few", [0, 1000], ids=["on arrays", "cell by cell"])
def test_many_slots_in_many_small_batches(monkeypatch, few):
    monkeypatch.setattr(loop_free, "FEW_CELLS", few)
    monkeypatch.setattr(ssm, "FEW_ENTRIES", few)
    monkeypatch.setattr(ssm, "BATCH_CELLS", 100)
    sim, random = simulate("A-B", "B-C", "C-D", "D-A", "A-C", jitter=0.002), Random(0)
    for _ in range(40):
        source, destination = random.sample("ABCD", 2)
        start, duration = sim.second + random.randint(100, 2000), random.randint(1, 400)
        sim.send(
            source, "reserve", destination=destination, bandwidth=G, duration=duration, start=start
        )
    sim.run_for(0.05)
    sim.links["A-C"].cut()
    sim.kill("D")
    sim.start("D")
    assert problems(sim) == []
    assert min(slots(sim)) > 30


def test_a_booking_does_not_wait_for_throttled_tables():
    sim = simulate("A-B", "B-C", settings={"routing_cpu": 0.0001})
    for router in sim.routers().values():
        router.tables.pacer.give_way()
        router.tables.pacer.charge(1)
    request = {"destination": "C", "bandwidth": 10 * G, "duration": 100, "start": EPOCH + 100}
    starts = [sim.call("A", "reserve", **request)["start"] - EPOCH for _ in range(3)]
    assert starts == [100, 200, 300]
    assert table(sim, "A", "C") == [(None, 10, "B")], "the table has yet to see any of them"


def test_the_present_fails_over_while_the_future_is_throttled():
    sim = simulate("A-B", "B-C", ("A-C", {"bandwidth": "1G"}))
    end = book(sim, "B", "A", G, start=EPOCH + 100)["end"]
    for router in sim.routers().values():
        router.tables.pacer.give_way()
        router.tables.pacer.charge(1)
    sim.links["B-C"].cut()
    sim.run_for(0.1)
    assert table(sim, "B", "C") == [(end - 100, 1, "A"), (None, 0, None)]
    assert problems(sim) == []


def test_a_stream_of_bookings_shares_its_batches():
    sim = simulate("A-B", "B-C")
    sent = record_messages(sim)
    for number in range(50):
        sim.call(
            "A", "reserve", destination="C", bandwidth=G, duration=9, start=EPOCH + 99 * number + 99
        )
    assert problems(sim) == []
    assert 0 < sum(isinstance(message, TableUpdate) for *_, message in sent) < 40


def test_a_router_lists_the_next_hops_that_a_cut_changed():
    sim = simulate("A-B", "B-C", "A-C")
    since = sim.call("A", "status")["time"]
    assert sim.call("A", "changes", since=since + 1) == []
    sim.run_for(2)
    sim.links["A-C"].cut()
    sim.settle()
    changes = sim.call("A", "changes", since=since + 1)
    turns = [change["links"]["C"] for change in changes if "C" in change["links"]]
    assert (turns[0][0], turns[-1][1]) == ("A-C", "A-B")
    assert all("B" not in change["links"] for change in changes)
    assert {change["table"] for change in changes} == {"ssm", "vectors"}


@pytest.mark.parametrize("copies", [1, 100])
@pytest.mark.parametrize(
    ("start", "end", "distance", "destination"),
    [(9, 9, 1, 0), (0, FOREVER + 1, 1, 0), (0, FOREVER, -1, 0), (0, FOREVER, 1, 7)],
)
def test_an_entry_out_of_range_ends_its_session(copies, start, end, distance, destination):
    sim = simulate("A-B")
    data = ENTRY_STRUCT.pack(start, end, distance, destination, 1) * copies
    sim.feed("A", Received("A-B", [TableUpdate((), data)]))
    sim.run_for(0.5)
    assert any("out of range" in event.get("reason", "") for event in sim.events)
    assert problems(sim) == []
