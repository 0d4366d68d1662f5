"""What the view reports of a real lab, with no browser and no waiting for its pauses."""

import time

import pytest

from routerd.web import monitor
from routerd.web.monitor import Monitor


@pytest.fixture
def watch(monkeypatch):
    """Runs a monitor, which is handed the events of each step in turn."""

    def watch(lab, *steps, last_rest=None):
        patches, steps = [], list(steps)
        monkeypatch.setattr(monitor, "_gather", lambda stream, _: steps.pop(0)(stream))
        rest = Monitor(lab._run, patches.append).run(lambda: bool(steps), last_rest)
        return patches, rest

    return watch


def episodes(patches):
    return [patch["episode"] for patch in patches if "episode" in patch]


def test_the_last_convergence_is_a_real_one_and_the_last(start_lab, watch):
    lab = start_lab("A-B", "B-C", "A-C")

    def cut(stream):
        lab.link_down("A", "B")
        return [event for event in stream.poll() if event["type"] != "routing"]

    def late_word(_):
        return [{"type": "router", "router": "C", "up": True, "time": time.time()}]

    patches, rest = watch(lab, cut, cut, late_word)
    (episode,) = filter(None, episodes(patches))
    assert episode["causes"] == [{"link": "A-B", "change": "cut"}]

    patches, rest = watch(lab, last_rest=rest)
    assert episodes(patches) == []
    lab.link_up("A", "B")
    assert episodes(watch(lab, last_rest=rest)[0]) == [None]


def test_a_cut_beside_a_kill_is_named_too(start_lab, watch):
    lab = start_lab("A-B", "A-C")

    def both(stream):
        lab.link_down("A", "B")
        lab.node_kill("A")
        return [event for event in stream.poll() if event["type"] != "routing"]

    causes = episodes(watch(lab, both)[0])[-1]["causes"]
    assert causes == [{"router": "A", "change": "stopped"}, {"link": "A-B", "change": "cut"}]


def test_a_lab_that_never_pauses_is_still_looked_at(start_lab, watch, monkeypatch):
    lab = start_lab("A-B")
    monkeypatch.setattr(monitor, "POLL_SECONDS", 0)

    def busy(_):
        lab.reserve("A", "B", "4G", "1h")
        return [{"type": "routing", "router": "A", "converging": True, "time": time.time()}]

    (calendar,) = watch(lab, busy)[0][-1]["calendars"]["A"]
    assert calendar["free"][0]["bandwidth"] == 6 * 10**9
