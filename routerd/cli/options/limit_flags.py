"""The flags that limit a path's metrics, read into the units of the client socket."""

import unicodedata
from difflib import get_close_matches
from typing import Annotated, Any

import typer

from routerd.model.errors import InputError
from routerd.model.units import parse_limit


def _limit(*flags: str, metavar: str, purpose: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=purpose, rich_help_panel="Limits on the path")


MaxDelay = Annotated[str | None, _limit(metavar="TIME", purpose="Such as 30ms.")]
MaxCost = Annotated[str | None, _limit(metavar="NUMBER", purpose="The sum of the links' costs.")]
MaxJitter = Annotated[str | None, _limit(metavar="TIME", purpose="Such as 2ms.")]
MaxHops = Annotated[str | None, _limit(metavar="NUMBER", purpose="How many links.")]
MaxLoss = Annotated[str | None, _limit(metavar="SHARE", purpose="Such as 0.1%.")]
MaxOther = Annotated[
    list[str] | None,
    _limit("--max", "--limit", metavar="NAME=V", purpose="On any metric. Repeatable."),
]


def read_limits(others: list[str] | None, **named: str | None) -> dict[str, float]:
    given = [(f"--max-{name}", name, text) for name, text in named.items() if text is not None]
    for pair in others or ():
        name, _, text = unicodedata.normalize("NFC", pair).rpartition("=")
        if not name.strip():
            raise InputError(f"--max: expected NAME=VALUE, such as risk=3, not {pair!r}")
        given.append((f"--max {name}", name.strip(), text))
    limits: dict[str, float] = {}
    for flag, name, text in given:
        if name == "bandwidth":
            raise InputError(f"{flag}: use --bandwidth")
        if name in limits:
            raise InputError(f"{flag}: {name} has a limit already")
        try:
            limits[name] = parse_limit(name, text)
        except InputError as error:
            raise InputError(f"{flag}: {error}{_hint(name)}") from None
    return limits


def _hint(name: str) -> str:
    """Suggests a built-in metric for a near miss, which otherwise passes as a custom metric."""
    near = get_close_matches(name.casefold(), ("delay", "jitter"), n=1)
    return f"; did you mean {near[0]!r}?" if near and near != [name] else ""
