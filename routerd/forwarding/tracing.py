"""A trace: its source sends one packet, and every router that sees it reports back.

The packet travels by UDP and can be lost. The reports go over the sessions, so the source can
still tell how far it came.
"""

from routerd.booking.lifecycle.registry import Registry
from routerd.booking.lifecycle.repair import Repair
from routerd.booking.methods.registry import check_limits
from routerd.booking.signalling.replies import Replies
from routerd.forwarding.next_hop import NextHop
from routerd.model.errors import RequestError, suggestion
from routerd.model.plain import Json
from routerd.model.requests import Trace
from routerd.model.segments import clip, gaps_of
from routerd.model.settings import Protocol
from routerd.routing.neighbors import Neighbors
from routerd.runtime.runtime import Runtime
from routerd.runtime.tasks import Task
from routerd.wire.messages import Fate, Packet, Traced

MAX_HOPS = 255
_TABLES = {"dmr": Protocol.DMR, "ssm": Protocol.SSM, "booking": None}


class Tracing:
    def __init__(
        self,
        runtime: Runtime,
        neighbors: Neighbors,
        next_hop: NextHop,
        replies: Replies,
        registry: Registry,
        repair: Repair,
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._next_hop = next_hop
        self._replies = replies
        self._registry = registry
        self._repair = repair

    def trace(self, ticket: int, request: Trace) -> None:
        Task(self._runtime, self._follow(ticket, *self._packet_of(request), request.backup))

    def forward(self, packet: Packet) -> None:
        """`packet.path` ends with this router."""
        name, link = self._runtime.name, None
        if name == packet.destination:
            fate = Fate.DELIVERED
        elif name in packet.path[:-1] or len(packet.trail) >= MAX_HOPS:
            fate = Fate.LOOPED
        elif not (link := self._neighbors.links.get(self._next_hop.link_for(packet) or "")):
            fate = Fate.NO_NEXT_HOP
        elif link.session is None:
            fate = Fate.LINK_DOWN
        else:
            fate = Fate.LOST
            onward = packet._replace(
                sums=self._runtime.metrics.extend(packet.sums, link.weights),
                path=(*packet.path, link.config.neighbor),
                trail=(*packet.trail, link.id),
            )
            self._runtime.output.packets.append((link.id, link.session, onward))
        self._replies.send(
            Traced(packet.trail, packet.number, fate, name, packet.sums, link.id if link else None)
        )

    def _packet_of(self, request: Trace) -> tuple[Packet, dict[str, float]]:
        runtime, limits = self._runtime, request.limits
        instant, booking_id, version = max(request.at or 0, runtime.second), "", 0
        if request.destination == runtime.name:
            raise RequestError("invalid", "destination: must be another router than the one asked")
        if request.service is not None:
            if request.service not in (classes := runtime.settings.classes):
                problem = f"settings.classes has no {request.service!r}"
                raise RequestError(
                    "invalid", f"class: {problem}{suggestion(request.service, classes)}"
                )
            limits = classes[request.service] | limits
        check_limits(limits, runtime)
        by: str = request.by or ("booking" if request.booking else self._usual_way())
        if (by == "booking") != bool(request.booking):
            raise RequestError("invalid", "booking: is needed to trace by booking, and only then")
        if request.backup and not request.booking:
            raise RequestError("invalid", "backup: is for a trace by booking")
        if request.booking:
            booking = self._registry.get(request.booking)
            if booking.destination != request.destination:
                raise RequestError(
                    "invalid", f"destination: the booking's is {booking.destination}"
                )
            instant = max(instant, booking.start) if request.at is None else instant
            booking_id, limits = booking.id, booking.limits | limits
            present = sorted(self._repair.carrying(booking, instant), key=lambda s: s.is_idle)
            if request.backup and not (
                present := clip(booking.backup * booking.is_open, instant, instant + 1)
            ):
                raise RequestError(
                    "conflict", f"backup: booking {booking.id} has none at that time"
                )
            version = present[0].version if present else 0
        table = _TABLES.get(by, Protocol.LINK_STATE)
        if table and table not in runtime.settings.protocols:
            raise RequestError("invalid", f"by: {by} needs {table} among settings.protocols")
        what = (
            by,
            request.destination,
            runtime.metrics.ceilings(limits),
            instant,
            booking_id,
            version,
        )
        return Packet(runtime.unique(), *what, runtime.metrics.zero, (runtime.name,), ()), limits

    def _usual_way(self) -> str:
        protocols = self._runtime.settings.protocols
        return next((by for by in ("dmr", "ssm") if by in protocols), "active-samcra")

    async def _follow(
        self, ticket: int, packet: Packet, limits: dict[str, float], backup: bool
    ) -> None:
        reports: list[Traced] = []
        with self._replies.mailbox(packet.number) as mailbox:
            self.forward(packet)
            while not reports or reports[-1].fate is Fate.LOST:
                report = await mailbox.get(self._runtime.settings.signal_seconds)
                if not isinstance(report, Traced):
                    break
                reports.append(report)
        # Each report retraces the last one's trail behind it, so they come in order.
        self._runtime.answer(ticket, self._describe(packet, limits, reports) | {"backup": backup})

    def _describe(self, packet: Packet, limits: dict[str, float], reports: list[Traced]) -> Json:
        metrics, last = self._runtime.metrics, reports[-1]
        judged = zip(metrics.names, last.sums, packet.limits, strict=True)
        broken = [name for name, weight, ceiling in judged if weight > ceiling]
        booking = self._registry.bookings.get(packet.booking)
        gaps = gaps_of(booking.segments) if booking and booking.is_open else []
        return {
            "by": packet.by,
            "source": packet.path[0],
            "destination": packet.destination,
            "fate": last.fate.name.lower(),
            "path": [report.router for report in reports],
            "hops": [
                {"router": r.router, "link": r.link, "metrics": metrics.path_values(r.sums)}
                for r in reports
            ],
            "metrics": metrics.path_values(last.sums),
            "limits": limits,
            "broken_limits": broken,
            "gaps": [gap for gap in gaps if gap["start"] <= packet.instant < gap["end"]],
            "ok": last.fate is Fate.DELIVERED and not broken,
        }
