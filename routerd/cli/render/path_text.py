"""The answers of `routerd path` as text for people."""

from routerd.cli.render.layout import table
from routerd.cli.render.text import path_of
from routerd.model.metrics import format_value, format_values
from routerd.model.plain import Json
from routerd.model.units import format_bandwidth


def result(answer: Json, bandwidth: int) -> str:
    if answer["path"] is None:
        return _refusal(answer, bandwidth)
    if "compare" in answer:
        names = _worth_showing(answer, answer["compare"])
        rows = [
            (one["algorithm"], f"{one['seconds'] * 1000:.2f} ms", *_cells(one, names))
            for one in answer["compare"]
        ]
        return table(("ALGORITHM", "TOOK", *map(str.upper, names), "PATH"), rows)
    if "paths" in answer:
        names = _worth_showing(answer, answer["paths"])
        header = *map(str.upper, names), "PATH"
        return table(header, (_cells(one, names) for one in answer["paths"]))
    limits = answer["limits"]
    lines = [
        (
            name,
            format_value(name, answer["metrics"][name]),
            format_value(name, limits[name]) if name in limits else "",
        )
        for name in _worth_showing(answer, [answer])
    ]
    if answer["links"]:
        lines.append(("bandwidth", format_bandwidth(answer["bandwidth"]), ""))
    links = f"\nLinks: {', '.join(answer['links'])}" if answer["links"] else ""
    header = "METRIC", "PATH", "LIMIT" if limits else ""
    return f"{path_of(answer)}{links}\n\n{table(header, lines)}"


def _worth_showing(answer: Json, paths: list[Json]) -> list[str]:
    """Leaves out the metrics that are zero on every link, as jitter and loss often are."""
    return list(
        dict.fromkeys(
            name
            for one in paths
            for name, value in (one["metrics"] or {}).items()
            if value or name in answer["limits"] or name not in ("jitter", "loss")
        )
    )


def _cells(one: Json, names: list[str]) -> list[str]:
    metrics = one["metrics"] or {}
    values = [format_value(name, metrics[name]) if name in metrics else "" for name in names]
    return [*values, path_of(one) if one["path"] else "none found"]


def _refusal(answer: Json, bandwidth: int) -> str:
    ends = f"from {answer['source']} to {answer['destination']}"
    if bandwidth:
        ends += f" with {format_bandwidth(bandwidth)}"
    if answer["exists"]:
        return f"{answer['algorithm']} found no path {ends}, but there is one: samcra finds it."
    if not answer["least"]:
        limits = f" within {format_values(answer['limits'])}" if answer["limits"] else ""
        return f"There is no path {ends}{limits}."
    rows = [
        (name, format_value(name, least), format_value(name, answer["limits"][name]))
        for name, least in answer["least"].items()
    ]
    details = table(("METRIC", "LEAST ON ANY PATH", "LIMIT"), rows)
    return f"No path {ends} meets the limits.\n\n{details}"
