"""A protected booking has a disjoint backup, which takes over at once."""

from itertools import combinations, groupby, pairwise
from random import Random

import networkx
import pytest

from routerd import RequestError
from routerd.runtime.io import Storage
from routerd.sim.network import EPOCH
from routerd.wire.messages import Data, Probe

from support import (
    G,
    book,
    changes,
    claimed_links,
    paths,
    problems,
    record_messages,
    refusal,
    simulate,
)

BASE = EPOCH + 1000
THREE_WAYS = "A-Z", "A-B", "B-Z", "A-C", "C-D", "D-Z"


def look(sim, booking):
    assert problems(sim) == []
    return sim.call(booking["source"], "get", id=booking["id"])


def ways(booking):
    return paths(booking)[-1], paths({"segments": booking["backup"]})


def modify(sim, booking, **fields):
    return sim.call(booking["source"], "modify", id=booking["id"], **fields)


def block(sim, link, start, duration, **terms):
    when = {"start": start, "latest_start": start}
    return book(sim, *link, duration=duration, limits={"hops": 1}, **when, **terms)


def test_both_paths_are_claimed_and_the_shorter_one_works():
    sim = simulate(*THREE_WAYS)
    assert ways(book(sim, "A", "Z", protect=True, dry_run=True)) == ("AZ", ["ABZ"])
    booking = book(sim, "A", "Z", protect=True)
    assert (ways(booking), claimed_links(sim)) == (("AZ", ["ABZ"]), {"A-Z", "A-B", "B-Z"})
    assert sim.call("A", "trace", destination="Z", booking=booking["id"], backup=True)["path"] == [
        *"ABZ"
    ]
    assert sim.call("A", "cancel", id=booking["id"])["backup"] == []
    assert claimed_links(sim) == set()


def test_a_shortest_path_that_blocks_all_others_is_no_trap():
    sim = simulate("S-A", "A-B", "B-Z", "A-X", "X-Y", "Y-Z", "S-U", "U-V", "V-B")
    booking = book(sim, "S", "Z", protect=True)
    assert {ways(booking)[0], *ways(booking)[1]} == {"SAXYZ", "SUVBZ"}


def test_routers_are_shared_only_where_that_gives_an_earlier_start():
    links = "A-M", "A-M", "M-Z", "M-Z", "A-P", "P-Q", "Q-R", "R-S", "S-T", "T-U", "U-V", "V-Z"
    sim = simulate(*links)
    assert ways(book(sim, "A", "Z", protect=True, dry_run=True)) == ("AMZ", ["APQRSTUVZ"])
    block(sim, "PQ", BASE, 10)
    booking = book(sim, "A", "Z", protect=True, start=BASE)
    assert (booking["start"], ways(booking)) == (BASE, ("AMZ", ["AMZ"]))
    assert {*booking["segments"][0]["links"]}.isdisjoint(booking["backup"][0]["links"])


@pytest.mark.parametrize("seed", range(40))
def test_the_start_is_that_of_a_search_of_all_pairs(seed):
    random, names = Random(seed), "ABCDEFG"
    ends = {tuple(sorted((name, random.choice(names[:at])))) for at, name in enumerate(names) if at}
    ends |= {tuple(sorted(random.sample(names, 2))) for _ in range(7)}
    delays = {pair: random.randint(1, 5) for pair in sorted(ends)}
    links = [("-".join(pair), {"delay": f"{delay}ms"}) for pair, delay in delays.items()]
    sim = simulate(*links, settings={"protocols": []})
    busy = {}
    for pair in random.sample(sorted(ends), 6):
        arc, start = pair[:: random.choice([1, -1])], BASE + random.randrange(0, 300, 10)
        busy[arc] = start, block(sim, arc, start, random.randrange(10, 200, 10))["end"]
    limit, both = random.choice([99, 99, 7, 9, 12]), random.random() < 0.3

    def hops(path):
        return [*pairwise(path)]

    def fits(path, start):
        arcs = hops(path) + hops(path[::-1]) * both
        spans = [busy[arc] for arc in arcs if arc in busy]
        is_free = all(last <= start or start + 100 <= first for first, last in spans)
        return is_free and sum(delays[tuple(sorted(arc))] for arc in hops(path)) <= limit

    every = list(networkx.all_simple_paths(networkx.Graph(list(ends)), "A", "G"))
    pairs = [
        (start, bool({*p[1:-1]} & {*q[1:-1]}))
        for start in range(BASE, BASE + 510, 10)
        for p, q in combinations([path for path in every if fits(path, start)], 2)
        if {*map(frozenset, hops(p))}.isdisjoint(map(frozenset, hops(q)))
    ]
    terms = {"protect": True, "start": BASE, "bidirectional": both}
    terms |= {"limits": {"delay": limit}} if limit < 99 else {}
    if not pairs:
        assert refusal(sim, "A", "G", **terms).code in ("no_route", "limits_unmet")
        return
    booking = book(sim, "A", "G", **terms)
    working, (backup,) = ways(booking)
    assert (booking["start"], bool({*working[1:-1]} & {*backup[1:-1]})) == min(pairs)
    assert fits(working, booking["start"])
    assert fits(backup, booking["start"])


def test_refusals_name_the_cause():
    sim = simulate("A-Z", "A-B", ("B-Z", {"delay": "9ms"}), "Z-T")
    assert "share no link" in refusal(sim, "A", "T", protect=True).message
    assert refusal(sim, "A", "Z", protect=True, limits={"delay": 5}).code == "limits_unmet"
    block(sim, "BZ", BASE, 50)
    late = refusal(sim, "A", "Z", protect=True, start=BASE, latest_start=BASE)
    assert (late.code, late.details["earliest_start"]) == ("no_capacity", BASE + 50)
    for clash in ({"max_paths": 2}, {"method": "dar"}):
        assert refusal(sim, "A", "Z", protect=True, **clash).code == "invalid"


def test_past_its_budget_it_gives_up_and_does_not_refuse():
    rungs = [
        (f"{a}{at}-{b}{at + 1}", {"delay": "1ms"}) for at in range(7) for a in "xy" for b in "xy"
    ]
    sim = simulate(
        "A-x0", "A-y0", "x7-Z", ("y7-Z", {"delay": "9ms"}), *rungs, settings={"search_budget": 2}
    )
    assert refusal(sim, "A", "Z", protect=True, limits={"delay": 12}).code == "gave_up"


@pytest.mark.parametrize("switching", [True, False])
def test_the_backup_takes_over_and_a_new_one_is_found_while_there_is_one(switching):
    sim = simulate(*THREE_WAYS)
    booking = book(sim, "A", "Z", protect=True, switching=switching)
    sim.links["A-Z"].cut()
    assert ways(look(sim, booking)) == ("ABZ", ["ACDZ"])
    sim.kill("B")
    booking = look(sim, booking)
    assert (booking["state"], ways(booking)) == ("active", ("ACDZ", []))
    assert changes(booking) == ["booked", "moved", "protected", "moved", "unprotected"]
    sim.links["A-Z"].restore()
    assert ways(look(sim, booking)) == ("ACDZ", ["AZ"])


def test_a_backup_that_is_cut_is_replaced():
    sim = simulate(*THREE_WAYS)
    booking = book(sim, "A", "Z", protect=True)
    sim.links["B-Z"].cut()
    booking = look(sim, booking)
    assert (ways(booking), claimed_links(sim)) == (("AZ", ["ACDZ"]), {"A-Z", "A-C", "C-D", "D-Z"})
    assert booking["history"][-1]["reason"] == "link B-Z is down, and it has a new backup"


@pytest.mark.parametrize("sender", "AZ")
def test_traffic_takes_the_backup_with_no_search_and_on_full_disks(sender):
    sim = simulate("A-B", "B-C", "C-Z", "A-D", "D-E", "E-F", "F-Z")
    booking = book(sim, "A", "Z", protect=True, bidirectional=True)
    way_back = {"back_to": "A"} if sender == "Z" else {}
    flow = sim.call(
        sender, "send_traffic", booking=booking["id"], packets_per_second=1000, **way_back
    )
    sim.run_for(0.05)
    for name in sim.hosts:
        sim.feed(name, Storage(is_full=True))
    sent, packets = record_messages(sim), []
    sim.after_step.append(lambda _, output: output and packets.extend(output.packets))
    cut_at = sim.time
    sim.links["B-C"].cut()
    on_backup = {"A": "A-D", "Z": "F-Z"}[sender]
    sim.run_until(
        lambda: any(
            k == on_backup and isinstance(p, Data) and p.flow == flow["flow"] for k, _, p in packets
        )
    )
    assert sim.time - cut_at < 0.008
    assert not any(isinstance(message, Probe) and message.path[-1] == "Z" for *_, message in sent)


def test_a_drain_moves_only_its_own_hour_to_the_backup():
    sim = simulate(*THREE_WAYS)
    booking = book(sim, "A", "Z", protect=True, start=BASE)
    sim.call("A", "drain_link", link="A-Z", start=BASE + 40, end=BASE + 60)
    booking = look(sim, booking)
    assert (paths(booking), ways(booking)[1]) == (["AZ", "ABZ", "AZ"], ["ABZ", "ACDZ", "ABZ"])


def test_both_paths_fail_at_once():
    sim = simulate(*THREE_WAYS)
    booking = book(sim, "A", "Z", protect=True)
    for link in ("A-Z", "B-Z"):
        sim.links[link].cut()
    assert ways(look(sim, booking)) == ("ACDZ", [])


def test_it_survives_its_sources_restart_and_a_fault_meanwhile():
    sim = simulate(*THREE_WAYS, "A-S", "S-Z")
    booking = book(sim, "A", "Z", protect=True, start=BASE, avoid=["A-Z", "S"])
    sim.kill("A")
    sim.start("A")
    assert look(sim, booking) == booking
    sim.kill("A")
    sim.links["B-Z"].cut()
    sim.start("A")
    assert ways(look(sim, booking)) == ("ACDZ", [])


def test_a_modify_keeps_adds_and_drops_the_backup():
    sim = simulate(*THREE_WAYS)
    booking = book(sim, "A", "Z", 2 * G, switching=False)
    assert ways(modify(sim, booking, protect=True)) == ("AZ", ["ABZ"])
    for rate in (5, 3):
        changed = modify(sim, booking, bandwidth=rate * G, duration=200)
        assert [(s["bandwidth"], s["end"]) for s in changed["backup"]] == [(rate * G, EPOCH + 200)]
    assert modify(sim, booking, protect=False)["backup"] == []
    assert (problems(sim), claimed_links(sim)) == ([], {"A-Z"})


def test_a_modify_that_would_lose_the_backup_is_refused_unless_it_has_none():
    sim = simulate("A-Z", "A-B", ("B-Z", {"bandwidth": "4G"}))
    booking = book(sim, "A", "Z", 2 * G, protect=True)
    with pytest.raises(RequestError, match="no_capacity"):
        modify(sim, booking, bandwidth=5 * G)
    sim.links["B-Z"].cut()
    sim.settle()
    grown = modify(sim, booking, bandwidth=5 * G)
    assert (grown["protect"], grown["backup"], changes(grown)[-1]) == (True, [], "unprotected")


def test_a_held_pair_preempts_at_its_commit_and_only_where_it_must():
    sim = simulate(*THREE_WAYS)
    needed, spared = block(sim, "BZ", BASE, 100), block(sim, "CD", BASE, 100)
    block(sim, "DZ", BASE, 100)
    held = book(sim, "A", "Z", protect=True, start=BASE, hold=60, priority=0, preempt=True)
    assert (held["start"], look(sim, needed)) == (BASE, needed)
    sim.call("A", "commit", id=held["id"])
    assert (look(sim, needed)["state"], look(sim, spared)) == ("preempted", spared)


def test_a_preempted_working_path_falls_back_on_the_backup():
    sim = simulate("A-Z", "A-B", "B-Z")
    booking = book(sim, "A", "Z", protect=True, start=BASE)
    block(sim, "AZ", BASE, 100, priority=0, preempt=True)
    booking = look(sim, booking)
    assert (booking["state"], ways(booking)) == ("scheduled", ("ABZ", []))


def test_without_switching_a_backup_is_found_once_what_was_in_its_way_has_passed():
    sim = simulate(*THREE_WAYS)
    booking = book(sim, "A", "Z", protect=True, switching=False)
    block(sim, "CD", EPOCH, 3)
    sim.links["B-Z"].cut()
    assert ways(look(sim, booking)) == ("AZ", [])
    sim.run_for(3.2)
    assert ways(look(sim, booking)) == ("AZ", ["ACDZ"])


def test_a_backup_with_a_hole_is_kept_by_a_modify_or_the_modify_is_refused():
    sim = simulate("A-Z", "A-B", ("B-Z", {"bandwidth": "4G"}))
    booking = book(sim, "A", "Z", 2 * G, protect=True)
    sim.call("B", "drain_link", link="B-Z", start=EPOCH + 40, end=EPOCH + 50)
    sim.settle()
    assert [s["bandwidth"] for s in modify(sim, booking, bandwidth=3 * G)["backup"]] == [3 * G] * 2
    with pytest.raises(RequestError, match="no_capacity"):
        modify(sim, booking, bandwidth=5 * G)


def test_the_way_back_leaves_the_backup_when_a_drain_is_over():
    sim = simulate("A-Z", "A-B", "B-Z")
    booking = book(sim, "A", "Z", protect=True, bidirectional=True)
    sim.call("A", "drain_link", link="A-Z", start=EPOCH + 1, end=EPOCH + 2)
    sim.settle()
    flow = sim.call("Z", "send_traffic", booking=booking["id"], back_to="A", duration=3)
    sim.run_for(3.1)
    taken = ["".join(seen.path) for seen in sim.call("A", "read_traffic", **flow)["seen"]]
    assert [path for path, _ in groupby(taken)] == ["ZA", "ZBA", "ZA"]
