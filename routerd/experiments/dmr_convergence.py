"""How fast and how cheaply DMR converges beside its two rivals: Tables 1 and 2 of its paper."""

from collections.abc import Callable
from random import Random

from routerd.experiments import published
from routerd.experiments.convergence_meters import (
    Cost,
    DistanceVectorMeter,
    DmrMeter,
    LinkStateMeter,
    Meter,
)
from routerd.experiments.frame import Case, Cell, Experiment, Measure, Tally, Trial
from routerd.experiments.networks import Shape
from routerd.experiments.simulated import checked, draw_graph, shape_for
from routerd.paths import Graph

TIME = Measure("Convergence time, ms", "event")
MESSAGES = Measure("Messages of the event", "event", log_y=True)
VECTORS = Measure("Vectors of the event", "event", log_y=True)
ALL_MESSAGES = Measure("Messages since the start", "event")
ALL_VECTORS = Measure("Vectors since the start", "event")

START, LINK, NODE, SEQUENCE = _EVENTS = "start", "link fails", "node fails", "links in turn"

_METERS: dict[str, Callable[[Graph], Meter]] = {
    "DMR": DmrMeter,
    "distance vector": DistanceVectorMeter,
    "link state": LinkStateMeter,
}
_EVENTS_OF_A_TRIAL = LINK, LINK, NODE, SEQUENCE
"""A trial's failures share one start-up, which takes longer to simulate than any of them."""
_WEIGHTS = (10, 20), (10, 20)
_LINKS_TO_A_FAILURE = 5
"""A sequence takes a fifth of the links. The paper does not say how many of its own fail."""


def _failures(event: str, shape: Shape, rng: Random) -> list[list[int]]:
    """The links that fail at each step. To all the others, a node that fails is its links."""
    if event == NODE:
        node = rng.randrange(shape.nodes)
        return [[link for link, ends in enumerate(shape.links) if node in ends]]
    steps = 1 if event == LINK else max(len(shape.links) // _LINKS_TO_A_FAILURE, 2)
    return [[link] for link in rng.sample(range(len(shape.links)), steps)]


def _trial(trial: Trial) -> None:
    """Every protocol gets the same delays and the same failures."""
    shape = shape_for(trial.topology, "ansnet")
    graph = draw_graph(shape, _WEIGHTS, trial.rng, symmetric=True)
    events = [(event, _failures(event, shape, trial.rng)) for event in _EVENTS_OF_A_TRIAL]
    for name, build in _METERS.items():
        meter = build(graph)
        start = meter.converge()
        _report(trial.tally, name, START, [], [start])
        for event, steps in events:
            meter.repair()
            _report(trial.tally, name, event, [start], [meter.converge(links) for links in steps])


def _report(tally: Tally, name: str, event: str, before: list[Cost], own: list[Cost]) -> None:
    tally.add(TIME, name, event, own[-1].milliseconds)
    tally.add(MESSAGES, name, event, sum(cost.messages for cost in own))
    tally.add(VECTORS, name, event, sum(cost.vectors for cost in own))
    tally.add(ALL_MESSAGES, name, event, sum(cost.messages for cost in before + own))
    tally.add(ALL_VECTORS, name, event, sum(cost.vectors for cost in before + own))


def _published() -> dict[Cell, float]:
    cells = dict[Cell, float]()
    for index, event in enumerate(_EVENTS):
        for name in _METERS:
            cells[TIME, name, event] = published.DMR_MILLISECONDS[name][index]
            cells[ALL_MESSAGES, name, event] = published.DMR_MESSAGES[name][index]
        cells[ALL_VECTORS, "DMR", event] = published.DMR_MESSAGES["DMR"][index]
    return cells


EXPERIMENT = Experiment(
    name="dmr-convergence",
    summary="The time and messages that DMR, link state and a distance vector need to converge",
    paper=f"{published.DMR_PAPER}, Tables 1 and 2",
    measures=(TIME, MESSAGES, VECTORS, ALL_MESSAGES, ALL_VECTORS),
    cases=checked(Case(None, 15, 5)),
    run_trial=_trial,
    published=_published(),
    note="The network is ANSNET, with delays of 10 to 20 ms. The paper gives no delays, so only "
    "the order of its times can be compared. It counts messages from the start, and its DMR sends "
    "one vector in each. The time of a sequence is that of its last failure.",
)
