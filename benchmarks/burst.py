"""A burst of bookings on real processes: how fast they go in, and what SSM needs to catch up."""

import argparse
import asyncio
import tempfile
import time
from collections import Counter
from random import Random
from statistics import median

import psutil

import routerd

WEEK = 7 * 86_400
CLIENTS = 16


async def book(lab: routerd.Lab, names: list[str], count: int) -> tuple[list[float], Counter[str]]:
    """Bookings of 1 to 10% of a link over a week, by the minute, two hours long on average."""
    random, base = Random(0), int(time.time()) // 60 * 60 + 3600
    clients = {name: lab.client(name) for name in names}
    requests = iter(range(count))
    latencies, outcomes = [], Counter[str]()

    async def user() -> None:
        for _ in requests:
            source, destination = random.sample(names, 2)
            size = random.randint(1, 10) * 10**8, 60 * (1 + int(random.expovariate(1 / 120)))
            start, began = base + random.randrange(0, WEEK, 60), time.monotonic()
            try:
                await clients[source].reserve(destination, *size, start=start)
                outcomes["booked"] += 1
            except routerd.RequestError as refusal:
                outcomes[refusal.code] += 1
            latencies.append(time.monotonic() - began)

    await asyncio.gather(*(user() for _ in range(CLIENTS)))
    await asyncio.gather(*(client.close() for client in clients.values()))
    return latencies, outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology", nargs="?", default="ansnet")
    parser.add_argument("--count", type=int, default=1000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as home, routerd.Lab(arguments.topology, home=home) as lab:
        status = lab.status()
        with lab.events() as stream:
            began = time.monotonic()
            latencies, outcomes = asyncio.run(book(lab, list(status["routers"]), arguments.count))
            booked = time.monotonic()
            print(f"{dict(outcomes)} in {booked - began:.1f} s by {CLIENTS} clients")
            print(f"median latency {median(latencies) * 1000:.0f} ms")
            lab.wait(timeout=600)
            print(f"tables caught up {time.monotonic() - booked:.1f} s later")
            print("links dropped:", sum(event["type"] == "link" for event in stream.poll(0.1)))
        routers = lab.status()["routers"].values()
        pss = [psutil.Process(router["pid"]).memory_full_info().pss / 1e6 for router in routers]
        print(
            f"{median(r['slots'] for r in routers):.0f} slots and {median(pss):.1f} MB PSS a router"
        )
        used = Counter(k for b in lab.bookings() for s in b["segments"] for k in set(s["links"]))
        with lab.events() as stream:
            cut = lab.link_down(used.most_common(1)[0][0])
            moves = [e["time"] - cut["time"] for e in stream.poll() if e.get("change") == "moved"]
        print(f"busiest link cut: {len(moves)} bookings moved in {max(moves):.2f} s, ", end="")
        print(f"{cut['broken']} broken, tables settled in {cut['seconds']:.1f} s")
        print("check:", lab.check(timeout=600))


if __name__ == "__main__":
    main()
