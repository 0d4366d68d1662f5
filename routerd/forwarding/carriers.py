"""The claims by which traffic is forwarded: the committed ones, and those that have only just gone.

A release can overtake packets, and a drain takes a claim away before its booking has moved. So a
claim carries traffic for `signal_timeout` longer, which is time enough for both.
"""

from collections import OrderedDict

from routerd.booking.admission.ledger import Ledger, Version
from routerd.model.records import Claim
from routerd.runtime.runtime import Runtime


class Carriers:
    def __init__(self, runtime: Runtime, ledger: Ledger) -> None:
        self._runtime = runtime
        self._ledger = ledger
        self._gone: OrderedDict[Version, list[tuple[float, Claim]]] = OrderedDict()
        """Each claim with the steady time until which it lingers."""
        self._released: set[Version] = set()
        """Those of the versions with lingering claims that their source has since released."""
        ledger.on_removed.append(self._note_removed)
        ledger.on_released.append(self._note_released)

    def at(self, version: Version, instant: int) -> list[Claim]:
        """Returns one claim for each part of the version and each link."""
        now = self._runtime.now.steady
        claims = [claim for until, claim in self._gone.get(version, ()) if now < until]
        claims += self._ledger.committed_claims(version)
        return list({(c.part, c.link): c for c in claims if c.start <= instant < c.end}.values())

    def versions(self, booking_id: str, instant: int) -> list[int]:
        """Returns the versions that a router other than the source may send by.

        A backup comes after a working path, and after an older backup, which has then taken over.
        """
        claims = (c for link in self._ledger.committed.values() for c in link.claims_of(booking_id))
        present = [claim for claim in claims if claim.start <= instant < claim.end]
        present.sort(key=lambda c: (c.is_backup, c.repaired_at if c.is_backup else -c.repaired_at))
        return [c.version for c in present if not c.is_idle] or [c.version for c in present]

    def is_released(self, version: Version) -> bool:
        return version in self._released

    def _note_released(self, version: Version) -> None:
        if version in self._gone:
            self._released.add(version)

    def _note_removed(self, claim: Claim) -> None:
        now, version = self._runtime.now.steady, (claim.booking, claim.version)
        while self._gone and next(iter(self._gone.values()))[-1][0] <= now:
            self._released.discard(self._gone.popitem(last=False)[0])
        lingering = [entry for entry in self._gone.pop(version, ()) if now < entry[0]]
        self._gone[version] = [*lingering, (now + self._runtime.settings.signal_seconds, claim)]
