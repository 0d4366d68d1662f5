"""The part of the audit that checks protection: a backup is apart, taken up, and renewed.

`ClaimAudit` holds a backup's links and claims to the same rules as a working path's.
"""

from collections.abc import Iterator

from routerd.model.instants import format_utc
from routerd.model.plain import Json
from routerd.model.spans import FOREVER, intersect, subtract
from routerd.sim.load import spans_of
from routerd.sim.snapshot import FREE, Snapshot


class BackupAudit:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def problems(self) -> Iterator[str]:
        for booking in self._snapshot.bookings:
            if (booking["protect"] or booking["signalled_backup"]) and (
                fault := self._fault_of(booking)
            ):
                yield f"booking {booking['id']} {fault}"

    def _fault_of(self, booking: Json) -> str | None:
        ahead, backup = [(self._snapshot.now, FOREVER)], booking["signalled_backup"]
        protected = intersect(spans_of(backup), ahead)
        gaps = spans_of(segment for segment in booking["signalled"] if segment["harm"])
        if not booking["protect"]:
            return "has a backup, but is not protected" if protected else None
        if booking["switching"] and intersect(gaps, protected):
            return "has a gap where its backup stands"
        carried = [segment for segment in booking["signalled"] if not segment["harm"]]
        for links in dict.fromkeys(tuple(segment["links"]) for segment in carried):
            spans = intersect(spans_of(s for s in carried if tuple(s["links"]) == links), ahead)
            if intersect(spans, spans_of(s for s in backup if {*s["links"]} & {*links})):
                return "has a backup that shares a link with its working path"
            if bare := subtract(spans, protected):
                apart: Json = booking | {"avoid": [*booking["avoid"], *links]}
                kept = [] if booking["switching"] else [(spans[0][0], spans[-1][1])]
                found = self._snapshot.carriable(apart, apart["bandwidth"], bare, FREE, None, kept)
                if found:
                    return f"has no backup at {format_utc(found[0][0])}, though one fits"
        return None
