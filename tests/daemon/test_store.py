import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from routerd.daemon.storage.store import Store, log_of
from routerd.model.booking import Booking, State
from routerd.model.errors import StoreError
from routerd.model.records import Claim, LinkChange, PendingTeardown, key_of
from routerd.model.segments import Segment

SEGMENT = Segment(10, 20, 5, ("A", "São Paulo"), ("L",))
RECORDS = [
    Booking("x", "A", "São Paulo", 5, 10, 20, "dar", (10, 99), State.BROKEN, 2**61, (SEGMENT,)),
    Claim("x", 2**61, "A", "L", 10, 20, 5, ()),
    LinkChange("L", "loss", 0, 0.25),
    PendingTeardown("x", 1, ("A", "B"), 20),
]


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "store.sqlite"
    with closing(Store(path, "A")) as store:
        store.commit({key_of(record): record for record in RECORDS})
    return path


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def test_records_come_back_as_written(path):
    with closing(Store(path, "A")) as store:
        assert store.load() == RECORDS
        store.commit({key_of(RECORDS[0]): None})
        assert store.load() == RECORDS[1:]


def test_version_2_keeps_its_form(path):
    assert execute(path, "PRAGMA user_version") == [(2,)]
    assert execute(path, "SELECT * FROM records WHERE kind = 'release'") == [
        (
            "release",
            "x/1",
            '{"booking":"x","version":1,"routers":["A","B"],"end":20,"keeps":[],"stores_until":0}',
        )
    ]


def overwrite(path, start, data):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(data)


def truncate(path, size):
    path.write_bytes(path.read_bytes()[:size])


def files(path):
    return {file.name: file.read_bytes() for file in path.parent.iterdir()}


def assert_refused(path, complaint):
    before = files(path)
    with pytest.raises(StoreError, match=complaint), closing(Store(path, "A")) as store:
        store.load()
    assert files(path) == before


def as_if_killed(path, statement):
    """Leaves the statement's effect in the log alone."""
    copy = shutil.copy(path, path.with_name("copy"))
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.execute(statement)
        shutil.copy(log_of(copy), log_of(path))
    copy.unlink()


STATEMENTS = {
    "PRAGMA user_version = 99": "has version 99",
    "PRAGMA application_id = 0": "other program",
    "UPDATE records SET key = 'B' WHERE kind = 'owner'": "to router B",
    "UPDATE records SET body = '{' WHERE kind = 'release'": "damaged: the record 'x/1'",
    "UPDATE records SET key = 'y/1' WHERE kind = 'release'": "damaged: the record 'y/1'",
    "UPDATE records SET kind = 'novel' WHERE kind = 'link'": "damaged: .* of kind 'novel'",
    "DROP TABLE records": "damaged: no such table",
}


@pytest.mark.parametrize("change", [execute, as_if_killed])
@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_store_that_cannot_be_trusted_is_refused_and_left_alone(path, change, statement):
    change(path, statement)
    assert_refused(path, STATEMENTS[statement])


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: truncate(path, 0),
        lambda path: truncate(path, 3 * 4096),
        lambda path: truncate(path, -1),
        lambda path: path.write_bytes(b"not a database" * 99),
        lambda path: overwrite(path, 4 * 4096, bytes(4096)),
        lambda path: overwrite(path, 4 * 4096 + 3, b"\0\1"),
        lambda path: log_of(path).write_bytes(b"not a log" * 999),
    ],
    ids=["empty", "short", "a byte short", "garbage", "blank page", "lost rows", "bad log"],
)
def test_a_damaged_file_is_refused_and_left_alone(path, damage):
    claims = [replace(RECORDS[1], version=number) for number in range(200)]
    with closing(Store(path, "A")) as store:
        store.commit({key_of(claim): claim for claim in claims})
    damage(path)
    assert_refused(path, "it is damaged")


def test_a_log_counts_and_outlives_its_file(path):
    as_if_killed(path, "DELETE FROM records WHERE kind = 'booking'")
    assert Store(path, "A").load() == RECORDS[1:]
    path.unlink()
    assert_refused(path, "it is missing, though its log")


def test_a_store_behind_a_symbolic_link_keeps_what_is_in_its_log(path):
    (link := path.with_name("link")).symlink_to(path)
    as_if_killed(path, "DELETE FROM records WHERE kind = 'booking'")
    assert Store(link, "A").load() == RECORDS[1:]


def test_a_link_to_a_store_that_is_yet_to_be_made_stays_a_link(tmp_path):
    (link := tmp_path / "link").symlink_to(tmp_path / "volume" / "store")
    assert Store(link, "A").load() == []
    assert link.is_symlink()


@pytest.mark.parametrize("locked", ["store", "."])
def test_a_store_that_this_user_may_not_write_says_so(locked):
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder, "store"), "A")
        for place, mode in (("store", 0o666), (".", 0o777), (locked, 0o555)):
            (store.path.parent / place).chmod(mode)
        os.seteuid(user or 65534)  # Root may write anywhere.
        try:
            with pytest.raises(StoreError, match=f"may not write to {store.path.parent / locked}$"):
                store.open()
        finally:
            os.seteuid(user)


def test_two_routers_cannot_share_a_store(path):
    hold = "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); d.executescript(sys.argv[2]); "
    lock = "PRAGMA locking_mode = EXCLUSIVE; BEGIN IMMEDIATE; COMMIT"
    command = [sys.executable, "-uc", f"{hold}print(); sys.stdin.read()", path, lock]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert_refused(path, "another router has it open")
        with pytest.raises(StoreError, match="another router has it open"):
            Store(path, "A").open()
