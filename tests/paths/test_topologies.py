"""The library on a `Topology`."""

from fractions import Fraction
from itertools import permutations

import pytest

from routerd import InputError, Topology, load_topology
from routerd.paths import ALGORITHMS, Network, find_path, non_dominated_paths

from support import G

LINE = Topology.model_validate(
    {
        "nodes": ["A", "B", "C", "alone"],
        "links": [
            {"endpoints": ["A", "B"], "id": "fast", "delay": "100us", "cost": 5, "loss": "10%"},
            {"endpoints": ["B", "A"], "id": "wide", "delay": "2ms", "bandwidth": "40G", "loss": 1},
            {"endpoints": ["B", "C"], "delay": "200us", "loss": "10%", "metrics": {"risk": 1}},
        ],
    }
)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_path_names_its_links_and_counts_in_milliseconds(algorithm):
    path = find_path(LINE, "A", "C", {"delay": 0.3}, algorithm=algorithm)
    assert (path.edges, path.metrics) == ([("A", "B", "fast"), ("B", "C", "B-C")], {"delay": 0.3})
    assert find_path(LINE, "A", "C", {"delay": 0.299}, algorithm=algorithm) is None


def test_bandwidth_is_in_bits_a_second():
    for wish in ({"widest": "bandwidth"}, {"at_least": {"bandwidth": 40 * G}}):
        assert find_path(LINE, "A", "B", **wish).edges == [("A", "B", "wide")]
    assert find_path(LINE, "A", "B", at_least={"bandwidth": 40 * G + 1}) is None


def test_loss_compounds():
    for limit in (0.19, Fraction(19, 100), 1):
        assert find_path(LINE, "A", "C", {"loss": limit}, minimize="loss").metrics == {"loss": 0.19}
    assert find_path(LINE, "A", "C", {"loss": 0.189}) is None
    assert [path.metrics for path in non_dominated_paths(LINE, "A", "C", ["loss", "cost"])] == [
        {"loss": 0.19, "cost": 6},
        {"loss": 1, "cost": 2},
    ]


def test_a_router_without_links_reaches_only_itself():
    assert find_path(LINE, "alone", "A") is None
    assert find_path(LINE, "alone", "alone", {"loss": 0}).metrics == {"loss": 0}


def test_a_topology_and_its_networkx_graph_give_the_same_paths():
    abilene = load_topology("abilene")
    direct, by_graph = (Network(g, ["delay", "hops"]) for g in (abilene, abilene.to_networkx()))
    for ends in permutations(abilene.nodes, 2):
        assert direct.non_dominated_paths(*ends) == by_graph.non_dominated_paths(*ends) != []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"destination": "alon"}, "no node 'alon'.*alone"),
        ({"limits": {"dealy": 1}}, "no metric 'dealy' adds up.*delay"),
        ({"limits": {"bandwidth": 1}}, "no metric 'bandwidth' adds up"),
        ({"limits": {"delay": "3ms"}}, "the limit on 'delay' must be a finite number"),
        ({"limits": {"loss": 5}}, "the limit on 'loss' is a share from 0 to 1"),
        ({"minimize": "risk"}, "the link fast has no metric 'risk'"),
        ({"at_least": {"loss": 1}}, "'loss' is not a minimal metric"),
        ({"at_least": 10}, "expected limits such as"),
        ({"widest": "delay"}, "'delay' is not a minimal metric"),
        ({"graph": "abilene"}, "expected a networkx graph or a Topology"),
        ({"graph": Topology}, "expected a networkx graph or a Topology"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        find_path(**{"graph": LINE, "source": "A", "destination": "C"} | arguments)
