"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from pathlib import Path

from routerd.formats.documents import Document
from routerd.formats.options import FORMATS
from routerd.formats.raw_graph import RawGraph
from routerd.formats.readers import (
    containerlab,
    edge_lists,
    gml,
    graphml,
    node_link,
    repetita,
    rocketfuel,
    sndlib,
)
from routerd.formats.tables import NoHeaderError
from routerd.formats.xml_tree import parse_xml

_HEAD = 2**16
_FIRST_ROW = {
    "xml": re.compile(r"<(?:[?!]|[\w:]+(?:\s|>\s*(?:<|$)|$))"),
    "sndlib": re.compile(r"\?SNDlib|(?:META|NODES)\s*\(\s*$", re.I),
    "repetita": re.compile(r"NODES(?:\s+[0-9]+)?$"),
    "document": re.compile(r"[{\[]\s*(?:$|[\"'{\[\]}]|\w+\s*:)|---(?:\s|$)|%YAML"),
}
_GML = re.compile(r'(?:\w++\s++(?:"[^"]*+"|[0-9.]++)\s++)*+graph\s*+\[', re.I)
_OWN_KEY = re.compile(
    r"""^[ \t]*+["']?(?:links|edges|nodes|topology)["']?[ \xa0]*:(?:\s|$)""", re.M
)
_ANY_KEY = re.compile(r"""["']?[\w$-]+["']?\s*:(?:\s|$)|- """)
_TEXT_READERS = {
    "gml": gml.read_gml,
    "sndlib": sndlib.read_sndlib,
    "repetita": repetita.read_repetita,
    "rocketfuel": rocketfuel.read_rocketfuel,
    "csv": edge_lists.read_edge_list,
}
_FAMILIES = dict.fromkeys(("routerd", "node-link", "containerlab"), "document")
_FAMILIES |= dict.fromkeys(("graphml", "sndlib-xml"), "xml")


def read_into(raw: RawGraph, text: str, path: Path) -> Document | None:
    """Fills in the raw graph, or returns the document if the file is in routerd's own format."""
    asked = raw.options.format
    # Editors let JSON have comments.
    if comments := re.match(r"(?:\s*+//.*+\n)++(?=\s*\{)", text):
        text = "\n" * comments[0].count("\n") + text[comments.end() :]
    if not (rows := _first_rows(text)):
        raise raw.error(1, "expected a topology, but the file holds nothing")
    family = _FAMILIES.get(asked, asked) if asked else _family(text, rows, path)
    if family == "document":
        return _read_document(raw, text, path)
    if family == "xml":
        _read_xml(raw, text)
        return None
    raw.format = family
    try:
        _TEXT_READERS[family](raw, text)
    except NoHeaderError as error:
        if asked or raw.options.field or path.suffix.lower() in (".csv", ".tsv"):
            raise
        if _ANY_KEY.match(rows[0]):
            return _read_document(raw, text, path)
        if text.startswith("version https://git-lfs"):
            raise raw.error(1, "this is a Git LFS pointer; fetch the file itself") from None
        as_table = str(error).partition(f"{raw.origin}:")[2].partition(" ")[2]
        problem = f"expected a topology in one of these formats: {', '.join(FORMATS)}"
        raise raw.error(1, f"{problem}. If it is a table: {as_table}") from None
    return None


def _first_rows(text: str) -> list[str]:
    """Returns the first rows, skipping any number of blank lines and comments."""
    rows = []
    for match in re.finditer(r"^[^\S\n]*+([^#\s].*)", text, re.M):
        rows.append(match[1][:_HEAD].strip())
        if len(rows) == 50:
            break
    return rows


def _family(text: str, rows: list[str], path: Path) -> str:
    for family, pattern in _FIRST_ROW.items():
        if pattern.match(rows[0]):
            return family
    if _GML.match("\n".join(rows)):
        return "gml"
    if _OWN_KEY.search(text):
        return "document"
    return "rocketfuel" if rocketfuel.is_rocketfuel(rows, path.name) else "csv"


def _read_xml(raw: RawGraph, text: str) -> None:
    if re.match(r"\s*<(?:!doctype\s+)?html", text, re.I):
        raise raw.error(1, "this is a web page; download the raw file that it shows")
    root = parse_xml(text, raw.origin)
    found = {"graphml": "graphml", "network": "sndlib-xml"}.get(root.tag)
    if not (chosen := raw.options.format or found):
        raise raw.error(root.line, f"expected GraphML or SNDlib XML, not <{root.tag}>")
    raw.format = chosen
    (graphml.read_graphml if chosen == "graphml" else sndlib.read_sndlib_xml)(raw, root)


def _read_document(raw: RawGraph, text: str, path: Path) -> Document | None:
    if (template := re.search(r"\{\{-? *(?:range|if|\$)", text)) and "topology:" in text:
        line = text.count("\n", 0, template.start()) + 1
        if not text[: template.start()].rpartition("\n")[2].strip():
            raise raw.error(line, "this is a template; give the file that it renders to")
    document = Document(path, text)
    data = document.data if isinstance(document.data, dict) else {}
    is_lab = "topology" in data and "links" not in data
    if is_lab and "steps" in data:
        raise document.error(("steps",), "this is a scenario; `routerd sim` or `play` runs it")
    found = "containerlab" if is_lab else "node-link" if node_link.is_node_link(data) else "routerd"
    raw.format = raw.options.format or found
    if raw.format == "routerd":
        return document
    if raw.format == "containerlab":
        containerlab.read_containerlab(raw, document)
    else:
        node_link.read_node_link(raw, document.data)
    return None
