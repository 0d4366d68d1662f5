"""Reads a file of bookings into entries, each with its line and its fields as they were written."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from routerd.client.typed import in_zone
from routerd.formats.decoding import read_file
from routerd.formats.documents import Document, parse_json
from routerd.formats.headings import key_of
from routerd.formats.load import load_demands
from routerd.formats.numbers import Mark
from routerd.formats.tables import Column, Row, Table
from routerd.model.errors import InputError, brief
from routerd.model.fields import Place, format_place
from routerd.model.instants import is_clock_time
from routerd.model.plain import Json

MAX_ROWS = 100_000

_COLUMNS = (
    Column("source", ("from", "src", "origin", "source router", "source node"), required=True),
    Column(
        "destination",
        ("to", "dst", "dest", "target", "destination router", "destination node"),
        required=True,
    ),
    Column("bandwidth", ("rate", "bw", "bit rate", "capacity", "demand"), numeric=True),
    Column("duration", ("for", "length"), numeric=True),
    Column("start", ("start time", "begin", "starts", "earliest start", "time")),
    Column("end", ("end time", "until", "ends", "finish", "stop")),
    Column("start_date", ("date", "day")),
    Column("end_date"),
    Column("latest_start", ("start by",)),
    Column("name", ("label", "title")),
    Column("state", ("status",)),
    Column("avoid", ("exclude",)),
    *(
        Column(f"max_{metric}", (metric, f"{metric} limit", f"maximum {metric}"), numeric=True)
        for metric in ("delay", "jitter", "hops", "loss")
    ),
    Column("max_cost", ("cost limit", "maximum cost"), numeric=True),
    *(Column(name, numeric=True) for name in ("hold", "max_paths", "priority")),
    *map(Column, ("id", "key", "limits", "method", "refinements")),
    *map(Column, ("switching", "bidirectional", "movable", "preempt")),
    Column("protect", ("protected", "protection")),
)
_FIELDS = {key_of(alias): c.name for c in _COLUMNS for alias in (c.name, *c.aliases)}
_SNDLIB = re.compile(r"\A\s*(?:\?SNDlib|<\?xml|<network)|^ *(?:NODES|DEMANDS) *\($", re.M)
_COMMENTS = re.compile(r"\A(?:\s|(?:#|//).*)*+")
_YAML = re.compile(r"---|%YAML|-\s|(?:bookings|defaults):|[\[{]")
_LINES = ".jsonl", ".ndjson"


class Entry(NamedTuple):
    line: int
    fields: Json
    blame: Callable[[Place], str]
    """Puts the place of a mistake in words, with the file and the line."""


@dataclass
class BookingFile:
    path: Path
    entries: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed or left out."""


def read_bookings(
    path: Path,
    encoding: str | None = None,
    decimal: Mark | None = None,
    metrics: Sequence[str] = (),
    demand_options: Json | None = None,
) -> BookingFile:
    """`metrics` are the network's own, each of which may have a column of limits.

    `demand_options` are those of `load_demands`, for an SNDlib file.
    """
    text, guess = read_file(path, encoding)
    file = BookingFile(path, notes=[guess] if guess else [])
    suffix, body = path.suffix.lower(), _COMMENTS.sub("", text)
    if not body:
        raise InputError(f"{path}: the file is empty")
    if _SNDLIB.search(text):
        entries = _from_demands(text, file, (demand_options or {}) | {"encoding": encoding})
    elif re.match(r"\{.*\}[\s,]*\n\s*\{", body) or (suffix in _LINES and body[0] != "["):
        entries = _from_lines(text, path)
    elif suffix in (".yaml", ".yml") or (_YAML.match(body) and suffix not in (".csv", ".tsv")):
        entries = _from_document(text, path)
    else:
        entries = _from_table(text, file, decimal, metrics)
    for entry in entries:
        if len(file.entries) == MAX_ROWS:
            raise InputError(f"{path}:{entry.line}: more than the limit of {MAX_ROWS:,} rows")
        file.entries.append(entry)
    return file


def _from_table(
    text: str, file: BookingFile, decimal: Mark | None, metrics: Sequence[str]
) -> Iterator[Entry]:
    own = {
        f"limits.{name}": Column(f"limits.{name}", [f"max {name}"], numeric=True)
        for name in metrics
    }
    table = Table(text, file.path, [*_COLUMNS, *own.values()], decimal=decimal)
    _note_ignored(table, file)

    def blame(row: Row, place: Place) -> str:
        names = format_place(place), f"max_{place[-1:] and place[-1]}", *place[:1]
        heading = next((table.headings[str(n)].text for n in names if n in table.headings), "")
        return _at(file.path, row.line, (heading,) if heading else place)

    for row in table.rows:
        fields = {column: table.value(row, column) or "" for column in row.cells}
        _join_dates(fields)
        for column in fields.keys() & {"start", "end", "latest_start"}:
            heading = table.headings.get(column) or table.headings[f"{column}_date"]
            fields[column] = in_zone(fields[column], _zone_in(heading.unit))
        for column in own.keys() & fields.keys():
            limit = f"{column.removeprefix('limits.')}={fields.pop(column)}"
            fields["limits"] = f"{fields.get('limits', '')};{limit}"
        yield Entry(row.line, fields, partial(blame, row))


def _note_ignored(table: Table, file: BookingFile) -> None:
    """A misspelt column would drop a limit or a start from every row."""
    exported = "paths", "gaps", key_of("backup_paths")
    ignored = [heading for heading in table.ignored if key_of(heading) not in exported]
    for heading in ignored:
        key = key_of(heading.partition("(")[0])
        near = get_close_matches(key, _FIELDS, n=1, cutoff=0.8)
        if key.startswith("max") or (near and _FIELDS[near[0]] not in table.headings):
            hint = f"did you mean {_FIELDS[near[0]]!r}?" if near else "there is no such metric"
            place = f"{file.path}:{table.header_line}"
            raise InputError(f"{place}: unknown column {brief(heading)}; {hint}")
    if ignored:
        file.notes.append(f"these columns are not used: {', '.join(map(brief, ignored))}")


def _join_dates(fields: Json) -> None:
    """A date may stand in a column beside its time. An end with only a time is on the same day."""
    day = fields.pop("start_date", "")
    end_day = fields.pop("end_date", "")
    if not end_day and is_clock_time(fields.get("end", "")):
        end_day = day
    for key, date in (("start", day), ("end", end_day)):
        if date:
            fields[key] = f"{date} {fields.get(key, '')}".strip()


def _zone_in(unit: str | None) -> str:
    """A heading such as `Start (UTC)` gives the zone; one such as `Start (local)` gives none."""
    pattern = r"(?i:utc|gmt).*|[+-][0-9:]+|[A-Z]{3,4}|[A-Z][a-z]+/.+"
    return unit if unit and unit != "ISO" and re.fullmatch(pattern, unit) else ""


def _from_demands(text: str, file: BookingFile, options: Json) -> Iterator[Entry]:
    if not file.path.is_file():
        raise InputError(f"{file.path}: SNDlib demands must come from a file, not from a pipe")
    workload = load_demands(file.path, **options)
    file.notes += [assumption.message for assumption in workload.assumptions]
    lines = {
        found[1] or found[2]: line
        for line, row in enumerate(text.split("\n"), 1)
        if (found := re.match(r"\s*(?:<demand id=.([^\"']*)|([^\s(]+)\s*\()", row))
    }
    for demand in workload.demands:
        fields = {key: value for key, value in demand._asdict().items() if value is not None}
        fields["name"], line = fields.pop("id") or None, lines.get(demand.id, 1)
        yield Entry(line, fields, partial(_at, file.path, line))


def _from_lines(text: str, path: Path) -> Iterator[Entry]:
    for line, record in enumerate(text.split("\n"), 1):
        if (record := record.strip().removesuffix(",")) and not record.startswith(("#", "//")):
            blame = partial(_at, path, line)
            try:
                data = parse_json(record)
            except (ValueError, RecursionError) as error:
                problem = getattr(error, "msg", None) or error
                raise InputError(f"{blame(())}expected one JSON object: {problem}") from None
            yield Entry(line, _fields(data, blame), blame)


def _from_document(text: str, path: Path) -> Iterator[Entry]:
    """A list of bookings, by itself or under `bookings` with `defaults` beside it."""
    is_json = text.lstrip().startswith(("[", "{"))
    document = Document(path, text)
    data, top, shared = document.data, Place(()), Json()

    def blame(at: Place, item: Any, place: Place) -> str:
        for start, keys in ((at, item), (("defaults",), shared)):
            for key in keys if place and isinstance(keys, dict) else ():
                if _field_of(key) == place[0]:
                    return _at(path, document.line_of((*start, key, *place[1:])), (key, *place[1:]))
        return _at(path, document.line_of(at), place)

    if isinstance(data, dict) and "bookings" in data:
        for key in data.keys() - {"bookings", "defaults"}:
            raise InputError(f"{blame((), data, (key,))}expected only `bookings` and `defaults`")
        data, top, shared = data["bookings"], ("bookings",), data.get("defaults") or {}
    elif isinstance(data, dict) and is_json:
        data = [data]
    if not isinstance(data, list):
        raise InputError(f"{blame(top, data, ())}expected a list of bookings, not {brief(data)}")
    defaults = _fields(shared, partial(blame, ("defaults",), shared))
    for index, item in enumerate(data):
        of_item = partial(blame, (*top, index), item)
        yield Entry(document.line_of((*top, index)), defaults | _fields(item, of_item), of_item)


def _field_of(key: str) -> str:
    return _FIELDS.get(key_of(key), key)


def _fields(data: Any, blame: Callable[[Place], str]) -> Json:
    """Keys are matched as the headings of a table are, and an empty value is no value."""
    if not isinstance(data, dict):
        raise InputError(f"{blame(())}expected keys with values, not {brief(data)}")
    fields: Json = {}
    for key, value in data.items():
        if (name := _field_of(key)) in fields:
            raise InputError(f"{blame(())}two keys give the {name}")
        if (value := value.strip() if isinstance(value, str) else value) not in (None, ""):
            fields[name] = value
    if all(isinstance(fields.get(key, ""), str) for key in ("start", "end")):
        _join_dates(fields)
    return fields


def _at(path: Path, line: int, place: Place) -> str:
    return f"{path}:{line}: {format_place(place)}{': ' * bool(place)}"
