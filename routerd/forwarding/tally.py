"""Puts the routers' logs of one flow together: delay, loss and outages. It runs in the client."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import attrgetter
from statistics import median

from routerd.forwarding.flow_logs import Seen, Sent
from routerd.model.plain import Json

PATIENCE_SECONDS = 1
"""With twice the longest delay so far, how long a packet is waited for."""


class Tally:
    def __init__(self, source: str, destination: str, packets_per_second: int) -> None:
        self.source, self.destination = source, destination
        self.routers = {source, destination}
        """All that the flow's packets may have passed."""
        self.is_sending = True
        self._interval = 1 / packets_per_second
        self._sent: list[Sent] = []
        self._seen: dict[int, Seen] = {}
        self._paths: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._now = self._slowest = 0.0
        self._skipped = 0
        self._settled = self._told = self._seconds_told = 0

    def take(self, router: str, answer: Json) -> None:
        """`answer` is what `read_traffic` gave."""
        self._now = max(self._now, answer["time"])
        self._slowest = max(self._slowest, answer["delay"] / 1000)
        self.routers.update(answer["routers"])
        if router == self.source:
            self.is_sending = answer["sending"]
            self._skipped += answer["skipped"]
            self._sent += map(Sent._make, answer["sent"])
        for sequence, time, fate, link, names in answer["seen"]:
            path = self._paths.setdefault(tuple(names), tuple(names))
            self._seen[sequence] = Seen(sequence, time, fate, link, path)
            if sequence < len(self._sent):
                self._slowest = max(self._slowest, time - self._sent[sequence].time)

    @property
    def is_complete(self) -> bool:
        return not self.is_sending and self._count_settled() == len(self._sent)

    def new_seconds(self) -> Iterator[Json]:
        """The figures of each second of the flow, once its packets are all accounted for."""
        while self._told < (settled := self._count_settled()):
            # Half a packet early, so that one that is due on the second counts for the next.
            edge = self._sent[0].time + self._seconds_told + 1 - self._interval / 2
            end = bisect_left(self._sent, edge, self._told, key=attrgetter("time"))
            if end > settled or (end == len(self._sent) and self.is_sending):
                return
            packets, self._told = self._sent[self._told : end], end
            self._seconds_told += 1
            yield {"second": self._seconds_told, **self._figures(packets)}

    def report(self) -> Json:
        sent = self._sent
        arrivals = [seen.time for _, seen in self._delivered(sent)]
        latest = accumulate(arrivals[::-1], min)
        return {
            "start": sent[0].time if sent else None,
            "seconds": round(sent[-1].time - sent[0].time + self._interval, 3) if sent else 0,
            **self._figures(sent),
            "skipped": self._skipped,
            "reordered": sum(a > b for a, b in zip(arrivals[::-1], latest, strict=True)),
            "outages": [self._describe(*outage) for outage in self._outages()],
        }

    def _count_settled(self) -> int:
        """How many of the first packets have met their fate, or are waited for no longer."""
        overdue = self._now - PATIENCE_SECONDS - 2 * self._slowest
        while self._settled < len(self._sent):
            packet = self._sent[self._settled]
            if not (packet.policed or packet.sequence in self._seen or packet.time < overdue):
                break
            self._settled += 1
        return self._settled

    def _delivered(self, packets: Sequence[Sent]) -> list[tuple[Sent, Seen]]:
        pairs = ((packet, self._seen.get(packet.sequence)) for packet in packets)
        return [(packet, seen) for packet, seen in pairs if seen and seen.fate == "delivered"]

    def _figures(self, packets: Sequence[Sent]) -> Json:
        by_path: dict[tuple[str, ...], list[float]] = {}
        for packet, seen in self._delivered(packets):
            by_path.setdefault(seen.path, []).append(1000 * (seen.time - packet.time))
        delays = [delay for of_path in by_path.values() for delay in of_path]
        policed = Counter(packet.policed for packet in packets)
        lost = policed[None] - len(delays)
        return {
            "source": self.source,
            "destination": self.destination,
            "sent": len(packets),
            "delivered": len(delays),
            "lost": lost,
            "loss": lost / policed[None] if lost else 0,
            "policed": len(packets) - policed[None],
            "policed_for": {"time": policed["time"], "rate": policed["rate"]},
            "delay": _spread(delays),
            "paths": [
                {"path": list(path), "delivered": len(of_path), "delay": _spread(of_path)}
                for path, of_path in by_path.items()
            ],
        }

    def _outages(self) -> Iterator[tuple[list[Sent], bool]]:
        """Runs of lost packets. What the other paths of a split deliver does not end a run."""
        lost: list[Sent] = []
        parts: set[tuple[int, int]] = set()
        is_partial = others_deliver = False
        for packet in self._sent:
            seen, lane = self._seen.get(packet.sequence), (packet.version, packet.part)
            if packet.policed == "rate":
                continue
            if not packet.policed and (not seen or seen.fate != "delivered"):
                lost.append(packet)
                parts.add(lane)
                is_partial |= others_deliver
            elif lost and (packet.policed or lane in parts or packet.version != lost[-1].version):
                yield lost, is_partial
                lost, parts, is_partial, others_deliver = [], set(), False, False
            elif lost:
                others_deliver = True
        if lost:
            yield lost, is_partial

    def _describe(self, lost: list[Sent], is_partial: bool) -> Json:
        ends = (self._seen.get(packet.sequence) for packet in lost)
        causes = Counter((s.fate, s.path[-1], s.link) if s else ("lost", None, None) for s in ends)
        return {
            "start": lost[0].time,
            "seconds": round(lost[-1].time - lost[0].time + self._interval, 6),
            "lost": len(lost),
            "partial": is_partial,
            "causes": [
                {"fate": fate, "router": router, "link": link, "packets": count}
                for (fate, router, link), count in causes.items()
            ],
        }


def _spread(delays: list[float]) -> Json | None:
    if not (ordered := sorted(delays)):
        return None
    values = ordered[0], median(ordered), ordered[len(ordered) * 99 // 100], ordered[-1]
    return dict(zip(("min", "median", "p99", "max"), (round(v, 3) for v in values), strict=True))
