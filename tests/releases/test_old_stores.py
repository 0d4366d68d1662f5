"""Stores that routers wrote, a store version each. Each must open whole, for good.

Beside each is what the router then answered. Never write them anew.
"""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from routerd import load_topology
from routerd.daemon.storage.store import STORE_VERSION, Store
from routerd.model.records import KINDS, key_of
from routerd.sim.network import Simulation

STORES = Path(__file__).parent / "stores"


@pytest.mark.parametrize("version", range(1, STORE_VERSION + 1))
def test_a_store_opens_whole(version, tmp_path):
    copy = Path(shutil.copy(STORES / f"version-{version}.sqlite", tmp_path))
    expected = json.loads((STORES / f"version-{version}.json").read_text())
    with closing(Store(copy, "A")) as store:
        disk = {key_of(record): record for record in store.load()}
    assert version < STORE_VERSION or {kind for kind, _ in disk} == KINDS.keys()

    sim = Simulation(load_topology(STORES / "network.yaml"))
    for name in sim.hosts:
        sim.kill(name)
    sim.hosts["A"].disk = dict(disk)
    sim.start("A")
    bookings = sim.call("A", "bookings")
    for booking, then in zip(bookings, expected["bookings"], strict=True):
        # A router renews a gap's cause as it starts, and here all its links are down.
        stored = disk["booking", booking["id"]].describe()
        for gap, stored_gap in zip(booking["gaps"], stored["gaps"], strict=True):
            gap["reason"] = stored_gap["reason"]
        assert {key: booking[key] for key in then} == then
    assert version < 2 or any(booking["backup"] for booking in bookings)
    calendars = sim.call("A", "calendar")
    free = {k["link"]: [[s["end"], s["bandwidth"]] for s in k["free"]] for k in calendars}
    assert free == expected["free"]
    assert sim.call("A", "status")["links"]["A-C"]["cost"] == 2.5
    releases = [list(release["routers"]) for release in sim.call("A", "dump")["releases"]]
    assert sorted(releases) == sorted(expected.get("releases", [["B"]]))
