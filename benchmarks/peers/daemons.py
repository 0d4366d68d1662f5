"""Each peer's configuration and commands, tuned for the fastest failover that it offers.

FRR and BIRD run OSPF with a hello of 1 s, and BFD at 100 ms times 3; FRR's throttles are off.
babeld says hello every 100 ms, and gives a link up when two of three are lost.
"""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .network import LOOPBACKS, Network

HELLO_MILLISECONDS, DEAD_HELLOS = 100, 3


class Step(NamedTuple):
    command: list[str | Path]
    needs: Path | None = None
    """A socket that must be there first, or the daemon would lose a second to a retry."""


class Peer(NamedTuple):
    package: str
    program: str
    configure: Callable[[Network, str, Path], list[Step]]
    """Writes a router's files into a folder of its own."""
    state: str | None = None
    """A folder of the host's that it writes to, whatever it is told."""


def _write(path: Path, lines: list[str]) -> Path:
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def _frr(network: Network, router: str, folder: Path) -> list[Step]:
    on_each = "network point-to-point", "cost 10", "hello-interval 1", "dead-interval 4"
    on_each += "retransmit-interval 3", "bfd", "bfd profile fast"
    ospf = []
    for end in network.interfaces(router):
        ospf += [f"interface {end.name}", *(f" ip ospf {line}" for line in on_each), "exit"]
    ospf += ["router ospf", f" ospf router-id {network.loopback[router]}"]
    ospf += [" network 10.0.0.0/8 area 0", " timers throttle spf 0 50 500"]
    ospf += [" timers throttle lsa all 0", " timers lsa min-arrival 0", "exit"]
    bfd = ["bfd", " profile fast", f"  detect-multiplier {DEAD_HELLOS}"]
    bfd += [f"  {way}-interval {HELLO_MILLISECONDS}" for way in ("receive", "transmit")]
    shutil.chown(folder, "frr", "frr")
    zebra = folder / "zebra.api"

    def command(name: str, lines: list[str]) -> list[str | Path]:
        files = ["-f", _write(folder / f"{name}.conf", lines), "-i", folder / f"{name}.pid"]
        return [f"/usr/lib/frr/{name}", *files, "-z", zebra, "--vty_socket", folder, "-P", "0"]

    return [
        Step(command("zebra", [])),
        Step([*command("bfdd", [*bfd, " exit", "exit"]), "--bfdctl", folder / "bfd.api"], zebra),
        Step(command("ospfd", ospf), zebra),
    ]


def _bird(network: Network, router: str, folder: Path) -> list[Step]:
    detection = f"interval {HELLO_MILLISECONDS} ms; multiplier {DEAD_HELLOS};"
    lines = [
        f"router id {network.loopback[router]};",
        "log stderr { warning, error, fatal };",
        "protocol device {}",
        f"protocol kernel {{ merge paths; ipv4 {{ export where net ~ {LOOPBACKS}; }}; }}",
        f'protocol bfd {{ interface "e*" {{ {detection} }}; }}',
        "protocol ospf v2 {",
        "  ipv4 { import all; export none; };",
        "  area 0 {",
        '    interface "lo" { stub; };',
        '    interface "e*" { type ptp; cost 10; hello 1; dead 4; retransmit 2; bfd; };',
        "  };",
        "}",
    ]
    config = _write(folder / "bird.conf", lines)
    return [Step(["/usr/sbin/bird", "-f", "-c", config, "-s", folder / "bird.api"])]


def _babeld(network: Network, router: str, folder: Path) -> list[Step]:
    lines = ["link-detect true", "smoothing-half-life 0"]
    lines += [f"default type wired hello-interval {HELLO_MILLISECONDS / 1000} update-interval 2"]
    lines += [f"interface {end.name}" for end in network.interfaces(router)]
    lines += [f"redistribute local ip {LOOPBACKS} eq 32 allow", "redistribute local deny"]
    config = _write(folder / "babeld.conf", lines)
    return [Step(["/usr/sbin/babeld", "-c", config, "-I", folder / "pid", "-S", folder / "state"])]


PEERS = {
    "frr": Peer("frr", "/usr/lib/frr/ospfd", _frr, state="/var/run/frr"),
    "bird": Peer("bird2", "/usr/sbin/bird", _bird),
    "babeld": Peer("babeld", "/usr/sbin/babeld", _babeld),
}
