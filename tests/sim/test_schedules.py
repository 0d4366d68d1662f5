"""Seeded schedules pass, and each checker catches a fault that is planted for it."""

from collections import Counter

import pytest

from routerd.booking.admission import constraints
from routerd.booking.admission.calendar import Calendar
from routerd.booking.admission.ledger import Ledger
from routerd.booking.methods import dar
from routerd.booking.search.watchers import Watchers
from routerd.booking.signalling import hop
from routerd.booking.signalling.notices import Notices
from routerd.booking.signalling.preemption import Preemption
from routerd.booking.signalling.source import Signalling
from routerd.model.errors import InvariantError
from routerd.model.records import Claim
from routerd.routing import loop_free, ssm, vectors
from routerd.routing.dmr import Dmr
from routerd.routing.ssm import Ssm
from routerd.runtime.runtime import Runtime
from routerd.sim.audit import Audit
from routerd.sim.schedules import Schedule

from support import book, simulate


@pytest.mark.parametrize("first", range(0, 150, 30))
def test_schedules(first):
    tally = Counter()
    for seed in range(first, first + 30):
        print("seed", seed)
        tally += Schedule(seed).run()
    assert all(tally[kind] for kind in ("booked", "cancelled", "moved", "broken", "restored"))


def test_schedules_with_all_routing_done_on_arrays(monkeypatch):
    """Their networks are so small that most of it would be done cell by cell."""
    monkeypatch.setattr(loop_free, "FEW_CELLS", 0)
    for table in (ssm, vectors):
        monkeypatch.setattr(table, "FEW_ENTRIES", 0)
    assert sum((Schedule(seed).run() for seed in range(210, 220)), Counter())["booked"]


def test_schedules_of_dmr_alone():
    tally = sum((Schedule(seed, dmr_only=True).run() for seed in range(40)), Counter())
    assert all(tally[kind] for kind in ("weight changes", "cuts", "kills", "partitions"))


def test_the_audit_waits_out_the_turn_of_a_second():
    schedule = Schedule(0)
    schedule.sim.settle()
    schedule.sim.run_for(2 - schedule.sim.time % 1 - 1e-7)
    schedule._audit()
    assert 0.001 <= schedule.sim.time % 1 < 0.999


def test_a_seed_replays_exactly():
    first, second = Schedule(3), Schedule(3)
    assert first.run() == second.run()
    assert first.sim.events == second.sim.events


def nothing(*_, **__):
    pass


def save_all_but_claims(runtime, record, save=Runtime.save):
    if not isinstance(record, Claim):
        save(runtime, record)


def one_second_late(ssm, wanted, earliest=dar.earliest_in_table):
    start = earliest(ssm, wanted)
    return start and start + 1


def never_withdraw(dmr, link, column_of, path_sets, record=Dmr.record):
    heard = dmr._heard[link.index]
    merged = [(n, (*paths, *heard.get(column_of[n], ()))[:9]) for n, paths in path_sets]
    record(dmr, link, column_of, merged)


def always_in_force(signalling, booking, segments, *, in_force, verify=Signalling.verify):
    return verify(signalling, booking, segments, in_force=True)


def hold_nobody(heard, _bound):
    return heard < 0


def blind_to_limits(link, sums, demand, metrics):
    return constraints.sums_over(link, sums, demand._replace(limits=()), metrics)


@pytest.mark.parametrize(
    ("owner", "name", "fault", "complaint"),
    [
        (loop_free, "is_feasible", lambda heard, _: heard < loop_free.UNREACHABLE, "a loop to"),
        (Calendar, "admits", lambda *_: True, r"has overbooked \S+: \["),
        (Runtime, "save", save_all_but_claims, "is not on .'s disk"),
        (Ssm, "bandwidth_changed", nothing, "but the widest path has|too narrow"),
        (Ledger, "release", lambda ledger, v: ledger.drop_tentative(v), "leaked claim"),
        (Notices, "link_changed", nothing, "on a link that is down"),
        (Watchers, "_wake", nothing, "though a path fits"),
        (dar, "earliest_in_table", one_second_late, r"answered .* with \d+, not \d+"),
        (Preemption, "_evict", nothing, r"has overbooked \S+: \["),
        (Signalling, "verify", always_in_force, "before it was committed"),
        (Dmr, "record", never_withdraw, "keeps a stale path"),
        (loop_free, "is_lost", hold_nobody, "is counting to infinity"),
        (hop, "sums_over", blind_to_limits, "past its limits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_planted_fault_is_caught(monkeypatch, owner, name, fault, complaint):
    monkeypatch.setattr(owner, name, fault)
    # Three of the faults seldom show, so their search starts near a seed at which they do.
    first = {"sums_over": 59, "earliest_in_table": 23, "is_lost": 124}.get(name, 0)
    with pytest.raises(InvariantError, match=complaint):
        sum((Schedule(seed).run() for seed in range(first, first + 100)), Counter())


def misdirect(dumps):
    dumps["B"]["routes"]["C"] = [
        r._replace(link=r.link and "A-B") for r in dumps["B"]["routes"]["C"]
    ]


def shrink_table(dumps):
    dumps["A"]["routes"]["C"] = [r._replace(bandwidth=0) for r in dumps["A"]["routes"]["C"]]


def lengthen_distance(dumps):
    dumps["A"]["distances"]["C"][1] += 1


def drop_path(dumps):
    dumps["A"]["dmr"]["C"]["paths"].clear()


def drop_claim(dumps):
    dumps["B"]["links"]["B-C"]["claims"].clear()


def double_claim(dumps):
    claims = dumps["A"]["links"]["A-B"]["claims"]
    claims.append(claims[0] | {"booking": "stranger"})


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (misdirect, "the next hops from A to C loop"),
        (shrink_table, "but the widest path has"),
        (lengthen_distance, "does not have the least delay to C"),
        (drop_path, "A lacks a path to C"),
        (drop_claim, "on a link where it has no claim"),
        (drop_claim, "B's calendar of B-C does not match"),
        (double_claim, "A has overbooked A-B by 10G"),
    ],
)
def test_the_audit_finds_damage_in_a_converged_network(damage, complaint):
    sim = simulate("A-B", "B-C")
    book(sim, "A", "C")
    dumps = sim.dumps()
    assert Audit(dumps).problems() == []
    damage(dumps)
    assert any(complaint in problem for problem in Audit(dumps).problems())
