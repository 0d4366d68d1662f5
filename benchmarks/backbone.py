"""Start, memory and failover of a lab of real processes, each beside its floor in the same run."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

import networkx as nx
import psutil

import routerd
from routerd.lab.configs import scaled_settings

FLOOR = """
import asyncio, gc, os, sys, msgpack, numpy, pydantic, sqlite3, uvloop
gc.freeze()
async def idle():
    await asyncio.start_server(print, "127.0.0.1", 0)
    os.write(1, b".")
    os.read(0, 1)
for _ in range(int(sys.argv[1])):
    if not os.fork():
        uvloop.run(idle())
        os._exit(0)
os.read(0, 1)
"""
"""As many processes with the same libraries, which do nothing but listen."""


def megabytes_each(processes: list[psutil.Process]) -> float:
    return sum(process.memory_full_info().pss for process in processes) / len(processes) / 1e6


def floor(routers: int) -> tuple[float, float]:
    began, command = time.monotonic(), [sys.executable, "-c", FLOOR, str(routers)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.read(routers)
        return time.monotonic() - began, megabytes_each(psutil.Process(parent.pid).children())


@contextmanager
def lab_by_command(topology: str) -> Iterator[tuple[routerd.Lab, float]]:
    began = time.monotonic()
    command = [sys.executable, "-m", "routerd", "up", topology, "--fresh", "--json"]
    name = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["name"]
    seconds, lab = time.monotonic() - began, routerd.Lab(name=name)
    try:
        yield lab, seconds
    finally:
        lab.down(purge=True)


def silent_cut(lab: routerd.Lab, graph: nx.Graph, bookings: int) -> tuple[float, float]:
    """Cuts the link on most shortest paths. Gives the times to the last move, and to rest."""
    centrality = nx.edge_betweenness_centrality(graph)
    near, far = max(centrality, key=centrality.get)
    booked = [lab.reserve(near, far, "500M", "1h") for _ in range(bookings)]
    lab.wait()
    with lab.events() as stream:
        cut = lab.link_down(near, far, silent=True)
        moves = [e["time"] - cut["time"] for e in stream.poll() if e.get("change") == "moved"]
    assert cut["converged"]
    assert len(moves) == bookings
    assert lab.check()["ok"]
    for booking in booked:
        lab.cancel(booking["id"])
    lab.link_up(near, far)
    return max(moves, default=0), cut["seconds"]


def drops_under_load(lab: routerd.Lab, seconds: float) -> int:
    """Link failures while two spinning processes for each core compete with the routers."""
    spin = f"import time\nend = time.time() + {seconds}\nwhile time.time() < end: pass"
    with lab.events() as stream:
        spinners = [
            subprocess.Popen([sys.executable, "-c", spin]) for _ in range(2 * os.cpu_count())
        ]
        for spinner in spinners:
            spinner.wait()
        return sum(event["type"] == "link" and not event["up"] for event in stream.poll(0.1))


def idle_cpu_percent(processes: list[psutil.Process]) -> float:
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    time.sleep(3)
    return (sum(sum(process.cpu_times()[:2]) for process in processes) - before) / 3 * 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology", nargs="?", default="sndlib/germany50")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--busy-seconds", type=float, default=60)
    arguments = parser.parse_args()
    network = routerd.load_topology(arguments.topology)
    graph = nx.Graph(link.endpoints for link in network.links)
    settings = scaled_settings(network)
    detection = settings.hello_seconds * (settings.dead_hellos - 0.5)
    rows: dict[str, list[tuple[float, float]]] = {}
    for run in range(arguments.runs):
        floor_seconds, floor_megabytes = floor(len(network.nodes))
        with lab_by_command(arguments.topology) as (lab, seconds):
            routers = [psutil.Process(r["pid"]) for r in lab.status()["routers"].values()]
            idle = idle_cpu_percent(routers)
            _, healed = silent_cut(lab, graph, bookings=0)
            moved, settled = silent_cut(lab, graph, bookings=10)
            for name, value, least in (
                ("up to converged, s", seconds, floor_seconds),
                ("PSS a router, MB", megabytes_each(routers), floor_megabytes),
                ("idle CPU, % of a core", idle, 0),
                ("silent cut healed, s", healed, detection),
                ("10 bookings on it moved, s", moved, detection),
                ("and tables at rest, s", settled, detection),
            ):
                rows.setdefault(name, []).append((value, least))
            if run == arguments.runs - 1:
                drops = drops_under_load(lab, arguments.busy_seconds)
    print(f"{network.name} on {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{'':28}{'median':>8}{'range':>16}{'floor':>8}{'ratio':>7}")
    for name, pairs in rows.items():
        values, least = [value for value, _ in pairs], median(low for _, low in pairs)
        against = f"{least:8.2f}{median(values) / least:7.1f}" if least else ""
        spread = f"{min(values):.2f} to {max(values):.2f}"
        print(f"{name:28}{median(values):8.2f}{spread:>16}{against}")
    print(f"links dropped in {arguments.busy_seconds:g} s with every core busy: {drops}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["ROUTERD_HOME"]:
        main()
