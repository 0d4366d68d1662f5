"""What a router keeps on disk. A change to these classes is a change of the store's version."""

from dataclasses import dataclass, fields
from typing import Any

from routerd.model.booking import Booking


@dataclass(frozen=True, slots=True)
class Claim:
    """Bandwidth that one version of a booking holds on one of this router's outgoing links.

    `trail` lists the links from the source to this router: the way back for bad news.
    """

    booking: str
    version: int
    source: str
    link: str
    start: int
    end: int
    bandwidth: int
    trail: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class PendingRelease:
    """A version of a booking that `routers` may still hold and must be told to drop.

    After `end` the claims have run out by themselves.
    """

    booking: str
    version: int
    routers: tuple[str, ...]
    end: int


@dataclass(frozen=True, slots=True)
class LinkChange:
    """A property of a link set at run time. It holds while the config still says `configured`."""

    link: str
    field: str
    configured: int | float
    value: int | float


Record = Booking | Claim | PendingRelease | LinkChange
RecordKey = tuple[str, str]

KINDS: dict[str, type[Record]] = {
    "booking": Booking,
    "claim": Claim,
    "release": PendingRelease,
    "link": LinkChange,
}


def key_of(record: Record) -> RecordKey:
    """The record's kind, and its name among those of that kind."""
    match record:
        case Booking():
            return "booking", record.id
        case Claim():
            return "claim", f"{record.booking}/{record.version}/{record.start}/{record.link}"
        case PendingRelease():
            return "release", f"{record.booking}/{record.version}"
        case LinkChange():
            return "link", f"{record.field}/{record.link}"


def fields_of(record: Claim | PendingRelease) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}
