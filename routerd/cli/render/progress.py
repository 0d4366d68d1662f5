"""Tells on standard error how far a long command has got."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from routerd.cli.render.layout import USUAL_WIDTH, can_redraw, terminal_width

LOGGED_SECONDS = 10


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Yields a reporter that redraws one line on a terminal, and elsewhere logs each step."""
    last, step = 0.0, ""

    def write(line: str) -> None:
        # That nobody reads the progress is no reason to give up.
        with suppress(BrokenPipeError):
            os.write(sys.stderr.fileno(), line.encode(errors="replace"))

    def report(message: str) -> None:
        nonlocal last, step
        without_counts = re.sub(r"[\d,]+|s\b", "", message)
        if can_redraw(sys.stderr):
            # A line that reached the edge could not be written over.
            room = (terminal_width(sys.stderr) or USUAL_WIDTH) - 1
            write(f"\r{message[:room]}\x1b[K")
        elif time.monotonic() >= last + LOGGED_SECONDS or step != without_counts:
            last, step = time.monotonic(), without_counts
            write(f"{message}\n")

    try:
        yield report
    finally:
        if can_redraw(sys.stderr):
            report("")
