"""Finds and reads a scenario, and blames each mistake on its line before anything runs."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from routerd.formats.decoding import read_text
from routerd.formats.documents import Document
from routerd.formats.load import load_topology
from routerd.formats.yaml_tree import YamlTree
from routerd.model.errors import InputError, suggestion
from routerd.model.fields import MisplacedError, Place, first_problem
from routerd.model.settings import Protocol
from routerd.model.topology import Topology
from routerd.model.units import format_duration
from routerd.scenarios.asks import Network, blaming
from routerd.scenarios.script import (
    FAULTS,
    OF_BOOKING,
    REPAIRS,
    REQUESTS,
    Expectation,
    LinkFault,
    NodeFault,
    Routes,
    Script,
    Step,
    moment,
)

_INSTANTS = "start", "latest_start", "end", "earliest_start", "at"


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def load_scenario(source: str | os.PathLike[str]) -> "Scenario":
    """Reads a file, or a bundled scenario such as `failover`."""
    name, bundled = os.fspath(source), bundled_scenarios()
    if os.path.exists(name) and not os.path.isdir(name):  # noqa: PTH110, PTH112 (these never raise)
        return Scenario(Path(name))
    if name in bundled:
        return Scenario(bundled[name])
    raise InputError(f"{name}: no such file or bundled scenario{suggestion(name, bundled)}")


class Scenario:
    def __init__(self, path: Path) -> None:
        self.name = path.stem.strip() or "scenario"
        self._document = Document(path, text := read_text(path))
        # JSON may be indented with tabs, which YAML may not.
        self._lines = YamlTree(text.replace("\t", " "), path)
        if not isinstance(data := self._document.data, dict) or "steps" not in data:
            raise self._document.error((), "expected a scenario, with a `topology` and `steps`")
        self.times: list[int] = []
        """Of each step, in seconds from the beginning."""
        self.names: set[str] = set()
        try:
            _refuse_blanks(data["steps"], ("steps",))
            self.script = Script.model_validate(data)
            with blaming("topology"):
                self.topology = self._read_topology(path.parent)
            self.network = Network.of(self.topology)
            for index, step in enumerate(self.script.steps):
                with blaming("steps", index):
                    self._check_step(step)
        except ValidationError as error:
            raise self._error(*first_problem(error)) from None
        except MisplacedError as error:
            raise self._error(error.place, str(error)) from None
        self.check_speed(self.script.speed)

    def line_of(self, place: Place) -> int:
        return self._lines.line_of(self._as_written(place))

    def check_speed(self, speed: int) -> None:
        """Routers count in whole seconds, so every time must still be one at that speed."""
        for index, (step, now) in enumerate(zip(self.script.steps, self.times, strict=True)):
            for place, seconds in [(("at",), now), *_times_in(step, now)]:
                if seconds % speed:
                    raise self._error(
                        ("steps", index, *place),
                        f"at speed {speed} a second stands for {format_duration(speed)}, "
                        f"and {format_duration(seconds)} is no multiple of that",
                    )

    def _error(self, place: Place, message: str) -> InputError:
        return self._document.error(self._as_written(place), message)

    def _as_written(self, place: Place) -> Place:
        """Without the index of a value that stands alone in place of a list."""
        kept, data = list[str | int](), self._document.data
        for key in place:
            if isinstance(key, str) or isinstance(data, list):
                kept.append(key)
                data = data.get(key) if isinstance(data, dict) else data
                data = data[key] if isinstance(data, list) and isinstance(key, int) else data
        return tuple(kept)

    def _read_topology(self, folder: Path) -> Topology:
        if isinstance(given := self.script.topology, str):
            return load_topology(folder / given if os.path.isfile(folder / given) else given)  # noqa: PTH113
        if not isinstance(given, dict):
            raise InputError("expected a file, a bundled name such as abilene, or `links`")
        try:
            topology = Topology.model_validate({"name": self.name} | given)
        except ValidationError as error:
            raise MisplacedError(*first_problem(error)) from None
        for index, link in enumerate(topology.links):
            with blaming("links", index):
                link.periods(int(time.time()))
        return topology

    def _check_step(self, step: Step) -> None:
        before = self.times[-1] if self.times else 0
        with blaming("at"):
            if (now := moment(step.at, before)) < before:
                raise InputError(f"the step before is at {format_duration(before)}, which is later")
        self.times.append(now)
        times = dict(_times_in(step, now))
        if action := step.action:
            with blaming(action):
                self._check_action(step, getattr(step, action))
            for key, least in (("latest_start", 0), ("end", 1)):
                first = max(times.get((action, "start"), now), now)
                if times.get((action, key), first + least) < first + least:
                    since = f"{'before' if not least else 'no later than'} {format_duration(first)}"
                    raise MisplacedError((action, key), f"comes {since}, the earliest start")
        for index, expectation in enumerate(step.expect):
            with blaming("expect", index):
                self._check_expectation(step, expectation, now)

    def _check_action(self, step: Step, action: Any) -> None:
        if step.reserve:
            self.network.check_ask(step.reserve)
            if step.reserve.name in self.names:
                raise MisplacedError(("name",), "an earlier booking has this name")
            if step.reserve.name and not step.reserve.dry_run:
                self.names.add(step.reserve.name)
        elif step.modify:
            with blaming("booking"):
                self._check_name(step.modify.booking)
            if step.modify.model_fields_set == {"booking"}:
                raise InputError("name a field to change")
            self.network.check_changes(step.modify)
        elif isinstance(action, LinkFault):
            self.link_id(action)
        elif isinstance(action, NodeFault):
            self.network.router(action.router)
        else:
            self._check_name(action)

    def link_id(self, fault: LinkFault) -> str:
        return str(self.network.link(fault.link[0], next(iter(fault.link[1:]), None))["id"])

    def _check_name(self, name: str) -> None:
        if name not in self.names:
            hint = suggestion(name, self.names)
            raise InputError(f"no earlier step reserves a booking with the name {name!r}{hint}")

    def _check_expectation(self, step: Step, expectation: Expectation, now: int) -> None:
        if expectation.booking:
            with blaming("booking"):
                self._check_name(expectation.booking)
        is_refused = any(other.refused for other in step.expect)
        for key, value in expectation.claims().items():
            with blaming(key):
                if key in OF_BOOKING and not expectation.booking:
                    if step.action not in REQUESTS:
                        raise InputError("say of which booking, with `booking: NAME`")
                    if step.reserve and is_refused:
                        raise InputError("a reserve that is refused makes no booking")
                if key == "refused" and not step.action:
                    raise InputError("belongs in the step that is to be refused")
                if key == "earliest_start" and not is_refused:
                    raise InputError("belongs beside `refused: no_capacity`")
                if key in (*REPAIRS, "converged_within") and not (
                    step.action in FAULTS and getattr(step, step.action).wait
                ):
                    raise InputError("belongs in the step of a fault that is waited for")
                self._check_names_in(key, value, now)

    def _check_names_in(self, key: str, value: Any, now: int) -> None:
        if key in ("path", "paths"):
            for path in value if key == "paths" else [value]:
                for name in path:
                    self.network.router(name)
        elif key == "links":
            for name in value:
                self.network.link(name, None)
        elif key in ("via", "not_via", "dmr"):
            for name in value:
                self.network.router_or_link(name)
        elif key == "routes":
            self._check_routes(value, now)

    def _check_routes(self, routes: Routes, now: int) -> None:
        for key in ("router", "destination", "next_hop"):
            with blaming(key):
                if name := getattr(routes, key):
                    self.network.router(name)
        if routes.router == routes.destination:
            raise MisplacedError(("destination",), "must be another router than the one asked")
        if moment(routes.at or "now", now) < now:
            raise MisplacedError(("at",), "has passed by this step, and tables keep no past")
        tables = {"next_hop": Protocol.SSM, "bandwidth": Protocol.SSM, "dmr": Protocol.DMR}
        for key, value in routes.claims().items():
            with blaming(key):
                if key in tables and tables[key] not in self.topology.settings.protocols:
                    raise InputError(f"needs {tables[key]} among the network's settings.protocols")
                self._check_names_in(key, value, now)


def _times_in(model: BaseModel, now: int, place: Place = ()) -> Iterator[tuple[Place, int]]:
    for key, value in model:
        if isinstance(value, BaseModel):
            yield from _times_in(value, now, (*place, key))
        elif key == "expect":
            for index, expectation in enumerate(value):
                yield from _times_in(expectation, now, (key, index))
        elif key in ("duration", "hold") and value:
            yield (*place, key), value
        elif key in _INSTANTS and value is not None and place:
            with blaming(*place, key):
                yield (*place, key), moment(value, now)


def _refuse_blanks(data: Any, place: Place) -> None:
    """A key left empty by a slip of indentation would otherwise do nothing, and pass."""
    if data is None:
        raise MisplacedError(place, "has no value")
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            _refuse_blanks(value, (*place, key))
