"""Runs an experiment's trials on many cores, and reports means with 95% confidence intervals."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from math import fsum, sqrt
from random import Random
from statistics import NormalDist
from typing import Any, NamedTuple

from routerd.experiments.frame import Cell, Experiment, Measure, Tally, Trial, X
from routerd.model.topology import Topology
from routerd.sim.workers import map_in_order

MIN_TRIALS = 5
_Z = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    value: float
    low: float | None
    high: float | None
    samples: int


def estimate(trials: Sequence[tuple[float, int]], is_share: bool) -> Estimate:
    """From each trial's total and number of samples. Too few trials give no interval."""
    samples = sum(count for _, count in trials)
    mean = fsum(total for total, _ in trials) / samples
    if len(trials) < MIN_TRIALS:
        return Estimate(mean, None, None, samples)
    squares = fsum((total - mean * count) ** 2 for total, count in trials)
    variance = squares * len(trials) / (len(trials) - 1) / samples**2
    quantile = _student(len(trials) - 1)
    if not is_share:
        half = quantile * sqrt(variance)
        return Estimate(mean, mean - half, mean + half, samples)
    # Wilson's interval stays within 0 and 1, and has a width even if nothing ever happened. It
    # is given the number of independent samples that would vary as much as these do.
    effective = min(samples, mean * (1 - mean) / variance) if variance else samples
    pull = quantile**2 / effective
    centre = (mean + pull / 2) / (1 + pull)
    half = sqrt(pull * mean * (1 - mean) + pull**2 / 4) / (1 + pull)
    low, high = max(0.0, min(mean, centre - half)), min(1.0, max(mean, centre + half))
    return Estimate(mean, low, high, samples)


def _student(freedom: int) -> float:
    """Student's quantile by its series in 1 / freedom, which spares a dependency on scipy."""
    terms = (
        _Z,
        (_Z**3 + _Z) / 4,
        (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96,
        (3 * _Z**7 + 19 * _Z**5 + 17 * _Z**3 - 15 * _Z) / 384,
    )
    return fsum(term / freedom**power for power, term in enumerate(terms))


_Cells = dict[Cell, tuple[float, int]]
_Job = tuple[Any, int]


class Row(NamedTuple):
    measure: Measure
    series: str
    x: X
    estimate: Estimate
    published: float | None


@dataclass(frozen=True)
class Result:
    experiment: Experiment
    topology: str | None
    seed: int
    trials: int
    rows: list[Row]

    def by_measure(self) -> Iterator[tuple[Measure, dict[str, list[Row]]]]:
        """Each measure that has any rows, with the rows of each of its series."""
        for measure in self.experiment.measures:
            series: dict[str, list[Row]] = {}
            for row in self.rows:
                if row.measure == measure:
                    series.setdefault(row.series, []).append(row)
            if series:
                yield measure, series


def run(
    experiment: Experiment,
    *,
    seed: int = 0,
    quick: bool = False,
    topology: Topology | None = None,
    trials: int | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Result:
    """Each trial has a seed of its own, so the result does not depend on `jobs`.

    `trials` overrides the number for every case.
    """
    work = [
        (case.parameter, number)
        for case in experiment.cases(topology)
        for number in range(trials or (case.quick_trials if quick else case.trials))
    ]
    one = partial(_run_trial, experiment.run_trial, f"{experiment.name}/{seed}", topology)
    gathered: dict[Cell, list[tuple[float, int]]] = {}
    with closing(map_in_order(one, work, jobs)) as outcomes:
        for done, cells in enumerate(outcomes, 1):
            for cell, seen in cells.items():
                gathered.setdefault(cell, []).append(seen)
            progress(done, len(work))
    # The published figures are for the paper's networks alone.
    published = experiment.published if topology is None else {}
    rows = [
        Row(*cell, _summarise(cell[0], seen), published.get(cell))
        for cell, seen in gathered.items()
    ]
    rows.sort(key=_order(experiment, rows))
    return Result(experiment, topology.name if topology else None, seed, len(work), rows)


def _order(experiment: Experiment, rows: list[Row]) -> Callable[[Row], tuple[float, ...]]:
    """Series, and an x that is text, stay in the order in which the trials first gave them."""
    series = list(dict.fromkeys(row.series for row in rows))
    return lambda row: (
        experiment.measures.index(row.measure),
        series.index(row.series),
        0 if isinstance(row.x, str) else row.x,
    )


def _summarise(measure: Measure, seen: list[tuple[float, int]]) -> Estimate:
    if measure.is_maximum:
        return Estimate(max(seen)[0], None, None, sum(count for _, count in seen))
    return estimate(seen, measure.is_share)


def _run_trial(
    run_trial: Callable[[Trial], None], stem: str, topology: Topology | None, job: _Job
) -> _Cells:
    parameter, number = job
    tally = Tally()
    run_trial(Trial(parameter, Random(f"{stem}/{parameter!r}/{number}"), topology, tally))
    return tally.cells
