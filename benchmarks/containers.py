"""Start, memory and stop of a lab of containers, beside the same lab as processes."""

import argparse
import tempfile
import time

import psutil

import routerd
from routerd.lab.docker import engine
from routerd.lab.docker.image import build_image


def measure(topology: str, *, docker: bool) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as home:
        lab, began = routerd.Lab(topology, home=home, docker=docker), time.monotonic()
        try:
            routers = lab.up()["routers"]
            up_seconds = time.monotonic() - began
            pids = [router["pid"] for router in routers.values()]
            if docker:
                names = [router["container"] for router in routers.values()]
                pids = engine.run("docker", "inspect", "--format={{.State.Pid}}", *names).split()
            memory = sum(psutil.Process(int(pid)).memory_full_info().pss for pid in pids)
            lab.reserve(min(routers), max(routers), "1G", "1h")
            assert lab.check()["ok"]
        finally:
            began = time.monotonic()
            lab.down(purge=True)
    return up_seconds, memory / len(pids) / 1e6, time.monotonic() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology", nargs="?", default="sndlib/germany50")
    topology = parser.parse_args().topology
    build_image(print)
    processes, containers = measure(topology, docker=False), measure(topology, docker=True)
    print(f"{'':22}{'containers':>12}{'processes':>12}{'ratio':>8}")
    names = "up to converged, s", "PSS a router, MB", "down, s"
    for name, heavy, light in zip(names, containers, processes, strict=True):
        print(f"{name:22}{heavy:12.1f}{light:12.1f}{heavy / light:8.1f}")


if __name__ == "__main__":
    main()
