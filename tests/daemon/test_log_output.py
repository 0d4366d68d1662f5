"""A lab's log files as they are rotated, and as `routerd logs` reads them meanwhile."""

import subprocess
import sys
from pathlib import Path

from routerd.daemon.telemetry.event_log import MAX_LOG_BYTES, older_part_of
from routerd.lab.folder import LabFolder
from routerd.lab.logs import Logs, _FileLog

from support import wait_until

WRITER = """
import logging, pathlib, sys
from routerd.daemon.telemetry import event_log

event_log.MAX_LOG_BYTES = 200
event_log.log_to_standard_error(pathlib.Path(sys.argv[1]))
for line in sys.stdin:
    logging.info(line.strip())
print("last words", file=sys.stderr)
"""


def test_a_reader_misses_and_repeats_nothing_across_rotations(tmp_path):
    path, texts = tmp_path / "router.log", []
    reader = _FileLog("A", path, None)

    def has_read(count):
        texts.extend(line.text for line in reader.read())
        return len(texts) >= count

    with (
        path.open("ab") as log,
        subprocess.Popen(
            [sys.executable, "-c", WRITER, path], stdin=subprocess.PIPE, stderr=log, bufsize=0
        ) as writer,
    ):
        for count in range(3, 31, 3):
            writer.stdin.write(b"%d\n%d\n%d\n" % (count - 3, count - 2, count - 1))
            wait_until(lambda count=count: has_read(count))
    assert has_read(31)
    assert texts == [*map(str, range(30)), "last words"]
    assert sum(file.stat().st_size for file in tmp_path.glob("router.log*")) < 2 * 260
    for last in (1, 7):
        assert [line.text for line in _FileLog("A", path, last).read()][-last:] == texts[-last:]


def test_a_labs_router_rotates_its_log(start_lab):
    lab = start_lab("A-B")
    folder = LabFolder(Path(lab.status()["folder"]))
    path = folder.router_folder("A") / "router.log"
    with path.open("ab") as log:
        log.write(b"." * MAX_LOG_BYTES + b"\n")
    booking = lab.reserve("A", "B", "1G", "1h")
    wait_until(lambda: older_part_of(path).exists())
    wait_until(lambda: path.exists() and booking["id"] in path.read_text())
    assert path.stat().st_size < MAX_LOG_BYTES
    with Logs(folder, ["A"]) as logs:
        texts = [line.text for line in logs.past()]
    assert "has started" in texts[0]
    assert any(booking["id"] in text for text in texts)
