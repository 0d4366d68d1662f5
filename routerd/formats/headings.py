"""The names of columns and attributes, which people spell in any case and with a unit."""

import re
import unicodedata

MAX_HEADING_LENGTH = 200

_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_UNIT_IN_BRACKETS = re.compile(r"(.*?)[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]][\s:*]*", re.S)
_UNIT_AT_END = re.compile(
    r"(.*?)(?:[\s_]in)?(?:[\s_,/-]+|(?<=[a-z])(?=[A-Z]))"
    r"((?i:[kmgt]?(?:bps|(?:b|bits?|bytes?)[/_]s)|[kmgt]bits?|[mun\u00b5\u03bc]s|[mu]?secs?|s"
    r"|(?:milli|micro)?seconds|mins?|minutes|h|hours|days|km|m|mi|miles|%|percent|pct|utc))",
    re.S,
)


def key_of(heading: str) -> str:
    """Returns a heading's key for comparing: `Max. Delay` and `max_delay` both give `maxdelay`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))


def split_unit(heading: str) -> tuple[str, str | None]:
    """Parts `Bandwidth (Mbps)`, `delay_ms` or `Length in km` into a name and a unit."""
    if len(heading) > MAX_HEADING_LENGTH:
        return heading, None
    bracketed = heading.translate(_WIDE_BRACKETS)
    match = _UNIT_IN_BRACKETS.fullmatch(bracketed) or _UNIT_AT_END.fullmatch(heading)
    if not match:
        return heading, None
    unit = match[2].replace("_", "/")
    # A heading in capitals does not mean bytes by MBPS.
    is_shouted = unit.isupper() and not re.fullmatch("[KMGT]B?(/S)?|UTC", unit)
    return match[1].strip(), (unit.lower() if is_shouted else unit) or None
