"""Results as text for people. Names are printed as they are, never read as markup."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

from routerd.model.booking import WEAKEST
from routerd.model.instants import format_instant, local_time
from routerd.model.metrics import format_value, format_values
from routerd.model.units import format_bandwidth, format_duration, plural

Json = dict[str, Any]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)
        ).rstrip()
        for line in lines
    )


def _width(text: str) -> int:
    return sum(
        2 if unicodedata.east_asian_width(letter) in "WF" else not unicodedata.combining(letter)
        for letter in text
    )


def path_of(segment: Json) -> str:
    return " > ".join(segment["path"])


def elapsed(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.2f} s"


def booking(booking: Json) -> str:
    length = format_duration(booking["end"] - booking["start"])
    lines = [
        f"{booking['id'] or 'dry run'}  {booking['state']}  "
        f"{booking['source']} to {booking['destination']}, "
        f"{format_bandwidth(booking['bandwidth'])} for {length} "
        f"from {format_instant(booking['start'])}"
    ]
    spans = [_span(segment, booking["start"]) for segment in booking["segments"]]
    for span, segment in zip(spans, booking["segments"], strict=True):
        is_split = segment["bandwidth"] != booking["bandwidth"]
        share = f"{format_bandwidth(segment['bandwidth'])} on " if is_split else ""
        sums = format_values(telling(segment["metrics"], booking["limits"]))
        lines.append(
            f"  {span:{max(map(len, spans))}}  {share}{path_of(segment)}{via(segment)}  ({sums})"
        )
    terms = [f"by {booking['method']} in {plural(booking['messages'], 'message')}"]
    terms += [f"limits {format_values(booking['limits'])}"] if booking["limits"] else []
    terms += [f"avoids {', '.join(booking['avoid'])}"] if booking["avoid"] else []
    terms += [] if booking["switching"] else ["no switching"]
    terms += [f"up to {booking['max_paths']} paths"] if booking["max_paths"] > 1 else []
    terms += [f"priority {booking['priority']}"] if booking["priority"] != WEAKEST else []
    terms += [name for name in ("preempt", "bidirectional", "movable") if booking[name]]
    lines.append(f"  {'; '.join(terms)}")
    if booking["held_until"] and booking["state"] in ("held", "broken"):
        lines.append(f"  expires at {format_instant(booking['held_until'])} unless committed")
    return "\n".join(lines)


def booking_with_history(found: Json) -> str:
    rows = [(format_instant(h["time"]), h["change"], h["reason"]) for h in found["history"]]
    return f"{booking(found)}\n\n{table(('WHEN', 'WHAT', 'WHY'), rows)}"


def via(segment: Json) -> str:
    """The links that the routers' names do not give away, as with parallel ones."""
    hops = zip(pairwise(segment["path"]), segment["links"], strict=True)
    named = [link for (a, b), link in hops if link not in (f"{a}-{b}", f"{b}-{a}")]
    return f" via {', '.join(named)}" if named else ""


def telling(metrics: Json, limits: Json) -> Json:
    """The metrics worth a place in a line: the hops show in the path, and most others are 0."""
    shown = {"delay", "cost", *limits}
    return {k: v for k, v in metrics.items() if k in shown or (v and k != "hops")}


def _span(segment: Json, origin: int) -> str:
    """Clock times, with the date once it is no longer that of `origin`."""
    moments = local_time(segment["start"]), local_time(segment["end"])
    day = local_time(origin).date()
    return " to ".join(
        f"{m:%H:%M:%S}" if m.date() == day else f"{m:%b %d %H:%M:%S}" for m in moments
    )


def bookings(found: list[Json]) -> str:
    rows = [
        (
            b["id"],
            b["state"],
            b["source"],
            b["destination"],
            format_bandwidth(b["bandwidth"]),
            format_instant(b["start"]),
            format_duration(b["end"] - b["start"]),
        )
        for b in found
    ]
    return (
        table(("ID", "STATE", "FROM", "TO", "RATE", "START", "FOR"), rows)
        if rows
        else "No bookings."
    )


def availability(slots: list[Json]) -> str:
    rows = [
        (
            format_instant(slot["start"]) if index else "now",
            format_duration(slot["end"] - slot["start"]) if slot["end"] else "ever",
            format_bandwidth(slot["bandwidth"]) if slot["bandwidth"] else "none",
        )
        for index, slot in enumerate(slots)
    ]
    return table(("FROM", "FOR", "FREE"), rows)


def routes(tables: dict[str, Json]) -> str:
    parts = [part for part in (_ssm_table(tables), _dmr_table(tables)) if part]
    return "\n\n".join(parts) or "No routes in SSM or DMR."


def _ssm_table(tables: dict[str, Json]) -> str:
    rows = [
        (
            "" if index else destination,
            format_instant(slot["start"]) if index else "now",
            format_bandwidth(slot["bandwidth"]) if slot["next_hop"] else _why_none(entry),
            slot["next_hop"] or "",
        )
        for destination, entry in tables.items()
        for index, slot in enumerate(entry["ssm"])
    ]
    return table(("SSM", "FROM", "WIDEST", "NEXT HOP"), rows) if rows else ""


def _why_none(entry: Json) -> str:
    return "none free" if entry["hops"] else "no route"


def _dmr_table(tables: dict[str, Json]) -> str:
    paths = [(far, at, p) for far, entry in tables.items() for at, p in enumerate(entry["dmr"])]
    shown = ({"hops": 0} | telling(path["metrics"], {}) for _, _, path in paths)
    names = list(dict.fromkeys(name for metrics in shown for name in metrics))
    is_timed = any("free" in path for _, _, path in paths)
    rows = [
        (
            "" if index else far,
            path["next_hop"],
            path["link"],
            *(format_value(n, path["metrics"][n]) if n in path["metrics"] else "" for n in names),
            *([_free_of(path["free"])] if is_timed else []),
        )
        for far, index, path in paths
    ]
    header = "DMR", "NEXT HOP", "LINK", *map(str.upper, names), *["FREE"] * is_timed
    return table(header, rows) if rows else ""


def _free_of(slots: list[Json]) -> str:
    """The first few slots of a timed path."""
    parts = [format_bandwidth(slots[0]["bandwidth"])] + [
        f"{format_bandwidth(slot['bandwidth'])} from {local_time(slot['start']):%b %d %H:%M:%S}"
        for slot in slots[1:3]
    ]
    return ", ".join(parts + ["..."] * (len(slots) > 3))


def link_rows(links: list[Json], *extra: str) -> str:
    rows = [
        (
            link["id"],
            *link["endpoints"],
            format_bandwidth(link["bandwidth"]) + "*" * bool(link["calendar"]),
            f"{link['delay']:g}ms",
            *(link[key] for key in extra),
        )
        for link in links
    ]
    header = "LINK", "BETWEEN", "AND", "RATE", "DELAY", *map(str.upper, extra)
    varies = any(link["calendar"] for link in links)
    return table(header, rows) + "\n* other than at the times in its calendar" * varies


def headline(status: Json) -> str:
    routers, links = status["routers"].values(), status["links"]
    running, up = sum(router["running"] for router in routers), sum(link["up"] for link in links)
    return (
        f"{status['name']}: {'converged' if status['converged'] else 'converging'}, "
        f"{running} of {plural(len(routers), 'router')} running, "
        f"{up} of {plural(len(links), 'link')} up"
    )


def web_view(status: Json) -> list[str]:
    return [f"Web view: {status['dashboard']}"] if status["dashboard"] else []


def status(status: Json) -> str:
    rows = [
        (
            name,
            f"{router['host']}:{router['port']}",
            router.get("container") or router["pid"] or "",
            (", ".join(router["busy"]) or "idle") if router["running"] else "not running",
        )
        for name, router in status["routers"].items()
    ]
    parts = (
        "\n  ".join([headline(status), *status["obstacles"][:5]]),
        table(
            (
                "ROUTER",
                "CLIENT SOCKET",
                "PID" if status["kind"] == "processes" else "CONTAINER",
                "STATE",
            ),
            rows,
        ),
        link_rows(status["links"], "state"),
        "\n".join([*_remarks(status), *web_view(status), f"Token file: {status['token_file']}"]),
    )
    return "\n\n".join(parts)


def _remarks(status: Json) -> Iterator[str]:
    for name, router in status["routers"].items():
        if router["storage"] not in (None, "ok"):
            yield f"{name} refuses new bookings: its disk is {router['storage']}."
    for link in status["links"]:
        for drain in link.get("drains", ()):
            span = " to ".join(format_instant(drain[key]) for key in ("start", "end"))
            yield f"{link['id']} is drained from {span}."
        if skew := link.get("clock_skew"):
            yield f"The clocks at the ends of {link['id']} differ by {abs(skew):g} s."


def effect(done: str, result: Json) -> str:
    if result["seconds"] is None:
        return f"{done}."
    if not result["converged"]:
        return "\n  ".join([f"{done}, but the lab has not converged:", *result["obstacles"][:20]])
    repairs = [
        f"{plural(result[outcome], 'booking')} {outcome}"
        for outcome in ("moved", "rescheduled", "broken", "preempted", "restored")
        if result[outcome]
    ]
    cost = f"Converged in {elapsed(result['seconds'])} with {plural(result['messages'], 'message')}"
    return f"{done}. {'; '.join([cost, *repairs])}."


def stamp(instant: float) -> str:
    return f"{local_time(instant):%H:%M:%S.%f}"[:-3]


def event_line(happened: Json) -> str:
    return f"{stamp(happened['time'])}  {happened['router']}: {event(happened)}"


def event(event: Json) -> str:
    match event:
        case {"type": "link", "up": up, "link": link, "reason": reason}:
            return f"link {link} is up" if up else f"link {link} is down: {reason}"
        case {"type": "router", "up": up}:
            return "is running" if up else "has stopped"
        case {"type": "routing", "converging": converging}:
            return "tables are changing" if converging else "tables have settled"
        case {"type": "displaced", "booking": booking_id, "link": link, "reason": reason}:
            return f"{booking_id} has lost its place on {link}: {reason}"
        case {"type": "clock", "link": None, "seconds": seconds}:
            return f"the system clock has stepped by {seconds:+g} s"
        case {"type": "clock", "link": link, "seconds": seconds}:
            return f"the clock across {link} differs by {seconds:+g} s"
        case {"type": "booking", "change": "booked" | "moved" as change, "booking": booking}:
            ahead = [segment for segment in booking["segments"] if segment["end"] > event["time"]]
            return f"{booking['id']} {change}: {', then '.join(map(path_of, ahead))}"
    return f"{event['booking']['id']} {event['change']}: {event['reason']}"
