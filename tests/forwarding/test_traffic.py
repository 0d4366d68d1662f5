"""Traffic through bookings, in the simulator."""

from functools import partial

import pytest

from routerd import RequestError
from routerd.forwarding import traffic
from routerd.forwarding.tally import Tally
from routerd.runtime.io import Call, Now
from routerd.sim.network import EPOCH

from support import G, book, paths, simulate

FAST, SLOW = {"delay": "10ms"}, {"delay": "40ms"}
DIAMOND = ("A-B", FAST), ("B-D", FAST), ("A-C", SLOW), ("C-D", SLOW)


class Flow:
    def __init__(self, sim, booking, back=False, **options):
        ends = booking["source"], booking["destination"]
        options = {"duration": 3, "back_to": ends[0] if back else None} | options
        self.sim = sim
        self.tally = Tally(*ends[:: -1 if back else 1], options.get("packets_per_second", 100))
        self.id = sim.call(self.tally.source, "send_traffic", booking=booking["id"], **options)[
            "flow"
        ]

    def report(self, stop=False):
        while not self.tally.is_complete:
            for name in self.sim.routers():
                self.tally.take(name, self.sim.call(name, "read_traffic", flow=self.id, stop=stop))
            self.sim.run_for(0.5)
        return self.tally.report()


def both_ways(sim, booking, **options):
    return [Flow(sim, booking, back, **options) for back in (False, True)]


def counts(report):
    return report["delivered"], report["lost"], report["policed"]


def ways(report):
    return {"".join(path["path"]): path["delivered"] for path in report["paths"]}


def test_every_packet_arrives_after_the_delay_of_its_path():
    sim = simulate(*DIAMOND)
    flow = Flow(sim, book(sim, "A", "D"))
    before = sim.call("B", "status")["messages"]
    report = flow.report()
    assert (counts(report), ways(report), report["outages"]) == ((300, 0, 0), {"ABD": 300}, [])
    assert 20 < report["delay"]["min"] <= report["delay"]["max"] < 20.5
    assert [(s["second"], s["delivered"]) for s in flow.tally.new_seconds()] == [
        (n, 100) for n in (1, 2, 3)
    ]
    assert sim.call("B", "status")["messages"] == before


@pytest.mark.parametrize("silent", [False, True])
def test_an_outage_lasts_from_the_cut_to_the_repair(silent):
    sim = simulate(*DIAMOND)
    there, back = both_ways(sim, book(sim, "A", "D", bidirectional=True))
    sim.run_for(1)
    sim.links["B-D"].cut(silent=silent)
    cut_at = EPOCH + sim.time
    report = there.report()
    (moved,) = [event["time"] for event in sim.events if event.get("change") == "moved"]
    (outage,) = report["outages"]
    assert outage["seconds"] == pytest.approx(moved - cut_at, abs=0.035)
    assert outage["lost"] == report["lost"] == 300 - report["delivered"]
    causes = [(cause["fate"], cause["router"], cause["link"]) for cause in outage["causes"]]
    assert causes[-1] == ("link_down", "B", "B-D")
    assert not silent or causes[0] == ("lost", None, None)
    assert list(ways(report)) == ["ABD", "ACD"]
    (outage,) = back.report()["outages"]
    # The way back changes as the Confirm arrives, before its answer has reached the source.
    assert outage["seconds"] == pytest.approx(moved - cut_at - 0.06, abs=0.035)


def drain(sim, _booking, link):
    for end in link.split("-"):
        sim.send(end, "drain_link", link=link, end=sim.second + 1000)


def modify(sim, booking, **changes):
    sim.send("A", "modify", id=booking["id"], **changes)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "switch",
    [
        partial(drain, link="A-B"),
        partial(drain, link="B-D"),
        partial(modify, avoid=["B"]),
        partial(modify, avoid=["B"], bandwidth=2 * G),
    ],
)
def test_a_planned_switch_loses_nothing_in_either_direction(switch, seed):
    sim = simulate(*DIAMOND, seed=seed, jitter=0.02 * seed)
    booking = book(sim, "A", "D", 8 * G, bidirectional=True)
    flows = both_ways(sim, booking, duration=2)
    sim.run_for(0.7)
    switch(sim, booking)
    there, back = (flow.report() for flow in flows)
    assert counts(there) == counts(back) == (200, 0, 0)
    assert (list(ways(there)), list(ways(back))) == (["ABD", "ACD"], ["DBA", "DCA"])


def test_packets_in_flight_keep_to_the_segment_that_they_set_out_in():
    sim = simulate(("A-B", {"delay": "400ms"}), "B-D", "A-C", "C-D", settings={"dead_hellos": 20})
    edge = sim.second + 12
    sim.call("B", "drain_link", link="B-D", start=edge, end=edge + 1000)
    sim.call("C", "drain_link", link="C-D", end=edge)
    booking = book(sim, "A", "D", bidirectional=True)
    assert paths(booking) == ["ABD", "ACD"]
    sim.hosts["B"].skew_seconds = 2
    sim.run_for(edge - 1 - EPOCH - sim.time + 0.005)
    there, back = (flow.report() for flow in both_ways(sim, booking, duration=2))
    assert (ways(there), ways(back)) == ({"ABD": 100, "ACD": 100}, {"DBA": 100, "DCA": 100})
    assert there["reordered"] == 39


def test_a_drain_with_no_way_round_stops_the_traffic_after_the_grace():
    sim = simulate("A-B", "B-C", settings={"signal_timeout": "1s"})
    flow = Flow(sim, book(sim, "A", "C"))
    drain(sim, None, "B-C")
    (outage,) = flow.report()["outages"]
    assert outage["seconds"] == pytest.approx(2, abs=0.02)
    assert [(cause["fate"], cause["router"]) for cause in outage["causes"]] == [("no_claim", "B")]


def test_traffic_before_the_start_and_after_the_end_is_policed():
    sim = simulate("A-B", "B-C")
    booking = book(sim, "A", "C", duration=1, start=sim.second + 2, bidirectional=True)
    for report in (flow.report() for flow in both_ways(sim, booking, duration=4)):
        assert counts(report) == (100, 0, 300)
        assert (report["policed_for"], report["outages"]) == ({"time": 300, "rate": 0}, [])


def test_a_cancel_ends_the_traffic_at_once():
    sim = simulate("A-B", "B-C")
    booking = book(sim, "A", "C", bidirectional=True)
    flows = both_ways(sim, booking)
    sim.run_for(0.995)
    sim.call("A", "cancel", id=booking["id"])
    assert [counts(flow.report()) for flow in flows] == [(100, 0, 200)] * 2


@pytest.mark.parametrize(
    ("rates", "share"), [([4], 1), ([5], 0.8), ([40], 0.1), ([1, 3], 1), ([4, 4], 0.5)]
)
def test_what_is_above_the_rate_is_policed_and_flows_share_it(rates, share):
    sim = simulate("A-B")
    booking = book(sim, "A", "B", 4 * G)
    reports = [flow.report() for flow in [Flow(sim, booking, rate=n * G) for n in rates]]
    delivered = sum(report["delivered"] for report in reports)
    assert 0 <= delivered - share * 300 * len(rates) <= 2
    assert all(r["policed_for"]["rate"] == 300 - r["delivered"] for r in reports)


def test_a_split_shares_the_packets_and_a_cut_takes_only_its_part():
    sim = simulate(
        "S-A", *DIAMOND[:2], ("A-C", {"bandwidth": "2G"}), "C-D", defaults={"bandwidth": "6G"}
    )
    sim.call("S", "set_link", link="S-A", bandwidth=8 * G)
    sim.call("A", "set_link", link="S-A", bandwidth=8 * G)
    booking = book(sim, "S", "D", 8 * G, max_paths=2, bidirectional=True)
    there, back = (flow.report() for flow in both_ways(sim, booking, duration=1))
    assert (ways(there), ways(back)) == ({"SABD": 75, "SACD": 25}, {"DBAS": 75, "DCAS": 25})
    sim.links["C-D"].cut()
    report = Flow(sim, booking, duration=2).report()
    (outage,) = report["outages"]
    assert (ways(report), outage["lost"], outage["partial"]) == ({"SABD": 150}, 50, True)
    assert outage["seconds"] == pytest.approx(2, abs=0.04)


def test_a_flow_ends_when_it_is_stopped_or_nobody_reads_it():
    sim = simulate("A-B")
    booking = book(sim, "A", "B")
    slow = {"duration": 3600, "packets_per_second": 2, "rate": G}
    stopped, forgotten = (Flow(sim, booking, **slow) for _ in range(2))
    sim.run_for(0.9)
    assert stopped.report(stop=True)["sent"] == 2
    sim.run_for(2 * traffic.LEASE_SECONDS)
    assert forgotten.report()["sent"] == pytest.approx(2 * traffic.LEASE_SECONDS, abs=2)


def test_a_router_that_was_held_up_sends_no_flood_and_polices_nothing():
    sim = simulate("A-B")
    flow = Flow(sim, book(sim, "A", "B"), duration=10)
    router, later = sim.routers()["A"], Now(sim.time + 5, EPOCH + sim.time + 5)
    assert len(router.poll(later).packets) == pytest.approx(traffic.MAX_BURST, abs=2)
    router.handle(Call(0, "read_traffic", {"flow": flow.id}), later)
    ((_, answer),) = router.poll(later).answers
    assert answer["skipped"] + len(answer["sent"]) == pytest.approx(501, abs=1)
    assert not any(sent.policed for sent in answer["sent"])


def test_what_is_past_a_limit_is_refused():
    sim = simulate("A-B")
    booking, held = book(sim, "A", "B", G), book(sim, "A", "B", G, hold=60)
    for _ in range(2):
        Flow(sim, booking, packets_per_second=1000)
    for options, complaint in (
        ({"duration": 3601}, "duration: "),
        ({"packets_per_second": 1001}, "packets_per_second: "),
        ({"packets_per_second": 1000, "duration": 361}, "duration: at this pace at most 360s"),
        ({"booking": "none"}, "no booking 'none'"),
        ({"booking": held["id"]}, "commit it first"),
        ({"back_to": "B"}, "back_to: "),
        ({}, "2,000 packets a second"),
    ):
        with pytest.raises(RequestError, match=complaint):
            sim.call("A", "send_traffic", **{"booking": booking["id"]} | options)
