import sqlite3
from contextlib import closing

import pytest

from routerd.daemon.store import Store
from routerd.model.booking import Booking, Segment, State
from routerd.model.errors import StoreError
from routerd.model.records import Claim, LinkChange, PendingRelease, key_of

SEGMENT = Segment(10, 20, 5, ("A", "São Paulo"), ("L",))
RECORDS = [
    Booking("x", "A", "São Paulo", 5, 10, 20, "dar", (10, 99), State.BROKEN, 2**61, (SEGMENT,)),
    Claim("x", 2**61, "A", "L", 10, 20, 5, ()),
    LinkChange("L", "loss", 0, 0.25),
    PendingRelease("x", 1, ("A", "B"), 20),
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


def test_version_1_keeps_its_form(path):
    assert execute(path, "PRAGMA user_version") == [(1,)]
    assert execute(path, "SELECT * FROM records WHERE kind = 'release'") == [
        ("release", "x/1", '{"booking":"x","version":1,"routers":["A","B"],"end":20}')
    ]


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 2"), "has version 2"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "other program"),
        (
            lambda path: execute(path, "UPDATE records SET key = 'B' WHERE kind = 'owner'"),
            "to router B",
        ),
        (
            lambda path: execute(path, "UPDATE records SET body = '{' WHERE kind = 'claim'"),
            "damaged",
        ),
        (lambda path: path.write_bytes(b"not a database" * 99), "not a database"),
    ],
)
def test_a_store_that_cannot_be_trusted_is_refused_and_left_alone(path, damage, complaint):
    damage(path)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=complaint), closing(Store(path, "A")) as store:
        store.load()
    assert path.read_bytes() == before


def test_two_routers_cannot_share_a_store(path):
    with closing(Store(path, "A")), pytest.raises(StoreError, match="another router has it open"):
        Store(path, "A")
