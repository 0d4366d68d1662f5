"""What the commands take and say of a booking with a backup path, on real processes."""

import csv
import re
import signal
import subprocess

from rich.console import Console

from routerd.cli.commands.watch import View
from routerd.cli.render import backup_text
from routerd.daemon.telemetry.summaries import Summaries
from routerd.model.metrics import Metrics
from routerd.model.settings import Settings
from routerd.wire.messages import Echo, Opening, Outcome

from daemon_support import as_lines
from inline import inline

TRIANGLE = "A-B", "B-C", "A-C"


def screen_of(lab):
    console = Console(width=80, height=24, record=True)
    console.print(View(lab.status(), lab.bookings()))
    return console.export_text()


def test_packets_survive_a_cut_by_the_backup(start_lab, routerd):
    lab = start_lab(*TRIANGLE)
    booking = lab.reserve("A", "C", "6G", "1h", protect=True, bidirectional=True)
    with lab.blocking_client("A") as client:
        [before] = client.call("dump")["bookings"]
        command = *routerd.argv, "traffic", booking["id"], "--duration", "1m", "--pps", "50"
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            assert any("by A > C" in line for line in process.stdout)
            assert lab.link_down("A", "C", silent=True)["unprotected"] == 1
            ways = {"by A > B > C", "by C > B > A"}
            while ways:
                ways.discard(next(process.stdout).strip())
            process.send_signal(signal.SIGINT)
            report = process.stdout.read()
        [after] = client.call("dump")["bookings"]
    # The claims that carry it now were made before the cut.
    assert after["signalled"][-1]["version"] == before["signalled_backup"][0]["version"]
    assert "outage of" in report
    assert "link A-C is down, and its backup took over." in report
    assert lab.traffic(booking["id"], duration=1)["failovers"] == []


def test_a_backup_and_its_lack_show_everywhere(start_lab, tmp_path):
    lab = start_lab(*TRIANGLE)
    booked = inline("reserve", "A", "C", "-b", "6G", "-d", "1h", "--protect").stdout
    assert re.search(r"backup, .*\n +A > B > C", booked)
    name = booked.split()[0]
    assert re.search(rf"^{name} +A > B > C$", inline("bookings").stdout, re.M)
    assert "backup A>B>C" in screen_of(lab)
    trace = "trace", "A", "C", "--booking", name
    assert "1 hop, by booking, on its working path" in inline(*trace).stdout
    assert "2 hops, by booking, on its backup path" in inline(*trace, "--backup").stdout
    assert "--booking ID" in inline("trace", "A", "C", "--backup", status=2).stderr
    assert 'bookings{backup="whole",router="A"} 1.0' in inline("metrics", "A").stdout

    (saved := tmp_path / "saved.csv").write_text(inline("bookings", "--csv").stdout)
    [row] = csv.DictReader(saved.read_text().splitlines())
    assert (row["protect"], row["backup_paths"]) == ("true", "A > B > C")

    assert "1 protected booking without a backup" in inline("link", "down", "B", "C").stdout
    lack = "no backup: link B-C is down, and no disjoint path fits"
    for shown in inline("bookings").stdout, inline("bookings", name).stdout, screen_of(lab):
        assert lack in shown
    assert 'bookings{backup="lacking",router="A"} 1.0' in inline("metrics", "A").stdout
    assert f"warning: booking {name} unprotected" in inline("logs").stdout
    assert "backup" not in inline("link", "up", "B", "C").stdout

    assert "backup" not in inline("modify", name, "--no-protect").stdout
    assert "backup, " in inline("modify", name, "--protect").stdout
    lab.cancel(name)
    assert "PROTECTED" not in inline("bookings").stdout

    saved.write_text(saved.read_text().replace(name, "another"))
    again = inline("reserve", "--file", str(saved))
    assert "not used" not in again.stdout + again.stderr
    assert lab.bookings(state="active")[0]["backup"][0]["path"] == ["A", "B", "C"]


def test_the_lack_of_a_backup_follows_the_clock():
    backup = [{"start": start, "end": start + 100} for start in (100, 260, 400)]
    booking = {"state": "active", "protect": True, "start": 100, "end": 500, "backup": backup}
    assert [backup_text.extent(booking, now) for now in (50, 230, 300, 400)] == [
        "no backup for 1m in 2m30s, and in 1 more span",
        "no backup for the next 30s, and in 1 more span",
        "no backup for 40s in 1m",
        "",
    ]


def test_the_paths_of_a_split_are_in_use_at_once(start_lab):
    lab = start_lab(*TRIANGLE)
    lab.reserve("A", "C", "20G", "1h", max_paths=2)
    assert re.search("A>C and A>B>C|A>B>C and A>C", screen_of(lab))


def test_a_capture_shows_a_surveys_openings():
    opening = Opening("A", "B", "A-B", Metrics(Settings().metrics).zero, ((5, 9),), ())
    echo = Echo(1, Outcome.COMPLETE, (), 2, openings=(opening,) * 3)
    shown = "A > B (starts 5 to 9)"
    assert as_lines(Summaries(Settings()), echo)[0].endswith(f"openings {shown}, {shown}, ...")
