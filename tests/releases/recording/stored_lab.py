"""Writes a lab folder with every kind of record in it, and asks a lab what it holds.

The routers run on a shifted clock, so the folder is of the same age whenever it is opened.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from routerd import BlockingClient

WRITTEN_AT = 1_700_000_000
REOPENED_AT = WRITTEN_AT + 600
G, HOUR, DAY = 10**9, 3600, 86_400

NETWORK = """\
# D, E and São Paulo each hang on one link, so no detour leads to them.
name: kept
defaults: {bandwidth: 10G, delay: 1ms, metrics: {risk: 1}}
links:
  - endpoints: [A, B]
  - endpoints: [B, C]
  - endpoints: [A, C]
  - endpoints: [C, D]
  - endpoints: [C, E]
  - {endpoints: [B, São Paulo], id: coast}
"""


class ShiftedLab:
    """A lab of real processes whose clock read `now` when this was made."""

    def __init__(self, home, now):
        paths = [str(Path(__file__).with_name("clock")), os.environ.get("PYTHONPATH")]
        self.environment = os.environ | {
            "ROUTERD_HOME": str(home),
            "PYTHONPATH": os.pathsep.join(filter(None, paths)),
            "CLOCK_SHIFT": str(int(now - time.time())),
        }
        self.status = None

    def run(self, *arguments):
        argv = [sys.executable, "-P", "-m", "routerd", *map(str, arguments), "--json"]
        done = subprocess.run(argv, env=self.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    def call(self, router, method, /, **params):
        address = self.status["routers"][router]
        token = Path(self.status["token_file"]).read_text().strip()
        with BlockingClient(address["host"], address["port"], token) as client:
            return client.call(method, **params)

    def answers(self):
        """What each router says that it holds."""
        found = {"bookings": {}, "claims": [], "releases": [], "links": {}}
        for router in self.status["routers"]:
            found["bookings"] |= {b["id"]: b for b in self.call(router, "bookings")}
            dump = self.call(router, "dump")
            found["releases"] += [_only(r, "booking routers end") for r in dump["releases"]]
            for link_id, link in self.call(router, "status")["links"].items():
                end = f"{link_id} at {router}"
                keys = "neighbor up bandwidth delay cost jitter loss metrics drains"
                found["links"][end] = _only(link, keys)
                found["claims"] += [
                    _only(claim, "booking source start end bandwidth priority") | {"link": end}
                    for claim in dump["links"][link_id]["claims"]
                ]
        return found


def _only(whole, keys):
    return {key: whole[key] for key in keys.split()}


@contextmanager
def running(home, network, now):
    lab = ShiftedLab(home, now)
    try:
        lab.status = lab.run("up", network)
        yield lab
    finally:
        lab.run("down")


def copy_of(folder, home):
    """Git keeps no permissions, so the token gets its own back."""
    shutil.copytree(folder / "home", home)
    (home / "labs/kept/token").chmod(0o600)
    return home


def write(folder, scratch):
    """Fills `folder` with the lab, its topology file, and what the routers said on reopening it."""
    (network := folder / "network.yaml").write_text(NETWORK, encoding="utf-8")
    with running(scratch / "written", network, WRITTEN_AT) as lab:
        requests = _fill(lab)
        stored = lab.answers()["bookings"]
    # A ballast file holds no data. It only keeps room on the disk, and a router makes it anew.
    shutil.copytree(
        scratch / "written", folder / "home", ignore=shutil.ignore_patterns("*-ballast")
    )
    with running(copy_of(folder, scratch / "reopened"), network, REOPENED_AT) as lab:
        assert lab.run("check")["ok"]
        answers = lab.answers()
    for booking_id, booking in answers["bookings"].items():
        # What reopening adds to a history has that run's times in it.
        booking["history"] = stored[booking_id]["history"]
    text = json.dumps(answers | {"requests": requests}, indent=1, ensure_ascii=False)
    (folder / "answers.json").write_text(text + "\n", encoding="utf-8")


def _fill(lab):
    """Each booking's key says what it is there for."""
    requests = {}

    def book(key, source, destination, bandwidth=G, day=None, duration=3 * HOUR, **more):
        request = {"destination": destination, "bandwidth": bandwidth, "duration": duration}
        if day:
            request |= dict.fromkeys(("start", "latest_start"), WRITTEN_AT + day * DAY)
        requests[key] = request | more | {"key": key}
        lab.run("wait")
        return lab.call(source, "reserve", **requests[key])["id"]

    lab.run("link", "set", "A", "C", "--bandwidth", "8G", "--delay", "3ms", "--cost", "2.5")
    book("finished", "A", "B", duration=1)
    book("expired", "A", "B", day=1, hold=1)
    book("active", "A", "C", limits={"delay": 20.5, "risk": 4}, avoid=["E"], switching=False)
    book("held", "A", "C", day=2, hold=DAY)
    modified = book("modified", "São Paulo", "C", day=3, hold=DAY, movable=True, priority=3)
    lab.call("São Paulo", "commit", id=modified)
    lab.call("São Paulo", "modify", id=modified, bandwidth=2 * G)
    book("split", "A", "C", 15 * G, day=4, max_paths=2)
    book("bidirectional", "A", "São Paulo", day=5, bidirectional=True)
    lab.call("A", "cancel", id=book("cancelled", "A", "C", day=6))
    book("preempted", "A", "São Paulo", 10 * G, day=7)
    book("preempting", "B", "São Paulo", 10 * G, day=7, priority=0, preempt=True)

    book("drained in the middle", "A", "São Paulo", day=8)
    hours = {"start": WRITTEN_AT + 8 * DAY + HOUR, "end": WRITTEN_AT + 8 * DAY + 2 * HOUR}
    for router in ("B", "São Paulo"):
        lab.call(router, "drain_link", link="coast", **hours)

    # A source that restarts with a release still pending has the hops keep a tombstone.
    buried = book("tombstone", "D", "A", day=9)
    lab.run("link", "down", "C", "D")
    lab.call("D", "cancel", id=buried)
    lab.run("node", "kill", "D")
    lab.run("node", "start", "D")
    lab.run("link", "up", "C", "D")

    # A loss of 100% is a cut that outlasts `down`. The other kind ends there.
    book("cut for good", "A", "D", day=10)
    book("cut until down", "A", "E", day=10)
    stuck = book("release stays pending", "D", "A", day=11)
    freed = book("release ends at up", "E", "A", day=11)
    lab.run("link", "set", "C", "D", "--loss", "100%")
    lab.run("link", "down", "C", "E")
    lab.call("D", "cancel", id=stuck)
    lab.call("E", "cancel", id=freed)
    assert lab.run("check")["ok"]
    return requests
