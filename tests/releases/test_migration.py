"""A store of version 1 becomes one of version 2 wholly, or stays as it was."""

import json
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from routerd import BlockingClient, RequestError, UnreachableError
from routerd.daemon.storage.migrations import from_version_1
from routerd.daemon.storage.store import Store
from routerd.lab.folder import write_atomically
from routerd.model.booking import Booking, State
from routerd.model.records import Claim, PendingTeardown, key_of
from routerd.model.segments import Cause, Segment

from daemon_support import TOKEN, free_port
from support import wait_until

HERE = Path(__file__).parent
KILLED_AT = """
import os, signal, sys
from pathlib import Path
from routerd.daemon.storage.store import Store

store = Store(Path(sys.argv[1]), "A")
store.load()
die = lambda sql: sql.startswith(sys.argv[2]) and os.kill(os.getpid(), signal.SIGKILL)
store.open().set_trace_callback(die)
store.commit({})
"""


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(HERE / "stores/version-1.sqlite", tmp_path))


def as_stored(path):
    """Returns the version and the rows. It reads a copy, since a router may hold the lock."""
    (folder := path.with_name("copy")).mkdir()
    for file in path.parent.glob(f"{path.name}*"):
        shutil.copy(file, folder)
    with closing(sqlite3.connect(folder / path.name)) as database:
        ((version,),) = database.execute("PRAGMA user_version")
        rows = database.execute("SELECT * FROM records ORDER BY kind, key").fetchall()
    shutil.rmtree(folder)
    return version, rows


def load(path, router="A", *, commit=False):
    with closing(Store(path, router)) as store:
        records = store.load()
        if commit:
            store.commit({})
    return {key_of(record): record for record in records}


def test_each_segment_gets_its_claims_part_and_a_broken_booking_is_to_be_checked(tmp_path):
    (old,) = HERE.glob("c5a94d5/home/labs/kept/routers/a_*/store.sqlite")
    records = load(Path(shutil.copy(old, tmp_path))).values()
    bookings = {r.key: r for r in records if isinstance(r, Booking) and r.is_open}
    split = bookings["split"]
    claims = [r for r in records if isinstance(r, Claim) and r.booking == split.id]
    assert {(s.version, s.part, s.links[0], s.bandwidth) for s in split.segments} == {
        (c.version, c.part, c.link, c.bandwidth) for c in claims
    }
    assert {s.part for s in split.segments} == {0, 1}
    causes = {(b.state, s.harm and s.harm.cause) for b in bookings.values() for s in b.segments}
    assert {pair for pair in causes if pair[0] is State.BROKEN or pair[1]} == {
        (State.BROKEN, Cause.UNCHECKED)
    }


@pytest.mark.parametrize("kept", [(0, 1), (0,), (1,), ()], ids=str)
def test_equal_parts_on_one_first_link_stay_apart(kept):
    segments = [Segment(10, 20, 5, ("A", "B", "C"), ("L", last)) for last in "MN"]
    booking = Booking("x", "A", "C", 10, 10, 20, "auto", (10, 10), State.ACTIVE, 7, (*segments,))
    claims = [replace(Claim("x", 7, "A", "L", 10, 20, 5, ()), part=part) for part in kept]
    parts = {s.part for s in from_version_1([booking, *claims])[key_of(booking)].segments}
    assert len(parts) == 2
    assert parts >= set(kept)


def test_a_tombstone_goes_and_a_pending_teardown_stays(tmp_path):
    kinds = set()
    for old in HERE.glob("c5a94d5/home/labs/kept/routers/*/store.sqlite"):
        path = Path(shutil.copy(old, tmp_path / old.parent.name))
        rows = as_stored(path)[1]
        (owner,) = (key for kind, key, _ in rows if kind == "owner")
        before = {key: json.loads(body)["routers"] for kind, key, body in rows if kind == "release"}
        kinds |= set(map(bool, before.values()))
        migrated = load(path, owner, commit=True)
        assert as_stored(path)[0] == 2
        assert load(path, owner) == migrated
        after = {k: [*r.routers] for (_, k), r in migrated.items() if type(r) is PendingTeardown}
        assert after == {key: routers for key, routers in before.items() if routers}
    assert kinds == {True, False}


@pytest.mark.parametrize("statement", ["BEGIN", "REPLACE", "COMMIT"])
def test_a_kill_before_the_first_commit_leaves_the_old_store(path, statement):
    old, migrated = as_stored(path), load(path)
    killed = subprocess.run([sys.executable, "-c", KILLED_AT, path, statement])
    assert killed.returncode == -signal.SIGKILL
    assert as_stored(path) == old
    assert load(path, commit=True) == migrated
    assert (as_stored(path)[0], load(path)) == (2, migrated)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_the_first_start_may_be_on_a_full_disk(path, routerd):
    old, client = as_stored(path), BlockingClient("127.0.0.1", free_port(), TOKEN)
    write_atomically(path.with_name("token"), TOKEN, 0o600)
    links = [{"id": f"A-{far}", "neighbor": far, "listen": free_port()} for far in "BC"]
    config = {"name": "A", "client": client.port, "token_file": "token", "store": path.name}
    path.with_name("A.json").write_text(json.dumps(config | {"links": links}))

    def storage():
        try:
            return client.status()["storage"]
        except UnreachableError:
            assert process.poll() is None

    process = subprocess.Popen(
        [*routerd.argv, "run", path.with_name("A.json")],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY)),
    )
    try:
        assert wait_until(storage) != "ok"
        expected = json.loads((HERE / "stores/version-1.json").read_text())["bookings"]
        states = {booking["id"]: booking["state"] for booking in expected}
        assert {booking["id"]: booking["state"] for booking in client.bookings()} == states
        with pytest.raises(RequestError, match="disk is full"):
            client.cancel(expected[0]["id"])
        assert as_stored(path) == old
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_until(lambda: storage() == "ok")
    finally:
        client.close()
        process.terminate()
    assert process.wait() == 0
    assert as_stored(path)[0] == 2
    bookings = [record for record in load(path).values() if isinstance(record, Booking)]
    assert {booking.id: booking.state for booking in bookings} == states
