"""How a lab of real processes grows with its routers, on TopoHub's `gabriel/N/0`.

Emulated delay is off, and all else is at its default, so hellos slow down as routers crowd the
cores. Start and failover have the clocks of `benchmarks/peers`; the failover is a loss of carrier
on the link that is on most shortest paths. Then 1G is booked between that link's ends, and the
link is cut again. The booking must move, and a packet must get through on its new path.

Each size runs once. 250 routers should converge in 45 s, at 15 MB of PSS each.
"""

import argparse
import json
import signal
import sys
import time
from typing import Any

from peers import usage
from peers.lab_run import PATIENCE_SECONDS, fail_over, pids_of, require_right, started
from peers.network import Network

import routerd
from routerd.lab.configs import scaled_settings

Json = dict[str, Any]

TARGET_ROUTERS, TARGET = 250, {"start_seconds": 45, "megabytes": 15}
MOST_TO_CHECK = 100
"""Beyond this the central check of every table takes far longer than the lab does."""
COLUMNS = {
    "routers": ("", "routers"),
    "links": ("", "links"),
    "hello_seconds": ("hello", "s"),
    "start_seconds": ("start", "s"),
    "start_messages": ("start", "messages"),
    "megabytes": ("PSS", "MB"),
    "failover_seconds": ("failover", "s"),
    "failover_messages": ("failover", "messages"),
    "booking_seconds": ("book", "s"),
    "repair_seconds": ("repair", "s"),
}


def messages(lab: routerd.Lab) -> int:
    return sum(router["messages"] for router in lab.status()["routers"].values())


def measure(size: int, row: Json) -> None:
    """Fills the row as it goes, so that a lab which fails keeps its earlier figures."""
    network = Network(f"gabriel/{size}/0")
    row |= {"links": len(network.ends)}
    row["hello_seconds"] = scaled_settings(network.topology).hello_seconds
    with started(network, {"emulate_delay": False}) as (lab, seconds):
        row |= {"start_seconds": seconds, "start_messages": messages(lab)}
        row["megabytes"] = usage.memory_bytes(pids_of(lab)) / size / 1e6
        row["failover_seconds"] = fail_over(lab, network.cut, silent=False)
        row["failover_messages"] = messages(lab) - row["start_messages"]
        lab.link_up(network.cut, wait=False)
        lab.wait(PATIENCE_SECONDS, whole=True)
        book_and_repair(lab, network, row)
        if size <= MOST_TO_CHECK:
            require_right(lab)


def book_and_repair(lab: routerd.Lab, network: Network, row: Json) -> None:
    near, far = (end.router for end in network.ends[network.cut])
    began = time.monotonic()
    booking = lab.reserve(near, far, "1G", "1h")
    row["booking_seconds"] = time.monotonic() - began
    lab.wait(PATIENCE_SECONDS)
    with lab.events() as stream:
        began = lab.link_down(network.cut, wait=False)["time"]
        lab.wait(PATIENCE_SECONDS)
        moves = [event["time"] for event in stream.poll() if event.get("change") == "moved"]
    if not moves or lab.trace(near, far, booking=booking["id"])["fate"] != "delivered":
        raise RuntimeError("the booking was not repaired")
    row["repair_seconds"] = moves[0] - began


def judge(rows: list[Json]) -> bool | None:
    for row in rows:
        if row["routers"] == TARGET_ROUTERS:
            return "error" not in row and all(row[key] <= most for key, most in TARGET.items())
    return None


def as_text(report: Json) -> str:
    def cell(value: float | None) -> str:
        return "" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    table = [*zip(*COLUMNS.values(), strict=True)]
    table += [[cell(row.get(key)) for key in COLUMNS] for row in report["rows"]]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [report["machine"], *(" ".join(map(str.rjust, line, widths)) for line in table)]
    lines += ["{routers} routers: {error}".format(**r) for r in report["rows"] if "error" in r]
    target = "converged in {start_seconds} s at {megabytes} MB each".format(**TARGET)
    verdict = {True: "met", False: "MISSED", None: "not run"}[report["met"]]
    return "\n".join([*lines, f"Target, {TARGET_ROUTERS} routers {target}: {verdict}"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sizes", nargs="*", type=int, default=[10, 25, 50, 100, 250, 500])
    parser.add_argument("--json", action="store_true")
    arguments, rows = parser.parse_args(), []
    for size in arguments.sizes:
        print(f"measuring {size} routers", file=sys.stderr)
        rows.append(row := {"routers": size})
        try:
            measure(size, row)
        except (RuntimeError, routerd.RouterdError) as error:
            row["error"] = str(error)
    report = {"machine": usage.machine(), "rows": rows, "met": judge(rows)}
    print(json.dumps(report, indent=2) if arguments.json else as_text(report))


if __name__ == "__main__":
    # As exits, these pass through the block that stops the lab.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    main()
