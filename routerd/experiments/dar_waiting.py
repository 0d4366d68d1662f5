"""How long a request waits for its start as the load grows, under DAR and three rivals."""

from routerd.experiments.dar_loop import PAPER
from routerd.experiments.frame import Case, Experiment, Measure, Trial
from routerd.experiments.networks import shape_for
from routerd.experiments.simulated import check_network
from routerd.model.topology import Topology
from routerd.sim import traffic

WAIT = Measure("Mean wait, s", "load in erlangs")
EXCESS = Measure("Wait beyond the central scheduler's, s", "load in erlangs")
DELAYED = Measure("Share that must wait", "load in erlangs", is_share=True)

CENTRAL = "central"

_SCHEDULERS = {
    CENTRAL: "central",
    "central, one path if it can": "central-steady",
    "auto": "auto",
    "dar": "dar",
}
_REQUESTS = 150
"""A trial has few requests, since under `dar` each one changes the tables of every router."""
_SHARES_OF_THE_LIMIT = 0.5, 0.75, 1.0
_REQUESTS_FOR_THE_LIMIT = 2000


def _network(topology: Topology | None) -> Topology:
    """Returns the experiment's network, in which all links are alike."""
    links = shape_for(topology, "abilene").links
    return Topology.model_validate({"links": [{"endpoints": [str(a), str(b)]} for a, b in links]})


def _cases(topology: Topology | None) -> list[Case]:
    """The loads follow from what the network sustains, so that they suit any network."""
    check_network(topology)
    network = _network(topology)
    limit = traffic.sustainable_load(
        network, "central", _REQUESTS_FOR_THE_LIMIT, seed=0, guess=2 * len(network.links)
    )
    loads = tuple(round(share * limit, 1) for share in _SHARES_OF_THE_LIMIT)
    return [Case((loads, _REQUESTS), 8, 2)]


def _trial(trial: Trial) -> None:
    """Every scheduler gets the same requests at every load, and starts with an empty network."""
    (loads, count), tally = trial.parameter, trial.tally
    network, seed = _network(trial.topology), trial.rng.getrandbits(64)
    for load in loads:
        waits = {
            name: traffic.waits(network, scheduler, load, count, seed)
            for name, scheduler in _SCHEDULERS.items()
        }
        for name, own in waits.items():
            for wait, central in zip(own, waits[CENTRAL], strict=True):
                tally.add(WAIT, name, load, wait * traffic.MEAN_SECONDS)
                tally.add(DELAYED, name, load, wait > 0)
                if name != CENTRAL:
                    tally.add(EXCESS, name, load, (wait - central) * traffic.MEAN_SECONDS)


EXPERIMENT = Experiment(
    name="dar-waiting",
    summary="How long requests wait under DAR and under a central scheduler, as the load grows",
    paper=f"{PAPER}, section 4.1.4",
    measures=(WAIT, EXCESS, DELAYED),
    cases=_cases,
    run_trial=_trial,
    note=f"The network is Abilene, and a booking lasts {traffic.MEAN_SECONDS} s on average. The "
    f"highest load is about what the central scheduler sustains. A trial is the first {_REQUESTS} "
    "requests to an empty network, so near that load a longer run would wait longer. The paper "
    "gives no waits; it expects DAR to sustain 10 to 15% less load.",
)
