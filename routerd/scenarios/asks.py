"""A request as a file spells it, and the checks that a router would make of it, made beforehand."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from routerd.booking.validation import check_limits, check_request
from routerd.daemon.plugins import load_plugins
from routerd.lab.directory import Directory
from routerd.model import requests, units
from routerd.model.errors import InputError, RequestError
from routerd.model.fields import Bandwidth, MisplacedError, Name, Weight
from routerd.model.settings import Limits, Settings
from routerd.model.topology import Topology
from routerd.runtime.io import Now
from routerd.runtime.runtime import Runtime

Json = dict[str, Any]

_SHORTHANDS = {f"max_{name}": name for name in ("delay", "cost", "jitter", "hops", "loss")}


def from_text(parse: Callable[[str], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: parse(value) if isinstance(value, str) else value)


Duration = Annotated[requests.Duration, from_text(units.parse_duration)]
Rate = Annotated[Bandwidth, Field(gt=0)]
Names = Annotated[list[Name], from_text(lambda name: [name])]


class Changes(requests.Terms):
    """What `modify` takes. Instants stay text, since each kind of file counts them its own way."""

    model_config = ConfigDict(strict=False)

    bandwidth: Rate | None = None
    duration: Duration | None = None
    start: str | None = None
    latest_start: str | None = None
    limits: Limits = Field(default_factory=dict)
    avoid: Names = Field(default_factory=list, max_length=requests.MAX_AVOIDED)
    max_delay: Annotated[Weight | None, from_text(partial(units.parse_limit, "delay"))] = None
    max_cost: Weight | None = None
    max_jitter: Annotated[Weight | None, from_text(partial(units.parse_limit, "jitter"))] = None
    max_hops: int | None = Field(None, ge=0)
    max_loss: Annotated[Weight | None, from_text(units.parse_loss)] = None

    @model_validator(mode="after")
    def _limit_each_once(self) -> Self:
        for field, metric in _SHORTHANDS.items():
            if metric in self.limits and getattr(self, field) is not None:
                raise MisplacedError((field,), f"{metric} has a limit already")
        return self

    def params(self) -> Json:
        """The fields that were given, as the client socket takes them, but for the instants."""
        others = {"name", "booking", "source", "start", "latest_start", "end", "id", "state"}
        given = self.model_dump(exclude=others, exclude_unset=True, exclude_none=True)
        if short := {name: given.pop(key) for key, name in _SHORTHANDS.items() if key in given}:
            given["limits"] = self.limits | short
        return given


class Ask(Changes):
    """What `reserve` takes, with the router to ask and a name for people to know it by."""

    name: Name | None = None
    source: Name
    destination: Name
    bandwidth: Rate
    duration: Duration
    method: Name = "auto"
    refinements: Names = Field(default_factory=list)
    key: Name | None = None
    hold: Duration | None = None
    dry_run: bool = False


@contextmanager
def blaming(*place: str | int) -> Iterator[None]:
    """Turns an error into one that knows its place in a file."""
    try:
        yield
    except MisplacedError as error:
        raise MisplacedError((*place, *error.place), str(error)) from None
    except InputError as error:
        raise MisplacedError(place, str(error).removeprefix("avoid: ")) from None
    except RequestError as error:
        field, _, problem = error.message.partition(": ")
        raise MisplacedError((*place, *field.split(".", 1)), problem) from None


class Network(Directory):
    """What a file may name: the routers, links, metrics and methods of one network."""

    def __init__(self, routers: list[str], links: list[Json], settings: Settings) -> None:
        super().__init__({"routers": {name: {} for name in routers}, "topology": {"links": links}})
        load_plugins()
        self.settings = settings
        self._runtime = Runtime("", settings, Now(0, 0), seed=0)

    @classmethod
    def of(cls, topology: Topology) -> Self:
        return cls(list(topology.nodes), topology.describe()["links"], topology.router_settings())

    def check_changes(self, changes: Changes) -> None:
        for index, name in enumerate(changes.avoid):
            with blaming("avoid", index):
                self.router_or_link(name)
        with blaming():
            check_limits(changes.params().get("limits", {}), self._runtime)

    def check_ask(self, ask: Ask) -> None:
        for end in ("source", "destination"):
            with blaming(end):
                self.router(getattr(ask, end))
        self.check_changes(ask)
        self._runtime.name = ask.source
        with blaming():
            check_request(requests.parse_params(requests.Request, ask.params()), self._runtime)
