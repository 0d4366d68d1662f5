"""Holds routing to its share of a core, so that hellos and bookings never queue behind it.

The core has no clock to time its work, so work is charged by the estimates below.
"""

from routerd.runtime.runtime import Runtime

BURST_SECONDS = 0.05
"""Work that may be done at once after a lull: enough for a failover to run unthrottled."""

WAVE_SECONDS = 600e-6
CELL_SECONDS = 60e-9
"""For one destination, in one slot, on one link."""


class Budget:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._ready_at = -float("inf")
        """When the work charged so far is paid for, on the steady clock."""

    def next_wave_at(self, *, urgent: bool) -> float:
        """Unless it is urgent, a wave first lets inputs gather, which saves most of the waves."""
        gather = 0 if urgent else WAVE_SECONDS / 2 / self._runtime.settings.routing_cpu
        return max(self._ready_at, self._runtime.now.steady + gather)

    def charge(self, seconds: float, cells: int) -> None:
        share = self._runtime.settings.routing_cpu
        saved_since = max(self._ready_at, self._runtime.now.steady - BURST_SECONDS / share)
        self._ready_at = saved_since + (seconds + cells * CELL_SECONDS) / share
