"""Answers of the `metrics` method as Prometheus families. No router of a lab imports this."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import HistogramMetricFamily as Histogram
from prometheus_client.registry import CollectorRegistry
from prometheus_client.utils import floatToGoString

from routerd.model.plain import Json

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
Answers = Mapping[str, Json]


class _Family(NamedTuple):
    kind: type[Counter] | type[Gauge] | type[Histogram]
    help: str
    label: str = ""
    """The label for the keys, if the value is a map."""
    name: str = ""
    """The metric's name, if it differs from the answer's key."""


_FAMILIES = {
    "started_at": _Family(Gauge, "When the process started.", name="start_time_seconds"),
    "cpu_seconds": _Family(Counter, "CPU time of the process."),
    "messages_sent": _Family(Counter, "Messages and datagrams to neighbours.", "type"),
    "messages_received": _Family(Counter, "Messages and datagrams from neighbours.", "type"),
    "converging": _Family(Gauge, "Whether routing has work in hand."),
    "convergence_seconds": _Family(Histogram, "From the tables' first change to their last."),
    "table_changes": _Family(Counter, "Table entries that have changed."),
    "destinations": _Family(Gauge, "Other routers that are in reach."),
    "slots": _Family(Gauge, "Time slots of the SSM table."),
    "table_entries": _Family(Gauge, "The size of each table.", "table"),
    "bookings": _Family(Gauge, "Bookings that start at this router.", "state"),
    "gaps": _Family(Gauge, "Spans in which one of those bookings is not carried.", "when"),
    "protected_bookings": _Family(Gauge, "Those of them that ask for a backup path.", "backup"),
    "booking_changes": _Family(Counter, "What has happened to those bookings.", "change"),
    "requests": _Family(Counter, "Answers to reserve.", "outcome"),
    "request_seconds": _Family(Histogram, "From a reserve to its answer."),
    "loop_lag_seconds": _Family(Histogram, "How late the router's timers ran."),
    "link_up": _Family(Gauge, "Whether the link has a session.", "link"),
    "link_failures": _Family(Counter, "Sessions that have ended.", "link"),
    "link_capacity": _Family(
        Gauge, "Outgoing capacity now.", "link", "link_capacity_bits_per_second"
    ),
    "link_booked": _Family(Gauge, "What of it is booked.", "link", "link_booked_bits_per_second"),
    "link_claims": _Family(Gauge, "Committed claims on the outgoing link.", "link"),
}


class _Collector:
    def __init__(self, ask: Callable[[], Answers], routers: Sequence[str]) -> None:
        self._ask = ask
        self._routers = routers

    def collect(self) -> Iterator[Metric]:
        answers = self._ask()
        up = Gauge("routerd_up", "Whether the router answered.", labels=["router"])
        for router in self._routers:
            up.add_metric([router], router in answers)
        yield up
        for key, (kind, text, label, name) in _FAMILIES.items():
            labels = ["router", label] if label else ["router"]
            family = kind(f"routerd_{name or key}", text, labels=labels)
            for router in self._routers:
                if key in answers.get(router, ()):
                    _add(family, router, answers[router][key])
            yield family


def _add(family: Counter | Gauge | Histogram, router: str, value: Any) -> None:
    if isinstance(family, Histogram):
        bounds = [*map(floatToGoString, value["bounds"]), "+Inf"]
        buckets = list(zip(bounds, accumulate(value["counts"]), strict=True))
        family.add_metric([router], buckets, value["sum"])
    elif isinstance(value, dict):
        for label, number in value.items():
            family.add_metric([router, label], number)
    else:
        family.add_metric([router], value)


def registry_of(ask: Callable[[], Answers], routers: Sequence[str]) -> CollectorRegistry:
    """Each scrape calls `ask`. A router that is missing from its answers counts as down."""
    registry = CollectorRegistry()
    registry.register(_Collector(ask, routers))
    return registry


def exposition(answers: Mapping[str, dict[str, Any]], routers: Sequence[str]) -> bytes:
    """`answers` holds what the `metrics` method gave. Any other of `routers` counts as down."""
    return generate_latest(registry_of(lambda: answers, routers))
