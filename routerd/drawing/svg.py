"""A topology, and the paths of some bookings, as an SVG file."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import cycle
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from routerd.drawing.labels import text_width
from routerd.model.plain import Json

INK, FAINT, PAPER, LAND, FAULT = "#1c2430", "#9aa6b7", "#ffffff", "#eef1f5", "#d1293d"
COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
"""Okabe and Ito's, which colour-blind readers can tell apart."""
LINE_HEIGHT, INDENT, PATH_WIDTH = 22, 22, 4

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class Route(NamedTuple):
    caption: str
    path: Sequence[str]
    links: Sequence[str]


def svg_text(
    layout: Json,
    title: str,
    routes: Sequence[Route] = (),
    down_links: Collection[str] = (),
    down_routers: Collection[str] = (),
) -> str:
    captions = (text_width(text) + 3 * INDENT for text in (title, *(r.caption for r in routes)))
    width, top = max(layout["size"][0], *captions), layout["size"][1] + LINE_HEIGHT / 2
    height = top + LINE_HEIGHT * (len(routes) + 1.5)
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {width:g} {height:g}")
    _set(root, width=width, height=height, font_family="sans-serif", font_size=layout["font_size"])
    _add(root, "title", title)
    _add(root, "rect", width=width, height=height, fill=PAPER)
    if layout["land"]:
        frame = _add(root, "svg", width=width, height=top - LINE_HEIGHT / 2)
        _add(frame, "path", d=layout["land"], fill=LAND, stroke=PAPER, stroke_width=1.5)
    at = {router["name"]: router["at"] for router in layout["routers"]}
    links = {link["id"]: link for link in layout["links"]}
    lines = _add(root, "g", fill="none", stroke=FAINT, stroke_width=1.6, stroke_linecap="round")
    for link in links.values():
        style = {"stroke": FAULT, "stroke_dasharray": "3 6"} if link["id"] in down_links else {}
        a, b = (at[name] for name in link["endpoints"])
        _add(_add(lines, "path", d=_curve(a, link["control"], b), **style), "title", link["id"])
    _add(root, "text", title, x=INDENT, y=top + LINE_HEIGHT / 2, fill=INK, font_weight="bold")
    _draw_routes(root, routes, at, links, top + LINE_HEIGHT * 1.5)
    ends = {route.path[end] for route in routes for end in (0, -1)}
    for router in layout["routers"]:
        name, (x, y) = router["name"], router["at"]
        ring = FAULT if name in down_routers else INK
        fill = INK if name in ends else PAPER
        dot = _add(root, "circle", cx=x, cy=y, r=layout["radius"], fill=fill, stroke=ring)
        _add(_set(dot, stroke_width=2), "title", name)
    # Each name is written twice, the first time as a halo: not every viewer knows `paint-order`.
    halos = _add(root, "g", fill=PAPER, stroke=PAPER, stroke_width=4)
    names = _add(root, "g", fill=INK)
    _set(halos, stroke_linejoin="round", aria_hidden="true")
    for group in (halos, names):
        for router in layout["routers"]:
            x, y = router["label_at"]
            baseline = y + layout["font_size"] * 0.35
            _add(group, "text", router["label"], x=x, y=baseline, text_anchor=router["anchor"])
    ElementTree.indent(root)
    return str(ElementTree.tostring(root, encoding="us-ascii"), "ascii") + "\n"


def _draw_routes(root: Element, routes: Sequence[Route], at: Json, links: Json, y: float) -> None:
    """Routes that share a link run side by side on it."""
    sharing = Counter(link_id for route in routes for link_id in route.links)
    drawn: Counter[str] = Counter()
    for route, colour in zip(routes, cycle(COLOURS)):
        group = _add(root, "g", fill="none", stroke=colour, stroke_width=PATH_WIDTH)
        _add(group, "title", route.caption)
        for link in (links[link_id] for link_id in route.links if link_id in links):
            a, b = (at[name] for name in link["endpoints"])
            along = complex(b[0] - a[0], b[1] - a[1])
            lane = drawn[link["id"]] - (sharing[link["id"]] - 1) / 2
            shift = 1j * along / (abs(along) or 1) * lane * PATH_WIDTH
            drawn[link["id"]] += 1
            moved = ((px + shift.real, py + shift.imag) for px, py in (a, link["control"], b))
            _add(group, "path", d=_curve(*moved))
        _add(group, "path", d=f"M{INDENT} {y - 4:g}h{INDENT}")
        _add(root, "text", route.caption, x=2.4 * INDENT, y=y, fill=INK)
        y += LINE_HEIGHT


def _curve(*points: Sequence[float]) -> str:
    return "M{} Q{} {}".format(*(f"{x:.1f} {y:.1f}" for x, y in points))


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = ElementTree.SubElement(parent, tag)
    element.text = text and _NOT_IN_XML.sub("\ufffd", text)
    return _set(element, **attributes)


def _set(element: Element, **attributes: object) -> Element:
    for name, value in attributes.items():
        element.set(name.replace("_", "-"), f"{value:g}" if type(value) is float else str(value))
    return element
