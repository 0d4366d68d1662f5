"""Notices that a command's output has lost its reader, which on a quiet lab no write would show."""

import select
import sys


def reader_has_gone() -> bool:
    """Where Python has no `poll`, the next write finds it out."""
    if not hasattr(select, "poll"):
        return False
    gone, output = select.POLLERR | select.POLLHUP, select.poll()
    output.register(sys.stdout, gone)
    # macOS cannot poll a terminal, and answers POLLNVAL for one that is well.
    return any(events & gone for _, events in output.poll(0))
