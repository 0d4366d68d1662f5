"""A lab folder that a release's routers wrote opens whole, and answers as that release did."""

import json
import sqlite3
from contextlib import closing
from copy import deepcopy
from pathlib import Path
from unittest.mock import ANY

import pytest

from releases.recording.stored_lab import DAY, HOUR, REOPENED_AT, WRITTEN_AT, G, copy_of, running

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
OPEN = {"held", "scheduled", "active", "broken"}
CLOSED = {"finished", "cancelled", "expired", "preempted"}

pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def recorded(folder):
    return json.loads((folder / "answers.json").read_text(encoding="utf-8"))


def as_known(now, then):
    """`now` without what may be added: new keys at any depth, and the end of a history."""
    if isinstance(now, dict) and isinstance(then, dict):
        if "history" in now and "history" in then:
            now = now | {"history": now["history"][: len(then["history"])]}
        return {key: as_known(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_known, now, then))
    return now


def claims(answers):
    """A broken booking has no use for a claim while it is drained, so that part is left out."""
    drains = [drain for link in answers["links"].values() for drain in link["drains"]]
    found = []
    for claim in answers["claims"]:
        spans = [(claim["start"], claim["end"])]
        for drain in drains if answers["bookings"][claim["booking"]]["state"] == "broken" else ():
            before = [(start, min(end, drain["start"])) for start, end in spans]
            after = [(max(start, drain["end"]), end) for start, end in spans]
            spans = [(start, end) for start, end in before + after if start < end]
        found += [sorted((claim | {"start": start, "end": end}).items()) for start, end in spans]
    return sorted(found)


def hold(now, then):
    assert now["bookings"].keys() == then["bookings"].keys()
    for part in ("bookings", "links", "releases"):
        assert as_known(now[part], then[part]) == then[part]
    assert claims(now) == claims(then)


def gap(offset, length, reason):
    start = WRITTEN_AT + offset
    return {"start": start, "end": start + length, "bandwidth": G, "reason": reason}


def test_it_opens_whole(folder, home):
    then = recorded(folder)
    with running(copy_of(folder, home), folder / "network.yaml", REOPENED_AT) as lab:
        assert lab.run("check")["ok"]
        for booking in then["bookings"].values():
            retried = lab.call(booking["source"], "reserve", **then["requests"][booking["key"]])
            assert as_known(retried, booking) == booking
        hold(now := lab.answers(), then)
        gaps = {b["key"]: b["gaps"] for b in now["bookings"].values() if b["gaps"]}
        assert "link coast" in gaps["drained in the middle"][0]["reason"]
        assert gaps == {
            "drained in the middle": [gap(8 * DAY + HOUR, HOUR, ANY)],
            "cut for good": [gap(10 * DAY, 3 * HOUR, "link C-D is down")],
        }

        (held,) = (b for b in then["bookings"].values() if b["state"] == "held")
        assert lab.call(held["source"], "commit", id=held["id"])["state"] == "scheduled"
        lab.run("link", "set", "C", "D", "--loss", "0")
        lab.run("link", "drain", "coast", "--undo")
        assert lab.run("check")["ok"]
        mended = lab.answers()
    assert "broken" not in {booking["state"] for booking in mended["bookings"].values()}
    assert not mended["releases"]


def test_it_opens_ten_years_later(folder, home):
    with running(copy_of(folder, home), folder / "network.yaml", REOPENED_AT + 3650 * DAY) as lab:
        assert lab.run("check")["ok"]
        now = lab.answers()
    assert not now["claims"]
    for booking_id, booking in recorded(folder)["bookings"].items():
        if booking["state"] in OPEN:
            booking["state"] = "expired" if booking["held_until"] else "finished"
        assert as_known(now["bookings"][booking_id], booking) == booking


def test_the_folder_has_every_kind_of_record(folder):
    assert {booking["state"] for booking in recorded(folder)["bookings"].values()} == OPEN | CLOSED
    records = []
    for store in folder.glob("home/labs/*/routers/*/store.sqlite"):
        with closing(sqlite3.connect(f"{store.as_uri()}?immutable=1", uri=True)) as database:
            records += database.execute("SELECT kind, body FROM records")
    assert {kind for kind, _ in records} >= {"booking", "claim", "release", "link", "drain"}
    releases = [json.loads(body) for kind, body in records if kind == "release"]
    is_tombstone = {not release["routers"] for release in releases}
    assert is_tombstone == {True, False}


@pytest.mark.parametrize(
    "lose",
    [
        lambda answers, booking: answers["claims"].pop(),
        lambda answers, booking: answers["releases"].pop(),
        lambda answers, booking: answers["links"]["coast at B"]["drains"].pop(),
        lambda answers, booking: answers["links"]["A-C at C"].update(cost=1),
        lambda answers, booking: booking["history"].pop(0),
        lambda answers, booking: booking["segments"][0].pop("links"),
    ],
    ids=["claim", "release", "drain", "link value", "history", "key"],
)
def test_a_loss_is_caught_and_an_addition_is_not(folder, lose):
    now = deepcopy(then := recorded(folder))
    for booking in now["bookings"].values():
        booking["novelty"] = []
        booking["history"].append({"change": "later"})
    hold(now, then)
    lose(now, booking)
    with pytest.raises(AssertionError):
        hold(now, then)
