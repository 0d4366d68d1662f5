"""The calls that Linux and macOS answer differently."""

import fcntl
import os
import resource
from contextlib import suppress


def raise_file_limit(wanted: int) -> int:
    """Returns how many of `wanted` open files this process may now have.

    macOS starts at 256, calls its hard limit infinite, and yet refuses more than a bound of its
    own. So a refusal is tried again with half.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    possible = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    while soft != resource.RLIM_INFINITY and soft < possible:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (possible, hard))
            break
        except (ValueError, OSError):
            possible = max(possible // 2, soft)
    return possible


def sync(descriptor: int) -> None:
    """Flushes a file to the disk itself. On macOS `fsync` stops at the drive's cache."""
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):  # Not every file system has it.
            fcntl.fcntl(descriptor, full_sync)
            return
    os.fsync(descriptor)
