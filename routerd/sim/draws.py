"""The random networks and requests that schedules are made of."""

from random import Random
from typing import Any

from routerd.booking.methods.selective.variants import REFINEMENTS, method_names, variant_of
from routerd.model.settings import Function, Protocol
from routerd.model.topology import Topology

GIGABIT = 10**9

_COSTS = 0, 1, 1, 2, 5
_DELAYS_MS = 0, 0.5, 2, 10
_LIMITS = {"delay": (2, 5, 12, 25), "cost": (2, 4, 8), "hops": (2, 3), "risk": (1, 3)}


def topology(random: Random, *, dmr_only: bool) -> Topology:
    """A tree of 3 to 8 routers with some chords, which may be parallel to other links."""
    names = list("ABCDEFGH"[: random.choice([3, 3, 3, 4, 4, 4, 4, 4, 5, 5, 6, 8])])
    pairs = [[name, random.choice(names[:index])] for index, name in enumerate(names) if index]
    pairs += [random.sample(names, 2) for _ in range(random.randint(1, 4))]
    links = [
        {
            "endpoints": pair,
            "bandwidth": random.choice([2, 3, 4, 4, 6]) * GIGABIT,
            "delay": round(1000 * random.choice(_DELAYS_MS)),
            "cost": random.choice(_COSTS),
            "loss": random.choice([0, 0, 0, 1e-9]),
            "metrics": {"risk": random.choice([0, 1, 2])},
        }
        for pair in pairs
    ]
    if random.random() < 0.3:
        period = {"start": "+1s", "end": "+30s", "bandwidth": random.randint(0, 8) * GIGABIT}
        random.choice(links)["calendar"] = [period]
    settings = {
        "hello_interval": "250ms",
        "dead_hellos": 2,
        "signal_timeout": "1s",
        "probe_time": "50ms",
        "protocols": "dmr" if dmr_only else random.choice(["both", "both", "dmr", [*Protocol]]),
        "dmr": {
            "paths": random.choice([1, 2, 5, 5]),
            "function": random.choice([*Function, Function.LINEAR, Function.LINEAR]),
        },
    }
    return Topology.model_validate({"links": links, "settings": settings})


def weight_change(random: Random) -> dict[str, float]:
    values = {"delay": random.choice([*_DELAYS_MS, 20]), "cost": random.choice([*_COSTS, 11])}
    return {name: values[name] for name in random.sample(list(values), random.randint(1, 2))}


def method_and_terms(random: Random, network: Topology, *ends: str) -> dict[str, Any]:
    others = ["rmcp", *["samcra"] * 3 * (Protocol.LINK_STATE in network.settings.protocols)]
    probe = random.choice(method_names())
    method = random.choice([*["auto"] * 4, "dar", "dar", "dmr", probe, probe, *others])
    if method == "dar":
        return {"method": "dar" if Protocol.SSM in network.settings.protocols else "auto"}
    variant = variant_of(method)
    limited = [name for name in _LIMITS if random.random() < 0.3]
    limited += variant.needs if variant else ()
    names = [name for name in (*network.nodes, *(k.id for k in network.links)) if name not in ends]
    return {
        "method": method,
        "limits": {name: random.choice(_LIMITS[name]) for name in limited},
        "switching": random.random() < 0.7,
        "avoid": random.sample(names, random.random() < 0.15),
        "refinements": [name for name in REFINEMENTS if variant and random.random() < 0.4],
        "priority": (priority := random.choice([0, 3, 5, 7, 7, 7])),
        "preempt": method == "auto" and priority < 7 and random.random() < 0.8,
        "max_paths": random.choice([1, 1, 1, 2, 3]) if method == "auto" else 1,
        "bidirectional": not variant and random.random() < 0.2,
        "movable": random.random() < 0.3,
    }


def modification(random: Random, now: int) -> dict[str, Any]:
    choices: dict[str, list[Any]] = {
        "bandwidth": [size * GIGABIT for size in (1, 2, 3, 5)],
        "duration": [3, 20, 200],
        "start": [now, now + 3, now + 40],
        "priority": [0, 4, 7],
        "preempt": [True, False],
        "max_paths": [1, 3],
        "bidirectional": [True, False],
        "switching": [True, False],
        "limits": [{}, {"delay": 5}, {"cost": 4}],
    }
    names = random.sample(["bandwidth", *choices], random.randint(1, 3))
    return {name: random.choice(choices[name]) for name in names}
