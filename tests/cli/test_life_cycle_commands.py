"""Holds, modifications, drains and chaos through the commands."""

import pytest

from routerd.booking.admission.calendar import Calendar
from routerd.cli.commands import sim
from routerd.cli.context import invocation

from inline import inline
from support import G, changes, paths

RESERVE = "reserve", "A", "Z", "--duration", "2h", "--start", "2099-01-15T12:00Z", "--bandwidth"


def test_a_booking_from_hold_to_preemption(start_lab):
    lab = start_lab("A-Z", "A-B", "B-Z")
    held = (*RESERVE, "6G", "--hold", "1m", "--key", "k", "--bidirectional", "--max-cost", "2")
    booking = inline.json(*held)
    assert f"{booking['id']}  held" in inline(*held).stdout
    assert inline.json("commit", booking["id"][:6])["state"] == "scheduled"
    inline("modify", booking["id"], "--bandwidth", "11G", status=1)
    changed = inline.json(
        "modify", booking["id"], "-b", "12G", "--max-paths", "2", "--lift", "cost"
    )
    assert (paths(changed), changed["limits"]) == (["AZ", "ABZ"], {})
    lab.modify(booking["id"], bandwidth="6G", max_paths=1)

    drain = "link", "drain", "A", "Z", "--start", "2099-01-15T13:00Z", "--end", "2099-01-15T15:00Z"
    assert "1 booking moved" in inline(*drain).stdout
    assert "A-Z is drained from" in inline("status").stdout
    assert inline.json(*RESERVE, "10G", "--priority", "0", "--preempt")["bandwidth"] == 10 * G
    assert lab.check()["problems"] == []
    assert changes(lab.get(booking["id"]))[-2:] == ["moved", "preempted"]
    assert "link A-Z is drained" in inline("bookings", booking["id"]).stdout
    assert lab.link_drain("A-Z", undo=True)["converged"]
    assert lab.status()["links"][0]["drains"] == []


def test_chaos_passes(routerd):
    result = routerd.json("sim", "--chaos", "--count", "3", "--jobs", "2")
    assert (result["ok"], result["tally"]["booked"] > 0) == (True, True)


def test_chaos_names_a_seed_that_replays_a_failure(monkeypatch, capfd):
    monkeypatch.setattr(Calendar, "admits", lambda *_: True)
    monkeypatch.setattr(invocation, "json", False)

    def last_line(**options):
        with pytest.raises(sim.typer.Exit):
            sim.sim(chaos=True, jobs=1, **options)
        return capfd.readouterr().out.splitlines()[-1].split()

    replay = last_line(count=8)
    assert replay[:4] == ["routerd", "sim", "--chaos", "--seed"]
    assert last_line(seed=int(replay[4]), count=1) == replay
