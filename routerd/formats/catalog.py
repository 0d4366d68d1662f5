"""The topologies that can be given by name, and their sizes."""

import json
import re
from pathlib import Path
from typing import Any

from routerd.formats.load import bundled_topologies, load_topology
from routerd.formats.topohub_graphs import topohub_files

_STATS = re.compile(rb'"stats":\s*\{\s*"nodes":\s*([0-9]+),\s*"links":\s*([0-9]+)')


def known_topologies(word: str = "") -> list[dict[str, Any]]:
    """Lists the topologies whose name contains the word, or whose source it is, in any case."""
    found = []
    for source, files in (("bundled", bundled_topologies()), ("topohub", topohub_files())):
        for name, path in files.items():
            if word.casefold() in name.casefold() or word.casefold() == source:
                routers, links = _bundled_size(path) if source == "bundled" else _topohub_size(path)
                found.append({"name": name, "source": source, "routers": routers, "links": links})
    return found


def _bundled_size(path: Path) -> tuple[int, int]:
    topology = load_topology(path)
    return len(topology.nodes), len(topology.links)


def _topohub_size(path: Path) -> tuple[int, int]:
    """Its files state their sizes near the top, which spares parsing 32 MB."""
    if stats := _STATS.search(data := path.read_bytes()):
        return int(stats[1]), int(stats[2])
    graph = json.loads(data)
    return len(graph["nodes"]), len(graph["edges"])
