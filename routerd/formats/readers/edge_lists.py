"""Tables with a link in each row."""

from itertools import chain
from pathlib import Path

from routerd.formats.headings import key_of
from routerd.formats.link_values import ALIASES
from routerd.formats.options import NO_FIELD, OWN_METRIC
from routerd.formats.quantities import is_blank, speed_in, split_quantity
from routerd.formats.raw_graph import MAX_ELEMENTS, RawGraph
from routerd.formats.tables import Column, NoHeaderError, Row, Table
from routerd.model.errors import suggestion
from routerd.model.units import plural

_THINGS = ("", "node", "router", "site", "device", "city", "host", "switch", "end", "endpoint")
_POSITIONAL = ("source", "target", *(f"column{number}" for number in range(3, 10)))


def _end(name: str, words: str, marks: str) -> Column:
    """`from`, `From node`, `node_from`, `Router A`, `A end`, `node1` and so on."""
    pairs = [(word, thing) for word in (name, *words.split(), *marks) for thing in _THINGS]
    aliases = {joined for a, b in pairs for joined in (a + b, b + a)} - {*marks}
    aliases |= {f"{word}{end}" for word in (name, *words.split()) for end in ("id", "name")}
    return Column(name, sorted(aliases), required=True)


_ENDS = (
    _end("source", "src from origin start local u", "a1"),
    _end("target", "dst dest destination to end remote v", "bz2"),
)
_TEXTS = (
    Column("id", ("link id", "edge id", "link", "link name", "circuit id")),
    Column("type"),
    Column("label"),
    Column("linklabel"),
)


def read_edge_list(raw: RawGraph, text: str) -> None:
    table = _table(raw, text, [])
    if table.header_line and _is_a_link(table):
        table = _table(raw, text, [], has_header=False)
    if own := [heading for heading in table.ignored if heading.startswith(OWN_METRIC)]:
        table = _table(raw, text, own)
    if not table.header_line:
        _check_headerless(raw, table)
    for role, wanted in raw.options.field.items():
        if wanted != NO_FIELD and role not in ("source", "target") and wanted not in table.headings:
            known = [*table.ignored, *(heading.text for heading in table.headings.values())]
            raise raw.error("", f"--field: it has no column {wanted!r}{suggestion(wanted, known)}")

    # The heading's unit goes with its name, so that a flag can override it.
    titles = {name: heading.text for name, heading in table.headings.items()}
    titles |= {name: name for name in titles.keys() & {"id", raw.options.field.get("id")}}
    table.headings = {name: h._replace(unit=None) for name, h in table.headings.items()}
    for row in table.rows:
        values = {name: table.value(row, name) or "" for name in titles}
        ends = values.pop("source") or None, values.pop("target") or None
        directed = {"directed": True, "undirected": False}.get(values.pop("type", "").lower())
        attributes = {titles[name]: value for name, value in values.items()}
        raw.add_edge(ends, attributes, row.line, directed, declares=True)
    raw.fields |= {"id": "id"} | ({name: name for name in own} if table.rows else {})
    if table.ignored:
        count = f"{plural(len(table.ignored), 'column')} ignored"
        raw.assume("columns", count, count, "--field ROLE=COLUMN", table.ignored)


def _is_a_link(table: Table) -> bool:
    """`node1,node2` is a header, unless other rows name those nodes too."""
    headings = {table.headings[end].text for end in _POSITIONAL[:2]}
    return all(heading[-1] in "12ABZabz" for heading in headings) and any(
        row.cells.get(end) in headings for row in table.rows for end in _POSITIONAL[:2]
    )


def _table(raw: RawGraph, text: str, own: list[str], *, has_header: bool = True) -> Table:
    asked = {role: name for role, name in raw.options.field.items() if name != NO_FIELD}
    ends = [
        Column(end.name, [asked[end.name]], required=True) if end.name in asked else end
        for end in (_ENDS if has_header else [end._replace(aliases=()) for end in _ENDS])
    ]
    numeric = [*chain(*ALIASES.values()), *_POSITIONAL[2:], *own]
    chosen = [
        Column(name, numeric=role != "id")
        for role, name in asked.items()
        if role not in ("source", "target")
    ]
    # Where two columns claim one heading the later one has it, so the user's choices come last.
    return Table(
        text,
        Path(raw.origin),
        [*_TEXTS, *(Column(name, numeric=True) for name in numeric), *chosen, *ends],
        decimal=raw.options.decimal,
        positional=() if asked.keys() & {"source", "target"} else _POSITIONAL,
        max_rows=MAX_ELEMENTS,
    )


def _check_headerless(raw: RawGraph, table: Table) -> None:
    """A header in words that we do not know must not become a link."""
    if not table.rows:
        raise NoHeaderError(f"{raw.origin}:1: expected a header row, and a link in each row")
    first, *others = table.rows
    named = {key_of(row.cells.get(end, "")) for row in others for end in _POSITIONAL[:2]}
    recurs = any(key_of(first.cells.get(end, "")) in named for end in _POSITIONAL[:2])
    if not (_has_numbers(first) and (recurs or len(first.cells) > 2 or raw.options.format)):
        raise NoHeaderError(
            f"{raw.origin}:{first.line}: no columns are called source and target; "
            "name them, as in --field source=Here --field target=There"
        )
    message = "there is no header, so each row is a link between its first two columns"
    raw.assume("header", message, "no header", "--field source=COLUMN --field target=COLUMN")
    used = raw.options.field.values()
    table.ignored += [
        name for name in _POSITIONAL[3:] if name in table.headings and name not in used
    ]
    if "column3" in table.headings and "column3" not in used:
        text = first.cells.get("column3", "")
        role = "bandwidth" if speed_in(text) else "delay" if text.endswith("s") else "cost"
        raw.fields[role] = "column3"
        message = f"the third column is taken for the {role}"
        raw.assume("field", message, f"third column as {role}", "--field ROLE=column3")


def _has_numbers(row: Row) -> bool:
    rest = [cell for name, cell in row.cells.items() if name not in _POSITIONAL[:2]]
    return all(is_blank(cell) or split_quantity(cell) for cell in rest)
