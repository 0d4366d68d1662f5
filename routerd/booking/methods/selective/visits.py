"""What a router remembers of one run of selective probing, until that times out."""

from dataclasses import dataclass, field
from functools import partial

from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Ack, Nack, SelectiveProbe

MAX_VISITS = 50_000


@dataclass(slots=True)
class Visit:
    predecessors: list[SelectiveProbe] = field(default_factory=list)
    """The probes along which an ack may yet go back, the paper's pi."""
    forwarded: SelectiveProbe | None = None
    """The one probe that went on from here, the paper's f."""
    nacks_due: set[str] = field(default_factory=set)
    nacks: list[Nack] = field(default_factory=list)
    ack: Ack | None = None
    """The ack that holds a claim here and has gone on. Its first link is the paper's n."""
    contended: bool = False
    arrivals: int = 0
    """At the destination, how many probes have become predecessors."""
    tried: set[int] = field(default_factory=set)
    """The instances for which an ack has gone back from here."""


class Visits:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self.by_run: dict[tuple[int, int], Visit] = {}

    @property
    def is_full(self) -> bool:
        return len(self.by_run) >= MAX_VISITS

    def enter(self, probe: SelectiveProbe) -> Visit:
        """The destination has one visit for all instances, since it answers only one of them."""
        is_destination = probe.demand.destination == self._runtime.name
        key = probe.version, -1 if is_destination else probe.instance
        if key not in self.by_run:
            self.by_run[key] = Visit()
            self._runtime.later(key, probe.demand.lapse_ms / 1000, partial(self._forget, key))
        return self.by_run[key]

    def find(self, version: int, instance: int) -> Visit | None:
        return self.by_run.get((version, instance)) or self.by_run.get((version, -1))

    def _forget(self, key: tuple[int, int]) -> None:
        del self.by_run[key]
