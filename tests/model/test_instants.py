import time

import pytest

from routerd import InputError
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
        ("01/02/2030", "expected a time"),
        ("+2", "needs a unit"),
        ("9999-01-01T00:00Z", "100 years"),
    ],
)
def test_refusals(text, hint):
    with pytest.raises(InputError, match=hint):
        parse_instant(text, NOON)
