"""Where each router goes: by its position where that is known, and otherwise by its links."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
Pairs = NDArray[np.int64]

MOST_STRETCH = 1.8
"""How far a map may be distorted to fill the picture."""

_GOLDEN_ANGLE = 2.399963
_WORK = 8e6
"""Rounds times pairs of routers that one loop may spend, which takes about a second."""


class Rough(NamedTuple):
    """The routers' first positions, at any scale and with y growing downwards."""

    points: Points
    per_degree: Points | None = None
    """What a degree east and a degree north come to, if the places are geographic."""


def rough_places(positions: list[Sequence[float] | None], links: Pairs, *, planar: bool) -> Rough:
    known = np.array([position is not None for position in positions])
    if len({tuple(position) for position in positions if position}) < max(2, len(positions) / 3):
        return Rough(_by_hops(len(positions), links))
    points, per_degree = np.zeros((len(positions), 2)), None
    given = np.array([position for position in positions if position], np.float64)
    if not planar and (np.abs(given) <= (360, 90)).all():
        per_degree = np.array([max(math.cos(math.radians(given[:, 1].mean())), 0.2), -1])
        given = _unwrapped(given) * per_degree
    points[known] = given
    return Rough(_between_neighbors(points, known, links), per_degree)


def scales_to_fit(points: Points, width: float, height: float) -> Points:
    extent = np.ptp(points, axis=0)
    scales = np.array([width, height]) / np.maximum(extent, extent.max() * 1e-6 or 1)
    return np.asarray(scales.clip(max=scales.min() * MOST_STRETCH))


def spread(home: Points, links: Pairs, gap: float) -> Points:
    """Moves routers as little as will keep them `gap` apart, and off other routers' links."""
    points = home + _spiral(len(home))
    for _ in range(_rounds(len(home) * (len(home) + len(links)), 80)):
        push = _push(points[:, None] - points, gap).sum(axis=1)
        away = offsets_from_lines(points, points[links[:, 0]], points[links[:, 1]])
        away[links.T, np.arange(len(links))] = 0
        off_links = _push(away, gap / 3)
        push += off_links.sum(axis=1)
        for ends in links.T:
            np.subtract.at(push, ends, off_links.sum(axis=0) / 2)
        points += (push * 0.3).clip(-gap / 4, gap / 4) + (home - points) * 0.01
    return points


def offsets_from_lines(points: Points, starts: Points, ends: Points) -> Points:
    """Returns the vector from the nearest spot on each line to each point, as [point, line]."""
    along, relative = ends - starts, points[:, None] - starts
    share = (relative * along).sum(axis=-1) / (along**2).sum(axis=-1).clip(min=1e-9)
    return np.asarray(relative - share.clip(0, 1)[..., None] * along)


def _push(offsets: Points, gap: float) -> Points:
    lengths = np.hypot(offsets[..., :1], offsets[..., 1:])
    return np.asarray(offsets * (gap - lengths).clip(min=0) / lengths.clip(min=1e-9))


def _unwrapped(degrees: Points) -> Points:
    """Shifts longitudes so that the map is cut at their widest gap, Pacific or not."""
    ordered = np.sort(degrees[:, 0])
    west = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
    return np.column_stack([west + (degrees[:, 0] - west) % 360, degrees[:, 1]])


def _between_neighbors(points: Points, known: NDArray[np.bool_], links: Pairs) -> Points:
    points[~known] = points[known].mean(axis=0)
    near, far = np.concatenate([links, links[:, ::-1]]).T
    degrees = np.bincount(near, minlength=len(points))
    free = ~known & (degrees > 0)
    for _ in range(50):
        sums = np.zeros_like(points)
        np.add.at(sums, near, points[far])
        points[free] = sums[free] / degrees[free, None]
    return points


def _by_hops(count: int, links: Pairs) -> Points:
    """Places routers by stress majorization (Gansner, Koren and North) from classical scaling."""
    # networkx's spring and Kamada-Kawai layouts cross more links, and the second needs SciPy.
    hops = _hops(count, links)
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = np.zeros((count, 2))
    points[:, : min(count, 2)] = (vectors * np.sqrt(values.clip(min=0)))[:, :-3:-1]
    points += _spiral(count) / 20
    weights = (hops > 0) / hops.clip(min=1) ** 2
    for _ in range(_rounds(count**2, 200)):
        offsets = points[:, None] - points
        lengths = np.hypot(offsets[..., 0], offsets[..., 1]).clip(min=1e-9)
        wanted = points + offsets * (hops / lengths)[..., None]
        means = (weights[..., None] * wanted).sum(axis=1) / weights.sum(axis=1).clip(1e-9)[:, None]
        points = (points + means) / 2
    return points


def _hops(count: int, links: Pairs) -> Points:
    """Returns all hop counts. Routers with no path between them get 70% of the longest, plus 1."""
    import networkx as nx

    hops = np.full((count, count), -1.0)
    np.fill_diagonal(hops, 0)
    for source, found in nx.all_pairs_shortest_path_length(nx.Graph(links.tolist())):
        hops[source, list(found)] = list(found.values())
    return np.where(hops < 0, hops.max() * 0.7 + 1, hops)


def _spiral(count: int) -> Points:
    """A different step of length 1 for each router, which parts those on the same spot."""
    angles = np.arange(count) * _GOLDEN_ANGLE
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _rounds(pairs: int, wanted: int) -> int:
    return max(5, min(wanted, int(_WORK / pairs)))
