"""Limits, methods and traces through the commands, on real processes."""

from routerd import load_topology

from inline import inline
from support import HOUR, G

RESERVE = "reserve", "A", "Z", "--bandwidth", "10G", "--duration", "2h"
PLUGIN = """
import routerd
routerd.add_probe("probe-dear", lambda c: c.link["cost"] > 10)
"""


def links(booking):
    return [segment["links"] for segment in booking["segments"]]


def test_a_session_with_limits(start_lab):
    lab, limits = start_lab(load_topology("tradeoff")), ("--max-delay", "10ms", "--max-cost", "10")
    first = inline.json(*RESERVE, *limits)
    assert (links(first), first["limits"]) == ([["A-M", "fast"]], {"delay": 10, "cost": 10})
    error = inline.json(*RESERVE, *limits, "--latest-start", "+1h", status=1)["error"]
    assert (error["code"], error["earliest_start"]) == ("no_capacity", first["end"])
    assert "dry run  possible" in inline(*RESERVE, *limits, "--dry-run").stdout
    assert "the best delay is 5ms" in inline(*RESERVE, "--max", "delay=4ms", status=1).stderr
    assert "did you mean 'cheap'" in inline(*RESERVE, "--avoid", "cheep", status=2).stderr
    assert [slot["bandwidth"] for slot in inline.json("availability", "A", "Z")] == [10 * G]
    assert "balanced" in inline("routes", "M", "Z").stdout

    for method in ("dmr", "rmcp", "samcra", "probe-cost-iterative"):
        options = {"limits": {"cost": 2, "delay": "26ms"}, "switching": False, "method": method}
        assert links(lab.reserve("A", "Z", G, HOUR, **options)) == [["A-M", "cheap"]]

    traced = inline("trace", "A", "Z", "--by", "destination", "--class", "voice", status=1)
    assert "Limits broken: delay 10ms" in traced.stdout
    assert inline.json("trace", "A", "Z", "--booking", first["id"][:6])["hops"][1]["link"] == "fast"
    for by in ("dmr", "active-constraints", "active-samcra"):
        assert lab.trace("A", "Z", by=by, service="voice")["metrics"]["delay"] == 8

    lab.down()
    lab.up()
    assert lab.get(first["id"]) == first
    assert lab.link_down("fast")["broken"] == 1
    assert lab.link_set("balanced", delay="4ms")["moved"] == 1
    assert lab.check()["problems"] == []


def test_a_plugin_adds_a_variant(routerd, start_lab, tmp_path, monkeypatch):
    monkeypatch.setenv("ROUTERD_PLUGINS", str(plugin := tmp_path / "dear.py"))
    plugin.write_text(PLUGIN + "1 / 0\n")
    assert "dear.py:4: ZeroDivisionError" in routerd("up", "line", status=2).stderr
    plugin.write_text(PLUGIN)
    lab = start_lab(load_topology("tradeoff"))
    assert links(lab.reserve("A", "Z", G, HOUR, method="probe-dear")) == [["A-B", "B-Z"]]
