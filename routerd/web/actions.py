"""What a page may ask of the lab. Quantities come as the text that the user typed."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import Field

from routerd.lab.lab import Lab
from routerd.model import units
from routerd.model.errors import InputError, RequestError, brief
from routerd.model.instants import parse_instant
from routerd.model.requests import ById, Params, parse_params

Json = dict[str, Any]


class Pair(Params):
    source: str
    destination: str


class Terms(Params):
    """An empty text stands for a field that was left out."""

    bandwidth: str = ""
    duration: str = ""
    start: str = ""
    latest_start: str = ""
    limits: dict[str, str] | None = None
    options: dict[str, bool | int | str] = Field(default_factory=dict)

    def in_numbers(self) -> Json:
        instant = partial(parse_instant, now=int(time.time()))
        readers: dict[str, Callable[[str], float]] = {
            "bandwidth": units.parse_bandwidth,
            "duration": units.parse_duration,
            "start": instant,
            "latest_start": instant,
        }
        fields: Json = {
            name: _read(name, getattr(self, name), read) for name, read in readers.items()
        }
        if self.limits is not None:
            fields["limits"] = {
                name: _read(name, text, partial(units.parse_limit, name))
                for name, text in self.limits.items()
                if text.strip()
            }
        return {name: self.options.get(name) for name in _OPTIONS} | fields


class Reservation(Terms, Pair):
    pass


class Change(Terms, ById):
    pass


class Cut(ById):
    silent: bool = False


_OPTIONS = "method", "switching", "bidirectional", "max_paths", "movable", "priority", "preempt"


def _read(field: str, text: str, parse: Callable[[str], float]) -> float | None:
    try:
        return parse(text) if text.strip() else None
    except InputError as error:
        raise RequestError("invalid", f"{field}: {error}") from None


def _in_window(call: Callable[..., Json], terms: Terms) -> Json:
    """A `latest_start` of now has passed if the second turned on the way to the router."""
    asked = terms.in_numbers()
    try:
        return call(**asked)
    except RequestError as error:
        if error.code != "invalid" or terms.in_numbers() == asked:
            raise
        return call(**terms.in_numbers())


_ACTIONS: dict[str, tuple[type[Params], Callable[[Lab, Any], Any]]] = {
    "reserve": (
        Reservation,
        lambda lab, p: _in_window(partial(lab.reserve, p.source, p.destination), p),
    ),
    "modify": (Change, lambda lab, p: _in_window(partial(lab.modify, p.id), p)),
    "commit": (ById, lambda lab, p: lab.commit(p.id)),
    "cancel": (ById, lambda lab, p: lab.cancel(p.id)),
    "availability": (Pair, lambda lab, p: lab.availability(p.source, p.destination)),
    "routes": (Pair, lambda lab, p: lab.routes(p.source, p.destination)),
    "routes_to": (ById, lambda lab, p: lab.routes_to(p.id)),
    "cut": (Cut, lambda lab, p: lab.link_down(p.id, silent=p.silent, wait=False)),
    "restore": (ById, lambda lab, p: lab.link_up(p.id, wait=False)),
    "kill": (ById, lambda lab, p: lab.node_kill(p.id, wait=False)),
    "start": (ById, lambda lab, p: lab.node_start(p.id, wait=False)),
}


def act(open_lab: Callable[[], Lab], action: str, params: Json) -> Any:
    if action not in _ACTIONS:
        raise RequestError("invalid", f"there is no action {brief(action)}")
    shape, run = _ACTIONS[action]
    parsed = parse_params(shape, params)
    with open_lab() as lab:
        return run(lab, parsed)
