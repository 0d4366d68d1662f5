import json

import pytest

from routerd import load_topology

from inline import inline
from support import G

GML = """graph [
  node [ id 0 label "A" Longitude 0 Latitude 0 ] node [ id 1 label "A" Longitude 1 Latitude 0 ]
  node [ id 2 label "Lone" ]
  edge [ source 0 target 1 ] edge [ source 1 target 1 ]
]"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "zoo.gml").write_text(GML)
    return tmp_path / "zoo.gml"


def test_show_says_what_it_assumed(file):
    text = inline("topo", "show", file).stdout
    for words in ("in 2 parts", "10G for 1 link", "A-2 (node 1", "1 self loop dropped", "--rename"):
        assert words in text
    assert max(map(len, text.splitlines())) <= 80
    shown = inline.json("topo", "show", file, "--default-bandwidth", "1G", "--rename", "A-2=B")
    assert (shown["format"], shown["parts"]) == ("gml", [["A", "B"], ["Lone"]])
    assert (shown["links"][0]["bandwidth"], shown["positions"]["B"]) == (G, [1, 0])
    kinds = [assumption["kind"] for assumption in shown["assumptions"]]
    assert kinds == ["default-bandwidth", "delay-from-distance", "self-loops"]


def test_a_disconnected_network_comes_up_and_says_so(routerd, file):
    started = routerd("up", file, "--default-bandwidth", "3G", "--json")
    assert "assumed 3G on 1 link" in started.stderr
    assert "in 2 parts that cannot reach each other" in started.stderr
    assert json.loads(started.stdout)["links"][0]["bandwidth"] == 3 * G
    assert routerd.json("check")["ok"]


def test_path_and_compose_take_the_flags(file):
    found = inline.json("path", file, "A", "A-2", "--delay-per-km", "10us")
    assert found["metrics"]["delay"] == 1.112
    stack = inline.json("compose", file, "--swarm", "--largest-part")
    assert list(stack["services"]) == ["A", "A-2"]


def test_convert_overwrites_nothing(file, tmp_path):
    inline("topo", "convert", file, "-o", tmp_path / "out.yml")
    assert load_topology(tmp_path / "out.yml") == load_topology(file)
    assert "--force" in inline("topo", "convert", file, file, status=2).stderr
    assert file.read_text() == GML


def test_generate_and_list(read):
    text = inline("topo", "generate", "grid", "2x3", "--seed", "4", "--cost", "5").stdout
    assert text.startswith("# Made by: routerd topo generate grid 2x3 --seed 4 --cost 5\n")
    assert [link.cost for link in read(text).links] == [5] * 7
    listed = inline.json("topo", "list", "ABILENE")
    assert [(entry["name"], entry["links"]) for entry in listed] == [
        ("abilene", 14),
        ("sndlib/abilene", 15),
        ("topozoo/Abilene", 14),
    ]


def test_the_flags_on_a_file_of_our_own(read):
    text = "links: [{endpoints: [A, B]}, {endpoints: [B, C], bandwidth: 2G}]"
    network = read(text, default_bandwidth="1G", rename={"A": "Z"})
    assert [(k.id, k.bandwidth) for k in network.links] == [("Z-B", G), ("B-C", 2 * G)]
    assert [assumption.items for assumption in network.assumptions] == [("Z-B",), ("Z-B", "B-C")]
