"""What one request by selective probing costs, read from the messages that it causes.

The router's own answer cannot tell. It comes only after the last nack, and after a refusal only
once exact searches have found the reason.
"""

from dataclasses import dataclass
from typing import Any

from routerd.experiments.simulated import CONVERGE_SECONDS, on_message
from routerd.model.errors import RequestError
from routerd.sim.links import LEAST_DELAY_SECONDS
from routerd.sim.network import Simulation
from routerd.wire.messages import Ack, Message, Nack, SelectiveProbe

_REFUSALS = "no_capacity", "limits_unmet", "gave_up"


@dataclass
class Probing:
    """Times are in milliseconds from the request."""

    probes: int = 0
    found_at: float | None = None
    """When the destination answered a probe."""
    accepted_at: float | None = None
    """When the ack reached the source, or None if the request was rejected."""
    last_nack_at: float = 0
    """When the last nack reached the source, or 0 if no probe could leave it."""


class ProbeMeter:
    def __init__(self, simulation: Simulation) -> None:
        """The simulation must have converged, and have no jitter or loss."""
        self._simulation = simulation
        self._ends = "", ""
        self._began = 0.0
        self._seen = Probing()
        on_message(simulation, self._note)

    def ask(self, source: str, destination: str, **request: Any) -> Probing:
        """Makes a request as a dry run, so that every request meets the same network."""
        simulation = self._simulation
        self._ends, self._began, self._seen = (source, destination), simulation.time, Probing()
        try:
            simulation.call(
                source, "reserve", destination=destination, duration=1, dry_run=True, **request
            )
        except RequestError as error:
            if error.code not in _REFUSALS:
                raise
        simulation.settle(CONVERGE_SECONDS)
        return self._seen

    def _note(self, sender: str, link_id: str, message: Message) -> None:
        if isinstance(message, SelectiveProbe):
            self._seen.probes += 1
        elif isinstance(message, Ack | Nack):
            self._note_answer(sender, link_id, message)

    def _note_answer(self, sender: str, link_id: str, answer: Ack | Nack) -> None:
        seen, (source, destination) = self._seen, self._ends
        config = self._simulation.hosts[sender].config
        link = next(link for link in config.links if link.id == link_id)
        sent = 1000 * (self._simulation.time - self._began)
        delay_us = link.delay_us if config.settings.emulate_delay else 0
        arrives = sent + 1000 * LEAST_DELAY_SECONDS + delay_us / 1000
        if isinstance(answer, Ack):
            if sender == destination:
                seen.found_at = sent
            if link.neighbor == source:
                seen.accepted_at = arrives
        elif link.neighbor == source:
            seen.last_nack_at = max(seen.last_nack_at, arrives)
