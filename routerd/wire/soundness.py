"""What the codec cannot check in a booking's message, since it depends on who receives it."""

from routerd.model.errors import PeerError
from routerd.wire.messages import (
    Ack,
    BookingMessage,
    Confirm,
    Confirmed,
    Echo,
    Granted,
    Probe,
    Reserve,
    SelectiveProbe,
    Traced,
)

_ONWARD = Reserve, Probe, Confirm, SelectiveProbe
_WITH_SUMS = Granted, Confirmed, Ack, Traced


def check_message(message: BookingMessage, link_id: str, metrics: int) -> None:
    """Every vector has one weight for each metric, and a message came the way that it says."""
    vectors: list[tuple[int, ...]] = []
    if isinstance(message, _ONWARD):
        vectors = [message.sums, message.demand.limits]
        if message.trail[-1:] != (link_id,):
            raise PeerError("a message that names another link")
    elif isinstance(message, Echo):
        vectors = [arrival.sums for arrival in message.arrivals]
    elif isinstance(message, _WITH_SUMS):
        vectors = [message.sums]
        if isinstance(message, Ack) and message.links[0] != link_id:
            raise PeerError("an ack that names another link")
    for vector in vectors:
        if len(vector) != metrics:
            raise PeerError("weights for other metrics than this network has")
    if getattr(message, "start", 0) >= getattr(message, "end", 1):
        raise PeerError("a span that ends before it starts")
