"""The fallbacks for macOS, against stand-ins that answer as it is documented to."""

import errno
import fcntl
import os
import resource
import select
import subprocess
import sys
from types import SimpleNamespace

import pytest

from routerd.cli.pipes import reader_has_gone
from routerd.daemon.system import raise_file_limit, sync


@pytest.mark.parametrize(
    ("wanted", "most", "got", "soft"),
    [(65536, 10240, 8192, 8192), (3000, 10240, 3000, 3000), (3000, 256, 256, 256), (9, 0, 9, 256)],
)
def test_a_hard_limit_that_is_infinite_only_in_name(monkeypatch, wanted, most, got, soft):
    limits = [256, resource.RLIM_INFINITY]

    def setrlimit(_, new):
        if new[0] > most:
            raise ValueError("current limit exceeds maximum limit")
        limits[:] = new

    monkeypatch.setattr(resource, "getrlimit", lambda _: tuple(limits))
    monkeypatch.setattr(resource, "setrlimit", setrlimit)
    assert (raise_file_limit(wanted), limits[0]) == (got, soft)


def test_a_sync_reaches_the_drive_where_the_file_system_can(monkeypatch):
    calls = []

    def control(descriptor, command):
        if descriptor == 4:
            raise OSError(errno.ENOTSUP, "not on this file system")
        calls.append((descriptor, command))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", calls.append)
    sync(3)
    sync(4)
    assert calls == [(3, 51), 4]


def test_a_terminal_that_cannot_be_polled_still_has_its_reader(monkeypatch):
    for answer, gone in ((select.POLLNVAL, False), (select.POLLHUP, True)):
        poll = SimpleNamespace(register=lambda *_: None, poll=lambda _, a=answer: [(1, a)])
        monkeypatch.setattr(select, "poll", lambda poll=poll: poll)
        assert reader_has_gone() is gone
    monkeypatch.delattr(select, "poll")
    assert not reader_has_gone()


def test_workers_that_are_spawned_and_not_forked():
    program = (
        "import multiprocessing; multiprocessing.set_start_method('spawn');"
        "from routerd.__main__ import main; main()"
    )
    arguments = "sim", "--chaos", "--count", "2", "--jobs", "2"
    result = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True)
    assert result.returncode == 0, result.stderr


def test_a_lab_by_the_ways_that_are_not_linuxs(tmp_path, monkeypatch, start_lab):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "for name in 'sched_getaffinity', 'posix_fallocate': vars(os).pop(name, None)\n"
        "import routerd.lab.supervisor, selectors\n"
        "del selectors.PollSelector\n"
        "sys.platform = 'darwin'\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    lab = start_lab("A-B", "B-C")
    booking = lab.reserve("A", "C", "1G", "1h")
    lab.node_kill("B")
    lab.node_start("B")
    assert lab.get(booking["id"])["state"] == "active"
    assert lab.check()["ok"]
    # Written, where Linux would have left zeros.
    assert any(next(tmp_path.rglob("*-ballast")).read_bytes())
