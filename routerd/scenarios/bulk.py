"""Books the rows of a file, and none that an earlier run has booked.

The routers are the only record. A row's booking gets a key that names the batch, the row's name
and what the row asks, so a later run can tell from the bookings alone which rows are done, in
whatever order they now stand, and which have been edited since.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from itertools import count
from typing import Any

from routerd.model.booking import NEXT_STATES, State
from routerd.model.errors import NotConvergedError, RequestError, UnreachableError
from routerd.model.requests import Terms
from routerd.scenarios.rows import Row, digest, is_now, refuse
from routerd.scenarios.stage import Stage, request

Json = dict[str, Any]

_STANDING = State.HELD, State.SCHEDULED, State.ACTIVE, State.FINISHED, "possible"


class Batch:
    def __init__(
        self, name: str, rows: list[Row], stage: Stage, routers: Iterable[str], pair_edits: bool
    ) -> None:
        self._rows = rows
        self._stage = stage
        self._prefix = f"file-{digest(name, 8)}"
        self._began = int(stage.now())
        self._unreachable: set[str] = set()
        self._earlier = {b["id"]: b for router in routers for b in self._bookings_at(router)}
        """The bookings that no row has claimed so far."""
        self._keys = {booking["key"] for booking in self._earlier.values()}
        self._numbers: dict[str, Iterator[int]] = defaultdict(lambda: count(1))
        self._found: dict[int, tuple[Json, list[str]]] = {}
        """By a row's index: its booking, and in what the row now differs from that."""
        self._match_named()
        self._match_own(pair_edits)
        if not self._found:
            late = [(row, row.passed(self._began)) for row in rows if not self._is_over(row)]
            late = [(row, key) for row, key in late if key and not is_now(getattr(row.cells, key))]
            refuse([(row.entry.blame((str(key),)), "has passed") for row, key in late])

    def strays(self) -> list[str]:
        """The ids of open bookings from earlier runs whose rows are gone."""
        return list(self._earlier)

    def outcomes(self) -> Iterator[Json]:
        """One for each row, in the file's order."""
        for index, row in enumerate(self._rows):
            cells = row.cells
            asked = cells.model_dump(include={"source", "destination", "bandwidth"})
            outcome = self._outcome(row, *self._found.get(index, (None, [])))
            yield {"line": row.entry.line, "name": cells.name, **asked, **outcome}

    def _outcome(self, row: Row, booking: Json | None, changes: list[str]) -> Json:
        if booking and (row.is_closed or changes):
            if row.is_closed and not NEXT_STATES[booking["state"]]:
                return _outcome("skipped", booking)
            what = f"has another {', '.join(changes or ['state'])}"
            problem = f"booking {booking['id']} is this row's, but {what}; it is left as it is"
            return _outcome("edited", booking, RequestError("conflict", problem))
        if booking:
            return _outcome("already", booking)
        if self._is_over(row):
            return _outcome("skipped")
        try:
            return self._book(row)
        except RequestError as refusal:
            return _outcome("refused", error=refusal)
        except UnreachableError:
            self._unreachable.add(source := row.cells.source)
            problem = f"{source} is not running, or has stopped; run this again once it is back"
            return _outcome("failed", error=RequestError("unreachable", problem))

    def _book(self, row: Row) -> Json:
        stage, cells = self._stage, row.cells
        key = cells.key or self._new_key(row)
        if cells.source in self._unreachable:
            raise UnreachableError
        if (late := row.passed(int(stage.now()))) and not is_now(getattr(cells, late)):
            raise RequestError("invalid", f"{late}: has passed")
        if cells.method != "auto":
            # The other methods go by tables, which must first have heard of the row before.
            with suppress(NotConvergedError):
                stage.settle()
        try:
            booking = request(
                stage, cells.source, "reserve", lambda now: row.params(now) | {"key": key}
            )
        except RequestError as error:
            if error.code != "conflict":
                raise
            # Another run has sent this very row, with another instant for its `+2h`.
            with suppress(NotConvergedError):
                stage.settle()
            for booking in stage.call(cells.source, "bookings", destination=cells.destination):
                if booking["key"] == key:
                    return self._outcome(row, booking, self._changes(row, booking))
            raise
        return _outcome("possible" if cells.dry_run else "booked", booking)

    def _is_over(self, row: Row) -> bool:
        """An export also lists what has ended, or has ended since."""
        return row.is_closed or bool(row.cells.state and row.passed(self._began) == "end")

    def _new_key(self, row: Row) -> str:
        stem = f"{self._prefix}-{digest(row.name, 6)}-{row.content}"
        keys = (f"{stem}-{number}" for number in self._numbers[stem])
        return next(key for key in keys if key not in self._keys)

    def _bookings_at(self, router: str) -> list[Json]:
        try:
            return list(self._stage.call(router, "bookings"))
        except UnreachableError:
            self._unreachable.add(router)
            return []

    def _match_named(self) -> None:
        """Rows that name their booking, by its id or by a key of their own."""
        self._keys |= {row.cells.key for row in self._rows}
        self._pair(lambda row: row.cells.id, lambda booking: booking["id"], self._changes)
        self._pair(
            lambda row: row.cells.key and (row.cells.source, row.cells.key),
            lambda booking: (booking["source"], booking["key"]),
            self._changes,
        )
        for index, (booking, changes) in list(self._found.items()):
            if changes and not NEXT_STATES[booking["state"]] and not self._rows[index].cells.key:
                del self._found[index]

    def _match_own(self, pair_edits: bool) -> None:
        """The batch's own bookings: first those of rows that are as they were, then the rest."""
        parts = {
            booking["id"]: booking["key"].split("-")
            for booking in self._earlier.values()
            if (booking["key"] or "").startswith(self._prefix) and booking["key"].count("-") == 4
        }
        self._earlier = {booking_id: self._earlier[booking_id] for booking_id in parts}
        self._pair(
            lambda row: (digest(row.name, 6), row.content), lambda b: tuple(parts[b["id"]][2:4])
        )
        self._pair(lambda row: row.content, lambda b: parts[b["id"]][3])
        self._earlier = {k: b for k, b in self._earlier.items() if NEXT_STATES[b["state"]]}
        if not pair_edits:
            return

        def changes(row: Row, booking: Json) -> list[str]:
            return self._changes(row, booking) or ["window for its start"]

        self._pair(
            lambda row: row.name and digest(row.name, 6), lambda b: parts[b["id"]][2], changes
        )
        for same in (
            ("source", "destination"),
            ("source", "bandwidth"),
            ("destination", "bandwidth"),
        ):
            self._pair(
                lambda row, same=same: tuple(getattr(row.cells, key) for key in same),
                lambda booking, same=same: tuple(booking[key] for key in same),
                changes,
            )

    def _pair(
        self,
        of_row: Callable[..., Hashable],
        of_booking: Callable[..., Hashable],
        changes: Callable[[Row, Json], list[str]] = lambda *_: [],
    ) -> None:
        """Gives each row that has no booking yet the oldest free one with the same mark."""
        free: dict[Hashable, deque[Json]] = defaultdict(deque)
        for booking in sorted(self._earlier.values(), key=lambda b: (len(k := b["key"] or ""), k)):
            free[of_booking(booking)].append(booking)
        for index, row in enumerate(self._rows):
            if index not in self._found and (mark := of_row(row)) and free.get(mark):
                booking = self._earlier.pop(free[mark].popleft()["id"])
                self._found[index] = booking, changes(row, booking)

    def _changes(self, row: Row, booking: Json) -> list[str]:
        """As far as the booking shows it: it does not keep the window that it was given."""
        wanted = Terms().model_dump() | row.cells.params() | {"source": row.cells.source}
        keys = ["source", "destination", *Terms.term_names()]
        changed = [key for key in keys if _unordered(wanted[key]) != _unordered(booking[key])]
        fixed = {k: at for k, at in row.instants.items() if row.is_dated(k)}
        start = booking["start"]
        if not fixed.get("start", start) <= start <= fixed.get("latest_start", start):
            changed.append("start")
        if "end" not in row.instants or "latest_start" in row.instants:
            changed += ["duration"] * (booking["end"] - start != row.cells.duration)
        elif fixed.get("end", booking["end"]) != booking["end"]:
            changed.append("end")
        return changed


def _unordered(value: Any) -> Any:
    return sorted(value) if isinstance(value, list) else value


def _outcome(kind: str, booking: Json | None = None, error: RequestError | None = None) -> Json:
    ok = not error and (kind == "skipped" or bool(booking and booking["state"] in _STANDING))
    return {"outcome": kind, "ok": ok, "booking": booking, "error": error and error.describe()}
