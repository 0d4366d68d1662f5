"""Solvers that see a whole graph: paths under any number of additive limits.

`find_path`, `non_dominated_paths` and `Network` take any networkx graph, or a `Topology`. Beneath
them, `samcra` and `forwarding` work on a compiled `Graph` of integer weights.
"""

from routerd.paths import forwarding, samcra
from routerd.paths.algorithms import ALGORITHMS
from routerd.paths.cache import PathCache
from routerd.paths.edges import Path
from routerd.paths.graph import Arc, Graph, Limits, Route
from routerd.paths.network import Network, find_path, non_dominated_paths
from routerd.paths.search import GaveUpError

__all__ = [
    "ALGORITHMS",
    "Arc",
    "GaveUpError",
    "Graph",
    "Limits",
    "Network",
    "Path",
    "PathCache",
    "Route",
    "find_path",
    "forwarding",
    "non_dominated_paths",
    "samcra",
]
