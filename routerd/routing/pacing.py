"""Paces update batches, so that bookings never queue behind them and a start sends little.

While bookings pass through a router, its routing gets only the share of a core that the settings
give it. That matters most where routers share cores: the system then runs this one promptly when
the next booking comes. At other times routing takes what it needs.

While a router is discovering destinations, it decides only at the ticks of a pacing timer, as good
news is mostly overtaken by better a moment later. Bad news stops the timer and is handled at once.
Where routers crowd the cores the timer always runs, as a needless batch then delays them all.
"""

import math

from routerd.runtime.runtime import Runtime

BURST_SECONDS = 0.01
"""CPU time that may be spent at once: enough for the batches of a single booking."""

YIELD_SECONDS = 0.5
MOST_YIELD_SECONDS = 2
"""How long after a booking's message the share still applies: as long as bookings have been coming,
within these bounds. If a pause counted as their end, the batches would lengthen the next one."""

GATHER_SECONDS = 70e-6
"""Inputs gather for this long divided by the CPU share, so longer where routers share a core."""

GATHER_SECONDS_A_SLOT = 200e-6
MOST_GATHER_SECONDS = 0.06

PACING_SECONDS = 0.02
MOST_PACING_SECONDS = 0.2
CROWDED_PACING_SECONDS = 0.03
DISCOVERY_TICKS = 3
"""Discovery is over after this many ticks of the pacing timer without news."""


class Pacer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._paid_at = -math.inf
        self._yield_until = self._stream_began = -math.inf
        self._pacing_until = -math.inf
        self._gather_seconds = GATHER_SECONDS / runtime.settings.routing_cpu
        self._pacing_seconds = min(max(PACING_SECONDS, self._gather_seconds), MOST_PACING_SECONDS)

    @property
    def ready_at(self) -> float:
        """When routing may next work, on the steady clock."""
        return min(self._paid_at, self._yield_until)

    def gathered_at(self, slots: int = 0) -> float:
        """Returns when to run a batch that is not urgent. Letting inputs gather saves batches.

        The more slots a table has, the more of their changes are under way at once.
        """
        for_slots = min(slots * GATHER_SECONDS_A_SLOT, MOST_GATHER_SECONDS)
        return self._runtime.now.steady + max(self._gather_seconds, for_slots)

    def next_batch_at(self) -> float:
        return max(self.ready_at, self.gathered_at())

    def next_tick(self) -> float:
        """When to act on news that has just come: now, unless destinations are being discovered."""
        now = self._runtime.now.steady
        if now >= self._pacing_until and self._pacing_seconds < CROWDED_PACING_SECONDS:
            return now
        self.note_discovery()
        # Ticks are aligned to the clock, so all routers on a machine work in rounds.
        return (now // self._pacing_seconds + 1) * self._pacing_seconds

    def note_discovery(self) -> None:
        self._pacing_until = self._runtime.now.steady + DISCOVERY_TICKS * self._pacing_seconds

    def note_bad_news(self) -> None:
        self._pacing_until = -math.inf

    def give_way(self) -> None:
        now = self._runtime.now.steady
        if now > self._yield_until:
            self._paid_at, self._stream_began = -math.inf, now
        self._yield_until = now + min(YIELD_SECONDS + now - self._stream_began, MOST_YIELD_SECONDS)

    def charge(self, cpu_seconds: float) -> None:
        share = self._runtime.settings.routing_cpu
        saved_since = max(self._paid_at, self._runtime.now.steady - BURST_SECONDS / share)
        self._paid_at = saved_since + cpu_seconds / share
