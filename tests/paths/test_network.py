"""The library as a networkx user meets it."""

import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from math import inf, nan
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from routerd import InputError
from routerd.paths import ALGORITHMS, Network, PathCache, find_path, non_dominated_paths


def line(*delays, kind=nx.Graph):
    return kind([(n, n + 1, {"delay": delay}) for n, delay in enumerate(delays)])


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_kind_of_graph(kind):
    graph = line(1, 2, kind=kind)
    path = find_path(graph, 0, 2, {"delay": 3, "hops": 2})
    assert (path.nodes, path.metrics) == ([0, 1, 2], {"delay": 3, "hops": 2})
    assert [graph.edges[edge]["delay"] for edge in path.edges] == [1, 2]
    assert (find_path(graph, 2, 0) is None) == graph.is_directed()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_edges_of_the_limits(algorithm):
    def find(graph, to, limit):
        return find_path(graph, 0, to, {"delay": limit}, algorithm=algorithm)

    assert find(line(0.1, 0.2), 2, 0.3).metrics == {"delay": 0.3}
    assert find(line(0.1, 0.2), 2, 0.29999999999999993) is None
    assert find(line(0, 0, 1), 2, 0).nodes == [0, 1, 2]
    assert find(line(0, 0, 1), 3, 0) is None
    assert find(line(1), 0, 0).nodes == [0]
    assert find(line(1e300, 1e-300), 2, 1e300) is None
    assert find(line(1e300, 1e-300), 2, inf)


def test_any_kind_of_number_and_of_node():
    graph = nx.Graph()
    nodes = ["a", (1, 2), 3, frozenset(), 4.5]
    values = np.float32(0.1), Decimal("0.2"), Fraction(1, 3), np.int64(1)
    for a, b, delay in zip(nodes, nodes[1:], values, strict=False):
        graph.add_edge(a, b, delay=delay)
    assert find_path(graph, "a", 4.5, {"delay": Fraction(49, 30)}).nodes == nodes


def test_the_lengths_on_parallel_links():
    graph = nx.MultiGraph()
    graph.add_edge("A", "B", "wide", delay=5, cost=1, bandwidth=10)
    graph.add_edge("A", "B", "fast", delay=1, cost=5, bandwidth=4)
    graph.add_edge("A", "B", "poor", delay=6, cost=6, bandwidth=20)

    def key(limits, **options):
        path = find_path(graph, "B", "A", limits, **options)
        return path and path.edges[0][2]

    assert [key({"delay": d}, minimize="cost") for d in (5, 4, 0)] == ["wide", "fast", None]
    assert [key({"delay": d}, widest="bandwidth") for d in (6, 5, 4)] == ["poor", "wide", "fast"]
    assert key({"delay": 9}, at_least={"bandwidth": 10}) == "wide"
    assert key({"delay": 9}, at_least={"bandwidth": 21}) is None
    front = non_dominated_paths(graph, "A", "B", ["delay", "cost"])
    assert [path.edges for path in front] == [[("A", "B", "fast")], [("A", "B", "wide")]]


def test_a_cache_holds_rmcp_to_one_path():
    network = Network(nx.grid_2d_graph(3, 3), ["hops"])

    def distinct(**options):
        question = (0, 0), (2, 2), {"hops": 4}
        paths = (
            network.find_path(*question, algorithm="R_MCP", seed=s, **options) for s in range(20)
        )
        return len({tuple(path.nodes) for path in paths})

    assert distinct() > 1
    assert distinct(cache=PathCache(1, lambda: 0)) == 1


@pytest.mark.parametrize("weight", [-1, -0.5, nan, inf, None, "3", Decimal("NaN")])
def test_a_bad_weight_names_its_edge(weight):
    with pytest.raises(InputError, match=r"'delay' of the edge \(1, 2, 0\) must be a finite"):
        find_path(line(1, weight, kind=nx.MultiGraph), 0, 1, {"delay": 5})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"limits": {"dealy": 1}}, r"edge \(0, 1\) has no 'dealy'; did you mean 'delay'"),
        ({"limits": {"delay": nan}}, "the limit on 'delay' must be"),
        ({"limits": [1, 2]}, "expected limits such as"),
        ({"destination": 9}, "there is no node 9"),
        ({"graph": {0: [1]}}, "expected a networkx graph"),
        ({"algorithm": "samkra"}, "did you mean 'samcra'"),
        ({"algorithm": "tamcra", "k": 0}, "k must be"),
        ({"algorithm": "tamcra", "k": None}, "k must be"),
        ({"algorithm": "rmcp", "minimize": "delay"}, "samcra finds the best"),
        ({"minimize": "delay", "cache": PathCache(1, lambda: 0)}, "cannot give the best"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        find_path(**{"graph": line(1), "source": 0, "destination": 1} | arguments)


def test_the_solvers_load_without_networkx_or_a_topology():
    code = (
        "import sys, routerd; routerd.paths; import routerd.paths.forwarding; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "routerd.paths.samcra" in loaded
    assert not {"networkx", "numpy", "pydantic", "routerd.model.topology"} & set(loaded)


def test_the_examples_in_the_docs_print_what_they_say(capsys):
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    page = page.split("\n## Constrained paths\n")[1]
    code = "".join(re.findall(r"^```python\n(.*?)^```", page, re.S | re.M))
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)", code, re.M)
    assert capsys.readouterr().out.splitlines() == promised != []
