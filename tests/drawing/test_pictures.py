import math
from itertools import combinations
from xml.etree import ElementTree

import pytest

from routerd import InputError, Topology, load_topology
from routerd.drawing.layout import layout

from inline import inline
from support import ODD_NAMES, topology

SVG = "{http://www.w3.org/2000/svg}"


def places(network):
    return {router["name"]: router["at"] for router in layout(network.describe())["routers"]}


def at(**positions):
    return {name: {"position": position} for name, position in positions.items()}


def test_north_is_up_and_east_is_right():
    found = places(load_topology("abilene"))
    assert min(found, key=lambda name: found[name][1]) == "Seattle"
    assert max(found, key=lambda name: found[name][0]) == "NewYork"


def test_a_network_across_the_date_line_stays_whole():
    found = places(topology("A-B", "B-C", nodes=at(A=[140, 35], B=[-158, 21], C=[-122, 37])))
    assert found["A"][0] < found["B"][0] < found["C"][0]


def test_a_router_without_a_position_goes_between_its_neighbours():
    found = places(topology("A-B", "B-C", nodes=at(A=[0, 50], B=None, C=[10, 50])))
    assert found["A"][0] + 100 < found["B"][0] < found["C"][0] - 100


@pytest.mark.parametrize(
    "network",
    [
        load_topology("ansnet"),
        topology("A-B"),
        topology("A-B", "C-D", nodes=list("ABCDE")),
        topology("A-B", "B-C", "C-D", nodes=at(A=[1, 1], B=[1, 1], C=[1, 1], D=[9, 9])),
        topology(*(f"hub-{number}" for number in range(40))),
        Topology.model_validate({"nodes": ["A"], "links": []}),
    ],
)
def test_routers_keep_apart_and_inside_the_picture(network):
    drawn = layout(network.describe())
    points = [router["at"] for router in drawn["routers"]]
    assert all(math.dist(a, b) > 3 * drawn["radius"] for a, b in combinations(points, 2))
    assert all(0 < point[axis] < drawn["size"][axis] for point in points for axis in (0, 1))


def test_parallel_links_bow_apart():
    first, second = layout(topology("A-B", "B-A").describe())["links"]
    assert math.dist(first["control"], second["control"]) > 10


def test_too_large_a_network_is_refused():
    with pytest.raises(InputError, match="at most 2,000 routers"):
        layout({"nodes": list(map(str, range(2001))), "links": []})


def test_draw_shows_a_bookings_paths_and_keeps_names_as_text(start_lab, tmp_path):
    a, b, c = ODD_NAMES[3], *ODD_NAMES[5:7]
    ends = (a, b), (b, c), (a, c)
    lab = start_lab(Topology.model_validate({"links": [{"endpoints": pair} for pair in ends]}))
    lab.link_down(a, c)
    booking = lab.reserve(a, c, "1G", "1h")
    inline("draw", booking["id"][:6], "-o", tmp_path / "lab.svg")
    root = ElementTree.parse(tmp_path / "lab.svg").getroot()
    assert {a, b, c} <= {text.text for text in root.iter(f"{SVG}text")}
    (route,) = [g for g in root.iter(f"{SVG}g") if booking["id"] in g.findtext(f"{SVG}title", "")]
    assert sum("Q" in path.get("d") for path in route.iter(f"{SVG}path")) == 2
    (cut,) = [path for path in root.iter(f"{SVG}path") if path.get("stroke-dasharray")]
    assert cut.findtext(f"{SVG}title") == f"{a}-{c}"
    assert "Seattle" in inline("draw", "abilene").stdout
    assert "did you mean 'abilene'" in inline("draw", "abilen", status=2).stderr
    assert "Home" in inline("draw", "abilene", "--rename", "Seattle=Home").stdout
    assert "no booking" in inline("draw", "zzz", status=2).stderr
    assert ".svg" in inline("draw", "abilene", "-o", tmp_path / "a.png", status=2).stderr
