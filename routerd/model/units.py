"""Quantities as people type and read them. Inside, they are integers in a base unit."""

import re
from decimal import Decimal

from routerd.model.errors import InputError

MAX_BANDWIDTH = 10**14
"""In bit/s. SSM packs a bandwidth and a hop count into one 64-bit integer."""

MAX_DELAY_US = 60 * 10**6

_NUMBER = r"(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:[eE][+-]?[0-9]{1,2})?"
_BANDWIDTH = re.compile(rf"({_NUMBER})\s*([kKmMgGtT]?)((?:(?i:bits?|b)(?:(?i:ps|/s))?)?)")
_TIME_TERM = re.compile(rf"({_NUMBER})\s*([a-z\u00b5\u03bc]+)\s*")
_PREFIXES = {"T": 10**12, "G": 10**9, "M": 10**6, "K": 10**3, "": 1}
_SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_MICROSECONDS = {
    **{unit: seconds * 10**6 for unit, seconds in _SECONDS.items()},
    **{"min": 60 * 10**6, "sec": 10**6, "ms": 1000, "us": 1, "\u00b5s": 1, "\u03bcs": 1},
}

# The same forms for JSON Schema, whose patterns have no flags.
BANDWIDTH_PATTERN = rf"^{_NUMBER} *(?=\D)[kKmMgGtT]?(?:[bB](?:[iI][tT][sS]?)?(?:[pP/][sS])?)?$"
TIME_PATTERN = rf"^(?:{_NUMBER} *(?:{'|'.join(_MICROSECONDS)}) *)+$"


def parse_bandwidth(text: str) -> int:
    """Bit/s from `10G`, `10Gbps`, `2.5 Gbit/s` or, in bytes, `1.25GB/s`."""
    match = _BANDWIDTH.fullmatch(text.strip())
    if not match:
        raise InputError(f"expected a bandwidth such as 10G, 500Mbps or 1.25GB/s, not {text!r}")
    number, prefix, unit = match.groups()
    if not prefix and not unit:
        raise InputError(f"the bandwidth {number} needs a unit, such as {number}G or {number}bps")
    if unit == "B/S":
        either = f"{prefix}bit/s or {prefix}B/s"
        raise InputError(f"{prefix}{unit} may mean {either}; write one of those")
    # A capital B means bytes, but not in a unit that is all capitals.
    in_bytes = unit.startswith("B") and unit != "BPS" and not unit.lower().startswith("bit")
    bits = Decimal(number) * _PREFIXES[prefix.upper()] * (8 if in_bytes else 1)
    if bits > MAX_BANDWIDTH:
        raise InputError(f"{text!r} is above the limit of {format_bandwidth(MAX_BANDWIDTH)}")
    if bits != int(bits):
        raise InputError(f"{text!r} is not a whole number of bit/s")
    return int(bits)


def parse_delay_us(text: str) -> int:
    """Microseconds from `40ms`, `250us` or `1.5s`."""
    delay_us = round(_parse_microseconds(text, "delay", "ms"))
    if delay_us > MAX_DELAY_US:
        raise InputError(f"{text!r} is above the limit of {MAX_DELAY_US // 10**6}s")
    return delay_us


def parse_duration(text: str) -> int:
    """Whole seconds from `90s`, `1h30m` or `2d`."""
    seconds = _parse_microseconds(text, "duration", "s") / 10**6
    if seconds != int(seconds):
        raise InputError(f"{text!r} is not a whole number of seconds")
    return int(seconds)


def parse_loss(text: str) -> float:
    """A probability from `2%` or `0.02`."""
    match = re.fullmatch(rf"({_NUMBER})\s*(%?)", text.strip())
    if not match or (loss := Decimal(match[1]) / (100 if match[2] else 1)) > 1:
        raise InputError(f"expected a loss from 0 to 1, or from 0% to 100%, not {text!r}")
    return float(loss)


def parse_limit(metric: str, text: str) -> float:
    """A limit on a metric, in the units of the client socket."""
    if metric in ("delay", "jitter"):
        return float(_parse_microseconds(text, "delay", "ms") / 1000)
    if metric == "loss" or text.strip().endswith("%"):
        return parse_loss(text)
    if not re.fullmatch(_NUMBER, text := text.strip()):
        raise InputError(f"expected a number that is 0 or more, not {text!r}")
    return int(number) if (number := float(text)).is_integer() and number < 2**53 else number


def _parse_microseconds(text: str, kind: str, usual_unit: str) -> Decimal:
    text = text.strip()
    if re.fullmatch(_NUMBER, text):
        raise InputError(f"the {kind} {text} needs a unit, such as {text}{usual_unit}")
    total, position = Decimal(0), 0
    while position < len(text) or not text:
        term = _TIME_TERM.match(text, position)
        if not term or term[2] not in _MICROSECONDS:
            examples = "40ms or 250us" if kind == "delay" else "90s, 1h30m or 2d"
            raise InputError(f"expected a {kind} such as {examples}, not {text!r}")
        total += Decimal(term[1]) * _MICROSECONDS[term[2]]
        position = term.end()
    return total


def format_bandwidth(bits: int) -> str:
    """The exact value, in the form that `parse_bandwidth` reads."""
    for prefix, scale in _PREFIXES.items():
        if prefix and bits >= scale:
            return f"{(Decimal(bits) / scale).normalize():f}{prefix.replace('K', 'k')}"
    return f"{bits}bps"


def format_delay(delay_us: int) -> str:
    return f"{(Decimal(delay_us) / 1000).normalize():f}ms"


def format_duration(seconds: int) -> str:
    terms = []
    for unit in "dhms":
        count, seconds = divmod(seconds, _SECONDS[unit])
        if count:
            terms.append(f"{count}{unit}")
    return "".join(terms) or "0s"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
