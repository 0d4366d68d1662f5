"""A scenario's own time, which begins at 0, and the routers' Unix time that stands for it."""

import re
from dataclasses import dataclass
from datetime import datetime

from routerd.model.units import format_duration
from routerd.scenarios.script import moment

_UTC = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


@dataclass
class Timing:
    origin: int
    speed: int = 1
    slack: int = 0
    """The most seconds by which a booking for `now` has begun late, since steps take time."""

    def instant(self, text: str, at: int) -> int:
        """For a time in the file, in a step that is `at` seconds into the scenario."""
        return self.origin + moment(text, at) // self.speed

    def offset(self, instant: float) -> int:
        return max(int(instant) - self.origin, 0) * self.speed

    def words(self, instant: float) -> str:
        return format_duration(self.offset(instant))

    def retold(self, message: str) -> str:
        """A router's message, with its dates in the scenario's time."""
        return _UTC.sub(lambda m: self.words(datetime.fromisoformat(m[0]).timestamp()), message)
