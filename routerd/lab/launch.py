"""Starts a supervisor's process, and hands it its lab.

These are two steps so that `routerd up` can take the first before its own imports, and the
supervisor's then run beside them. So this module imports next to nothing.
"""

import atexit
import os
import socket
import subprocess
import sys
from contextlib import suppress

# With no collections there are no holes among the shared objects for the routers to write into.
_PROGRAM = "import gc; gc.disable(); from routerd.lab.supervisor import main; main()"
_THREAD_COUNTS = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"

_ahead: list["Launch"] = []
_owned: set["Launch"] = set()
"""An owned lab ends when its line closes, which must not be when a `Lab` is merely forgotten."""


class Launch:
    def __init__(self) -> None:
        # numpy would start threads, which a process must not have when it forks.
        environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1")
        self._line, far_end = socket.socketpair()
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=far_end.fileno(),
                stdout=subprocess.PIPE,
                start_new_session=True,
                env=environment,
            )

    def hand_over(self, folder: os.PathLike[str], lock: int, log: int, *, owned: bool) -> None:
        """If the supervisor has died, the end of its output says so."""
        if owned:
            _owned.add(self)
        with suppress(ConnectionError):
            socket.send_fds(self._line, [bytes([owned]) + os.fsencode(folder) + b"\0"], [lock, log])

    def end(self, timeout: float) -> None:
        _owned.discard(self)
        with self._line, self.process:
            self.process.terminate()
            try:
                self.process.wait(timeout)
            except subprocess.TimeoutExpired:
                self.process.kill()


def launch_ahead() -> None:
    with suppress(OSError):  # The later try reports it.
        _ahead.append(Launch())
        atexit.register(_end_unused)


def _end_unused() -> None:
    while _ahead:
        _ahead.pop().end(timeout=0)


def launch() -> Launch:
    return _ahead.pop() if _ahead else Launch()


def take_over() -> tuple[str, int, bool]:
    """The supervisor's side of `hand_over`: its folder, its lock, and whether it is owned."""
    with socket.socket(fileno=os.dup(0)) as line:
        order, descriptors, _, _ = socket.recv_fds(line, 2**16, 2)
    if not order.endswith(b"\0"):
        sys.exit()
    lock, log = descriptors
    os.dup2(log, 2)
    os.close(log)
    return os.fsdecode(order[1:-1]), lock, bool(order[0])
