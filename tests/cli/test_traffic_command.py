import re
import signal
import subprocess

from inline import inline


def test_a_cut_shows_as_an_outage_and_ctrl_c_gives_the_report(start_lab, routerd):
    lab = start_lab("A-B", "B-C", "A-C")
    booking = lab.reserve("A", "C", "4G", "1h")
    command = *routerd.argv, "traffic", booking["id"][:5], "--duration", "1m", "--pps", "50"
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert any("by A > C" in line for line in process.stdout)
        lab.link_down("A", "C", silent=True)
        assert any("by A > B > C" in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        report = process.stdout.read()
    assert process.returncode == 0
    assert "standing for 4G, interrupted" in report
    assert re.search(r"outage of .*\n +\d+ vanished on the way", report)
    assert "--pps: " in inline("traffic", booking["id"], "--pps", "1001", status=2).stderr


def test_a_source_that_is_killed_ends_the_run_with_what_is_known(start_lab):
    lab = start_lab("A-B")
    booking = lab.reserve("A", "B", "4G", "1h", bidirectional=True)
    seconds = []

    def kill(second):
        seconds.append(second)
        if len(seconds) == 1:
            lab.node_kill("A", wait=False)

    options = {"progress": kill, "should_stop": lambda: bool(seconds), "packets_per_second": 20}
    report = lab.traffic(booking["id"], duration="1m", rate="8G", **options)
    assert report["unanswered"] == ["A"]
    for way in (report, report["back"]):
        assert way["delivered"] > 0
        assert 0 < way["policed_for"]["rate"] < way["sent"] < 20 * 60
