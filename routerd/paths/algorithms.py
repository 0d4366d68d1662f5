"""The solvers by name, behind one signature."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from random import Random

from routerd.model.errors import InputError, brief, suggestion
from routerd.paths import baselines, rmcp, samcra
from routerd.paths.graph import Graph, Limits, Route


@dataclass(frozen=True)
class Tuning:
    """The solvers' parameters. Each solver reads only those that concern it."""

    k: int = 2
    attempts: int = 2
    scale: int = 10
    budget: int | None = None
    rng: Random = field(default_factory=lambda: Random(0))


_Question = tuple[Graph, Hashable, Hashable, Limits]
_SOLVERS: dict[str, Callable[[_Question, Tuning], Route | None]] = {
    "samcra": lambda question, tuning: samcra.samcra(*question, budget=tuning.budget),
    "tamcra": lambda question, tuning: samcra.tamcra(*question, tuning.k),
    "rmcp": lambda question, tuning: rmcp.rmcp(*question, tuning.rng, tuning.attempts),
    "rmcp-min-hop": lambda question, tuning: rmcp.rmcp_min_hop(
        *question, tuning.rng, tuning.attempts
    ),
    "er-mcp-d": lambda question, _: rmcp.er_mcp_d(*question),
    "jaffe1": lambda question, _: baselines.jaffe_first(*question),
    "jaffe2": lambda question, _: baselines.jaffe_second(*question),
    "jsp": lambda question, _: baselines.jsp(*question),
    "chen": lambda question, tuning: baselines.chen(*question, tuning.scale),
}
ALGORITHMS = tuple(_SOLVERS)


def canonical_name(algorithm: str) -> str:
    """Returns an algorithm's name in `ALGORITHMS`, also from a paper's spelling such as R_MCP."""
    letters = "".join(filter(str.isalnum, str(algorithm).lower()))
    for name in ALGORITHMS:
        if name.replace("-", "") == letters:
            return name
    hint = suggestion(str(algorithm), ALGORITHMS)
    raise InputError(f"there is no algorithm {brief(algorithm)}{hint}")


def solve(
    algorithm: str,
    graph: Graph,
    source: Hashable,
    destination: Hashable,
    limits: Limits,
    tuning: Tuning,
) -> Route | None:
    solver = _SOLVERS.get(algorithm) or _SOLVERS[canonical_name(algorithm)]
    return solver((graph, source, destination, limits), tuning)
