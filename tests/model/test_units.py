import pytest
from hypothesis import given
from hypothesis import strategies as st

from routerd import InputError
from routerd.model import units


@pytest.mark.parametrize(
    "text",
    ["10G", "10g", "10Gbps", "10 Gbit/s", "10GBPS", "10Gb/s", "1.25GB/s", "10000M", "1e10bps"],
)
def test_spellings_of_ten_gigabits(text):
    assert units.parse_bandwidth(text) == 10**10


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_delay_us, "40ms", 40_000),
        (units.parse_delay_us, "0.2 ms", 200),
        (units.parse_delay_us, "0ms", 0),
        (units.parse_duration, "1h30m", 5400),
        (units.parse_duration, "1.5h", 5400),
        (units.parse_loss, "2%", 0.02),
        (units.parse_loss, "0.5", 0.5),
    ],
)
def test_quantities(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "hint"),
    [
        (units.parse_bandwidth, "10", "needs a unit, such as 10G"),
        (units.parse_bandwidth, "-1G", "expected a bandwidth"),
        (units.parse_bandwidth, "1,5G", "expected a bandwidth"),
        (units.parse_bandwidth, "101T", "limit of 100T"),
        (units.parse_bandwidth, "0.5bps", "whole number"),
        (units.parse_delay_us, "40", "such as 40ms"),
        (units.parse_duration, "90", "such as 90s"),
        (units.parse_duration, "1h30", "expected a duration"),
        (units.parse_duration, "", "expected a duration"),
        (units.parse_duration, "500ms", "whole number of seconds"),
        (units.parse_loss, "2", "from 0 to 1"),
    ],
)
def test_refusals_say_what_was_expected(parse, text, hint):
    with pytest.raises(InputError, match=hint):
        parse(text)


@given(st.integers(0, units.MAX_BANDWIDTH), st.integers(0, units.MAX_DELAY_US))
def test_what_is_printed_reads_back_exactly(bits, small):
    assert units.parse_bandwidth(units.format_bandwidth(bits)) == bits
    assert units.parse_delay_us(units.format_delay(small)) == small
    assert units.parse_duration(units.format_duration(small)) == small
