"""The names that routerd declares: in Python, on the command line, on the socket and in files.

Each function yields pairs of a name and its facts. "OWNER > PART" names a parameter or a key.
"""

import dataclasses
import inspect
import pkgutil

import typer.main

import routerd
from routerd.cli.main import build_app
from routerd.model import requests

SHOWN_IN_DOCS = (
    "routerd.__main__:main",
    "routerd.routing.activity:Activity.note_changes",
    "routerd.routing.dmr:Dmr",
    "routerd.routing.dmr:KeptPath",
    "routerd.routing.neighbors:Adjacency",
    "routerd.routing.neighbors:Neighbors.send",
    "routerd.routing.neighbors:Neighbors.up_links",
    "routerd.runtime.runtime:Runtime.later",
    "routerd.wire.messages:Advert",
    "routerd.wire.messages:RoutingMessage",
    "routerd.wire.messages:TableUpdate",
    "routerd.wire.messages:VectorUpdate",
    "routerd:Topology.model_validate",
    "routerd:__version__",
)
OPAQUE = "routerd.paths.Graph", "routerd.paths.PathCache"
"""The docs say that the methods of these may change."""

SOCKET_METHODS = {
    "auth": requests.Auth,
    "reserve": requests.Request,
    "modify": requests.Modification,
    "bookings": requests.BookingFilter,
    "availability": requests.ByDestination,
    "routes": requests.AnyDestination,
    "changes": requests.Since,
    "trace": requests.Trace,
    "send_traffic": requests.SendTraffic,
    "read_traffic": requests.ReadTraffic,
    "subscribe": requests.EventFilter,
    "capture": requests.Capture,
    "cut_link": requests.LinkState,
    "set_link": requests.LinkUpdate,
    "drain_link": requests.LinkDrain,
    **dict.fromkeys(("get", "commit", "cancel"), requests.ById),
    **dict.fromkeys(("calendar", "status", "metrics", "dump", "shutdown"), requests.Params),
}


def _need(is_required, default=None):
    """None is left out, since it only stands for a value that was not given."""
    if is_required:
        return {"required": True}
    return {"default": default} if type(default) in (bool, int, float, str) else {}


def parameters(owner, function):
    given = inspect.signature(function).parameters.values()
    for position, p in enumerate(p for p in given if p.name != "self"):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{owner} > {'*' if p.kind is p.VAR_POSITIONAL else '**'}", {}
            continue
        facts = _need(p.default is p.empty, p.default)
        if p.kind is not p.KEYWORD_ONLY:
            facts["position"] = position
        if p.kind is p.POSITIONAL_ONLY:
            yield f"{owner} > #{position}", facts
        else:
            yield f"{owner} > {p.name}", facts | {"keyword": True}


def python_names(name, thing):
    label = f"python {name}"
    if inspect.isroutine(thing):
        yield label, {"async": inspect.iscoroutinefunction(thing)}
        yield from parameters(label, thing)
        return
    yield label, {"callable": False} if isinstance(thing, property) else {}
    if inspect.ismodule(thing):
        for member in thing.__all__:
            if hasattr(thing, member):
                yield from python_names(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and thing.__module__.startswith("routerd"):
        if issubclass(thing, Exception):
            yield from ((f"{label} is a {base.__name__}", {}) for base in thing.__mro__[1:-2])
        if issubclass(thing, tuple) or dataclasses.is_dataclass(thing):
            yield from parameters(label, thing)
        for member in ["__init__"] if name in OPAQUE else _members(thing):
            found = getattr(thing, member, None)
            yield from python_names(f"{name}.{member}", found if callable(found) else None)


def _members(owner):
    ours = [base for base in owner.__mro__ if base.__module__.startswith("routerd")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    special = "__init__", "__enter__", "__exit__", "__aenter__", "__aexit__"
    return sorted(n for n in names if not n.startswith(("_", "model_")) or n in special)


def imports():
    for path in SHOWN_IN_DOCS:
        try:
            thing = pkgutil.resolve_name(path)
        except (ImportError, AttributeError):
            continue
        yield f"import {path}", {}
        if inspect.isfunction(thing):
            yield from parameters(f"import {path}", thing)


def command_names(name, command):
    yield (label := f"command {name}"), {}
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        facts = _need(p.required, p.default)
        if p in arguments:
            words = [f"#{arguments.index(p)}"]
            facts |= {"means": p.name} | ({"repeats": True} if p.nargs < 0 else {})
        else:
            words = [*p.opts, *p.secondary_opts]
            facts |= {"switch": p.is_flag} | ({"repeats": True} if p.multiple else {})
        for word in words:
            yield f"{label} > {word}", facts
            yield from ((f"{label} > {word} = {c}", {}) for c in getattr(p.type, "choices", ()))
    if hasattr(command, "list_commands"):
        context = typer.Context(command)
        for word in command.list_commands(context):
            if not (inner := command.get_command(context, word)).hidden:
                yield from command_names(f"{name} {word}", inner)


def schema_names(label, schema, root=None):
    """The keys and the choices of a JSON Schema, at every depth."""
    if root is None:
        yield label, {}
    root = root or schema
    if "$ref" in schema:
        schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("enum", ()):
        yield f"{label} = {choice}", {}
    for key, field in schema.get("properties", {}).items():
        yield f"{label} > {key}", _need(key in schema.get("required", ()), field.get("default"))
        yield from schema_names(f"{label} > {key}", field, root)
    for inner in (
        *schema.get("anyOf", ()),
        schema.get("items"),
        schema.get("additionalProperties"),
    ):
        if isinstance(inner, dict):
            yield from schema_names(label, inner, root)


def names():
    from routerd.model.config import DaemonConfig
    from routerd.scenarios.script import Script

    yield from python_names("routerd", routerd)
    yield from ((f"algorithm {name}", {}) for name in routerd.paths.ALGORITHMS)
    yield from imports()
    yield from command_names("routerd", typer.main.get_command(build_app()))
    for method, shape in SOCKET_METHODS.items():
        yield from schema_names(f"socket {method}", shape.model_json_schema())
    yield from schema_names("file config", DaemonConfig.model_json_schema())
    yield from schema_names("file scenario", Script.model_json_schema())
