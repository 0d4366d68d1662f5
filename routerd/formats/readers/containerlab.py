"""containerlab's topology files: their nodes and links, and nothing that they would run."""

import re
from typing import Any

from routerd.formats.documents import Document
from routerd.formats.raw_graph import Attributes, RawGraph, as_text, flatten

_OUTSIDE = ("host", "mgmt-net", "macvlan")
_NODE_OF_ENDPOINT = re.compile(r"(?:\$\{[^}]{0,200}\}|[^:])*")


def read_containerlab(raw: RawGraph, document: Document) -> None:
    topology = document.data.get("topology") if isinstance(document.data, dict) else None
    if not isinstance(topology, dict) or not isinstance(topology.get("nodes"), dict):
        raise document.error(("topology",), "expected containerlab's `nodes`, by name")
    raw.name = as_text(document.data.get("name")) or raw.name
    for name, node in topology["nodes"].items():
        labels = {"labels": node.get("labels")} if isinstance(node, dict) else {}
        raw.add_node(name, flatten(labels), document.line_of(("topology", "nodes", name)))
    if not isinstance(links := topology.get("links") or [], list):
        raise document.error(("topology", "links"), "expected a list")

    left_out = []
    for index, link in enumerate(links):
        place = "topology", "links", index
        if isinstance(link, dict) and "endpoint" in link:
            left_out.append(f"{_node_of(link['endpoint'])} to {as_text(link.get('type'))}")
            continue
        endpoints = link.get("endpoints") if isinstance(link, dict) else None
        if not isinstance(endpoints, list) or len(endpoints) != 2:
            raise document.error(place, 'expected two endpoints, such as ["a:eth1", "b:eth1"]')
        ends = [_node_of(endpoint) for endpoint in endpoints]
        if any(end in _OUTSIDE and end not in raw.nodes for end in ends):
            left_out.append(" to ".join(map(str, ends)))
        else:
            raw.add_edge(ends, _variables(link), document.line_of(place), False)
    raw.leave_out(left_out, "link", "having one end in the lab")


def _node_of(endpoint: Any) -> str | None:
    if isinstance(endpoint, dict):
        return as_text(endpoint.get("node"))
    match = _NODE_OF_ENDPOINT.match(endpoint) if isinstance(endpoint, str) else None
    return match[0].strip() if match else None


def _variables(link: dict[str, Any]) -> Attributes:
    """Returns a link's variables, where users note the speeds and delays that the format lacks."""
    maps = [link[key] for key in ("labels", "vars") if isinstance(link.get(key), dict)]
    return {name: value for given in maps for name, value in flatten(given).items()}
