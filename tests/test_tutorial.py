"""The tutorial's commands show on a terminal what it shows, but for ids, times and measurements."""

import re
import shlex
import time
from pathlib import Path

from terminal import on_terminal

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()

# What is named stands for the same thing wherever the page repeats it. So a deferred booking must
# start when the other ends, and not just at some time.
NAMED = {"id": r"^[a-z0-9]{12}(?=  )", "clock": r"(?<![+:\d])\d\d:\d\d:\d\d"}
MEASURED = [
    r"\d{4}-\d\d-\d\d",
    r"[+-]\d\d:00",
    r"(?<![\w.])[\d.]+ m?s\b *",
    r"[\d,]+ messages",
    r"policed: [1-9]\d*",
    r":\d+/#token=\w+",
]
VARYING = re.compile("|".join(f"({kind})" for kind in [*NAMED.values(), *MEASURED]), re.M)


def steps():
    """Each is a file to save, or a command and the output that the page shows for it."""
    for prose, language, block in re.findall(r"(.*?)^```(\w+)\n(.*?)^```", PAGE, re.S | re.M):
        if language == "yaml":
            yield re.search(r"Save this as\s+`(.+?)`", prose)[1], block
        else:
            yield from re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M)


def hold(output, shown, names):
    pattern, named = "", []
    for line in shown.splitlines():
        if line == "...":
            pattern += r"(?:.*\n)*?"
            continue
        done = 0
        for found in VARYING.finditer(line):
            pattern += re.escape(line[done : found.start()])
            if found.lastindex <= len(NAMED):
                pattern += r"([\w:]+)"
                named.append(found[0])
            else:
                pattern += MEASURED[found.lastindex - len(NAMED) - 1]
            done = found.end()
        pattern += re.escape(line[done:]) + r"\n"
    match = re.fullmatch(pattern, output)
    assert match, f"shown:\n{shown}printed:\n{output}"
    for name, real in zip(named, match.groups(), strict=True):
        assert names.setdefault(name, real) == real, output


def test_the_tutorial(tmp_path, monkeypatch, routerd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BROWSER", "true")
    monkeypatch.setenv("TERM", "xterm")
    # A zone in which it is morning, so that no booking crosses midnight.
    monkeypatch.setenv("TZ", f"LAB{time.gmtime().tm_hour - 11:+d}")
    names = {}
    for step, shown in steps():
        if not step.startswith("routerd "):
            Path(step).write_text(shown)
            continue
        ids = {name[:4]: real for name, real in names.items()}
        arguments = [ids.get(word, word) for word in shlex.split(step)[1:]]
        status, output = on_terminal([*routerd.argv, *arguments])
        assert status == shown.startswith("routerd: "), output
        assert max(map(len, output.split("\n"))) <= 80, output
        hold(output, shown, names)
    assert len(names) >= 10
