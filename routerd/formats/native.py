"""routerd's own topology file: from a document, and back to the keys of one."""

from datetime import UTC, datetime

from routerd.formats.assembly import default_assumption
from routerd.formats.documents import Document
from routerd.formats.flags import flag_of
from routerd.formats.naming import renames
from routerd.formats.options import ReadOptions
from routerd.formats.raw_graph import MAX_ELEMENTS, tidy_name
from routerd.model.errors import InputError
from routerd.model.fields import MisplacedError
from routerd.model.plain import Json
from routerd.model.router_views import check_calendars
from routerd.model.topology import Link, Topology, usual_id

_APPLICABLE = {"format", "encoding", "default_bandwidth", "default_delay", "coordinates"}
_APPLICABLE |= {"default_cost", "rename", "largest_part", "self_loops"}


def read_native(document: Document, options: ReadOptions) -> Topology:
    data = document.data
    if not isinstance(data, dict):
        raise document.error((), "expected a topology in YAML or JSON, with a list of `links`")
    for option in sorted(options.model_fields_set - _APPLICABLE):
        problem = "is for other formats; a routerd file states this itself"
        raise InputError(f"{document.path}: {flag_of(option)} {problem}")
    for key in ("nodes", "links"):
        if isinstance(data.get(key), list | dict) and len(data[key]) > MAX_ELEMENTS:
            raise InputError(f"{document.path}: more {key} than the limit of {MAX_ELEMENTS:,}")
    data.pop("$schema", None)
    data.setdefault("name", tidy_name(document.path.stem) or "lab")
    if options.coordinates:
        data["coordinates"] = options.coordinates
    asked: Json = {"bandwidth": options.default_bandwidth, "delay": options.default_delay}
    asked |= {"cost": options.default_cost}
    if isinstance(defaults := data.get("defaults", {}), dict):
        data["defaults"] = defaults | {k: v for k, v in asked.items() if v is not None}

    topology = document.validate(Topology)
    try:
        check_calendars(topology, int(datetime.now(UTC).timestamp()))
    except MisplacedError as error:
        raise document.error(error.place, str(error)) from None
    if options.rename:
        topology = _renamed(topology, renames(topology.nodes, options.rename))
    usual = {"bandwidth": topology.defaults.bandwidth, "delay": topology.defaults.delay_us}
    for role, value in usual.items():
        pairs = zip(topology.links, data["links"], strict=True)
        if role not in defaults and (ids := [k.id for k, given in pairs if role not in given]):
            topology.assumptions.append(default_assumption(role, value, ids))
    return topology


def as_document(topology: Topology) -> Json:
    """The keys of a file that reads back equal, without those that would say nothing."""
    document: Json = {"name": topology.name}
    for key in ("defaults", "settings"):
        if given := getattr(topology, key).model_dump(
            mode="json", by_alias=True, exclude_unset=True
        ):
            document[key] = given
    if topology.coordinates != "geographic":
        document["coordinates"] = topology.coordinates
    nodes = {
        n: node.model_dump(mode="json", exclude_none=True) for n, node in topology.nodes.items()
    }
    document["nodes"] = nodes if any(nodes.values()) else list(nodes)
    usual = topology.defaults.model_dump(mode="json", by_alias=True)
    # A bandwidth or delay that is left out would read back as an assumption.
    for key in {"bandwidth", "delay"} - document.get("defaults", {}).keys():
        del usual[key]
    document["links"] = [_link_keys(link, usual | {"calendar": []}) for link in topology.links]
    return document


def _link_keys(link: Link, usual: Json) -> Json:
    keys = link.model_dump(mode="json", by_alias=True)
    first = {"endpoints": keys.pop("endpoints"), "id": keys.pop("id")}
    usual = usual | {"id": usual_id(link)}
    return {key: value for key, value in (first | keys).items() if usual.get(key) != value}


def _renamed(topology: Topology, new: dict[str, str]) -> Topology:
    document = as_document(topology)
    document["nodes"] = {new.get(name, name): node for name, node in topology.nodes.items()}
    for link in document["links"]:
        link["endpoints"] = [new.get(name, name) for name in link["endpoints"]]
    return Topology.model_validate(document)
