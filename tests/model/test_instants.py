import time

import pytest

from routerd import InputError
from routerd.model.dates import order_shown
from routerd.model.instants import format_instant, parse_instant

NOON = 1_894_705_200  # 2030-01-15 12:00 in central Europe


@pytest.fixture(autouse=True)
def _central_europe():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("now", 0),
        ("+2h", 7200),
        ("14:30", 9000),
        ("12:00", 0),
        ("11:00", 23 * 3600),
        ("2030-01-15T12:00", 0),
        ("2030-01-15T12:00+02:00", -3600),
        ("2030-01-15T10:00Z", -3600),
    ],
)
def test_forms(text, offset):
    assert parse_instant(text, NOON) == NOON + offset


def test_the_answer_shows_its_zone_and_reads_back():
    assert format_instant(NOON) == "2030-01-15 12:00:00+01:00"
    assert parse_instant(format_instant(NOON), 0) == NOON


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("2030-03-31T02:30", "skips"),
        ("2030-10-27T02:30", "repeats"),
        ("25:00", "expected a time"),
        ("01/02/2030", "2 January 2030 or 1 February 2030"),
        ("30-01-31", "may mean"),
        ("31/02/2030", "no such date"),
        ("Mon 15 Jan 2030", "is a Tuesday"),
        ("15 Jan", "expected a time"),
        ("2030-01-15 12:00 CST", "which zone"),
        ("2030-03-10 02:30 America/New_York", "skips"),
        ("2030-01-15+02:00", "expected a time"),
        ("47498.5", "a day's number"),
        ("1901011512345", "a timestamp"),
        ("", "expected a time"),
        ("+2", "needs a unit"),
        ("9999-01-01T00:00Z", "100 years"),
    ],
)
def test_refusals(text, hint):
    with pytest.raises(InputError, match=hint):
        parse_instant(text, NOON)


@pytest.mark.parametrize(
    "text",
    [
        "2030/01/15 14:30",
        "2030-1-15 14:30:00.0",
        "15.01.2030 14:30",
        "15. 1. 2030, 14:30",
        "15/01/30 14:30",
        "1/15/2030 2:30 PM",
        "1/15/30 2:30\u202fp.m.",
        "15 Jan 2030 14:30",
        "15-Jan-30 14:30",
        "January 15th, 2030 at 2:30pm",
        "Tue, 15 Jan 2030 13:30:00 +0000",
        "2030-01-15 13:30 UTC",
        "2030-01-15 15:30 UTC+2",
        "2030-01-15 08:30 America/New_York",
        "2030年1月15日 14:30",
        "2:30 pm",
        "13:30Z",
    ],
)
def test_other_spellings(text):
    assert parse_instant(text, NOON) == NOON + 9000


def test_an_order_settles_a_date_that_reads_two_ways():
    assert parse_instant("01/02/2030 12:00", NOON, "dmy") == NOON + 17 * 86_400
    assert parse_instant("02/01/2030 12:00", NOON, "mdy") == NOON + 17 * 86_400
    assert parse_instant("02/02/2030 12:00", NOON) == NOON + 18 * 86_400
    with pytest.raises(InputError, match="no date in the order mdy"):
        parse_instant("15/01/2030", NOON, "mdy")
    assert order_shown(["01/02/2030", "+2h", "15/02/2030 9:00", "2030/01/02"]) == "dmy"
    assert order_shown(["15/02/2030", "02/15/2030"]) is None
