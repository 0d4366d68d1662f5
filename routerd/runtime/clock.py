"""The time that calendars run on: the system's, without its steps.

A clock that leapt past a claim's end and came back would have erased the claim. So this one
follows a small correction, and otherwise runs on steadily until it is told that a step is real.
It never runs backwards, but at half speed until the system has caught up.
"""

from routerd.runtime.io import Now

MAX_SKEW_SECONDS = 5
"""How far two clocks may differ, and how large a step is followed without question."""

_NOISE_SECONDS = 0.01


class Clock:
    def __init__(self, now: Now) -> None:
        self.system_offset = self._offset = self._trusted = now.wall - now.steady
        """Offsets are from the steady clock."""
        self._steady = now.steady

    @property
    def step(self) -> float:
        """How far the system's time has leapt without being followed."""
        return self.system_offset - self._trusted

    def read(self, now: Now) -> Now:
        self.system_offset = offset = now.wall - now.steady
        if self._offset == self._trusted and abs(offset - self._trusted) < _NOISE_SECONDS:
            self._offset, self._trusted, self._steady = offset, offset, now.steady
            return now
        if abs(self.step) <= MAX_SKEW_SECONDS:
            self.trust_the_system()
        slowest = self._offset - (now.steady - self._steady) / 2
        is_noise = self._offset - self._trusted < _NOISE_SECONDS
        self._offset = self._trusted if is_noise else max(self._trusted, slowest)
        self._steady = now.steady
        return (
            now
            if self._offset == self.system_offset
            else Now(now.steady, now.steady + self._offset)
        )

    def trust_the_system(self) -> None:
        self._trusted = self.system_offset
