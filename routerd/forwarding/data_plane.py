"""What every hop does with a packet of a booking's traffic."""

from collections.abc import Callable

from routerd.forwarding.carriers import Carriers
from routerd.forwarding.flow_logs import FlowLogs, Seen
from routerd.routing.neighbors import Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import Data

NO_FLOW = 0
"""A packet of this flow only shows the destination which version carries a booking."""


class DataPlane:
    def __init__(
        self, runtime: Runtime, neighbors: Neighbors, carriers: Carriers, logs: FlowLogs
    ) -> None:
        self._runtime = runtime
        self._neighbors = neighbors
        self._carriers = carriers
        self._logs = logs
        self.on_delivered: list[Callable[[Data], None]] = []

    def forward(self, packet: Data, came_by: str | None) -> None:
        """`packet.path` ends with this router.

        A hop of a bidirectional booking has two claims for a part. The other leads onward.
        """
        if packet.destination == self._runtime.name:
            self._note(packet, "delivered")
            for listener in self.on_delivered:
                listener(packet)
            return
        claims = self._carriers.at((packet.booking, packet.version), packet.instant)
        onward = (c.link for c in claims if c.part == packet.part and c.link != came_by)
        if not (link := self._neighbors.links.get(next(onward, ""))):
            self._note(packet, "no_claim")
        elif link.session is None:
            self._note(packet, "link_down", link.id)
        elif link.config.neighbor in packet.path:
            self._note(packet, "looped", link.id)
        else:
            packet = packet._replace(path=(*packet.path, link.config.neighbor))
            self._runtime.output.packets.append((link.id, link.session, packet))

    def _note(self, packet: Data, fate: str, link_id: str | None = None) -> None:
        seen = Seen(packet.sequence, self._runtime.now.wall, fate, link_id, packet.path)
        if packet.flow != NO_FLOW:
            self._logs.of(packet.flow).seen.append(seen)
