"""Finds the topologies of TopoHub (Jurkiewicz), which keeps them as node-link JSON."""

import re
from importlib.util import find_spec
from pathlib import Path

from routerd.model.errors import InputError, suggestion

GROUPS = ("backbone", "caida", "gabriel", "sndlib", "topozoo")
HOW_TO_INSTALL = "pip install 'routerd[topohub]'"


def is_topohub_name(name: str) -> bool:
    group, _, rest = name.partition("/")
    return group in GROUPS and bool(rest)


def topohub_files() -> dict[str, Path]:
    """Returns TopoHub's files by name in natural order, or nothing if it is not installed."""
    spec = find_spec("topohub")
    if not spec or not spec.origin:
        return {}
    data = Path(spec.origin).parent / "data"
    files = {p.relative_to(data).with_suffix("").as_posix(): p for p in data.rglob("*.json")}
    order = sorted(files, key=lambda name: re.sub("[0-9]+", lambda n: n[0].zfill(9), name))
    return {name: files[name] for name in order}


def find_topohub(name: str) -> tuple[Path, str]:
    """Returns a TopoHub topology's file, and the name of its lab."""
    if not (known := topohub_files()):
        raise InputError(f"{name} is a TopoHub name; to use it: {HOW_TO_INSTALL}")
    if name not in known:
        raise InputError(f"TopoHub has no topology {name!r}{suggestion(name, known)}")
    return known[name], name.replace("/", "-") if name.count("/") > 1 else name.partition("/")[2]
