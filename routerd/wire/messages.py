"""The messages between neighbouring routers. docs/wire.md describes when each is sent.

A `trail` is the list of links that lead from a booking's source to where a message now is.
Replies retrace it from its end, so they need no table and work while the tables converge.
"""

from enum import IntEnum
from typing import Annotated, NamedTuple

from pydantic import Field

from routerd.model.spans import FOREVER

Instant = Annotated[int, Field(ge=0, le=FOREVER)]
Amount = Annotated[int, Field(gt=0, le=FOREVER)]
Lapse = Annotated[int, Field(gt=0, le=600_000)]
"""How long a hop keeps what this message leaves behind. By then the source has given up."""
Names = tuple[str, ...]
Path = Annotated[Names, Field(min_length=1)]
Times = tuple[tuple[Instant, Instant], ...]


class Open(NamedTuple):
    """The handshake: the connecting end sends it first, and the listening end answers with it."""

    network: str
    link: str
    sender: str
    receiver: str
    session: int
    hello_port: Annotated[int, Field(gt=0, le=65535)]
    hello_interval_us: Amount


class Hello(NamedTuple):
    """The only datagram. It counts as life only within the session that it names."""

    session: int


class TableUpdate(NamedTuple):
    """Packed SSM entries, which number destinations by all `new_names` sent in this session."""

    new_names: Names
    entries: bytes


class Probe(NamedTuple):
    """Floods towards `destination` with the `times` at which all of `trail` has the bandwidth."""

    search: int
    number: int
    booking: str
    destination: str
    bandwidth: Amount
    times: Times
    path: Path
    trail: Names
    watch: bool
    lapse_ms: Lapse


class Echo(NamedTuple):
    """All that came of probe `number` has been reported, unless a failure made it incomplete."""

    number: int
    complete: bool


class Rule(IntEnum):
    WIDEST = 0
    """The successor of each slot."""
    USUAL = 1
    """The successor of the last slot, where nothing is booked: one short path for all the span."""


class Reserve(NamedTuple):
    """Claims tentatively along `route`: a list of links, or a rule by which each hop picks one."""

    booking: str
    version: int
    destination: str
    bandwidth: Amount
    start: Instant
    end: Instant
    route: Names | Rule
    path: Path
    trail: Names
    lapse_ms: Lapse


class Confirm(NamedTuple):
    """Makes the claims along `route` firm and durable. Sent again, it checks that they stand."""

    booking: str
    version: int
    start: Instant
    end: Instant
    route: Names
    trail: Names


class Release(NamedTuple):
    """Tours the routers in `stops`, by any way there is, and drops one version's claims."""

    booking: str
    version: int
    stops: Names
    done: Names
    trail: Names


class Reason(IntEnum):
    FULL = 0
    NO_SUCCESSOR = 1
    LINK_DOWN = 2
    NO_CLAIM = 3
    STARTING = 4


class Found(NamedTuple):
    """A probe reached its destination. Here `version` is the number of the search."""

    trail: Names
    version: int
    times: Times
    path: Path
    links: Names


class Searched(NamedTuple):
    """The last echo of a search. It arises at the source itself, and never crosses a link."""

    trail: Names
    version: int
    complete: bool


class Granted(NamedTuple):
    """A `Reserve`, or the part of it from `start` to `end`, reached its destination."""

    trail: Names
    booking: str
    version: int
    start: Instant
    end: Instant
    path: Path
    links: Names


class Confirmed(NamedTuple):
    """Every hop of the segment that ends at `end` has its claim on disk."""

    trail: Names
    version: int
    end: Instant


class Refused(NamedTuple):
    """A hop cannot carry this version. It is also sent unasked, when a claimed link fails."""

    trail: Names
    booking: str
    version: int
    reason: Reason
    link: str | None


class Released(NamedTuple):
    trail: Names
    version: int
    routers: Names


class Changed(NamedTuple):
    """Something has changed where a repair looked for a path, so another look may pay."""

    trail: Names
    start: Instant
    end: Instant


Reply = Found | Searched | Granted | Confirmed | Refused | Released | Changed
BookingMessage = Probe | Echo | Reserve | Confirm | Release | Reply
Message = TableUpdate | BookingMessage
