import json
import subprocess
import sys

from prometheus_client.parser import text_string_to_metric_families

from routerd.daemon.telemetry.prometheus import exposition
from routerd.lab import logs
from routerd.lab.folder import LabFolder

from inline import inline
from support import ODD_NAMES


def spawn(routerd, *arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*routerd.argv, *arguments], text=True, **pipes)


def test_capture_logs_and_metrics_tell_the_story_of_a_cut(start_lab, routerd):
    lab = start_lab("A-B", "B-C", "A-C")
    with (
        spawn(routerd, "capture", "C", "A", "-t", "reserve,granted", "-c", "2") as capture,
        spawn(routerd, "logs", "A", "--follow", "--json") as follower,
    ):
        try:
            assert "listening to link A-C at C" in capture.stderr.readline()
            booking = lab.reserve("A", "C", "4G", "1h")
            first, second = capture.stdout
            lab.link_down("A", "C")
            moved = next(
                line for line in map(json.loads, follower.stdout) if "moved" in line["text"]
            )
            lab.node_kill("B")
            page = inline("metrics").stdout
        finally:
            lab.down()
        assert "has stopped" in follower.stdout.read()
    assert capture.returncode == follower.returncode == 0
    assert f"A > C  Reserve  booking {booking['id']}" in first
    assert "C > A  Granted" in second
    assert moved["text"].endswith("link A-C is down; on A > B > C")
    assert 'routerd_up{router="B"} 0.0' in page
    assert 'routerd_booking_changes_total{change="moved",router="A"} 1.0' in page

    lines = inline.json("logs")
    assert [line["time"] for line in lines] == sorted(line["time"] for line in lines)
    assert {line["router"] for line in lines} == {"A", "B", "C"}
    assert any("link A-C to A is down" in x["text"] for x in lines if x["level"] == "warning")
    assert inline.json("logs", "-n", "3") == lines[-3:]
    assert "did you mean 'A'" in inline("logs", "a", status=2).stderr


def test_odd_names_stay_text_in_the_metrics():
    names = [*ODD_NAMES, 'a"b\\c']
    page = exposition({name: {"link_up": {name: True}} for name in names[1:]}, names)
    families = {family.name: family for family in text_string_to_metric_families(page.decode())}
    up = {sample.labels["router"]: sample.value for sample in families["routerd_up"].samples}
    assert up == dict.fromkeys(names, 1) | {names[0]: 0}
    assert [sample.labels["link"] for sample in families["routerd_link_up"].samples] == names[1:]


def test_a_router_imports_no_web_library():
    heavy = "{'aiohttp', 'prometheus_client'}"
    code = f"import sys, routerd.daemon.process; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def lab_folder(tmp_path, **manifest):
    folder = LabFolder(tmp_path)
    folder.write_manifest({"routers": {"a": {}, "b": {}}, "topology": {"links": []}} | manifest)
    return folder


def test_logs_merge_across_zones_and_keep_a_traceback_in_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "_BLOCK_BYTES", 7)
    folder = lab_folder(tmp_path)
    for name, text in {
        "a": "2030-01-01T12:00:01+02:00 INFO 1\nTraceback\n2030-01-01T12:00:03+02:00 INFO 3\nhal",
        "b": "2030-01-01T10:00:02+00:00 WARNING 2\n2030-01-01T10:00:04+00:00 INFO 4\n",
    }.items():
        folder.router_folder(name).mkdir(parents=True)
        (folder.router_folder(name) / "router.log").write_text(text)
    whole = ["1", "2", "Traceback", "3", "4"]
    for last in (None, *range(7)):
        with logs.Logs(folder) as merged:
            texts = [line.text for line in merged.past(last)]
        assert texts == (whole if last is None else whole[::-1][:last][::-1])


def test_the_logs_of_containers_come_from_the_engine(tmp_path, monkeypatch):
    docker = tmp_path / "docker"
    docker.write_text(
        "#!/bin/sh\n"
        'case "$*" in *one) s=3;; *) s=1;; esac\n'
        'echo "2030-01-01T10:00:0$s.100000000Z 2030-01-01T10:00:0$s+00:00 INFO $*"\n'
        'echo "2030-01-01T10:00:0$s.200000000Z crash" >&2\n'
    )
    docker.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    folder = lab_folder(tmp_path, kind="containers", containers={"a": "one", "b": "two"})
    with logs.Logs(folder) as merged:
        assert [line[1:] for line in merged.past(3)] == [
            ("b", "error", "crash"),
            ("a", "info", "logs --timestamps --tail=3 one"),
            ("a", "error", "crash"),
        ]
