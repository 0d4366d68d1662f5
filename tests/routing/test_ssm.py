from random import Random

import pytest

from routerd import load_topology
from routerd.model.settings import Settings
from routerd.model.spans import FOREVER
from routerd.routing import loop_free, pacing, ssm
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
    return {router.tables.ssm.table.most_slots() for router in sim.routers().values()}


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
    monkeypatch.setattr(loop_free, "is_feasible", lambda heard, _: heard < loop_free.UNREACHABLE)
    line = load_topology("line")
    sim = simulate(line.model_copy(update={"settings": Settings(protocols=["ssm"])}))
    with pytest.raises(InvariantError, match=r"a loop to D .* C B C"):
        book(sim, "C", "D", 2 * G)


def test_slots_split_merge_and_expire():
    sim = simulate("A-B", "B-C")
    assert slots(sim) == {1}
    booking = book(sim, "A", "C", start=sim.second + 100)
    assert max(slots(sim)) == 3
    sim.call("A", "cancel", id=booking["id"])
    assert slots(sim) == {1}
    book(sim, "A", "C", duration=2, start=sim.second + 2)
    assert max(slots(sim)) == 3
    sim.run_for(15)
    assert slots(sim) == {1}
    assert problems(sim) == []


def test_a_destination_has_no_slots_for_a_change_on_the_way_to_another():
    sim = simulate("A-B", "B-C", "C-D")
    book(sim, "C", "D", G, start=sim.second + 100)
    sim.run_for(1)
    assert sim.routers()["A"].tables.ssm.routes.count() == 1 + 1 + 3


def test_a_booking_on_a_link_that_no_widest_path_takes_sends_no_update():
    sim = simulate("A-B", "B-C", ("A-C", {"bandwidth": "2G"}))
    sent = record_messages(sim)
    assert book(sim, "A", "C", G)["segments"][0]["path"] == ["A", "C"]
    assert not any(isinstance(message, TableUpdate) for *_, message in sent)
    assert problems(sim) == []


def test_only_a_change_for_the_present_stamps_the_routes():
    sim = simulate("A-B", "B-C")
    runtime = sim.routers()["A"]._runtime
    started = runtime.routes_changed_at
    book(sim, "B", "C", G, start=sim.second + 100)
    assert runtime.changed_at > runtime.routes_changed_at == started
    book(sim, "B", "C", G)
    assert runtime.changed_at == runtime.routes_changed_at > started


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
    monkeypatch.setattr(pacing, "BATCH_CELLS", 100)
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
    assert min(slots(sim)) > 10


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
