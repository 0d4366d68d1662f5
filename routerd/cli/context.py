"""The context of the running command: its global flags, its lab, its output and exit statuses."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from routerd.cli.render.layout import fit, terminal_width

if TYPE_CHECKING:
    from routerd.lab.lab import Lab

REFUSED, BAD_INPUT, UNREACHABLE = 1, 2, 3

T = TypeVar("T")


@dataclass
class Invocation:
    """The flags that may come before the command's name as well as after it."""

    lab: str | None = None
    json: bool = False
    reading: dict[str, Any] = field(default_factory=dict)
    """How to read a topology, as given by the flags in `topology_flags`."""


invocation = Invocation()


def open_lab() -> "Lab":
    from routerd.lab.lab import Lab

    return Lab(name=invocation.lab)


def show(result: T, as_text: Callable[[T], str], *, verbatim: bool = False) -> None:
    """Prints a result as JSON or text. `verbatim` text is a file's, and is never wrapped."""
    if invocation.json:
        print(json.dumps(result, indent=2), flush=True)
    elif verbatim:
        print(as_text(result), flush=True)
    else:
        say(as_text(result))


def say(text: str) -> None:
    print(fit(text, terminal_width()), flush=True)


def warn(message: str) -> None:
    print(fit(f"routerd: {message}", terminal_width(sys.stderr)), file=sys.stderr)
