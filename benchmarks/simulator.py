"""The simulator's speed, and what routing costs in it as networks grow. Times are of one core.

The networks are seeded Waxman graphs with four links a router, delays by distance and equal
costs. Routers have the settings that a lab of that size would give them on two cores.
"""

import argparse
import resource
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from heapq import heappop, heappush
from random import Random

import networkx as nx
from figures import Figures

import routerd
from routerd.experiments.dmr_convergence import DmrMeter
from routerd.experiments.networks import bundled_shape
from routerd.experiments.simulated import draw_graph, on_message
from routerd.formats.generators import Recipe, generate
from routerd.lab.configs import scaled_settings
from routerd.sim.network import Simulation

PUBLISHED_DMR_MESSAGES = 6029
SETTLE_SECONDS = 3600
CHECKED_ROUTERS = 10


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def bare_events_a_second(count: int = 200_000) -> float:
    """A queue of events that do nothing but schedule the next."""
    queue = [(number / 1000, number, int) for number in range(1000)]

    def run() -> None:
        for _ in range(count):
            due, number, action = heappop(queue)
            action()
            heappush(queue, (due + 1, number, action))

    return count / cpu_seconds(run)


def check_hops(sim: Simulation, graph: nx.Graph) -> None:
    routers = sim.routers()
    for name in Random(0).sample(sorted(routers), min(CHECKED_ROUTERS, len(routers))):
        distances, expected = routers[name].tables.distances, nx.shortest_path_length(graph, name)
        assert all(distances.hops(far) == expected.get(far) for far in graph), name


def converge(routers: int) -> dict[str, float]:
    """Starts a network, cuts a link and kills a router. Runs in a process of its own.

    The link is the one on most shortest paths that is no bridge. The router has the most links.
    """
    topology = generate(Recipe("waxman", str(routers), cost="1"))
    topology = topology.model_copy(update={"settings": scaled_settings(topology, cores=2)})
    graph = nx.Graph((*link.endpoints, {"id": link.id}) for link in topology.links)
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sim, sent = Simulation(topology), Counter[str]()
    on_message(sim, lambda *_: sent.update(["messages"]))

    seconds = cpu_seconds(lambda: sim.settle(SETTLE_SECONDS))
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - kilobytes
    found = {
        "start, CPU s": seconds,
        "start, virtual s": sim.time,
        "start, messages": sent.pop("messages"),
        "start, events a second": sim.steps / seconds,
        "memory a router, MB": kilobytes / 1000 / routers,
    }
    check_hops(sim, graph)
    steps, seconds = sim.steps, cpu_seconds(lambda: sim.run_for(10))
    found["at rest, events a second"] = (sim.steps - steps) / seconds

    centrality = nx.edge_betweenness_centrality(graph, k=min(routers, 50), seed=0)
    bridges = set(map(frozenset, nx.bridges(graph)))
    busiest = max((e for e in centrality if frozenset(e) not in bridges), key=centrality.get)
    sim.links[graph.edges[busiest]["id"]].cut()
    graph.remove_edge(*busiest)
    found["cut, CPU s"] = cpu_seconds(lambda: sim.settle(SETTLE_SECONDS))
    found["cut, messages"] = sent.pop("messages")
    check_hops(sim, graph)

    sim.kill(hub := max(graph, key=graph.degree))
    graph.remove_edges_from(list(graph.edges(hub)))
    found["kill, CPU s"] = cpu_seconds(lambda: sim.settle(SETTLE_SECONDS))
    found["kill, messages"] = sent.pop("messages")
    check_hops(sim, graph)
    return found


def growth(figures: Figures, sizes: list[int]) -> None:
    floor = figures.add("a bare queue, events a second", [bare_events_a_second() for _ in range(3)])
    for routers in sizes:
        with ProcessPoolExecutor(1) as process:
            for name, value in process.submit(converge, routers).result().items():
                against = floor if name.endswith("events a second") else None
                figures.add(f"{routers:,} routers: {name}", [value], floor=against)


def dmr_start(figures: Figures, runs: int) -> None:
    """As `routerd experiment dmr-convergence` counts them. The floor is the paper's figure."""
    shape, weights = bundled_shape("ansnet"), ((10, 20), (10, 20))
    graphs = (draw_graph(shape, weights, Random(seed), symmetric=True) for seed in range(runs))
    milliseconds, messages, vectors = zip(*(DmrMeter(g).converge() for g in graphs), strict=True)
    published = PUBLISHED_DMR_MESSAGES
    figures.add("DMR starts on ansnet: messages", messages, floor=published, target="ratio 0.2")
    figures.add("DMR starts on ansnet: vectors", vectors, floor=published)
    figures.add("DMR starts on ansnet: virtual ms", milliseconds)


def backbone(figures: Figures, runs: int) -> None:
    """The routing that 50 processes have to do, without their sockets and their cold caches."""
    topology = routerd.load_topology("sndlib/germany50")
    topology = topology.model_copy(update={"settings": scaled_settings(topology, cores=2)})
    graph = nx.Graph((*link.endpoints, {"id": link.id}) for link in topology.links)
    centrality = nx.edge_betweenness_centrality(graph)
    for seed in range(runs):
        sim = Simulation(topology, seed, jitter_seconds=0.003)
        figures.add("germany50: start, CPU s", [cpu_seconds(sim.settle)])
        sim.links[graph.edges[max(centrality, key=centrality.get)]["id"]].cut()
        figures.add("germany50: cut, CPU s", [cpu_seconds(sim.settle)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routers", type=int, nargs="*", default=[10, 50, 100, 250, 1000])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--json", action="store_true")
    arguments, figures = parser.parse_args(), Figures()
    growth(figures, arguments.routers)
    dmr_start(figures, arguments.runs)
    backbone(figures, arguments.runs)
    figures.show(as_json=arguments.json)


if __name__ == "__main__":
    main()
