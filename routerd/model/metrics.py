"""The measures of a link or a path, as a vector of integers in which smaller is always better.

A metric is additive (delay), multiplicative (loss, which adds as a logarithm) or minimal
(bandwidth, kept as its distance below `WORST`, so that the narrowest link has the largest weight).
"""

import math
from collections.abc import Iterable, Mapping
from decimal import Context
from enum import StrEnum
from functools import lru_cache
from operator import add, call, le

from routerd.model.errors import suggestion
from routerd.model.units import format_bandwidth

Weights = tuple[int, ...]

WORST = 2**62
"""Sums stop here, which is above every limit that can be asked for."""
NO_LIMIT = 2**63 - 1
HOPS, DELAY, COST = range(3)

_MILLIONTHS = 10**6
_LOG_UNITS = 10**12


class Kind(StrEnum):
    ADDITIVE = "additive"
    MULTIPLICATIVE = "multiplicative"
    MINIMAL = "minimal"


BUILT_IN = {
    "hops": Kind.ADDITIVE,
    "delay": Kind.ADDITIVE,
    "cost": Kind.ADDITIVE,
    "jitter": Kind.ADDITIVE,
    "loss": Kind.MULTIPLICATIVE,
    "bandwidth": Kind.MINIMAL,
}
_SCALES = {"hops": 1, "delay": 1000, "jitter": 1000, "bandwidth": 1}


class Metrics:
    """The layout that all routers of a network share: summed metrics first, and bandwidth last.

    Values are in the units of the client socket, and weights are what routers calculate with.
    """

    def __init__(self, own: Mapping[str, Kind]) -> None:
        self.kinds = BUILT_IN | dict(sorted(own.items()))
        self.names = sorted(
            self.kinds, key=lambda name: (self.kinds[name] is Kind.MINIMAL, name == "bandwidth")
        )
        self.summed = sum(kind is not Kind.MINIMAL for kind in self.kinds.values())
        self.zero: Weights = (0,) * len(self.names)
        """The weights of a path with no links."""
        self._recent_values = lru_cache(256)(self.values)
        self._joins = (add,) * self.summed + (max,) * (len(self.names) - self.summed)

    def weights(self, values: Mapping[str, float]) -> Weights:
        """A metric that a link does not give leaves every path over it as it is."""
        return tuple(
            self._weight(name, values[name]) if name in values else 0 for name in self.names
        )

    def ceilings(self, limits: Mapping[str, float]) -> Weights:
        """The largest weights that meet `limits`. A minimal metric's limit is its least value."""
        if not limits:
            return (NO_LIMIT,) * len(self.names)
        return tuple(
            self._ceiling(name, limits[name]) if name in limits else NO_LIMIT for name in self.names
        )

    def extend(self, path: Weights, link: Weights) -> Weights:
        weights: Weights
        if len(path) == len(BUILT_IN):
            # Spelt out for a network with no metrics of its own: every path takes this step.
            hops, delay, cost, jitter, loss, narrowness = path
            weights = (
                hops + link[0],
                delay + link[1],
                cost + link[2],
                jitter + link[3],
                loss + link[4],
                narrowness if narrowness > link[5] else link[5],
            )
        else:
            weights = tuple(map(call, self._joins, path, link))
        return weights if max(weights) <= WORST else tuple(min(w, WORST) for w in weights)

    def values(self, weights: Weights) -> dict[str, float]:
        """Leaves out a minimal metric that no link of the path gives."""
        return {
            name: self._value(name, weight)
            for name, weight in zip(self.names, weights, strict=True)
            if weight or self.kinds[name] is not Kind.MINIMAL
        }

    def limits(self, ceilings: Weights) -> dict[str, float]:
        """The inverse of `ceilings`."""
        pairs = zip(self.names, ceilings, strict=True)
        return {name: self._value(name, weight) for name, weight in pairs if weight != NO_LIMIT}

    def least_limit(self, name: str, weight: int) -> float:
        """The tightest limit that a weight meets, in digits that a message can show."""
        value = self._value(name, weight)
        if self.kinds[name] is Kind.MULTIPLICATIVE and value:
            digits = Context(prec=7)
            shown = digits.create_decimal_from_float(-math.expm1(-weight / _LOG_UNITS))
            value = float(
                shown if self._ceiling(name, float(shown)) >= weight else digits.next_plus(shown)
            )
        return value

    def path_values(self, weights: Weights) -> dict[str, float]:
        """Without the bandwidth, which for a booking's path is a matter of calendars."""
        return dict(self._recent_values((*weights[:-1], 0)))

    def _weight(self, name: str, value: float) -> int:
        if self.kinds[name] is Kind.MULTIPLICATIVE:
            return int(-math.log1p(-value) * _LOG_UNITS) if value < 1 else WORST
        scaled = round(value * _SCALES.get(name, _MILLIONTHS))
        return WORST - scaled if self.kinds[name] is Kind.MINIMAL else scaled

    def _ceiling(self, name: str, limit: float) -> int:
        if self.kinds[name] is Kind.MULTIPLICATIVE and limit >= 1:
            return NO_LIMIT - 1
        # Two losses of 10% must meet a limit of 19%, however their logarithms were rounded.
        slack = self.kinds[name] is Kind.MULTIPLICATIVE and limit > 0
        return self._weight(name, limit) + slack

    def _value(self, name: str, weight: int) -> float:
        if self.kinds[name] is Kind.MULTIPLICATIVE:
            return round(-math.expm1(-weight / _LOG_UNITS), 9) or 0
        scaled = WORST - weight if self.kinds[name] is Kind.MINIMAL else weight
        whole, rest = divmod(scaled, scale := _SCALES.get(name, _MILLIONTHS))
        return scaled / scale if rest else whole


def within(weights: Iterable[int], ceilings: Iterable[int]) -> bool:
    """Whether no weight is above its ceiling, or one path is in no metric worse than another."""
    return all(map(le, weights, ceilings))


def limit_problem(kinds: Mapping[str, Kind], name: str, limit: float) -> str | None:
    if name == "bandwidth":
        return "is not a limit; a request gives it as its own bandwidth"
    if name not in kinds:
        return f"this network has no such metric{suggestion(name, kinds.keys() - {'bandwidth'})}"
    if kinds[name] is Kind.MULTIPLICATIVE and limit > 1:
        return "must be a share from 0 to 1"
    return "must be a whole number" if name == "hops" and limit != int(limit) else None


def format_value(name: str, value: float) -> str:
    if name == "bandwidth":
        return format_bandwidth(int(value))
    if name == "loss":
        return f"{value * 100:.7g}%"
    return f"{value:.15g}{'ms' if name in ('delay', 'jitter') else ''}"


def format_values(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {format_value(name, value)}" for name, value in values.items())
