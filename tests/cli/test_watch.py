import json
import re
import subprocess

from rich.console import Console

from routerd.cli.commands.watch import View

from support import ODD_NAMES


def test_json_gives_a_snapshot_and_then_events(routerd, start_lab):
    lab = start_lab("A-B", "B-C", "A-C")
    booking = lab.reserve("A", "C", "1G", "1h")
    with subprocess.Popen([*routerd.argv, "watch", "--json"], stdout=subprocess.PIPE) as watch:
        lines = map(json.loads, watch.stdout)
        assert next(lines)["bookings"] == [booking]
        lab.link_down("A", "C")
        assert next(e for e in lines if e["type"] == "link")["link"] == "A-C"
        assert next(e for e in lines if e["type"] == "booking")["change"] == "moved"
        lab.node_kill("B")
        assert next(e for e in lines if e["type"] == "router")["up"] is False
        lab.down()
        watch.stdout.read()
    assert watch.returncode == 3


def test_the_view_fits_the_screen_and_keeps_names_as_text(start_lab):
    source, middle, destination = ODD_NAMES[-4:-1]
    lab = start_lab(f"{source}-{middle}", f"{middle}-{destination}")
    lab.reserve(source, destination, "1G", "1h")
    view = View(lab.status(), lab.bookings())
    with lab.events() as stream:
        lab.link_down(middle, destination)
        view.update(lab.status(), stream.poll())
    for width, height in ((20, 5), (80, 24)):
        console = Console(width=width, height=height, record=True)
        console.print(view)
        screen = console.export_text().splitlines()
        assert len(screen) <= height
        assert max(map(len, screen)) <= width
    assert any("broken" in line and f"{source}>{middle}>{destination}" in line for line in screen)
    assert any(f"link {middle}-{destination} is down" in line for line in screen)

    lab.node_kill(source)
    view.update(lab.status(), [])
    console.print(view)
    assert "0 of 0 shown" in console.export_text()


def test_the_view_tells_the_stages_of_a_fault(start_lab):
    lab = start_lab("A-B", "B-C", "A-C")
    lab.reserve("A", "C", "1G", "1h")
    lab.wait()
    view = View(lab.status(), lab.bookings())
    with lab.events() as stream:
        lab.link_down("A", "C", silent=True)
        view.update(lab.status(), stream.poll())
    view.update({**lab.status(), "converged": True}, [])
    console = Console(width=80, height=24, record=True)
    console.print(view)
    screen = console.export_text()
    assert "after the fault" in screen
    for stage in ("detected", "traffic back", "all repaired", "present routes", "all tables"):
        assert re.search(rf"{stage} [\d.]+ m?s", screen)


def test_a_long_path_keeps_its_destination(start_lab):
    lab = start_lab("Seattle-Sunnyvale", "Sunnyvale-Albuquerque", "Albuquerque-Washington")
    lab.reserve("Seattle", "Washington", "1G", "1h")
    console = Console(width=72, height=24, record=True)
    console.print(View(lab.status(), lab.bookings()))
    assert "Seattle>Sunnyvale>…>Washington" in console.export_text()


def test_it_ends_when_its_reader_has_gone(routerd, start_lab):
    start_lab("A-B")
    with subprocess.Popen([*routerd.argv, "watch"], stdout=subprocess.PIPE) as watch:
        assert b"converged" in watch.stdout.readline()
    assert watch.returncode == 0
