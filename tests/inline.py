"""The command inside the test's own process, for where starting one is not the point."""

import json
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from tempfile import TemporaryFile
from unittest.mock import patch

from routerd.cli import main
from routerd.cli.context import Invocation, invocation


class Inline:
    def __call__(self, *arguments, status=0):
        argv, ended = ["routerd", *map(str, arguments)], 0
        with (
            TemporaryFile("w+", encoding="utf-8") as out,
            TemporaryFile("w+", encoding="utf-8") as err,
            redirect_stdout(out),
            redirect_stderr(err),
            patch.object(sys, "argv", argv),
            patch.object(signal, "signal"),
            patch.dict(vars(invocation), vars(Invocation())),
        ):
            try:
                main.run()
            except SystemExit as end:
                ended = end.code or 0
            out.seek(0)
            err.seek(0)
            result = CompletedProcess(argv, ended, out.read(), err.read())
        assert ended == status, result.stdout + result.stderr
        return result

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).stdout)


inline = Inline()
