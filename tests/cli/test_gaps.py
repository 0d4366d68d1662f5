"""What the commands say of a booking that is not carried for all of its time."""

import csv
import re

from rich.console import Console

from routerd.cli.commands.watch import View
from routerd.cli.render import booking_text, gap_text
from routerd.daemon.telemetry.summaries import Summaries
from routerd.model.instants import local_time
from routerd.model.records import Share
from routerd.model.settings import Settings
from routerd.wire.messages import Notice, Reason, Release

from daemon_support import as_lines
from support import HOUR, G

DAY = 24 * HOUR


def test_a_gap_on_day_twenty_and_a_booking_that_is_dead_now(start_lab, routerd, tmp_path):
    lab = start_lab("A-B", "B-C", "B-D")
    month, dead = lab.reserve("A", "C", "4G", "30d"), lab.reserve("A", "D", "2G", "1d")
    start = month["start"] + 20 * DAY
    lab.link_drain("B", "C", start=start, end=start + HOUR)
    lab.link_down("B", "D")

    listed = routerd("bookings").stdout
    assert re.search(rf"^{month['id']} +carried +\d{{4}}-.* 1h +1$", listed, re.M)
    assert re.search(rf"^{dead['id']} +not carried +now ", listed, re.M)
    changed = routerd("modify", month["id"], "-b", "3G", status=1)
    assert (
        "is modified as asked, but it is broken: carried now; a gap of 1h in 20d" in changed.stderr
    )
    assert "BROKEN IN PART" in changed.stdout
    assert "3G not carried: link B-C is drained" in changed.stdout

    console = Console(width=80, height=24, record=True)
    console.print(View(lab.status(), lab.bookings()))
    screen = console.export_text()
    assert screen.index("not carried for the next") < screen.index("carried now; a gap of 1h")

    assert lab.trace("A", "C", booking=month["id"])["gaps"] == []
    traced = routerd("trace", "A", "D", "--booking", dead["id"], status=1).stdout
    assert "a gap at that time, with 2G not carried: link B-D is down" in traced
    assert lab.traffic(month["id"], duration=1)["gaps"] == []
    assert "The run met a gap" in routerd("traffic", dead["id"], "-d", "1s", status=1).stdout

    (saved := tmp_path / "saved.csv").write_text(routerd("bookings", "--csv").stdout)
    cells = {row["id"]: row["gaps"] for row in csv.DictReader(saved.read_text().splitlines())}
    assert re.fullmatch(r"3G from .* to .* \(link B-C is drained\)", cells[month["id"]])
    again = routerd("reserve", "--file", saved, status=1)
    assert "2 booked before" in again.stdout
    assert "not used" not in again.stdout + again.stderr

    metrics = routerd("metrics", "A").stdout
    assert all(f'gaps{{router="A",when="{when}"}} 1.0' in metrics for when in ("now", "later"))
    log = routerd("logs").stdout
    assert "evicted from B-C: drained; it loses 4G for 1h from" in log
    assert "it still lacks 3G for 1h from" in log


def test_only_the_harmed_part_of_a_split_is_marked(start_lab):
    lab = start_lab("A-B", "B-C", "A-C")
    booking = lab.reserve("A", "C", "20G", "1h", max_paths=2)
    lab.link_down("B", "C")
    shown = booking_text.booking(lab.get(booking["id"]))
    assert re.findall(r"BROKEN.*\n +(.*)", shown) == ["10G on A > B > C"]
    assert "10G of 20G carried for the next" in shown


def test_the_outlook_follows_the_clock():
    gaps = [{"start": start, "end": start + 60, "bandwidth": G} for start in (200, 400)]
    booking = {"start": 100, "bandwidth": G, "gaps": gaps}
    assert [gap_text.outlook(booking, now) for now in (50, 230, 260, 460)] == [
        "a gap of 1m in 2m30s, and 1 more gap",
        "not carried for the next 30s, and 1 more gap",
        "carried now; a gap of 1m in 2m20s",
        "",
    ]


def test_a_capture_shows_spans_and_leaves_out_defaults():
    summaries, now = Summaries(Settings()), 2 * 10**9
    clock = local_time(now + 60).strftime("%H:%M:%S")
    notice = Notice((), "x", 5, 0, Reason.YIELDED, "L", ((now, now + 60),), 1000 * (now + 60) + 7)
    assert as_lines(summaries, notice)[0] == (
        f"booking x; reason yielded; link L; spans now to {clock}; since {clock}.007"
    )
    release = Release("x", 5, ("B",), (), ())
    assert as_lines(summaries, release)[0] == "booking x; stops B"
    partial = release._replace(keeps=(Share(now, now + 60, 1, G, True),))
    assert as_lines(summaries, partial)[0].endswith(f"keeps 1G idle of part 1 now to {clock}")
