"""A command's standard streams, and what happens when they lose their reader."""

import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PIPE_CLOSED = 141
"""What a shell reports for a death by SIGPIPE."""


def prepare_streams() -> None:
    """Makes the standard streams tolerate being closed, and text that they cannot encode."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def reader_has_gone() -> bool:
    """Returns whether standard output has lost its reader, without having to write to it."""
    if not hasattr(select, "poll"):
        return False
    gone, output = select.POLLERR | select.POLLHUP, select.poll()
    output.register(sys.stdout, gone)
    # macOS cannot poll a terminal, and answers POLLNVAL for one that is well.
    return any(events & gone for _, events in output.poll(0))


def drop_unwritable_output() -> None:
    """Discards output that cannot be written, or Python would retry it on exit and complain."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def ending_if_closed() -> Iterator[None]:
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        sys.exit(PIPE_CLOSED)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Lets Ctrl-C or a closed pipe end an endless command without an error."""
    try:
        yield
    except (KeyboardInterrupt, BrokenPipeError):
        drop_unwritable_output()
