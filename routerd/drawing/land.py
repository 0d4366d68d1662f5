"""The land behind a network that is placed by geography."""

from pathlib import Path

import numpy as np

from routerd.drawing.places import Points

LEAST_DEGREES = 4
"""A network that spans fewer degrees gets no land, as the outlines are too coarse for it."""

_STEPS_A_DEGREE = 50


def outlines(degrees: Points) -> list[Points]:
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
