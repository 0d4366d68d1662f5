"""Brings the records of an older store up to the present version."""

from collections import defaultdict
from dataclasses import replace

from routerd.model.booking import Booking, State
from routerd.model.records import Claim, PendingTeardown, Record, RecordKey, key_of
from routerd.model.segments import Cause, Harm, Segment


def from_version_1(records: list[Record]) -> dict[RecordKey, Record | None]:
    """Returns the writes that turn a store of version 1 into one of version 2.

    A teardown with no routers was a tombstone. It guarded against a Reserve of wire version 2,
    which no router now accepts, so it can go.
    """
    claims: dict[tuple[str, int], list[Claim]] = defaultdict(list)
    for record in records:
        if isinstance(record, Claim) and not record.trail:
            claims[record.booking, record.version].append(record)
    writes: dict[RecordKey, Record | None] = {}
    for record in records:
        if isinstance(record, PendingTeardown) and not record.routers:
            writes[key_of(record)] = None
        elif isinstance(record, Booking) and record.is_open:
            writes[key_of(record)] = _with_versions(record, claims[record.id, record.version])
    return writes


def _with_versions(booking: Booking, claims: list[Claim]) -> Booking:
    """Gives each segment the booking's one version, and the part that its first claim has.

    Where that claim is gone the part is a guess. The check after the start then finds no claim,
    and a repair signals the segment anew.
    """
    harm = Harm(Cause.UNCHECKED, "") if booking.state is State.BROKEN else None
    segments: list[Segment] = []
    for s in booking.segments:
        beside = {other.part for other in segments if other.end > s.start}
        own = (c for c in claims if c.link == s.links[0] and c.bandwidth == s.bandwidth)
        parts = sorted({c.part for c in own if c.start < s.end and s.start < c.end} - beside)
        unused = {*range(len(claims) + len(beside) + 1)} - beside
        guess = min(unused - {c.part for c in claims}) if s.bandwidth < booking.bandwidth else 0
        segments.append(replace(s, version=booking.version, part=[*parts, guess][0], harm=harm))
    return booking.but(segments=tuple(segments))
