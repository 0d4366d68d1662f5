"""The geometry of a topology's picture, as plain data."""

import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from routerd.drawing import labels, places
from routerd.model.errors import InputError

LEAST_DEGREES = 4
"""A network that spans fewer degrees gets no land, as the outlines are too coarse for it."""

_STEPS_A_DEGREE = 50
MAX_ROUTERS, MAX_LINKS = 2000, 5000
WIDTH, HEIGHT = 860, 500
"""The routers' area has this size for up to `ROOMY` routers, and grows until their names fit."""
ROOMY = 50
MARGIN = 22
GAP = 46
BETWEEN_PARALLELS = 44
"""The control points of parallel links are this far apart, and their curves half as far."""


def layout(topology: dict[str, Any]) -> dict[str, Any]:
    """Places the routers, labels and link curves of a topology, given as `Topology.describe()`."""
    names, described = topology["nodes"], topology["links"]
    if len(names) > MAX_ROUTERS or len(described) > MAX_LINKS:
        raise InputError(f"a picture holds at most {MAX_ROUTERS:,} routers and {MAX_LINKS:,} links")
    index = {name: number for number, name in enumerate(names)}
    ends = [[index[name] for name in link["endpoints"]] for link in described]
    links = np.array(ends, np.int64).reshape(-1, 2)
    texts = list(map(labels.shortened, names))
    positions = list(map(topology.get("positions", {}).get, names))
    rough = places.rough_places(positions, links, planar=topology.get("coordinates") == "planar")
    scales, points, placed = _arranged(rough.points, links, texts)
    corner = np.minimum(points, placed.centres - placed.halves).min(axis=0) - MARGIN
    size = np.maximum(points, placed.centres + placed.halves).max(axis=0) + MARGIN - corner
    points, centres = points - corner, placed.centres - corner
    controls = _controls(points, links)
    joining = Counter(frozenset(link["endpoints"]) for link in described)
    return {
        "size": _plain(size),
        "font_size": labels.FONT_SIZE,
        "radius": labels.RADIUS,
        "land": _land(rough, scales, corner),
        "routers": [
            {"name": name, "at": _plain(point), **_label(text, point, centre)}
            for name, point, text, centre in zip(names, points, texts, centres, strict=True)
        ],
        "links": [
            {
                "id": link["id"],
                "endpoints": link["endpoints"],
                "control": _plain(control),
                "parallel": joining[frozenset(link["endpoints"])] > 1,
            }
            for link, control in zip(described, controls, strict=True)
        ],
    }


def _arranged(
    rough: places.Points, links: places.Pairs, texts: list[str]
) -> tuple[places.Points, places.Points, labels.Labels]:
    scale, gap = math.sqrt(max(len(texts) / ROOMY, 1)) * min(1, 0.35 + len(texts) / 16), float(GAP)
    for _ in range(8 if len(texts) <= 300 else 1):
        scales = places.scales_to_fit(rough, WIDTH * scale, HEIGHT * scale)
        points = places.spread(rough * scales, links, gap)
        if not (placed := labels.place_labels(texts, points, links)).collisions:
            break
        scale, gap = scale * 1.06, gap * 1.15
    return scales, points, placed


def _label(text: str, point: places.Points, centre: places.Points) -> dict[str, Any]:
    """A name is anchored at its router's side, so that it stays close in a narrower font."""
    width = labels.text_width(text)
    side = 0 if abs(centre[0] - point[0]) < width / 4 else 1 if centre[0] > point[0] else -1
    return {
        "label": text,
        "label_at": _plain(centre - (side * width / 2, 0)),
        "label_box": _plain(np.array([*(centre - point), width / 2, labels.FONT_SIZE * 0.62])),
        "anchor": ("middle", "start", "end")[side],
    }


def _land(rough: places.Rough, scales: places.Points, corner: places.Points) -> str:
    """Returns the land behind the network as the data of an SVG path."""
    if rough.per_degree is None:
        return ""
    rings = _land_outlines(rough.points / rough.per_degree)
    placed = (ring * rough.per_degree * scales - corner for ring in rings)
    return "".join(f"M{' '.join(f'{value:.0f}' for value in ring.ravel())}Z" for ring in placed)


def _land_outlines(degrees: places.Points) -> list[places.Points]:
    """The rings, in degrees, that come near these points. Longitudes run on past 180."""
    low, high = degrees.min(axis=0), degrees.max(axis=0)
    if (reach := (high - low).max()) < LEAST_DEGREES:
        return []
    low, high = low - reach * 1.5, high + reach * 1.5
    lines = Path(__file__).with_name("land.txt").read_text(encoding="ascii").splitlines()
    steps = (np.array(line.split(), np.float64) for line in lines if not line.startswith("#"))
    rings = [step.reshape(-1, 2).cumsum(axis=0) / _STEPS_A_DEGREE for step in steps]
    copies = (ring + np.array([turn, 0]) for ring in rings for turn in (-360, 0, 360))
    return [ring for ring in copies if ((ring.max(0) > low) & (ring.min(0) < high)).all()]


def _controls(points: places.Points, links: places.Pairs) -> places.Points:
    """Returns the control point of each link's curve, so that parallel links bow apart."""
    controls = points[links].mean(axis=1)
    bundles = defaultdict(list)
    for number, ends in enumerate(links.tolist()):
        bundles[min(ends), max(ends)].append(number)
    for (a, b), numbers in bundles.items():
        x, y = points[b] - points[a]
        across = np.array([-y, x]) / (math.hypot(x, y) or 1)
        for rank, number in enumerate(numbers):
            controls[number] += across * (rank - (len(numbers) - 1) / 2) * BETWEEN_PARALLELS
    return np.asarray(controls)


def _plain(point: places.Points) -> list[float]:
    return [round(value, 1) for value in point.tolist()]
