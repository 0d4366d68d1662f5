"""What makes a command start fast must not change what it does."""

import os
import subprocess
import sys

import pytest
from typer.main import get_command

from routerd.cli import command_in
from routerd.cli.main import build_app
from routerd.lab.launch import Launch


@pytest.mark.parametrize(
    ("line", "command"),
    [("up x", "up"), ("--lab up --json down", "down"), ("--lab=x link up", "link"), ("--lab", "")],
)
def test_the_command_is_found_behind_the_common_flags(line, command):
    assert command_in(line.split()) == command


def test_each_command_is_built_alone_and_a_misspelt_one_among_all():
    every = get_command(build_app()).commands
    for name, command in every.items():
        built = get_command(build_app(name)).commands
        assert built.keys() - {"demo"} <= {name}
        assert (built[name].help, built[name].hidden) == (command.help, command.hidden)
    assert get_command(build_app("resreve")).commands.keys() == every.keys()


def test_a_supervisor_that_is_given_no_lab_ends_quietly(capfd):
    launch = Launch()
    launch._line.close()
    assert launch.process.communicate(timeout=60) == (b"", None)
    assert (launch.process.returncode, capfd.readouterr().err) == (0, "")


def test_up_with_a_bad_topology_says_only_that(tmp_path):
    command = [sys.executable, "-m", "routerd", "up", "nowhere.yaml"]
    environment = os.environ | {"ROUTERD_HOME": str(tmp_path)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
