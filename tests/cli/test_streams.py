"""A command whose output has nowhere to go."""

import os
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize("line", ["--version", "topo --help", "topo schema"])
def test_a_closed_pipe_is_converged_and_no_refusal(routerd, monkeypatch, line):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*routerd.argv, *line.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="only Linux has a disk that is full")
def test_a_full_disk_gets_one_line(routerd, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([*routerd.argv, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (2, b"routerd: No space left on device\n")


def test_with_standard_error_closed_the_output_is_still_json_alone(routerd):
    command = ["sh", "-c", '"$@" 2>&-', "sh", *routerd.argv, "status", "--json"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout[0]) == (3, "{")
