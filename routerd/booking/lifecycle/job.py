"""The state of one booking's repair, and the steps between its phases."""

from dataclasses import dataclass, field
from enum import Enum, auto

from routerd.booking.lifecycle.harm import Loss
from routerd.model.segments import Segment
from routerd.model.spans import FOREVER, Span
from routerd.runtime.tasks import Mailbox, Signal, Task


class Phase(Enum):
    QUEUED = auto()
    """It waits for its turn, for a pause between tries to end, or for a starting link."""
    CHECKING = auto()
    PLANNING = auto()
    SIGNALLING = auto()
    WATCHING = auto()
    """Gaps remain, or a backup is missing, until a hop reports a change."""
    DONE = auto()


NEXT_PHASES = {
    Phase.QUEUED: {Phase.CHECKING, Phase.PLANNING, Phase.WATCHING, Phase.DONE},
    Phase.CHECKING: {Phase.PLANNING, Phase.QUEUED},
    Phase.PLANNING: {Phase.SIGNALLING, Phase.QUEUED},
    Phase.SIGNALLING: {Phase.PLANNING, Phase.QUEUED},
    Phase.WATCHING: {Phase.QUEUED},
    Phase.DONE: set(),
}


@dataclass(slots=True)
class Job:
    """What a source knows of one booking's troubles, for as long as it has any."""

    phase: Phase = Phase.QUEUED
    losses: dict[Loss, None] = field(default_factory=dict)
    """Those that the stored booking does not show yet."""
    needs_check: bool = False
    needs_backup: bool = False
    lost_backup: list[Segment] = field(default_factory=list)
    """The parts of its backup that were harmed, until the history has said so."""
    reweighed_at: int = 1
    has_news: bool = False
    news: Signal = field(default_factory=Signal)
    watched: Span = (0, FOREVER)
    """The span in which freed bandwidth could close a gap."""
    waiting: list[Mailbox[bool]] = field(default_factory=list)
    task: Task | None = None

    def enter(self, phase: Phase) -> None:
        assert phase is self.phase or phase in NEXT_PHASES[self.phase], (self.phase, phase)
        self.phase = phase

    def wake(self) -> None:
        self.has_news = True
        self.news.fire()

    def release_waiting(self) -> None:
        while self.waiting:
            self.waiting.pop().put(True)
