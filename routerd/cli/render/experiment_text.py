"""The answers of `routerd experiment` as text for people."""

from routerd.cli.render.layout import USUAL_WIDTH, blocks, table, terminal_width, wrap
from routerd.cli.render.text import elapsed
from routerd.experiments.frame import Measure
from routerd.experiments.runner import Result, Row
from routerd.model.plain import Json
from routerd.model.units import plural


def listing(experiments: list[Json]) -> str:
    room = _width() - 2 - max(len(experiment["name"]) for experiment in experiments)
    rows = (
        ("" if index else experiment["name"], line)
        for experiment in experiments
        for index, line in enumerate(wrap(experiment["summary"], room).split("\n"))
    )
    return f"{table(('NAME', 'SHOWS'), rows)}\n\nTo run one: routerd experiment NAME --quick"


def result(found: Result, seconds: float, files: dict[str, str | None]) -> str:
    experiment = found.experiment
    if found.topology is None:
        note = experiment.note
    else:
        note = f"This ran on {found.topology}, so the paper's figures do not apply."
    if any(row.estimate.low is not None for row in found.rows):
        note = f"A ± spans the 95% confidence interval. {note}"
    written = " and ".join(path for path in files.values() if path)
    parts = [
        f"{wrap(experiment.summary, _width())}\n{wrap(experiment.paper, _width())}",
        *(_measure(measure, series) for measure, series in found.by_measure()),
        wrap(note, _width()),
        f"{plural(found.trials, 'trial')} with seed {found.seed} in {elapsed(seconds)}. "
        f"Wrote {written}.",
    ]
    return "\n\n".join(parts)


def _measure(measure: Measure, series: dict[str, list[Row]]) -> str:
    places = list(dict.fromkeys(row.x for rows in series.values() for row in rows))
    if not any(isinstance(x, str) for x in places):
        places.sort()
    lines = []
    for name, rows in series.items():
        measured = {row.x: _measured(row) for row in rows}
        lines.append([name, *(measured.get(x, "") for x in places)])
        known = {row.x: _number(row, row.published) for row in rows if row.published is not None}
        if known:
            lines.append(["  published", *(known.get(x, "") for x in places)])
    header = f"{measure.x_label}:", *map(str, places)
    return f"{measure.name}\n{blocks(header, lines, _width())}"


def _width() -> int:
    return terminal_width() or USUAL_WIDTH


def _measured(row: Row) -> str:
    value, low, high, _ = row.estimate
    if low is None or high is None:
        return _number(row, value)
    half = _number(row, max(value - low, high - value))
    return f"{_number(row, value)} ±{half.removeprefix('0') if '.' in half else half}"


def _number(row: Row, value: float) -> str:
    if row.measure.is_maximum:
        return f"{value:g}"
    return f"{value:.4f}" if row.measure.is_share else f"{value:.2f}"
