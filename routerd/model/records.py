"""What a router keeps on disk. A change to these classes is a change of the store's version."""

from dataclasses import dataclass, fields, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from routerd.model.booking import NO_PRIORITY, WEAKEST, Booking
from routerd.model.segments import Segment


class ClaimState(Enum):
    TENTATIVE = auto()
    """It is in memory only, and lapses unless it is confirmed in time."""
    WAITING = auto()
    """It is committed, and keeps rivals out, but its victims stay until its booking is certain."""
    IN_FORCE = auto()
    IDLE = auto()
    """Its booking has a gap here. It keeps new requests out, and yields to any repair."""


NEXT_CLAIM_STATES = {
    ClaimState.TENTATIVE: {ClaimState.WAITING, ClaimState.IN_FORCE},
    ClaimState.WAITING: {ClaimState.WAITING, ClaimState.IN_FORCE},
    ClaimState.IN_FORCE: {ClaimState.IN_FORCE, ClaimState.IDLE},
    ClaimState.IDLE: {ClaimState.IDLE},
}
"""A claim that shrinks stays in its state, and in any state it may be removed.

No step leads back. A booking that returns to a path signals a new version, so a late or repeated
message can never revive a claim.
"""


class Rights(NamedTuple):
    """Which claims of other bookings a new claim may take the place of."""

    priority: int
    displaces: int = NO_PRIORITY
    """It may preempt claims of this priority, and weaker ones."""
    harmed_at: int = 0
    """Unless this is 0 it is a repair's. It may take idle claims, and the detours that weaker
    bookings took no earlier than this, in Unix milliseconds."""
    reclaims: bool = False
    """It returns to the path that was booked, so the detours of its equals yield as well."""

    @property
    def are_none(self) -> bool:
        return self.displaces == NO_PRIORITY and not self.harmed_at

    def overtake(self, claim: "Claim") -> bool:
        """Returns whether the claim is one that another booking's repair took, and must yield."""
        is_reclaimed = self.reclaims and claim.is_detour and claim.priority == self.priority
        return (
            claim.priority > self.priority or is_reclaimed
        ) and 0 < self.harmed_at <= claim.repaired_at

    def cover(self, claim: "Claim") -> bool:
        is_spare = claim.is_idle and self.harmed_at > 0
        return is_spare or claim.priority >= self.displaces or self.overtake(claim)


@dataclass(frozen=True, slots=True)
class Claim:
    """Bandwidth that one version of a booking holds on one of this router's outgoing links.

    `trail` lists the links from the source to this router: the way back for notices.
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
    displaces: int = NO_PRIORITY
    harmed_at: int = 0
    reclaims: bool = False
    """These three are its `Rights`, which it has only until it is in force."""
    repaired_at: int = 0
    """When a repair took it, in Unix milliseconds, or 0 if the booking has had it all along."""
    is_detour: bool = False
    is_idle: bool = False
    """Its booking has a gap here, and keeps the claim only to return to it."""
    is_backup: bool = False
    """It was signalled as a backup. The source alone knows whether it has since taken over."""

    @property
    def rights(self) -> Rights:
        return Rights(self.priority, self.displaces, self.harmed_at, self.reclaims)

    @property
    def is_in_force(self) -> bool:
        """Whether it has its room, and so waits for no other claim to go."""
        return self.displaces == NO_PRIORITY and not self.harmed_at

    @property
    def state(self) -> ClaimState:
        """Its state once it is committed. Only the ledger knows whether it is still tentative."""
        if not self.is_in_force:
            return ClaimState.WAITING
        return ClaimState.IDLE if self.is_idle else ClaimState.IN_FORCE

    def in_force(self) -> "Claim":
        return (
            self
            if self.is_in_force
            else replace(self, displaces=NO_PRIORITY, harmed_at=0, reclaims=False)
        )


class Share(NamedTuple):
    """What one part of a version may still hold in a span, on each link of its path."""

    start: int
    end: int
    part: int
    bandwidth: int
    is_idle: bool


@dataclass(frozen=True, slots=True)
class PendingTeardown:
    """A version of a booking of which `routers` must be told to drop all but what it `keeps`.

    After `end` the claims have run out by themselves.
    """

    booking: str
    version: int
    routers: tuple[str, ...]
    end: int
    keeps: tuple[Share, ...] = ()
    stores_until: int = 0
    """That of the version's Reserve, if one may still be on its way."""


@dataclass(frozen=True, slots=True)
class Tombstone:
    """A Release may have overtaken its Reserve here, so no Reserve is stored ahead whose
    `stores_until` is this or earlier. A router has at most one, however many versions it guards."""

    until: int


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


Record = Booking | Claim | PendingTeardown | Tombstone | LinkChange | Drain
RecordKey = tuple[str, str]

KINDS: dict[str, type[Record]] = {
    "booking": Booking,
    "claim": Claim,
    "release": PendingTeardown,
    "tombstone": Tombstone,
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
        case Tombstone():
            return "tombstone", ""
        case LinkChange():
            return "link", f"{record.field}/{record.link}"
        case Drain():
            return "drain", f"{record.start}/{record.end}/{record.link}"


def fields_of(record: Claim | PendingTeardown | Segment) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}
