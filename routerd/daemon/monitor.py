"""Sees all that goes into a router and comes out of it, for the metrics, the log and captures."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from routerd.daemon.captures import Captures
from routerd.daemon.journal import Journal
from routerd.daemon.meters import Meters
from routerd.model.config import DaemonConfig, RouterConfig
from routerd.model.errors import RequestError
from routerd.model.plain import Json
from routerd.model.units import plural
from routerd.router import Router
from routerd.runtime.io import Arrived, Input, Output, Received, SessionUp
from routerd.wire.messages import Hello

STALL_SECONDS = 0.5
CHANGING_METHODS = "reserve", "modify", "commit", "cancel", "cut_link", "set_link", "drain_link"

log = logging.getLogger("routerd")


class Monitor:
    def __init__(self, config: RouterConfig, router: Callable[[], Router]) -> None:
        """`router` gives the present one, since a full disk can replace it."""
        self.captures = Captures(config)
        self._router = router
        self._meters = Meters()
        self._journal = Journal()
        self._converging_since = 0.0
        self._changes = 0

    def metrics(self) -> Json:
        return self._meters.describe(self._router())

    def note_start(self, config: DaemonConfig) -> None:
        router = self._router()
        held = (
            plural(len(config.links), "link"),
            plural(router.booking.registry.open_count, "open booking"),
            plural(
                sum(1 for calendar in router.ledger.committed.values() for _ in calendar), "claim"
            ),
        )
        log.info("%s has started with %s, %s and %s", config.name, *held)
        metrics = f", and for Prometheus on {config.metrics}" if config.metrics else ""
        log.info("is listening for clients on %s%s", config.client, metrics)

    def note_input(self, event: Input) -> None:
        match event:
            case Received():
                self._crossed(event.link, event.messages, is_sent=False)
            case Arrived():
                self._crossed(event.link, (event.packet,), is_sent=False)
            case SessionUp():
                self.captures.new_session(event.link)

    def note_hello(self, link_id: str, session: int) -> None:
        self._meters.received[Hello] += 1
        if self.captures.readers[link_id]:
            self.captures.crossed(link_id, (Hello(session),), is_sent=False)

    def note_output(self, output: Output) -> None:
        self._journal.catch_up()
        for event in output.events:
            self._note_event(event)
        for link_id, hello in output.hellos:
            self._meters.sent[Hello] += 1
            if self.captures.readers[link_id]:
                self.captures.crossed(link_id, (hello,), is_sent=True)
        for link_id, messages in output.messages.items():
            self._crossed(link_id, messages, is_sent=True)
        for link_id, _, packet in output.packets:
            self._crossed(link_id, (packet,), is_sent=True)

    def note_lag(self, seconds: float) -> None:
        self._meters.loop_lag.observe(seconds)
        if seconds >= STALL_SECONDS:
            log.warning("was held up for %.1f s", seconds)

    def noting(
        self, method: str, params: Json, respond: Callable[[Any], None]
    ) -> Callable[[Any], None]:
        """Wraps the answer to a client's call."""
        if method not in CHANGING_METHODS:
            return respond
        began = time.monotonic()

        def note(outcome: Any) -> None:
            respond(outcome)
            self._journal.note_answer(method, params, outcome)
            if method == "reserve":
                is_refused = isinstance(outcome, RequestError)
                self._meters.requests[outcome.code if is_refused else "ok"] += 1
                self._meters.reserving.observe(time.monotonic() - began)

        return note

    def _crossed(self, link_id: str, messages: Sequence[Any], *, is_sent: bool) -> None:
        counts = self._meters.sent if is_sent else self._meters.received
        for message in messages:
            counts[type(message)] += 1
        self.captures.crossed(link_id, messages, is_sent=is_sent)

    def _note_event(self, event: Json) -> None:
        self._journal.note_event(event)
        match event:
            case {"type": "booking"}:
                self._meters.booking_changes[event["change"]] += 1
            case {"type": "link"}:
                self._meters.link_failures[event["link"]] += not event["up"]
                self.captures.link_changed(event)
            case {"type": "routing", "converging": True}:
                self._converging_since = event["time"]
            case {"type": "routing"}:
                self._note_settled()

    def _note_settled(self) -> None:
        activity, since = self._router().tables.activity, self._converging_since
        seconds = max(activity.latest[-1].time - since, 0)
        self._meters.convergence.observe(seconds)
        # Every booking changes SSM at every router. Only news of the links is worth a line.
        if any(change.table != "ssm" and change.time >= since for change in activity.latest):
            changes = plural(max(activity.changes - self._changes, 0), "change")
            log.info("tables have settled after %s in %.0f ms", changes, seconds * 1000)
        self._changes = activity.changes
