"""networkx is slow to import and large, so routers and everyday commands do without it."""

import os
import signal
import subprocess
import sys

import pytest

from routerd import Lab

from support import wait_until

REPORTER = """
import os, pathlib, signal, sys

def report(*_):
    path = pathlib.Path({folder!r}, str(os.getpid()))
    path.with_suffix(".part").write_text(" ".join(sys.modules))
    path.with_suffix(".part").rename(path)

signal.signal(signal.SIGUSR2, report)
"""


@pytest.mark.parametrize("planted", ["", "import networkx"])
def test_a_labs_routers_have_not_loaded_networkx(tmp_path, monkeypatch, planted):
    (plugin := tmp_path / "reporter.py").write_text(REPORTER.format(folder=str(tmp_path)) + planted)
    monkeypatch.setenv("ROUTERD_PLUGINS", str(plugin))
    with Lab("square") as lab:
        lab.reserve("A", "D", "1G", "1h")
        pids = [router["pid"] for router in lab.status()["routers"].values()]
        for pid in pids:
            os.kill(pid, signal.SIGUSR2)
        reports = [tmp_path / str(pid) for pid in pids]
        wait_until(lambda: all(report.exists() for report in reports))
    loaded = [report.read_text().split() for report in reports]
    assert all("routerd.router" in modules for modules in loaded)
    assert ["networkx" in modules for modules in loaded] == [bool(planted)] * 4


def test_everyday_commands_do_not_load_networkx():
    def imports(line):
        command = [sys.executable, "-X", "importtime", "-m", "routerd", *line.split()]
        return subprocess.run(command, capture_output=True, text=True, check=True).stderr

    try:
        logs = [imports(line) for line in ("up square", "reserve A D -b 1G -d 1h", "status")]
    finally:
        imports("down")
    logs += [imports("path square A D"), imports("topo generate waxman 9")]
    assert all("routerd.cli" in log and "networkx" not in log for log in logs)
