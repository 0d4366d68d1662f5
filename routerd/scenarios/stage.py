"""Where a file's work is done. This is what the simulator and a live lab have in common."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

from routerd.client.typed import call_in_time
from routerd.model.errors import RouterdError
from routerd.model.plain import Json


class Stage(Protocol):
    def now(self) -> float:
        """In Unix seconds."""

    def advance(self, instant: float) -> Iterator[Json]:
        """Lets the time come, and yields the routers' events since the last call."""

    def call(self, router: str, method: str, /, **params: Any) -> Any:
        """A method of the client socket."""

    def reserve_at_once(self, requests: list[tuple[str, Json]]) -> list[Json | RouterdError]:
        """Sends each to its router before it waits for any answer."""

    def fault(self, kind: str, subject: str, *, wait: bool, **params: Any) -> Json:
        """As the method of `Lab` that is called `kind`, for a link's id or a router."""

    def converge(self) -> None:
        """Returns once routing and repairs have converged."""

    def check(self) -> list[str]:
        """What differs from the central computation."""


def request(stage: Stage, router: str, method: str, params_at: Callable[[int], Json]) -> Json:
    """A call whose parameters depend on the second in which it is made."""
    return call_in_time(partial(stage.call, router, method), params_at, stage.now)


def still_open(params: Json, now: int) -> Json:
    """Extends to `now` a start window that has closed only because the run is late."""
    return params | {"latest_start": now} if params.get("latest_start", now) < now else params
