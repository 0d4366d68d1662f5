"""What a router has seen of each flow, kept until a client reads it.

No report crosses a link. So a cut on the way back cannot pass for loss, and traffic never keeps
a lab from counting as converged.
"""

from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from routerd.runtime.runtime import Runtime

MAX_FLOWS = 64
MAX_UNREAD = 20_000
KEEP_SECONDS = 60
"""A log that nobody reads for this long is forgotten."""


class Sent(NamedTuple):
    sequence: int
    time: float
    version: int
    part: int
    policed: str | None
    """`time` or `rate`, if the packet was not let in."""


class Seen(NamedTuple):
    """The end of a packet's way."""

    sequence: int
    time: float
    fate: str
    link: str | None
    path: tuple[str, ...]


@dataclass(slots=True)
class FlowLog:
    sent: deque[Sent] = field(default_factory=partial(deque, maxlen=MAX_UNREAD))
    seen: deque[Seen] = field(default_factory=partial(deque, maxlen=MAX_UNREAD))
    skipped: int = 0
    """Packets that were never sent, since the router was held up."""


class FlowLogs:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._logs: dict[int, FlowLog] = {}

    def of(self, flow: int) -> FlowLog:
        if flow not in self._logs:
            if len(self._logs) >= MAX_FLOWS:
                self.take(next(iter(self._logs)))
            self._logs[flow] = FlowLog()
            self._runtime.later(("flow log", flow), KEEP_SECONDS, partial(self._forget, flow))
        return self._logs[flow]

    def take(self, flow: int) -> FlowLog:
        self._runtime.timers.cancel(("flow log", flow))
        return self._logs.pop(flow, None) or FlowLog()

    def _forget(self, flow: int) -> None:
        del self._logs[flow]
