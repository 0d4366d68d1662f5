"""A whole network as its author describes it. Labs and checks see this; routers do not."""

import math
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from routerd.model.config import (
    CapacityPeriod,
    LinkConfig,
    LinkProperties,
    check_periods,
)
from routerd.model.errors import InputError, brief, suggestion
from routerd.model.fields import (
    MAX_NAME_LENGTH,
    Bandwidth,
    MisplacedError,
    Model,
    Name,
)
from routerd.model.instants import parse_instant
from routerd.model.metrics import BUILT_IN, Kind
from routerd.model.provenance import Assumption, Provenance
from routerd.model.settings import MAX_OWN_METRICS, Function, Settings

Position = tuple[float, float]
Coordinates = Literal["geographic", "planar"]


def is_on_earth(position: Position) -> bool:
    return abs(position[0]) <= 180 and abs(position[1]) <= 90


class Numbering:
    """Hands out `stem`, `stem-2`, `stem-3` and so on, without counting from 1 each time."""

    def __init__(self, taken: set[str]) -> None:
        self._taken = taken
        self._last: Counter[str] = Counter()

    def unused(self, stem: str) -> str:
        name = stem
        while name in self._taken:
            self._last[stem] += 1
            name = f"{stem}-{self._last[stem] + 1}"
        self._taken.add(name)
        return name


def _pair_of(what: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError(f"expected a list of {what}, not {brief(value)}")
        return value

    return BeforeValidator(check)


def _check_distinct(endpoints: tuple[str, str]) -> tuple[str, str]:
    if endpoints[0] == endpoints[1]:
        raise ValueError(f"a link joins two different routers, not {endpoints[0]!r} to itself")
    return endpoints


class Node(Model):
    position: Annotated[Position, _pair_of("longitude and latitude")] | None = None
    """Or x and y, where the topology's `coordinates` are planar."""
    label: str | None = None


class CalendarEntry(Model):
    """Its instants stay text, because `now` and `+2h` count from the lab's first start."""

    start: str = "now"
    end: str
    bandwidth: Bandwidth


class Link(LinkProperties):
    endpoints: Annotated[
        tuple[Name, Name], _pair_of("two routers, such as [A, B]"), AfterValidator(_check_distinct)
    ]
    id: Name = ""
    calendar: list[CalendarEntry] = Field(default_factory=list)

    @property
    def usual_id(self) -> str:
        return "-".join(self.endpoints)[: MAX_NAME_LENGTH - 10]

    def periods(self, epoch: int) -> list[CapacityPeriod]:
        """The calendar in Unix seconds, for a lab that first started at `epoch`."""
        periods = []
        for index, entry in enumerate(self.calendar):
            instants = {}
            for key, text in (("start", entry.start), ("end", entry.end)):
                try:
                    instants[key] = parse_instant(text, epoch)
                except InputError as error:
                    raise MisplacedError(("calendar", index, key), str(error)) from None
            # A period from "now" to a date that has since passed is over, not a mistake.
            if not (entry.start == "now" and instants["end"] < epoch):
                periods.append(CapacityPeriod(**instants, bandwidth=entry.bandwidth))
        check_periods(periods)
        return periods


class Topology(Model):
    """After validation every link has its id and its defaults, and `nodes` lists every router."""

    name: Name = "lab"
    defaults: LinkProperties = Field(default_factory=lambda: LinkProperties.model_validate({}))
    settings: Settings = Field(default_factory=lambda: Settings.model_validate({}))
    coordinates: Coordinates = "geographic"
    """Planar positions are in any unit, such as pixels, and are good only for drawing."""
    nodes: Annotated[dict[Name, Node], BeforeValidator(lambda nodes: _as_map(nodes))] = Field(
        default_factory=dict
    )
    links: list[Link]
    _provenance: Provenance = PrivateAttr(default_factory=Provenance)

    @property
    def provenance(self) -> Provenance:
        return self._provenance

    @property
    def assumptions(self) -> list[Assumption]:
        """What its file left open, and how that was settled."""
        return self._provenance.assumptions

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._collect_nodes()
        self._check_positions()
        self._check_metrics()
        self.links[:] = [
            link.model_copy(update=self._inherited(link) | {"id": link_id})
            for link, link_id in zip(self.links, self._link_ids(), strict=True)
        ]
        return self

    def _collect_nodes(self) -> None:
        declared = bool(self.nodes)
        for index, link in enumerate(self.links):
            for side, name in enumerate(link.endpoints):
                if declared and name not in self.nodes:
                    message = f"{name!r} is not among the nodes{suggestion(name, self.nodes)}"
                    raise MisplacedError(("links", index, "endpoints", side), message)
                self.nodes.setdefault(name, Node())
        if not self.nodes:
            raise MisplacedError(("links",), "expected at least one link")

    def _check_positions(self) -> None:
        for name, position in self.positions().items():
            if self.coordinates == "geographic" and not is_on_earth(position):
                if "coordinates" in self.model_fields_set:
                    problem = "expected a longitude within 180 and a latitude within 90"
                    raise MisplacedError(("nodes", name, "position"), problem)
                self.__dict__["coordinates"] = "planar"

    def positions(self) -> dict[str, Position]:
        return {name: node.position for name, node in self.nodes.items() if node.position}

    def _check_metrics(self) -> None:
        kinds = self._metric_kinds()
        self.defaults.check_metrics(kinds, ("defaults",))
        for index, link in enumerate(self.links):
            link.check_metrics(kinds, ("links", index))
        if len(kinds) > MAX_OWN_METRICS:
            raise MisplacedError(("links",), f"expected at most {MAX_OWN_METRICS} named metrics")
        self.settings.model_copy(update={"metrics": kinds}).check_metric_names()

    def _metric_kinds(self) -> dict[str, Kind]:
        named = (name for link in (self.defaults, *self.links) for name in link.metrics)
        return dict.fromkeys(named, Kind.ADDITIVE) | self.settings.metrics

    def _inherited(self, link: Link) -> dict[str, Any]:
        unset = self.defaults.model_fields_set - link.model_fields_set
        values = {field: getattr(self.defaults, field) for field in unset}
        return values | {"metrics": self.defaults.metrics | link.metrics}

    def _link_ids(self) -> list[str]:
        taken: set[str] = set()
        for index, link in enumerate(self.links):
            if link.id and link.id in taken:
                raise MisplacedError(("links", index, "id"), f"{link.id!r} is used twice")
            taken.add(link.id)
        numbering = Numbering(taken)
        return [link.id or numbering.unused(link.usual_id) for link in self.links]

    def router_settings(self) -> Settings:
        """With every named metric listed, and DMR's linear function scaled unless it is given."""
        kinds, dmr = self._metric_kinds(), self.settings.dmr
        if dmr.function is Function.LINEAR and not dmr.weights:
            dmr = dmr.model_copy(update={"weights": self._scales(BUILT_IN | kinds)})
        return self.settings.model_copy(update={"metrics": kinds, "dmr": dmr})

    def _scales(self, kinds: dict[str, Kind]) -> dict[str, float]:
        """Makes each metric's largest link count as 1, so that none drowns the others."""
        links, scales = [link.values() for link in self.links], {}
        for name, kind in kinds.items():
            largest = max((values.get(name, 0) for values in links), default=0)
            if kind is Kind.MULTIPLICATIVE:
                largest = -math.log1p(-min(largest, 0.999))
            if largest and kind is not Kind.MINIMAL and name != "hops":
                scales[name] = min(float(f"{1 / largest:.3g}"), 1e12)
        return scales

    def link_ends(self, epoch: int) -> dict[str, list[LinkConfig]]:
        """Each router's own links, which is all that it gets to know."""
        ends: dict[str, list[LinkConfig]] = {name: [] for name in self.nodes}
        for link in self.links:
            shared = link.model_dump(by_alias=True, exclude={"endpoints", "calendar"})
            for near, far in (link.endpoints, link.endpoints[::-1]):
                ends[near].append(LinkConfig(**shared, neighbor=far, calendar=link.periods(epoch)))
        return ends

    def components(self) -> list[set[str]]:
        """The groups of routers that can reach each other."""
        group = {name: {name} for name in self.nodes}
        for link in self.links:
            small, large = sorted((group[name] for name in link.endpoints), key=len)
            if small is not large:
                large |= small
                group.update(dict.fromkeys(small, large))
        return list({id(members): members for members in group.values()}.values())

    def describe(self) -> dict[str, Any]:
        """In the units of the client socket."""
        return {
            "name": self.name,
            "nodes": list(self.nodes),
            "coordinates": self.coordinates,
            "positions": {name: list(position) for name, position in self.positions().items()},
            "links": [
                {"id": link.id, "endpoints": list(link.endpoints)}
                | link.describe()
                | {"calendar": [entry.model_dump() for entry in link.calendar]}
                for link in self.links
            ],
        }


def _as_map(nodes: Any) -> Any:
    """`nodes` may be a list of names, or a map from name to attributes."""
    if isinstance(nodes, dict):
        return {name: attributes or {} for name, attributes in nodes.items()}
    if not isinstance(nodes, list | tuple):
        raise ValueError(f"expected a list of names, such as [A, B], not {brief(nodes)}")
    named: dict[str, Any] = {}
    for index, name in enumerate(nodes):
        if not isinstance(name, str):
            raise MisplacedError((index,), f"expected a name, not {brief(name)}")
        if name in named:
            raise MisplacedError((index,), f"{name!r} is listed twice")
        named[name] = {}
    return named
