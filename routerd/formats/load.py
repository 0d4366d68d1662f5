"""Finds and reads a topology, wherever a command takes one."""

import os
from datetime import UTC, datetime
from pathlib import Path

from routerd.formats.documents import Document
from routerd.formats.topohub_graphs import is_topohub_name, load_topohub
from routerd.model.errors import InputError, suggestion
from routerd.model.fields import MisplacedError
from routerd.model.topology import Topology


def load_topology(source: str | os.PathLike[str]) -> Topology:
    """Reads a YAML or JSON file, a bundled topology (`abilene`), or one of TopoHub's."""
    name, bundled = os.fspath(source), bundled_topologies()
    if os.path.exists(name) and not os.path.isdir(name):  # noqa: PTH110, PTH112 (these never raise)
        return _read(Path(name))
    if name in bundled:
        return _read(bundled[name])
    if is_topohub_name(name):
        return load_topohub(name)
    raise InputError(f"{name}: no such file or bundled topology{suggestion(name, bundled)}")


def bundled_topologies() -> dict[str, Path]:
    """They are inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "topologies"
    files = (folder if folder.is_dir() else package.parent / "topologies").glob("*.yaml")
    return {path.stem: path for path in sorted(files)}


def _read(path: Path) -> Topology:
    document = Document(path)
    if not isinstance(document.data, dict):
        raise document.error((), "expected a topology in YAML or JSON, with a list of `links`")
    document.data.setdefault("name", path.stem.strip() or "lab")
    topology = document.validate(Topology)
    now = int(datetime.now(UTC).timestamp())
    for index, link in enumerate(topology.links):
        try:
            link.periods(now)
        except MisplacedError as error:
            raise document.error(("links", index, *error.place), str(error)) from None
    return topology
