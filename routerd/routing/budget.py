"""Paces the tables' waves, so that bookings never queue behind them and a start sends little.

While bookings pass through a router, its routing gets only the share of a core that the settings
give it. That matters most where routers share cores: the system then runs this one promptly when
the next booking comes. At other times routing takes what it needs.

While a router is discovering destinations, it decides on a beat. Good news that is passed on at
once is mostly outdone by better a moment later. Bad news ends the beat, and does not wait for it.
Where routers crowd the cores they always keep the beat, as a needless wave then delays them all.
"""

import math

from routerd.runtime.runtime import Runtime

BURST_SECONDS = 0.01
"""CPU time that may be spent at once: enough for the waves of a single booking."""

YIELD_SECONDS = 0.5
MOST_YIELD_SECONDS = 2
"""How long after a booking's message the share still applies: as long as bookings have been coming,
within these bounds. Were a lull taken for their end, the waves would make the next lull longer."""

GATHER_SECONDS = 70e-6
"""Divided by the share: the more routers to a core, the more it pays to wait for company."""

GATHER_SECONDS_A_SLOT = 200e-6
MOST_GATHER_SECONDS = 0.06

BEAT_SECONDS = 0.02
MOST_BEAT_SECONDS = 0.2
CROWDED_BEAT_SECONDS = 0.03
QUIET_BEATS = 3
"""Discovery is over after this many beats without news."""


class Budget:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._paid_at = -math.inf
        self._yield_until = self._stream_began = -math.inf
        self._beat_until = -math.inf
        self._gather_seconds = GATHER_SECONDS / runtime.settings.routing_cpu
        self._beat_seconds = min(max(BEAT_SECONDS, self._gather_seconds), MOST_BEAT_SECONDS)

    @property
    def ready_at(self) -> float:
        """When routing may next work, on the steady clock."""
        return min(self._paid_at, self._yield_until)

    def gathered_at(self, slots: int = 0) -> float:
        """A wave that is not urgent first lets inputs gather, which saves many of the waves.

        The more slots a table has, the more of their changes are under way at once.
        """
        for_slots = min(slots * GATHER_SECONDS_A_SLOT, MOST_GATHER_SECONDS)
        return self._runtime.now.steady + max(self._gather_seconds, for_slots)

    def next_wave_at(self) -> float:
        return max(self.ready_at, self.gathered_at())

    def next_beat(self) -> float:
        """When to act on news that has just come: now, unless destinations are being discovered."""
        now = self._runtime.now.steady
        if now >= self._beat_until and self._beat_seconds < CROWDED_BEAT_SECONDS:
            return now
        self.note_discovery()
        # The clock's own beat is the same for all routers on a machine, so they work in rounds.
        return (now // self._beat_seconds + 1) * self._beat_seconds

    def note_discovery(self) -> None:
        self._beat_until = self._runtime.now.steady + QUIET_BEATS * self._beat_seconds

    def note_bad_news(self) -> None:
        self._beat_until = -math.inf

    def give_way(self) -> None:
        now = self._runtime.now.steady
        if now > self._yield_until:
            self._paid_at, self._stream_began = -math.inf, now
        self._yield_until = now + min(YIELD_SECONDS + now - self._stream_began, MOST_YIELD_SECONDS)

    def charge(self, cpu_seconds: float) -> None:
        share = self._runtime.settings.routing_cpu
        saved_since = max(self._paid_at, self._runtime.now.steady - BURST_SECONDS / share)
        self._paid_at = saved_since + cpu_seconds / share
