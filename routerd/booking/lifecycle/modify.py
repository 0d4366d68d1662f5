"""What a `modify` asks of the network, and the booking that comes of it."""

from dataclasses import replace

from routerd.booking.lifecycle.setup import Order
from routerd.model.booking import NO_PRIORITY, Booking, Segment, State, clip, join, rescaled
from routerd.model.errors import RequestError
from routerd.model.instants import format_utc
from routerd.model.metrics import format_values
from routerd.model.requests import Modification, window_of
from routerd.model.units import format_bandwidth, format_duration


def order_for(old: Booking, changes: Modification, now: int) -> Order:
    """The start stays unless the window is changed. Of a booking under way, only the rest moves.

    The search is that of `auto`, since no table can count the booking's own claims as free.
    """
    if changes.model_fields_set <= {"id"}:
        raise RequestError("invalid", "params: name a field to change")
    duration = changes.duration or old.end - old.start
    if changes.moves_window:
        if old.start <= now and old.state is not State.HELD:
            raise RequestError(
                "conflict", f"booking {old.id} has begun, so its start cannot change"
            )
        first, last = _window(old, changes, now)
        end = first + duration
    else:
        first = last = max(old.start, now)
        if (end := old.start + duration) <= now:
            raise RequestError("invalid", "duration: that much has passed; cancel the booking")
    wanted = old.but(
        start=first,
        end=end,
        window=(first, last),
        method="auto",
        displaces=NO_PRIORITY,
        segments=(),
        **changes.terms(),
    )
    return Order(wanted, first_plan=_same_paths(old, wanted))


def merged(old: Booking, placed: Booking, changes: Modification) -> tuple[Booking, str]:
    """The whole booking from its new version, and what has changed in words."""
    booking = placed.but(method=old.method)
    if not changes.moves_window:
        past = rescaled(clip(old.segments, 0, placed.start), placed.bandwidth)
        segments = join([*past, *placed.segments])
        booking = booking.but(start=old.start, window=old.window, segments=segments)
    before, after = _in_words(old), _in_words(booking)
    changed = [
        f"{name} from {was} to {after[name]}" for name, was in before.items() if was != after[name]
    ]
    return booking, f"a client changed {', '.join(changed) or 'nothing'}"


def _window(old: Booking, changes: Modification, now: int) -> tuple[int, int]:
    """A latest start that the new start has passed falls to that start."""
    start = old.window[0] if changes.start is None else changes.start
    last = max(old.window[1], start, now) if changes.latest_start is None else changes.latest_start
    return window_of(start, last, now)


def _same_paths(old: Booking, wanted: Booking) -> list[Segment]:
    """The paths that it has, with the last ones drawn out to the new end."""
    drawn_out = [
        replace(s, end=max(wanted.end, s.end)) if s.end == old.end else s for s in old.segments
    ]
    plan = rescaled(clip(drawn_out, wanted.start, wanted.end), wanted.bandwidth)
    at_once = max((sum(s.start <= at.start < s.end for s in plan) for at in plan), default=0)
    switches = any(segment.start != wanted.start for segment in plan)
    return plan if at_once <= wanted.max_paths and (wanted.switching or not switches) else []


def _in_words(booking: Booking) -> dict[str, object]:
    described = booking.describe()
    return {
        "bandwidth": format_bandwidth(booking.bandwidth),
        "start": format_utc(booking.start),
        "duration": format_duration(booking.end - booking.start),
        **{name: described[name] for name in Modification.term_names() if name != "bandwidth"},
        "limits": format_values(dict(sorted(booking.limits.items()))) or "none",
        "avoid": ", ".join(booking.avoid) or "nothing",
    }
