"""The claims by which traffic is forwarded: the committed ones, and those that have only just gone.

A release can overtake packets, and a drain takes a claim away before its booking has moved. So a
claim carries traffic for `signal_timeout` longer, which is time enough for both.
"""

from collections import OrderedDict
from dataclasses import dataclass, field

from routerd.booking.admission.ledger import Ledger, Version
from routerd.model.records import Claim
from routerd.runtime.runtime import Runtime


@dataclass(slots=True)
class _Gone:
    claims: list[tuple[float, Claim]] = field(default_factory=list)
    """Each with the steady time until which it lingers."""
    is_released: bool = False


class Carriers:
    def __init__(self, runtime: Runtime, ledger: Ledger) -> None:
        self._runtime = runtime
        self._ledger = ledger
        self._gone: OrderedDict[Version, _Gone] = OrderedDict()
        ledger.on_removed.append(self._note_removed)
        ledger.on_released.append(self._note_released)

    def at(self, version: Version, instant: int) -> list[Claim]:
        """One for each part of the booking and each link."""
        now, gone = self._runtime.now.steady, self._gone.get(version)
        claims = [claim for until, claim in gone.claims if now < until] if gone else []
        claims += self._ledger.committed_claims(version)
        return list({(c.part, c.link): c for c in claims if c.start <= instant < c.end}.values())

    def is_released(self, version: Version) -> bool:
        return version in self._gone and self._gone[version].is_released

    def any_version(self, booking_id: str, instant: int) -> int | None:
        """For a router other than the source, which is not told the present version."""
        claims = (c for link in self._ledger.committed.values() for c in link.claims_of(booking_id))
        return next((c.version for c in claims if c.start <= instant < c.end), None)

    def _note_removed(self, claim: Claim) -> None:
        now, version = self._runtime.now.steady, (claim.booking, claim.version)
        while self._gone and next(iter(self._gone.values())).claims[-1][0] <= now:
            self._gone.popitem(last=False)
        until = now + self._runtime.settings.signal_seconds
        self._gone.setdefault(version, _Gone()).claims.append((until, claim))
        self._gone.move_to_end(version)

    def _note_released(self, version: Version) -> None:
        if version in self._gone:
            self._gone[version].is_released = True
