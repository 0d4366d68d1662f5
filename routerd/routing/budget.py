"""Holds routing to its share of a core, so that hellos and bookings never queue behind it.

The core has no clock to time its work, so work is charged by the estimates below.
"""

from routerd.runtime.runtime import Runtime

BURST_SECONDS = 0.05
"""Work that may be done at once after a lull: enough for a failover to run unthrottled."""

WAVE_SECONDS = 250e-6
UPDATE_SECONDS = 70e-6
CELL_SECONDS = 60e-9
"""For one destination, in one slot, on one link."""


class Budget:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self.ready_at = -float("inf")
        """When the work charged so far is paid for, on the steady clock."""

    def charge(self, seconds: float, cells: int) -> None:
        share = self._runtime.settings.routing_cpu
        saved_since = max(self.ready_at, self._runtime.now.steady - BURST_SECONDS / share)
        self.ready_at = saved_since + (seconds + cells * CELL_SECONDS) / share
