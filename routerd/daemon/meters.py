"""A router's own measurements, as the plain numbers that the `metrics` method gives."""

import time
from bisect import bisect_left
from collections import Counter

from routerd.model.booking import State
from routerd.model.plain import Json
from routerd.router import Router
from routerd.wire.codec import KINDS

_LAG_SECONDS = 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1
_LONGER_SECONDS = 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10


class Histogram:
    def __init__(self, bounds: tuple[float, ...]) -> None:
        self._bounds = bounds
        self._counts = [0] * (len(bounds) + 1)
        self._sum = 0.0

    def observe(self, value: float) -> None:
        self._counts[bisect_left(self._bounds, value)] += 1
        self._sum += value

    def describe(self) -> Json:
        """Each count is of the values above the bound before, up to its own. The last has none."""
        return {"bounds": list(self._bounds), "counts": list(self._counts), "sum": self._sum}


class Meters:
    """They count from the start of the process."""

    def __init__(self) -> None:
        self.sent = dict.fromkeys(KINDS, 0)
        self.received = dict.fromkeys(KINDS, 0)
        self.booking_changes = Counter[str]()
        self.requests = Counter[str]()
        """Of `reserve`, by `ok` or the error's code."""
        self.link_failures = Counter[str]()
        self.loop_lag = Histogram(_LAG_SECONDS)
        self.convergence = Histogram(_LONGER_SECONDS)
        self.reserving = Histogram(_LONGER_SECONDS)
        self._started_at = time.time()

    def describe(self, router: Router) -> Json:
        status = router.reports.status()
        states = Counter(booking.state for booking in router.booking.registry.bookings.values())
        return {
            "started_at": self._started_at,
            "cpu_seconds": time.process_time(),
            "messages_sent": {kind.__name__: count for kind, count in self.sent.items()},
            "messages_received": {kind.__name__: count for kind, count in self.received.items()},
            "converging": "routing" in status["busy"],
            "convergence_seconds": self.convergence.describe(),
            "table_changes": status["table_changes"],
            "bookings": {state.value: states[state] for state in State},
            "booking_changes": dict(self.booking_changes),
            "requests": dict(self.requests),
            "request_seconds": self.reserving.describe(),
            "loop_lag_seconds": self.loop_lag.describe(),
            **_table_sizes(router, status["slots"]),
            **self._of_links(router, int(status["time"])),
        }

    def _of_links(self, router: Router, now: int) -> Json:
        links, calendars = router.neighbors.links, router.ledger.committed
        capacity = {name: c.capacity.lowest(now, now + 1) for name, c in calendars.items()}
        free = {name: router.ledger.free(name, now, now + 1)[0][2] for name in links}
        return {
            "link_up": {name: link.up for name, link in links.items()},
            "link_failures": {name: self.link_failures[name] for name in links},
            "link_capacity": capacity,
            "link_booked": {name: capacity[name] - free[name] for name in links},
            "link_claims": {name: sum(1 for _ in calendars[name]) for name in links},
        }


def _table_sizes(router: Router, slots: int) -> Json:
    tables = router.tables
    destinations = tables.distances.destinations
    return {
        "destinations": sum(bool(tables.distances.hops(name)) for name in destinations),
        "slots": slots,
        "table_entries": {
            "ssm": slots * len(tables.ssm.routes.destinations) if tables.ssm else 0,
            "dmr": sum(len(tables.kept_paths(name)) for name in destinations),
            "link_state": sum(1 for _ in tables.link_state.ways()) if tables.link_state else 0,
        },
    }
