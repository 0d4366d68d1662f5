"""Checks a link against a booking's constraints: its limits, and what it must avoid."""

from routerd.model.metrics import Metrics, Weights, within
from routerd.routing.neighbors import Adjacency
from routerd.wire.messages import Demand


def is_avoided(link: Adjacency, demand: Demand) -> bool:
    return link.config.id in demand.avoid or link.config.neighbor in demand.avoid


def sums_over(link: Adjacency, sums: Weights, demand: Demand, metrics: Metrics) -> Weights | None:
    """Returns the sums after the link, or None if it must be avoided or breaks a limit."""
    further = metrics.extend(sums, link.weights)
    return further if within(further, demand.limits) and not is_avoided(link, demand) else None
