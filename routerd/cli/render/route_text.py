"""A router's tables as text for people."""

from routerd.cli.render.layout import table
from routerd.cli.render.text import telling
from routerd.model.instants import format_instant, local_time
from routerd.model.metrics import format_value
from routerd.model.plain import Json
from routerd.model.units import format_bandwidth, format_duration


def availability(slots: list[Json]) -> str:
    rows = [
        (
            format_instant(slot["start"]) if index else "now",
            format_duration(slot["end"] - slot["start"]) if slot["end"] else "ever",
            format_bandwidth(slot["bandwidth"]) if slot["bandwidth"] else "none",
        )
        for index, slot in enumerate(slots)
    ]
    return table(("FROM", "FOR", "FREE"), rows)


def routes(tables: dict[str, Json]) -> str:
    parts = [part for part in (_ssm_table(tables), _dmr_table(tables)) if part]
    return "\n\n".join(parts) or "No routes in SSM or DMR."


def _ssm_table(tables: dict[str, Json]) -> str:
    rows = [
        (
            "" if index else destination,
            format_instant(slot["start"]) if index else "now",
            format_bandwidth(slot["bandwidth"]) if slot["next_hop"] else _why_none(entry),
            slot["next_hop"] or "",
        )
        for destination, entry in tables.items()
        for index, slot in enumerate(entry["ssm"])
    ]
    return table(("SSM", "FROM", "WIDEST", "NEXT HOP"), rows) if rows else ""


def _why_none(entry: Json) -> str:
    return "none free" if entry["hops"] else "no route"


def _dmr_table(tables: dict[str, Json]) -> str:
    paths = [(far, at, p) for far, entry in tables.items() for at, p in enumerate(entry["dmr"])]
    shown = ({"hops": 0} | telling(path["metrics"], {}) for _, _, path in paths)
    names = list(dict.fromkeys(name for metrics in shown for name in metrics))
    is_timed = any("free" in path for _, _, path in paths)
    rows = [
        (
            "" if index else far,
            path["next_hop"],
            path["link"],
            *(format_value(n, path["metrics"][n]) if n in path["metrics"] else "" for n in names),
            *([_free_of(path["free"])] if is_timed else []),
        )
        for far, index, path in paths
    ]
    header = "DMR", "NEXT HOP", "LINK", *map(str.upper, names), *["FREE"] * is_timed
    return table(header, rows) if rows else ""


def _free_of(slots: list[Json]) -> str:
    """Describes the available bandwidth in the first few slots of a timed path."""
    parts = [format_bandwidth(slots[0]["bandwidth"])] + [
        f"{format_bandwidth(slot['bandwidth'])} from {local_time(slot['start']):%b %d %H:%M:%S}"
        for slot in slots[1:3]
    ]
    return ", ".join(parts + ["..."] * (len(slots) > 3))
