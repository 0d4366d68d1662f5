"""Shifts the wall clock of each Python process that has this folder on its PYTHONPATH."""

import os
import time

_shift, _time, _time_ns = int(os.environ["CLOCK_SHIFT"]), time.time, time.time_ns
time.time = lambda: _time() + _shift
time.time_ns = lambda: _time_ns() + _shift * 10**9
