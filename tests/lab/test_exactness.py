"""Real daemons against a central search that shares no code with routerd."""

import time
from collections import Counter, defaultdict
from functools import cache
from random import Random

import networkx as nx
import pytest

from routerd import Lab, RequestError, load_topology

from support import HOUR, G


def central_start(network, taken, source, destination, bandwidth, duration, first, last):
    edges = sorted({instant for spans in taken.values() for span in spans for instant in span[:2]})

    @cache
    def connected(instant):
        graph = nx.DiGraph()
        graph.add_nodes_from(network.nodes)
        for link in network.links:
            for arc in (link.endpoints, link.endpoints[::-1]):
                load = sum(rate for start, end, rate in taken[arc] if start <= instant < end)
                if link.bandwidth - load >= bandwidth:
                    graph.add_edge(*arc)
        return nx.has_path(graph, source, destination)

    for start in [first, *(edge for edge in edges if first < edge <= last)]:
        if all(map(connected, [start, *(e for e in edges if start < e < start + duration)])):
            return start
    return None


@pytest.mark.parametrize(
    ("name", "requests", "sites"),
    [
        ("abilene", 50, 5),
        pytest.param(
            "sndlib/germany50", 200, 14, marks=[pytest.mark.long, pytest.mark.timeout(1800)]
        ),
    ],
)
def test_dar_gets_exactly_the_earliest_start(name, requests, sites):
    network, random = load_topology(name), Random(50)
    base, taken, seen = int(time.time()) + HOUR, defaultdict(list), Counter()
    busy_sites = random.sample(sorted(network.nodes), sites)
    with Lab(network) as lab:
        for _ in range(requests):
            ends = random.sample(busy_sites, 2)
            size = random.randint(2, 10) * G, random.randint(300, 3000)
            first = base + random.randint(0, 4000)
            last = first + random.choice([0, 1000, 10**6, 10**6])
            expected = central_start(network, taken, *ends, *size, first, last)
            try:
                booking = lab.reserve(*ends, *size, start=first, latest_start=last, method="dar")
            except RequestError as refusal:
                booking = {"start": None, "segments": [], "code": refusal.code}
            assert booking["start"] == expected
            for segment in booking["segments"]:
                for arc in nx.utils.pairwise(segment["path"]):
                    taken[arc].append((segment["start"], segment["end"], segment["bandwidth"]))
            seen[booking.get("code") or ("at once" if expected == first else "deferred")] += 1
            seen["switching"] += len(booking["segments"]) > 1
            lab.wait()
        assert lab.check()["problems"] == []
    print(seen)
    assert seen.keys() == {"at once", "deferred", "no_capacity", "switching"}
    assert min(seen.values()) >= requests // 10
