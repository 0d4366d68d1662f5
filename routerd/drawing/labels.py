"""Puts each router's name beside it, clear of other names and routers, and if it can, of links."""

import math
import unicodedata
from typing import NamedTuple

import numpy as np

from routerd.drawing.places import Pairs, Points

FONT_SIZE = 13
RADIUS = 7
MAX_LETTERS = 24

_HALF_HEIGHT = FONT_SIZE * 0.65
_ANGLES = np.radians([0, 180, -90, 90, -45, 45, -135, 135, -20, 20, -160, 160, -70, 70, -110, 110])
_COLLISION, _CROSSING, _NEAR_ANOTHER, _LESS_USUAL = 1000, 10, 14, 0.3


class Labels(NamedTuple):
    centres: Points
    halves: Points
    """Holds half the width and half the height of each label."""
    collisions: int


def shortened(name: str) -> str:
    return name if len(name) <= MAX_LETTERS else name[: MAX_LETTERS - 1] + "…"


def text_width(text: str) -> float:
    """Estimates a text's width generously, since the viewer's own sans-serif font is used."""
    return FONT_SIZE * sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0
    if letter in "mwMW@%…" or unicodedata.east_asian_width(letter) in "WF":
        return 1
    if letter in "iljtfrI .,:;'-/()":
        return 0.38
    return 0.62 if letter.islower() or letter.isdigit() else 0.78


def place_labels(texts: list[str], points: Points, links: Pairs) -> Labels:
    halves = np.array([(text_width(text) / 2 + 2, _HALF_HEIGHT) for text in texts])
    options = [_options(point, half) for point, half in zip(points, halves, strict=True)]
    fixed = [
        _fixed_costs(index, options[index], halves[index], points, links)
        for index in range(len(texts))
    ]
    centres, collisions = np.full_like(points, math.inf), 0
    for _ in range(6):
        before, collisions = centres.copy(), 0
        for index, places in enumerate(options):
            centres[index] = math.inf
            overlaps = _overlaps(places, halves[index] + (3, 0), centres, halves)
            costs = fixed[index] + _COLLISION * overlaps
            centres[index] = places[costs.argmin()]
            collisions += costs.min() >= _COLLISION
        if (before == centres).all():
            break
    return Labels(centres, halves, int(collisions))


def _options(point: Points, half: Points) -> Points:
    """Returns the candidate centres of a label, whose box touches a circle round the router."""
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    return np.asarray(point + directions * (RADIUS + 2) + (directions * 1.4).clip(-1, 1) * half)


def _fixed_costs(own: int, places: Points, half: Points, points: Points, links: Pairs) -> Points:
    others = np.delete(points, own, axis=0)
    costs = _LESS_USUAL * np.arange(len(places))
    costs += _COLLISION * _overlaps(places, half, others, np.array(RADIUS + 3.0))
    costs += _NEAR_ANOTHER * _overlaps(places, half, others, np.array(RADIUS + 11.0))
    return costs + _CROSSING * _crossings(
        places, half + 1, points[links[:, 0]], points[links[:, 1]]
    )


def _overlaps(places: Points, half: Points, centres: Points, halves: Points) -> Points:
    return np.asarray((np.abs(places[:, None] - centres) < half + halves).all(axis=-1).sum(axis=1))


def _crossings(places: Points, half: Points, starts: Points, ends: Points) -> Points:
    """How many lines pass through each box: no axis of either parts the two."""
    reach, offsets = (ends - starts) / 2, places[:, None] - (starts + ends) / 2
    near = (np.abs(offsets) < half + np.abs(reach)).all(axis=-1)
    across = np.abs(offsets[..., 0] * reach[:, 1] - offsets[..., 1] * reach[:, 0])
    return np.asarray((near & (across < np.abs(reach[:, ::-1]) @ half)).sum(axis=1))
