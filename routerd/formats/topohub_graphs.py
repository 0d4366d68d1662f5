"""Topologies from TopoHub (Jurkiewicz), which gives lengths and positions but no capacities."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from routerd.model.errors import InputError, suggestion
from routerd.model.fields import unused_name
from routerd.model.topology import Topology

GROUPS = ("backbone", "caida", "gabriel", "sndlib", "topozoo")
FIBRE_MICROSECONDS_PER_KM = 5


def is_topohub_name(name: str) -> bool:
    group, _, rest = name.partition("/")
    return group in GROUPS and bool(rest)


def load_topohub(name: str) -> Topology:
    spec = find_spec("topohub")
    if not spec or not spec.origin:
        raise InputError(f"{name} is a TopoHub name; to use it: pip install 'routerd[topohub]'")
    data = Path(spec.origin).parent / "data"
    known = [path.relative_to(data).with_suffix("").as_posix() for path in data.rglob("*.json")]
    if name not in known:
        raise InputError(f"TopoHub has no topology {name!r}{suggestion(name, known)}")
    import topohub

    graph = topohub.get(name)
    names = _router_names(graph["nodes"])
    return Topology.model_validate(
        {
            "name": name.replace("/", "-") if name.count("/") > 1 else name.partition("/")[2],
            "nodes": {names[node["id"]]: {"position": node.get("pos")} for node in graph["nodes"]},
            "links": [
                {
                    "endpoints": [names[edge["source"]], names[edge["target"]]],
                    "delay": round(edge["dist"] * FIBRE_MICROSECONDS_PER_KM),
                }
                for edge in graph["edges"]
                if edge["source"] != edge["target"]
            ],
        }
    )


def _router_names(nodes: list[dict[str, Any]]) -> dict[Any, str]:
    """A node without a name is called by its id, and a repeated name gets a number."""
    names: dict[Any, str] = {}
    taken: set[str] = set()
    for node in nodes:
        stem = " ".join(str(node.get("name") or "").split()) or str(node["id"])
        name = names[node["id"]] = unused_name(stem, taken)
        taken.add(name)
    return names
