"""GML, as the Topology Zoo, networkx, igraph and yEd write it.

networkx's own reader refuses repeated labels, unflagged parallel edges and all but ASCII.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from routerd.formats.sketch import CUT_SHORT, Attributes, Sketch
from routerd.model.errors import brief

MAX_DEPTH = 32

# A quote closes a string unless a backslash escapes it and more of the string follows.
_TOKEN = re.compile(r'"(?:[^"\\]++|\\"(?=[^"\n]*"(?:[^\w"]|$))|\\)*+"|#[^\n]*|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


class Block(NamedTuple):
    line: int
    entries: list[tuple[str, "str | Block"]]

    def blocks(self, wanted: str) -> list["Block"]:
        return [v for key, v in self.entries if isinstance(v, Block) and key.lower() == wanted]


def read_gml(sketch: Sketch, text: str) -> None:
    graphs = _parse(sketch, text).blocks("graph")
    if not graphs:
        raise sketch.error(1, "expected GML, with `graph [`")
    if len(graphs) > 1:
        raise sketch.error(graphs[1].line, "a second graph; keep one to a file")
    graph = graphs[0]
    sketch.attributes = {key: value for key, value in graph.entries if isinstance(value, str)}
    for node in graph.blocks("node"):
        attributes = _attributes(node)
        if (key := attributes.get("id", attributes.get("label"))) is None:
            raise sketch.error(node.line, "this node has no id")
        sketch.add_site(key, attributes, node.line)
    for edge in graph.blocks("edge"):
        attributes = _attributes(edge)
        ends = attributes.pop("source", None), attributes.pop("target", None)
        sketch.add_edge(ends, attributes, edge.line, sketch.attributes.get("directed") == "1")


def _attributes(block: Block) -> Attributes:
    """A key that repeats is a list, which is how networkx writes a position."""
    values: dict[str, list[str]] = {}
    for key, value in block.entries:
        key = key.lower() if key.lower() in ("id", "source", "target") else key
        inner = [("", value)] if isinstance(value, str) else value.entries
        for name, text in inner:
            if isinstance(text, str) and text != "_networkx_list_start":
                values.setdefault(f"{key}.{name}" if name else key, []).append(text)
    return {key: " ".join(dict.fromkeys(v) if "pos" not in key else v) for key, v in values.items()}


def _parse(sketch: Sketch, text: str) -> Block:
    stack, key, line = [Block(1, [])], None, 1
    for line, token in _tokens(text):
        if token == '"':
            raise sketch.error(line, f"the file ends inside a quotation, {CUT_SHORT}")
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None:
            if not _KEY.fullmatch(token):
                raise sketch.error(line, f"not valid GML: expected a key, not {brief(token)}")
            key = token
        elif token == "]":
            raise sketch.error(line, f"not valid GML: {brief(key)} has no value")
        else:
            value = Block(line, []) if token == "[" else _unquote(token)
            stack[-1].entries.append((key, value))
            key = None
            if isinstance(value, Block):
                stack.append(value)
            if len(stack) > MAX_DEPTH:
                raise sketch.error(line, f"nested deeper than {MAX_DEPTH} levels")
    if len(stack) > 1:
        raise sketch.error(line, f"the [ of line {stack[-1].line} is never closed, {CUT_SHORT}")
    return stack[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, counted = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", counted, match.start())
        counted = match.start()
        if not match[0].startswith("#"):
            yield line, match[0]


def _unquote(token: str) -> str:
    if not token.startswith('"'):
        return token
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1].replace('\\"', '"'))
