"""One run of one peer: start it, let it idle, cut the link in both ways, and take it all down."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from . import usage
from .daemons import Peer, Step
from .namespaces import Namespace, Wiring, hide
from .network import Network

PATIENCE_SECONDS = 40


def obstacle_to(peer: Peer) -> str | None:
    if sys.platform != "linux":
        return "it needs Linux's network namespaces"
    for program, package in ((peer.program, peer.package), ("ip", "iproute2")):
        if not shutil.which(program):
            return f"{program} is missing (apt-get install {package})"
    if os.geteuid():
        return "it needs root, to make network namespaces"
    try:
        with ExitStack() as stack:
            Namespace(stack)
    except OSError as error:
        return f"no network namespace can be made: {error.strerror}"
    return None


def run_peer(peer: Peer, network: Network) -> Iterator[tuple[str, float]]:
    from .kernel_routes import KernelRoutes, are_right

    def settle(without: str | None = None) -> None:
        began, shortest = time.monotonic(), network.shortest_hops(without)
        checked = began
        while time.monotonic() < began + PATIENCE_SECONDS:
            time.sleep(0.2)
            for daemon, log in daemons.items():
                if daemon.poll() is not None:
                    raise RuntimeError(f"{daemon.args[0]} ended: {log.read_text()[-300:]}")
            if time.monotonic() > max(routes.heard_at, checked) + usage.QUIET_SECONDS:
                if are_right(routes.installed(), shortest):
                    return
                checked = time.monotonic()
        raise RuntimeError(f"its routes did not settle on shortest paths in {PATIENCE_SECONDS} s")

    if peer.state and Path(peer.state).is_dir():
        hide(peer.state)
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        root.chmod(0o755)  # FRR gives up root.
        wiring = Wiring(network, stack)
        steps = {}
        for number, router in enumerate(network.routers):
            (folder := root / str(number)).mkdir()
            steps[wiring.routers[router], folder / "log"] = peer.configure(network, router, folder)
        routes = KernelRoutes(network, wiring.routers, stack)
        daemons: dict[subprocess.Popen[bytes], Path] = {}
        stack.callback(_stop, daemons)
        time.sleep(1)  # Linux takes up to this long to report new interfaces as running.
        began = time.monotonic()
        for stage in zip(*steps.values(), strict=True):
            for (namespace, log), step in zip(steps, stage, strict=True):
                daemons[_start(step, namespace, log)] = log
        settle()
        shortest = network.shortest_hops()
        every = frozenset(end.index for ends in network.ends.values() for end in ends)
        yield usage.START, routes.first_within(dict.fromkeys(shortest, every)) - began
        yield usage.BEST, routes.first_within(shortest) - began
        pids = [daemon.pid for daemon in daemons]
        yield usage.IDLE, usage.idle_cpu_percent(pids)
        yield usage.MEMORY, usage.memory_bytes(pids) / len(network.routers) / 2**20
        # In this order, since FRR 8.4 may not restore all its routes when a carrier returns.
        for measure, silent in ((usage.SILENT, True), (usage.CARRIER, False)):
            usage.fall_out_of_step()
            began = time.monotonic()
            wiring.cut(silent=silent)
            settle(without=network.cut)
            yield measure, max(routes.last_change() - began, 0)
            if silent:
                wiring.mend()
                settle()
                time.sleep(usage.IDLE_SECONDS)  # OSPF holds back an LSA for 5 s after the last.


def _start(step: Step, namespace: Namespace, log: Path) -> subprocess.Popen[bytes]:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while step.needs and not step.needs.exists():
        if time.monotonic() > deadline:
            raise RuntimeError(f"{step.needs.name} did not appear: {log.read_text()[-300:]}")
        time.sleep(0.002)
    with namespace.entered(), log.open("a") as file:
        return subprocess.Popen(step.command, stdin=subprocess.DEVNULL, stdout=file, stderr=file)


def _stop(daemons: dict[subprocess.Popen[bytes], Path]) -> None:
    """Politely first, since FRR then removes what it keeps in /var/tmp."""
    deadline = time.monotonic() + 10
    try:
        for daemon in daemons:
            daemon.terminate()
        while time.monotonic() < deadline and any(daemon.poll() is None for daemon in daemons):
            time.sleep(0.05)
    finally:
        for daemon in daemons:
            daemon.kill()
            daemon.wait()
