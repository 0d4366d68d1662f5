"""The socket's methods, written once for both clients."""

import time
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from routerd.client.typed import in_numbers

Result = TypeVar("Result")


class ClientMethods(ABC, Generic[Result]):
    """Results are the socket's own maps and lists. An error is raised as `RequestError`."""

    @abstractmethod
    def call(self, method: str, /, **params: Any) -> Result:
        """Calls any method of the socket by name."""

    def reserve(
        self, destination: str, bandwidth: int | str, duration: int | str, **options: Any
    ) -> Result:
        """Books from this router at the earliest start possible.

        `bandwidth` is bit/s or text such as `"10G"`, and `duration` seconds or text such as
        `"2h"`. The options are the socket's other fields, and a limit may be text such as `"30ms"`.
        """
        fields = {"destination": destination, "bandwidth": bandwidth, "duration": duration}
        return self.call("reserve", **in_numbers(fields | options, time.time()))

    def commit(self, id: str) -> Result:
        """Makes a booking stand that was reserved with `hold`."""
        return self.call("commit", id=id)

    def modify(self, id: str, **changes: Any) -> Result:
        """Takes the fields that change, as `reserve` does. If it is refused, nothing changes."""
        return self.call("modify", id=id, **in_numbers(changes, time.time()))

    def get(self, id: str) -> Result:
        return self.call("get", id=id)

    def cancel(self, id: str) -> Result:
        return self.call("cancel", id=id)

    def bookings(self, *, state: str | None = None, destination: str | None = None) -> Result:
        """The bookings that start at this router."""
        return self.call("bookings", state=state, destination=destination)

    def availability(self, destination: str) -> Result:
        """The most that one booking to `destination` could have, from now on."""
        return self.call("availability", destination=destination)

    def routes(self, destination: str | None = None) -> Result:
        """The tables for one destination, or a map of them for all."""
        return self.call("routes", destination=destination)

    def trace(self, destination: str, *, service: str | None = None, **options: Any) -> Result:
        """Sends a packet hop by hop. `service` stands for the socket's `class`."""
        return self.call(
            "trace",
            destination=destination,
            **in_numbers(options | {"class": service}, time.time()),
        )

    def calendar(self) -> Result:
        """The free bandwidth of each outgoing link, from now on."""
        return self.call("calendar")

    def status(self) -> Result:
        return self.call("status")

    def metrics(self) -> Result:
        """The counters and gauges from which the Prometheus metrics are made."""
        return self.call("metrics")

    def capture(self, link: str, **filters: Any) -> Result:
        """Makes `events` give the messages that cross one of this router's links."""
        return self.call("capture", link=link, **filters)

    def subscribe(self, types: list[str] | None = None) -> Result:
        """Starts the flow of `events`: of these types, or of all."""
        return self.call("subscribe", types=types)
