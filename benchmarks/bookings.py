"""Durable bookings on real processes: latency, rate, growth with those pending, and failover.

Emulated delay is off, and all else is at its default. Bookings use `auto`, start on a minute
within a week, and last two hours on average.
"""

import argparse
import asyncio
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import median

import psutil
import uvloop
from figures import Figures
from floors import commits, relay_chain, round_trips

import routerd

WEEK = 7 * 86_400
CLIENTS = 16
CHAIN = "A", "B", "C", "D", "E"
SAMPLES = 100
LONG_WAIT_SECONDS = 600


class Load:
    """Seeded requests for a tenth to the whole of `most` bit/s each."""

    def __init__(self, lab: routerd.Lab, most: int, seed: int = 0) -> None:
        self.lab, self.names = lab, list(lab.status()["routers"])
        self.booked: list[dict] = []
        self.deferred = 0
        self._most, self._random = most, Random(seed)
        self._first_start = int(time.time()) // 60 * 60 + 3600

    def run(self, count: int, clients: int, ends: tuple[str, str] | None = None) -> list[float]:
        """Returns each booking's latency in ms. A refusal ends the benchmark."""
        return uvloop.run(self._run(count, clients, ends))

    async def _run(self, count: int, clients: int, ends: tuple[str, str] | None) -> list[float]:
        random, requests, latencies = self._random, iter(range(count)), []
        connections = {name: self.lab.client(name) for name in self.names}

        async def client() -> None:
            for _ in requests:
                source, destination = ends or random.sample(self.names, 2)
                bandwidth = random.randint(1, 10) * self._most // 10
                duration = 60 * (1 + int(random.expovariate(1 / 120)))
                start = self._first_start + random.randrange(0, WEEK, 60)
                reserve, began = connections[source].reserve, time.perf_counter()
                booking = await reserve(destination, bandwidth, duration, start=start)
                latencies.append(1000 * (time.perf_counter() - began))
                self.booked.append({key: booking[key] for key in ("messages", "segments")})
                self.deferred += booking["start"] > start

        await asyncio.gather(*(connection.connect() for connection in connections.values()))
        await asyncio.gather(*(client() for _ in range(clients)))
        await asyncio.gather(*(connection.close() for connection in connections.values()))
        return latencies

    def catch_up(self) -> float:
        began = time.monotonic()
        assert self.lab.wait(timeout=LONG_WAIT_SECONDS)["converged"]
        return time.monotonic() - began

    def total(self, key: str) -> int:
        return sum(router[key] for router in self.lab.status()["routers"].values())


@contextmanager
def lab_of(
    topology: routerd.Topology, figures: Figures, lost_ends: int = 0
) -> Iterator[routerd.Lab]:
    """Afterwards it checks the lab, and counts the failures of links beyond `lost_ends`."""
    settings = topology.settings.model_copy(update={"emulate_delay": False})
    topology = topology.model_copy(update={"settings": settings})
    with tempfile.TemporaryDirectory() as home, routerd.Lab(topology, home=home) as lab:
        yield lab
        assert lab.check(timeout=LONG_WAIT_SECONDS)["ok"]
        failures = 0
        for name in topology.nodes:
            with lab.blocking_client(name) as client:
                failures += sum(client.call("metrics")["link_failures"].values())
        figures.add(
            f"{topology.name}: link ends falsely dropped", [failures - lost_ends], target="0"
        )


def four_hops(figures: Figures, runs: int) -> None:
    """The floor and the bookings take turns, since the machine's speed wanders."""
    links = [{"endpoints": pair} for pair in pairwise(CHAIN)]
    topology = routerd.Topology.model_validate({"name": "chain", "links": links})
    trips, writes, medians = [], [], []
    with lab_of(topology, figures) as lab, tempfile.TemporaryDirectory() as folder:
        load = Load(lab, 10**8)
        for _ in range(runs):
            with relay_chain(len(CHAIN)) as address:
                trips.append(1000 * median(uvloop.run(round_trips(address, 3 * SAMPLES))))
            writes.append(1000 * median(commits(Path(folder), SAMPLES)))
            medians.append(median(load.run(SAMPLES, 1, (CHAIN[0], CHAIN[-1]))))
            load.catch_up()
        floor = figures.add("chain: a bare round trip, ms", trips)
        floor += figures.add("chain: a bare commit, ms", writes)
        figures.add("chain: a booking over four hops, ms", medians, floor=floor, target="ratio 5")


def growth(figures: Figures, most_pending: int, most: int) -> None:
    """Sixteen clients fill Abilene. At each stage one client measures, once the tables rest."""
    with lab_of(routerd.load_topology("abilene"), figures, lost_ends=3) as lab:
        load, at_1000 = Load(lab, most), None
        routers = [psutil.Process(router["pid"]) for router in lab.status()["routers"].values()]
        for pending in (n for n in (100, 300, 1000, 3000, 10_000) if n <= most_pending):
            stage, rates, sent = f"abilene, {pending:,} pending:", [], load.total("messages")
            count = pending - len(load.booked)
            for part in filter(None, [1000] * (count // 1000) + [count % 1000]):
                began = time.monotonic()
                load.run(part, CLIENTS)
                rates.append(part / (time.monotonic() - began))
            figures.add(f"{stage} bookings a second up to it", rates, target="500")
            figures.add(f"{stage} tables caught up, s", [load.catch_up()])
            each = (load.total("messages") - sent) / count
            figures.add(f"{stage} all messages a booking", [each])
            megabytes = [router.memory_full_info().pss / 1e6 for router in routers]
            figures.add(f"{stage} PSS a router, MB", megabytes)
            figures.add(f"{stage} slots a router", [load.total("slots") / len(routers)])
            target = "ratio 3" * (pending == 10_000)
            latencies = load.run(SAMPLES, 1)
            latency = figures.add(f"{stage} latency, ms", latencies, floor=at_1000, target=target)
            at_1000 = latency if pending == 1000 else at_1000
            own = [booking["messages"] for booking in load.booked[-SAMPLES:]]
            figures.add(f"{stage} a booking's own messages", own)
        figures.add("abilene: bookings deferred, %", [100 * load.deferred / len(load.booked)])
        restart(figures, lab, "KansasCity")


def restart(figures: Figures, lab: routerd.Lab, name: str) -> None:
    """SIGKILL, and a start at once. Its neighbours meanwhile begin to move bookings round it."""
    with lab.blocking_client(name) as client:
        claims = sum(len(link["claims"]) for link in client.call("dump")["links"].values())
    began = lab.node_kill(name, wait=False)["time"]
    lab.node_start(name, wait=False)
    lab.routes(name)
    figures.add("abilene, a restart: claims in its store", [claims])
    figures.add("abilene, a restart: it answers again, s", [time.time() - began])
    lab.wait(LONG_WAIT_SECONDS, whole=True)
    figures.add("abilene, a restart: all at rest, s", [time.time() - began])
    figures.add(
        "abilene, a restart: bookings broken", [len(lab.bookings(state="broken"))], target="0"
    )


def burst(figures: Figures, runs: int) -> None:
    """1,000 bookings on ANSNET. Then the link nearest to carrying 100 of them loses carrier."""
    for seed in range(runs):
        with lab_of(routerd.load_topology("ansnet"), figures, lost_ends=2) as lab:
            load, began = Load(lab, 10**9, seed), time.monotonic()
            load.run(1000, CLIENTS)
            rate, caught_up = 1000 / (time.monotonic() - began), load.catch_up()
            used = Counter(
                link for b in load.booked for link in {k for s in b["segments"] for k in s["links"]}
            )
            link = min((link for link in used if used[link] >= 100), key=used.get)
            with lab.events() as stream:
                cut = lab.link_down(link)
                events = list(stream.poll(0.1))
            noticed = min(event["time"] for event in events if event["type"] == "link")
            moves = [event["time"] - noticed for event in events if event.get("change") == "moved"]
            assert cut["converged"]
            assert len(moves) == used[link]
            for name, target, value in (
                ("bookings a second in a burst of 1,000", "", rate),
                ("tables caught up after it, s", "10", caught_up),
                ("bookings on the link that is cut", "", len(moves)),
                ("all moved, after detection, s", "0.5", max(moves)),
                ("tables at rest after the cut, s", "", cut["seconds"]),
            ):
                figures.add(f"ansnet: {name}", [value], target=target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["four-hops", "growth", "burst"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--pending", type=int, default=10_000, help="where the growth ends")
    parser.add_argument(
        "--percent",
        type=float,
        default=1,
        help="the largest booking on Abilene, of a link; at 10 its busiest links fill up",
    )
    parser.add_argument("--json", action="store_true")
    arguments, figures = parser.parse_args(), Figures()
    if arguments.only in (None, "four-hops"):
        four_hops(figures, arguments.runs)
    if arguments.only in (None, "growth"):
        growth(figures, arguments.pending, round(arguments.percent * 10**8))
    if arguments.only in (None, "burst"):
        burst(figures, arguments.runs)
    figures.show(as_json=arguments.json)


if __name__ == "__main__":
    main()
