"""Writes a topology in our own format, or in one that other tools read.

The graph formats hold all of it: what they have no place for goes into one attribute, as JSON.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from routerd.formats.load import parse_topology
from routerd.formats.native import as_document
from routerd.formats.options import OWN_METRIC
from routerd.formats.sketch import OWN_ATTRIBUTE, tidy_name
from routerd.formats.tables import as_text_cell
from routerd.model.errors import InputError, brief, suggestion
from routerd.model.plain import Json
from routerd.model.topology import Link, Topology

_PLAIN = re.compile(r"[^\W\d][\w.+-]*(?: [\w.+-]+)*|[0-9.]+(?:[kMGT]|bps|ms)")
# Our reader needs no quotes around these, but other readers of YAML do.
_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}


def topology_text(topology: Topology, form: str, remarks: Sequence[str] = ()) -> str:
    """The remarks become comments at the top of a YAML file."""
    if form not in WRITERS:
        raise InputError(f"cannot write {brief(form)}{suggestion(form, WRITERS)}")
    comments = (f"# {_printable(remark)}\n" for remark in remarks if form == "yaml")
    return "".join(comments) + WRITERS[form](topology)


def form_of(path: Path) -> str:
    form = path.suffix.lower().replace(".yml", ".yaml").removeprefix(".")
    if form not in WRITERS:
        raise InputError(f"{path}: its name tells no format; give --to {'|'.join(WRITERS)}")
    return form


def losses(topology: Topology, text: str) -> list[str]:
    """What the text fails to hold, found by reading it back. A table is named by its file."""
    back = parse_topology(text, Path("the output"))
    lone = topology.nodes.keys() - back.nodes.keys()
    same = {
        "routers without links": not lone,
        "positions": back.positions() == topology.positions(),
        "labels": _labels(back) == _labels(topology),
        "settings": back.settings == topology.settings,
        "calendars": [k.calendar for k in back.links] == [k.calendar for k in topology.links],
        "links as they are": list(map(_columns, back.links)) == list(map(_columns, topology.links)),
    }
    return [what for what, is_kept in same.items() if not is_kept]


def _labels(topology: Topology) -> dict[str, str]:
    return {name: node.label for name, node in topology.nodes.items() if node.label}


def _yaml(topology: Topology) -> str:
    """One router or link to a line, as people write them."""
    lines = []
    for key, value in as_document(topology).items():
        if key == "links" and value:
            lines += ["links:", *(f"  - {_flow(link)}" for link in value)]
        elif key in ("nodes", "settings") and isinstance(value, dict):
            lines += [f"{key}:", *(f"  {_flow(k)}: {_flow(v)}" for k, v in value.items())]
        elif key == "nodes" and len(_flow(value)) > 90:
            lines += ["nodes:", *(f"  - {_flow(name)}" for name in value)]
        else:
            lines.append(f"{key}: {_flow(value)}")
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str) and _PLAIN.fullmatch(value) and value.lower() not in _YAML_WORDS:
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return _printable(json.dumps(value, ensure_ascii=False))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _json(topology: Topology) -> str:
    return json.dumps(as_document(topology), indent=2, ensure_ascii=False) + "\n"


def _graph(topology: Topology) -> tuple[Json, dict[str, Json], list[tuple[str, str, Json]]]:
    """The attributes of the graph, of its nodes and of its edges."""
    document = as_document(topology)
    rest = {key: value for key, value in document.items() if key not in ("nodes", "links")}
    graph = {"name": _label(topology.name)} | _own(rest | {"coordinates": topology.coordinates})
    axes = ("Longitude", "Latitude") if topology.coordinates == "geographic" else ("x", "y")
    nodes = {
        name: {"label": _label(name)}
        | dict(zip(axes, node.position or (), strict=False))
        | _own(node.model_dump(include={"label"}, exclude_none=True) | _exact_name(name))
        for name, node in topology.nodes.items()
    }
    edges = []
    for link, keys in zip(topology.links, document["links"], strict=True):
        own = {key: keys[key] for key in ("id", "metrics", "calendar") if key in keys}
        edges.append((*link.endpoints, _quantities(link, topology) | _own(own)))
    return graph, nodes, edges


def _label(name: str) -> str:
    return tidy_name(_printable(name))


def _exact_name(name: str) -> Json:
    return {} if _label(name) == name else {"name": name}


def _own(keys: Json) -> Json:
    return {OWN_ATTRIBUTE: json.dumps(keys)} if keys else {}


def _quantities(link: Link, topology: Topology) -> Json:
    values = {"bandwidth_bps": link.bandwidth, "delay_ms": link.delay_us / 1000, "cost": link.cost}
    if link.jitter_us or topology.defaults.jitter_us:
        values["jitter_ms"] = link.jitter_us / 1000
    if link.loss or topology.defaults.loss:
        return values | {"loss": float(link.loss), "loss_unit": "share"}
    return values


def _node_link(topology: Topology) -> str:
    graph, nodes, edges = _graph(topology)
    data = {
        "directed": False,
        "multigraph": True,
        "graph": graph,
        "nodes": [{"id": name} | attributes for name, attributes in nodes.items()],
        "edges": [{"source": a, "target": b} | attributes for a, b, attributes in edges],
    }
    return json.dumps(data, indent=1, ensure_ascii=False) + "\n"


def _gml(topology: Topology) -> str:
    graph, nodes, edges = _graph(topology)
    number = {name: index for index, name in enumerate(nodes)}
    lines = ["graph [", "  multigraph 1", f"  {_gml_pairs(graph)}"]
    lines += [f"  node [ id {number[name]} {_gml_pairs(keys)} ]" for name, keys in nodes.items()]
    lines += [
        f"  edge [ source {number[a]} target {number[b]} {_gml_pairs(keys)} ]"
        for a, b, keys in edges
    ]
    return "\n".join([*lines, "]\n"])


def _gml_pairs(attributes: Json) -> str:
    """GML is ASCII, its integers have 32 bits, and its reals need a point."""

    def spell(value: str | float) -> str:
        if isinstance(value, str):
            return '"' + re.sub(r'[^ -~]|["&\\]', lambda c: f"&#{ord(c[0])};", value) + '"'
        text = repr(value if abs(value) < 2**31 else float(value))
        return text if "." in text else text.replace("e", ".0e")

    return " ".join(f"{key} {spell(value)}" for key, value in attributes.items())


def _graphml(topology: Topology) -> str:
    graph, nodes, edges = _graph(topology)
    number = {name: index for index, name in enumerate(nodes)}
    keys: dict[str, str] = {}

    def data(kind: str, attributes: Json) -> str:
        parts = []
        for name, value in attributes.items():
            key, sort = f"{kind}_{name}", "string" if isinstance(value, str) else "double"
            keys[key] = f'  <key id="{key}" for="{kind}" attr.name="{name}" attr.type="{sort}"/>'
            parts.append(f'<data key="{key}">{escape(str(value))}</data>')
        return "".join(parts)

    body = [data("graph", graph)]
    body += [f'<node id="n{number[n]}">{data("node", own)}</node>' for n, own in nodes.items()]
    body += [
        f'<edge source="n{number[a]}" target="n{number[b]}">{data("edge", own)}</edge>'
        for a, b, own in edges
    ]
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *keys.values(),
        '  <graph edgedefault="undirected">',
        *(f"    {line}" for line in body),
        "  </graph>",
        "</graphml>\n",
    ]
    return "\n".join(lines)


def _columns(link: Link) -> Json:
    source, target = link.endpoints
    return {
        "source": as_text_cell(source),
        "target": as_text_cell(target),
        "type": "undirected",
        "id": as_text_cell(link.id),
        "bandwidth (bit/s)": link.bandwidth,
        "delay (ms)": link.delay_us / 1000,
        "cost": link.cost,
        "jitter (ms)": link.jitter_us / 1000,
        "loss (share)": link.loss,
    } | {f"{OWN_METRIC}{name}": value for name, value in link.metrics.items()}


def _csv(topology: Topology) -> str:
    if not topology.links:
        raise InputError("a network without links cannot be written as a table of links")
    rows, out = list(map(_columns, topology.links)), io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue().replace("\r\n", "\n")


WRITERS: dict[str, Callable[[Topology], str]] = {
    "yaml": _yaml,
    "json": _json,
    "graphml": _graphml,
    "gml": _gml,
    "node-link": _node_link,
    "csv": _csv,
}
