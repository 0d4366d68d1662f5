"""Prints, as JSON, every public name of the routerd that this Python imports.

What is not declared is observed: this uses a lab in every way, and notes the keys that come back.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager, redirect_stdout, suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

import routerd
from routerd.cli.main import build_app

from releases.recording import declared

G, HOUR = 10**9, 3600
FILES = {
    "net.yaml": """
        settings: {max_bookings: 30, classes: {voice: {delay: 50ms}}}
        nodes: {A: {position: [0, 0]}, B: {position: [1, 1]}, C: {position: [2, 0]}}
        links:
          - {endpoints: [A, B], calendar: [{start: +900d, end: +901d, bandwidth: 5G}]}
          - {endpoints: [B, C]}
          - {endpoints: [A, C], bandwidth: 2G}
    """,
    "story.yaml": """
        topology: net.yaml
        steps:
          - say: One booking, one refusal and one fault.
            reserve: {name: one, source: B, destination: C, bandwidth: 1M, duration: 1h}
            expect: {path: B > C}
          - reserve: {name: two, source: B, destination: C, bandwidth: 1T, duration: 1h}
            expect: {refused: no_capacity}
          - cancel: one
    """,
    "rows.csv": "name,source,destination,bandwidth,duration\none,B,C,1M,1h\ntwo,B,C,1T,1h\n",
    "demands.txt": "?SNDlib native format; type: network; version: 1.0\n"
    "NODES (\n A ( 0 0 )\n B ( 1 1 )\n)\nLINKS (\n L ( A B ) 10 0 0 0 ( )\n)\n"
    "DEMANDS (\n D ( A B ) 1 5 UNLIMITED\n)\n",
}
NAMES_OF_THE_LAB = {"A", "B", "C", "A-B", "B-C", "A-C"}
UNPROMISED = "messages_sent", "messages_received", "fields", "tally"
"""The keys under these follow the messages that happened to pass between the routers."""

found = {}


def keys_of(label, value):
    """The label, and each key of a result at every depth. A router's or link's name shows as *."""
    yield label
    if isinstance(value, dict):
        for key, inner in value.items():
            place = f"{label}.{'*' if key in NAMES_OF_THE_LAB else key}"
            yield from keys_of(place, None if key in UNPROMISED else inner)
    elif isinstance(value, list | tuple):
        for inner in value:
            if isinstance(inner, dict):
                yield from keys_of(f"{label}[]", inner)


def note(label, value=None):
    found.update({name: {} for name in keys_of(label, value)})
    return value


def note_attributes(label, thing, names):
    for name in names.split():
        if hasattr(thing, name):
            note(f"attribute {label}.{name}")


def printed_by(*words):
    """Runs in this process, since starting one for each command would take most of the time."""
    with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        build_app(words[0])([*words, "--json"], prog_name="routerd")
    assert output.getvalue(), f"routerd {' '.join(words)} printed nothing"
    return json.loads(output.getvalue())


def command(line, *more):
    return note(f"result of routerd {line}: ", printed_by(*line.split(), *more))


@contextmanager
def alongside(line):
    """Notes the first value that a command prints, and runs the block in the meantime."""
    argv = [sys.executable, "-m", "routerd", *line.split(), "--json"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield
            text = b""
            for more in process.stdout:
                with suppress(json.JSONDecodeError):
                    note(f"result of routerd {line}: ", json.loads(text := text + more))
                    break
        finally:
            process.terminate()


def without_a_lab():
    found.update(declared.schema_names("file topology", printed_by("topo", "schema")))
    for line in (
        "topo show net.yaml",
        "topo show demands.txt",
        "topo list abilene",
        "topo convert net.yaml --to json",
        "topo convert net.yaml -o net.graphml",
        "topo generate ring 3",
        "topo generate ring 3 -o ring.yaml",
        "path net.yaml A C --max-delay 9ms",
        "path net.yaml A C --max-delay 1us",
        "path net.yaml A C --max-delay 9ms --max-cost 9 --all",
        "path net.yaml A C --max-delay 9ms --max-cost 9 --compare",
        "draw net.yaml",
        "draw net.yaml -o net.svg",
        "compose net.yaml --swarm",
        "compose net.yaml --swarm -o stack.yaml",
        "sim story.yaml",
        "sim --chaos --count 1 --jobs 1",
        "reserve --file rows.csv --sim net.yaml",
        "experiment tamcra-loop --trials 1 --jobs 1",
    ):
        command(line)
    for experiment in command("experiment"):
        note(f"experiment {experiment['name']}")
    read = routerd.load_demands("demands.txt")
    note_attributes("load_demands()", read, "topology demands")
    note_attributes("demand", read.demands[0], "id source destination bandwidth max_hops")
    note_attributes("assumption", read.topology.assumptions[0], "kind message flag items")
    keys = "id endpoints bandwidth delay_us jitter_us cost loss metrics calendar"
    note_attributes("link", read.topology.links[0], keys)
    note_attributes("node", read.topology.nodes["A"], "position label")
    note_attributes("PathCache", routerd.paths.PathCache(lifetime=1, clock=float), "hits")
    note_attributes("RequestError", routerd.RequestError("busy", ""), "code message details")


def by_commands():
    command("up net.yaml --fresh")
    booking = command("reserve A C -b 5G -d 1h --hold 1m --max-delay 9ms")["id"]
    for line in ("commit", "modify -b 6G", "bookings", "trace A C --booking"):
        command(line, booking)
    with (
        alongside("watch"),
        alongside("capture A B --all --count 1"),
        alongside("reserve A C -b 1T -d 1h"),
        alongside("cancel nothing"),
    ):
        command("traffic --duration 1s", booking)
    for line in (
        *("wait", "status", "check", "web", "bookings", "availability A C", "routes A"),
        *("routes A C", "trace A C", "metrics", "logs", "reserve A C -b 1G -d 1h --dry-run"),
        *(
            "link down A B",
            "link up A B",
            "link set A B --cost 2",
            "link set A C --cost 2 --no-wait",
        ),
        *("link drain A B --start +9d --end +10d", "node kill C", "status", "node start C"),
    ):
        command(line)
    command("cancel", booking)
    command("play story.yaml --lab net")
    command("reserve --file rows.csv")
    command("down --purge")


def by_python(lab):
    def call(method, *arguments, **options):
        return note(f"result of Lab.{method}: ", getattr(lab, method)(*arguments, **options))

    call("up")
    with lab.events() as stream:
        note_attributes("Lab.events()", stream, "poll close")
        booking = call("reserve", "A", "C", "5G", "1h", hold=60, limits={"delay": 9})["id"]
        call("commit", booking)
        call("modify", booking, bandwidth="6G")
        call("get", booking)
        call("traffic", booking, duration=1)
        for method in ("availability", "trace", "routes"):
            call(method, "A", "C")
        call("routes_to", "C")
        call("link_set", "A", "B", cost=2)
        call("link_drain", "A", "B", start="+10m", end="+20m")
        for method in ("bookings", "status", "wait", "check"):
            call(method)
        call("link_drain", "A", "B", undo=True)
        call("cancel", booking)
        call("link_down", "A", "B")
        call("link_up", "A", "B")
        call("node_kill", "C")
        call("stopped_routers")
        call("node_start", "C")
        for event in stream.poll():
            note(f"event {event['type']}: ", event)


def by_socket(lab):
    client = lab.blocking_client("A")
    note_attributes("client", client, "host port timeout")

    def call(method, /, **params):
        result = client.call(method, **params)
        note(f"result of socket {method}: ", None if method == "dump" else result)
        return result

    def refused(method, /, **params):
        try:
            client.call(method, **params)
        except routerd.RequestError as error:
            note(f"error {error.code}: ", {"message": error.message, **error.details})

    with client:
        call("capture", link="A-B")
        wanted = {"destination": "C", "bandwidth": 8 * G, "duration": HOUR}
        booking = call("reserve", **wanted, key="k", hold=60, limits={"delay": 9})
        call("get", id=booking["id"])
        call("commit", id=booking["id"])
        call("modify", id=booking["id"], duration=2 * HOUR)
        note("event message: ", next(e for e in client.events(30) if e["type"] == "message"))
        lab.wait()
        for method in ("availability", "routes", "trace"):
            call(method, destination="C")
        call("drain_link", link="A-C", start=booking["end"] + HOUR, end=booking["end"] + 2 * HOUR)
        for method in ("bookings", "routes", "calendar", "changes", "status", "metrics", "dump"):
            call(method)
        call("read_traffic", **call("send_traffic", booking=booking["id"]), stop=True)
        refused("reserve", **wanted, latest_start=booking["start"] + 100)
        refused("reserve", **wanted | {"bandwidth": 99 * G})
        refused("reserve", **wanted, limits={"hops": 1})
        refused("reserve", **wanted | {"destination": "Nowhere"})
        # With A-B full, the way round by C is one that DMR does not keep.
        near = wanted | {"destination": "B", "bandwidth": 2 * G, "duration": 600}
        filler = client.call("reserve", **near, avoid=["C"])
        refused("reserve", **near, method="dmr", latest_start=filler["start"] + 100)
        refused("reserve", **wanted, key="k")
        refused("reserve", **wanted, colour="red")
        refused("get", id="nothing")
        call("cancel", id=booking["id"])
        lab.wait()
        by_web(lab)
        for _ in range(31):
            refused("reserve", **wanted | {"bandwidth": 1000})
        call("subscribe")
        call("set_link", link="A-B", cost=3)
        call("cut_link", link="A-B", state="down")
        refused("auth", token="wrong")
    with lab.blocking_client("A") as client:
        call("auth", token=Path(lab.status()["token_file"]).read_text().strip())
        call("shutdown")
    lab.node_kill("A", wait=False)  # Its process would linger for two seconds.


def by_web(lab):
    address = urlsplit(lab.status()["dashboard"])
    upgrade = {
        "Origin": f"http://{address.netloc}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    for route, headers in (("/", {}), ("/metrics", {}), ("/live", upgrade)):
        connection = HTTPConnection(address.netloc, timeout=60)
        connection.request("GET", route, headers=headers)
        response = connection.getresponse()
        found[f"route {route}"] = {"status": response.status}
        if route == "/metrics":
            for family in text_string_to_metric_families(response.read().decode()):
                found[f"metric {family.name}"] = {"type": family.type}
                for sample in family.samples:
                    note(f"metric sample {sample.name}: ", sample.labels)
        connection.close()


def main():
    found.update(declared.names())
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["ROUTERD_HOME"] = str(Path(scratch, "home"))
        for name, text in FILES.items():
            Path(name).write_text(text)
        with alongside("demo"):
            without_a_lab()
        lab = routerd.Lab("net.yaml", fresh=True)
        try:
            by_commands()
            by_python(lab)
            by_socket(lab)
        finally:
            note("result of Lab.down: ", lab.down())
    print(json.dumps({name.removesuffix(": "): facts for name, facts in found.items()}))


if __name__ == "__main__":
    main()
