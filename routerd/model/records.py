"""What a router keeps on disk. A change to these classes is a change of the store's version."""

from dataclasses import dataclass, fields
from typing import Any

from routerd.model.booking import NO_PRIORITY, WEAKEST, Booking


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
    priority: int = WEAKEST
    part: int = 0
    """Tells apart the paths of a split booking, which may share a link."""
    displaces: int = NO_PRIORITY
    """Until the claim is in force, the strongest priority that it counts on preempting."""

    @property
    def is_in_force(self) -> bool:
        return self.displaces == NO_PRIORITY


@dataclass(frozen=True, slots=True)
class PendingTeardown:
    """A version of a booking that `routers` may still hold and must be told to drop.

    After `end` the claims have run out by themselves. One with no `routers` is a hop's
    tombstone for a version that was released there before its Reserve came.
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


@dataclass(frozen=True, slots=True)
class Drain:
    """A span in which a link is to carry nothing."""

    link: str
    start: int
    end: int


Record = Booking | Claim | PendingTeardown | LinkChange | Drain
RecordKey = tuple[str, str]

KINDS: dict[str, type[Record]] = {
    "booking": Booking,
    "claim": Claim,
    "release": PendingTeardown,
    "link": LinkChange,
    "drain": Drain,
}


def key_of(record: Record) -> RecordKey:
    """The record's kind, and its name among those of that kind."""
    match record:
        case Booking():
            return "booking", record.id
        case Claim():
            start = f"{record.start}.{record.part}" if record.part else record.start
            return "claim", f"{record.booking}/{record.version}/{start}/{record.link}"
        case PendingTeardown():
            return "release", f"{record.booking}/{record.version}"
        case LinkChange():
            return "link", f"{record.field}/{record.link}"
        case Drain():
            return "drain", f"{record.start}/{record.end}/{record.link}"


def fields_of(record: Claim | PendingTeardown) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}
