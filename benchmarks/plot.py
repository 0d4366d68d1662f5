"""Draws the growth curves as SVG, from what `scale.py --json` or `bookings.py --json` printed."""

import argparse
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

Json = dict[str, Any]
Curve = dict[int, float]


class Panel(NamedTuple):
    title: str
    curves: dict[str, str]
    """Each one's label, and its name in the JSON."""
    is_logarithmic: bool = True


WITH_ROUTERS = [
    Panel("Start to converged, s", {"": "start_seconds"}),
    Panel(
        "After a loss of carrier, s",
        {"last table change": "failover_seconds", "a booking moved": "repair_seconds"},
    ),
    Panel("PSS a router, MB", {"": "megabytes"}, is_logarithmic=False),
    Panel("Messages", {"to start": "start_messages", "to fail over": "failover_messages"}),
]
WITH_BOOKINGS = [
    Panel("Latency of a booking, ms", {"": "latency, ms"}, is_logarithmic=False),
    Panel("Bookings a second", {"": "bookings a second up to it"}, is_logarithmic=False),
    Panel("PSS a router, MB", {"": "PSS a router, MB"}, is_logarithmic=False),
    Panel(
        "Messages a booking",
        {"with the tables'": "all messages a booking", "its own": "a booking's own messages"},
        is_logarithmic=False,
    ),
]


def read(rows: list[Json]) -> tuple[str, list[Panel], dict[str, Curve]]:
    """What grows, the panels for that, and the curves by name."""
    curves: dict[str, Curve] = {}
    if all("routers" in row for row in rows):
        for row in rows:
            for name, value in row.items():
                curves.setdefault(name, {})[row["routers"]] = value
        return "routers", WITH_ROUTERS, curves
    for row in rows:
        if stage := re.search(r"([\d,]+) pending: (.+)", row["name"]):
            curves.setdefault(stage[2], {})[int(stage[1].replace(",", ""))] = row["median"]
    return "pending bookings", WITH_BOOKINGS, curves


def draw(axes: Axes, panel: Panel, curves: dict[str, Curve], x_label: str) -> None:
    for (label, name), marker in zip(panel.curves.items(), "os", strict=False):
        axes.plot(*zip(*sorted(curves[name].items()), strict=True), marker=marker, label=label)
    axes.set(title=panel.title, xlabel=x_label, xscale="log")
    places = sorted({x for name in panel.curves.values() for x in curves[name]})
    axes.set_xticks(places, [f"{x:,}" for x in places])
    if panel.is_logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    else:
        axes.set_ylim(0, 1.1 * axes.dataLim.ymax)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    if len(panel.curves) > 1:
        axes.legend(frameon=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path, help="the JSON")
    parser.add_argument("picture", type=Path, help="the file to write, such as routers.svg")
    arguments = parser.parse_args()
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    try:
        x_label, panels, curves = read(json.loads(arguments.figures.read_text())["rows"])
        for axes, panel in zip(figure.subplots(2, 2).flat, panels, strict=True):
            draw(axes, panel, curves, x_label)
        # Text stays text, and the same figures give the same file.
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "routerd"}):
            figure.savefig(arguments.picture, metadata={"Date": None, "Creator": None})
    except KeyError as error:
        parser.error(f"{arguments.figures} has no {error}")
    except (OSError, ValueError, TypeError) as error:
        parser.error(f"cannot draw {arguments.figures}: {error}")


if __name__ == "__main__":
    main()
