"""What is measured in the same way for every contender, and the names of the measures."""

import os
import platform
import random
import time
from collections.abc import Iterable

import psutil

START = "Start to routes everywhere, s"
BEST = "Start to the best routes everywhere, s"
CARRIER = "Carrier loss to the last route change, s"
SILENT = "Silent cut to the last route change, s"
IDLE = "Idle CPU, % of a core"
MEMORY = "PSS a router, MiB"

IDLE_SECONDS = 4
QUIET_SECONDS = 2
"""Routes that have not changed for this long, and are right, have settled."""


def idle_cpu_percent(pids: Iterable[int]) -> float:
    processes = [psutil.Process(pid) for pid in pids]

    def used() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    began, before = time.monotonic(), used()
    time.sleep(IDLE_SECONDS)
    ended = time.monotonic()
    return 100 * (used() - before) / (ended - began)


def memory_bytes(pids: Iterable[int]) -> int:
    """PSS. Only Linux knows it; elsewhere this is the memory that no other process shares."""
    sizes = (psutil.Process(pid).memory_full_info() for pid in pids)
    return sum(getattr(size, "pss", size.uss) for size in sizes)


def fall_out_of_step() -> None:
    """So that a cut comes at any point between two hellos."""
    time.sleep(random.uniform(0, 0.1))


def machine() -> str:
    system = f"{platform.system()} {platform.machine()}"
    return f"{os.cpu_count()} cores, {system}, Python {platform.python_version()}"
