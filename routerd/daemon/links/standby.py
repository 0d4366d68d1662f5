"""Says hello for a loop that is held up by a long turn, a slow disk or a crowded machine.

A router forgives its own stalls, but its neighbours cannot know of them. Without this, a burst
of repairs would make busy routers look dead, and so cause more repairs.
"""

import threading
import time
from collections.abc import Callable

from routerd.model.settings import Settings

MAX_STALL_SECONDS = 10
"""A loop that has not turned for this long is stuck, and its links should fail."""


class Standby:
    def __init__(self, settings: Settings, say_hellos: Callable[[], None]) -> None:
        self._hello_seconds = settings.hello_seconds
        # Past two intervals the thread wakes for every other hello, and not for each.
        self._grace = (2.05 if settings.dead_hellos > 2 else 1.5) * settings.hello_seconds
        self._say_hellos = say_hellos
        self._loop_spoke_at = time.monotonic()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._stand_by, daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()

    def loop_spoke(self) -> None:
        self._loop_spoke_at = time.monotonic()

    def _stand_by(self) -> None:
        grace = wait = self._grace
        while not self._stopped.wait(wait):
            silence = time.monotonic() - self._loop_spoke_at
            if grace <= silence < grace + MAX_STALL_SECONDS:
                self._say_hellos()
            wait = grace - silence if silence < grace else self._hello_seconds
