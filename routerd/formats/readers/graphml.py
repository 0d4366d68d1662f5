"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from routerd.formats.raw_graph import Attributes, RawGraph
from routerd.formats.xml_tree import Element

MAX_DEFAULTS = 64
"""Each is copied to every node or edge, so their number multiplies a file's size."""


def read_graphml(raw: RawGraph, root: Element) -> None:
    graphs = root.all("graph")
    if len(graphs) != 1:
        where = graphs[1].line if graphs else root.line
        raise raw.error(where, f"expected GraphML with one <graph>, not {len(graphs)}")
    keys = _Keys(raw, root)
    raw.attributes = keys.data(graphs[0])
    left_out: list[str] = []
    ends = {end for element in graphs[0].descendants() for end in _ends(element)}

    def read(graph: Element) -> None:
        is_directed = graph.attributes.get("edgedefault") == "directed"
        for element in graph.children:
            given = element.attributes
            if element.tag == "edge":
                directed = given.get("directed", str(is_directed)).lower() in ("true", "1")
                raw.add_edge(_ends(element), keys.data(element), element.line, directed)
            elif element.tag == "hyperedge" and len(_ends(element)) == 2:
                raw.add_edge(_ends(element), keys.data(element), element.line, False)
            elif element.tag == "hyperedge":
                left_out.append(f"the hyperedge on line {element.line}")
            elif element.tag == "node":
                if "id" not in given:
                    raise raw.error(element.line, "this node has no id")
                if element.all("graph") and given["id"] not in ends:
                    left_out.append(f"the frame of group {given['id']}")
                else:
                    raw.add_node(given["id"], keys.data(element), element.line)
            elif element.tag == "locator":
                left_out.append(f"the graph in another file, on line {element.line}")
            for inner in element.all("graph"):
                read(inner)

    read(graphs[0])
    raw.leave_out(left_out, "element", "being no router or link")


def _ends(element: Element) -> list[str | None]:
    if element.tag == "edge":
        return [element.attributes.get("source"), element.attributes.get("target")]
    return [endpoint.attributes.get("node") for endpoint in element.all("endpoint")]


class _Keys:
    def __init__(self, raw: RawGraph, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, Attributes] = {
            tag: {} for tag in ("graph", "node", "edge", "hyperedge")
        }
        for key in root.all("key"):
            key_id = key.attributes.get("id", "")
            name = self._names[key_id] = key.attributes.get("attr.name", key_id)
            for tag, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (tag, "all") and key.text_at("default"):
                    defaults[name] = key.text_at("default") or ""
                if len(defaults) > MAX_DEFAULTS:
                    raise raw.error(key.line, f"more defaults than the limit of {MAX_DEFAULTS}")

    def data(self, element: Element) -> Attributes:
        drawn: Attributes = {}
        given = {"id": element.attributes["id"]} if "id" in element.attributes else {}
        for data in element.all("data"):
            key = data.attributes.get("key", "")
            if not data.children:
                given[self._names.get(key, key)] = data.text
            for part in data.descendants():  # yEd keeps labels and places in its drawing.
                if part.tag in ("NodeLabel", "EdgeLabel") and part.text:
                    drawn.setdefault("label", part.text)
                elif part.tag == "Geometry":
                    drawn |= {f"graphics.{axis}": part.attributes.get(axis, "") for axis in "xy"}
        return self._defaults[element.tag] | drawn | given
