"""No message from a neighbour stops a router or poisons its store."""

from collections import Counter

import liars
import pytest

from routerd.booking.search.hop import Probing
from routerd.model.errors import PeerError
from routerd.model.records import Claim, Share
from routerd.runtime.io import Received, Storage
from routerd.wire import soundness
from routerd.wire.messages import Advert, Changed, Echo, Granted, Release, Reserve, Storing

from support import G, book, paths, problems, simulate


def run_seeds(count):
    return sum(map(liars.run, range(count)), Counter())


def test_routers_survive_lies_of_many_kinds():
    lies = run_seeds(12)
    assert lies.total() > 1000
    assert len(lies) >= len(liars.KINDS) - 5


def test_the_fuzzer_finds_a_planted_fault(monkeypatch):
    real = Probing.echo

    def trusting(self, link_id, echo):
        self._unechoed[link_id][echo.number]
        real(self, link_id, echo)

    monkeypatch.setattr(Probing, "echo", trusting)
    with pytest.raises(liars.SurvivalError, match="KeyError"):
        run_seeds(100)


def lie_once(sim, victim, kind, forge, when=bool):
    """Puts what `forge` returns in the place of the first message of a kind to reach `victim`."""
    feed, told = sim.feed, []

    def lying(name, event, **options):
        if name == victim and isinstance(event, Received):
            messages = []
            for message in event.messages:
                is_due = type(message) is kind and not told and when(message)
                told.extend(forge(message) if is_due else ())
                messages += map(liars.through_codec, told) if is_due else [message]
            event = event._replace(messages=messages)
        feed(name, event, **options)

    sim.feed = lying
    return told


def ended_sessions(sim):
    downs = (e for e in sim.events if e["type"] == "link" and not e["up"])
    return [(e["router"], e["link"], e["reason"]) for e in downs if e["reason"] != "closed"]


def with_arrivals(**fields):
    return lambda echo: [echo._replace(arrivals=tuple(a._replace(**fields) for a in echo.arrivals))]


def split_network():
    return simulate("A-B", "B-D", "A-C", "C-D")


def test_a_bad_echo_ends_that_session_and_the_router_goes_on():
    sim = split_network()
    told = lie_once(sim, "A", Echo, with_arrivals(links=("A-B",)), when=lambda e: e.arrivals)
    sim.send("A", "reserve", destination="D", bandwidth=15 * G, duration=100, max_paths=2)
    sim.settle()
    assert told
    assert ended_sessions(sim) == [("A", "A-B", "it sent a path of 3 routers and 1 links")]
    assert paths(book(sim, "A", "D", G))
    assert not problems(sim)


@pytest.mark.parametrize(
    "fields",
    [{"path": tuple("ABZ")}, {"path": tuple("AAD")}, {"starts": ((0, 5),)}, {"score": 99 * G}],
)
def test_an_echo_that_does_not_fit_its_probe_only_costs_a_try(fields):
    sim = split_network()
    told = lie_once(sim, "A", Echo, with_arrivals(**fields), when=lambda echo: echo.arrivals)
    assert sorted(paths(book(sim, "A", "D", 15 * G, max_paths=2))) == ["ABD", "ACD"]
    assert told
    assert not ended_sessions(sim)
    assert not problems(sim)


@pytest.mark.parametrize("fields", [{"bandwidth": 1}, {"end": 2**62}, {"path": tuple("ABZ")}])
def test_a_grant_of_something_else_is_not_recorded(fields):
    sim = simulate("A-B", "B-C")
    told = lie_once(sim, "A", Granted, lambda granted: [granted._replace(**fields)])
    (segment,) = book(sim, "A", "C", G, 100)["segments"]
    assert told
    assert (segment["bandwidth"], segment["end"] - segment["start"]) == (G, 100)
    assert segment["path"] == ["A", "B", "C"]
    assert not problems(sim)


def test_a_repeated_reserve_claims_nothing_twice():
    sim = simulate("A-B", "B-C")
    told = lie_once(sim, "B", Reserve, lambda reserve: [reserve, reserve])
    book(sim, "A", "C", G)
    assert told
    assert len(list(sim.routers()["B"].ledger.claimed["B-C"])) == 1
    assert not problems(sim)


def test_a_reserve_cannot_talk_its_way_onto_a_full_disk():
    def forge(reserve):
        return [reserve._replace(demand=reserve.demand._replace(storing=Storing.NOTHING))]

    sim = simulate("A-B", "B-C")
    sim.feed("B", Storage(is_full=True))
    lie_once(sim, "B", Reserve, forge)
    sim.send("A", "reserve", destination="C", bandwidth=G, duration=100)
    sim.settle()
    assert ended_sessions(sim) == [("B", "A-B", "it sent a claim that is to need no storage")]
    assert not sim.hosts["B"].disk


def test_a_release_cannot_multiply_a_claim():
    sim = simulate("A-B", "B-C")
    book(sim, "A", "C")
    (claim,) = (record for record in sim.hosts["B"].disk.values() if isinstance(record, Claim))
    keeps = tuple(Share(claim.start + late, claim.end, 0, 10 * G, False) for late in (0, 1))
    release = Release(claim.booking, claim.version, ("B",), (), ("A-B",), keeps=keeps)
    sim.feed("B", Received("A-B", [release]))
    assert list(sim.routers()["B"].ledger.claimed["B-C"]) == [claim]
    assert not sim.routers()["B"].neighbors.links["A-B"].up


def test_an_advert_that_cannot_be_outranked_ends_no_honest_session():
    sim = simulate("A-B", "B-C", settings={"protocols": ["link-state"]})
    sim.feed("B", Received("A-B", [Advert("C", 2**62, ())]))
    sim.run_for(1)
    assert not ended_sessions(sim)


def test_a_reply_may_not_bounce_without_end():
    news = Changed(("A-B",) * (soundness.MAX_TRAIL_LINKS + 1), 0, 1)
    with pytest.raises(PeerError, match="a trail of more than"):
        soundness.checked(news, "A-B", ("A", "B"), 6)
