"""The examples in the docs run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from routerd import load_topology
from routerd.formats.config_file import load_config

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.fixture(autouse=True)
def _routerd_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_the_readmes_lab():
    (script,) = [block for block in blocks("README.md", "sh") if "routerd up" in block]
    lines = [line for line in script.splitlines() if line.startswith("routerd")]
    output = run("sh", "-ec", "\n".join(lines))
    assert "1 booking moved" in output
    assert "OK:" in output


def test_the_python_examples():
    lab, clients = (run(sys.executable, "-c", code) for code in blocks("docs/python.md", "python"))
    assert "[['A', 'B', 'C', 'D'], ['A', 'B', 'D']]" in lab
    assert clients == "3600\n"


def test_the_bare_socket_example(start_lab):
    start_lab(load_topology("abilene"))
    (code,) = blocks("docs/protocol.md", "python")
    assert "'Houston']" in run(sys.executable, "-c", code)


def test_the_files(tmp_path):
    for page, load, links in (("topologies", load_topology, 4), ("deployment", load_config, 2)):
        (text,) = blocks(f"docs/{page}.md", "yaml")
        (tmp_path / "example.yaml").write_text(text)
        assert len(load(tmp_path / "example.yaml").links) == links
