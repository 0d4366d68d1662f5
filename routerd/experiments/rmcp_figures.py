"""How often R_MCP and its rivals find a path that exists: Figures 7 to 9 of its paper."""

from collections.abc import Callable
from functools import partial
from random import Random

from routerd.experiments import published
from routerd.experiments.frame import Case, Cell, Experiment, Measure, Trial
from routerd.experiments.networks import (
    STEPS,
    mesh,
    shape_for,
    weigh,
)
from routerd.experiments.published import RANGE_LABEL, RANGES, SUCCESS
from routerd.paths import Graph, Limits, Route, baselines, rmcp, samcra

FAILURE = Measure("Share of feasible requests missed", RANGE_LABEL, is_share=True, log_y=True)
HOPS = Measure("Hops of a routed request", RANGE_LABEL)

_OPTIMAL = "optimal"
_PAIRS_A_NETWORK = 25
_HIGHEST_WEIGHTS = {7: (50, 200), 8: (50, 200, 100), 9: (30, 100)}

_Solver = Callable[[Graph, int, int, Limits], Route | None]


def _fewest_hops(graph: Graph, source: int, destination: int, limits: Limits) -> Route | None:
    return samcra.least(graph.with_hops, source, destination, (*limits, None), graph.metrics)


def _solvers(rng: Random) -> dict[str, _Solver]:
    return {
        _OPTIMAL: _fewest_hops,
        "R_MCP, 1 attempt": partial(rmcp.rmcp, rng=rng, attempts=1),
        "R_MCP, 2 attempts": partial(rmcp.rmcp, rng=rng, attempts=2),
        "R_MCP, 5 attempts": partial(rmcp.rmcp, rng=rng, attempts=5),
        "ER_MCP_D": rmcp.er_mcp_d,
        "Jaffe's first": baselines.jaffe_first,
        "Jaffe's second": baselines.jaffe_second,
        "Chen, x = 2": partial(baselines.chen, scale=2),
        "Chen, x = 10": partial(baselines.chen, scale=10),
    }


def _trial(trial: Trial) -> None:
    """One draw of the weights. Every algorithm gets the same requests."""
    figure, rng, topology, tally = trial
    shape = mesh(10) if figure == 9 and not topology else shape_for(topology, "ansnet")
    graph = weigh(shape, _HIGHEST_WEIGHTS[figure], rng, symmetric=False)
    solvers = _solvers(Random(rng.random()))
    names = list(published.RMCP_SUCCESS_RATIOS[figure])
    for _ in range(_PAIRS_A_NETWORK):
        source, destination = shape.pair(rng)
        for number, intervals in RANGES.items():
            limits = [round(rng.uniform(*ends) * STEPS) for ends in intervals[: graph.metrics]]
            routes = {name: solvers[name](graph, source, destination, limits) for name in names}
            for name, route in routes.items():
                tally.add(SUCCESS, name, number, route is not None)
                if routes[_OPTIMAL] and name != _OPTIMAL:
                    tally.add(FAILURE, name, number, route is None)
                if route:
                    tally.add(HOPS, name, number, len(route.arcs))


def _published(figure: int) -> dict[Cell, float]:
    ratios, cells = published.RMCP_SUCCESS_RATIOS[figure], dict[Cell, float]()
    for name in ratios:
        for index, number in enumerate(RANGES):
            cells[SUCCESS, name, number] = ratios[name][index]
            cells[HOPS, name, number] = published.RMCP_HOPS[figure][name][index]
            missed = 1 - ratios[name][index] / ratios[_OPTIMAL][index]
            cells[FAILURE, name, number] = round(missed, 4)
    return cells


def _figure(figure: int, setting: str, network: str, trials: int, quick_trials: int) -> Experiment:
    return Experiment(
        name=f"rmcp-fig{figure}",
        summary=f"R_MCP against the optimum and its rivals, {setting}",
        paper=(
            'Korkmaz and Krunz, "A Randomized Algorithm for Finding a Path Subject to Multiple '
            f'QoS Requirements", Figure {figure}'
        ),
        measures=(SUCCESS, FAILURE, HOPS),
        cases=lambda _: [Case(figure, trials, quick_trials)],
        run_trial=_trial,
        published=_published(figure),
        note=f"The network is {network}. The published figures are means of only 20 draws of the "
        "weights, and have an error of their own.",
    )


FIGURE_7 = _figure(7, "with two metrics", "ANSNET", 1200, 120)
FIGURE_8 = _figure(8, "with three metrics", "ANSNET", 1200, 120)
FIGURE_9 = _figure(9, "with two metrics on longer paths", "a 10 x 10 mesh", 1000, 60)
