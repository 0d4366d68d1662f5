"""A protected booking's backup: when it takes over, and how a new one is found.

The backup's claims are committed like any other, so taking over is the source's decision alone. It
needs no search and no message, and traffic follows it before it is stored.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from routerd.booking.lifecycle.harm import Loss, with_losses
from routerd.booking.search.source import Search
from routerd.model.booking import NO_PRIORITY, Booking
from routerd.model.segments import Segment, clip, inside, join, outside, spans_of
from routerd.model.spans import FOREVER, Span, intersect, subtract


class Paths(NamedTuple):
    """A booking's paths from now on, once the losses that hops have reported are taken in."""

    working: list[Segment]
    backup: list[Segment]
    left: list[Segment]
    """The harmed segments that the backup has taken over from."""
    lost: list[Segment]
    """The harmed parts of the backup."""


def after_losses(booking: Booking, legs: Iterable[Segment], losses: Iterable[Loss]) -> Paths:
    harmed = with_losses(list(legs), losses)
    working = [s for s in harmed if not s.is_backup]
    backup = [s for s in harmed if s.is_backup and not s.is_idle]
    lost = [s for s in harmed if s.is_backup and s.is_idle]
    gaps = [s for s in working if s.is_idle]
    if not (spans := intersect(spans_of(gaps), spans_of(backup))):
        return Paths(working, backup, [], lost)
    if not booking.switching:
        # One path must carry all the rest, so the backup takes over wholly or not at all.
        spans = spans_of(backup)
        is_one_path = len({segment.links for segment in backup}) == 1
        if not is_one_path or subtract(spans_of(s for s in working if not s.is_idle), spans):
            return Paths(working, backup, [], lost)
    promoted = [replace(segment, is_backup=False) for segment in inside(backup, spans)]
    working = list(join([*outside(working, spans), *promoted]))
    return Paths(working, outside(backup, spans), inside(gaps, spans), lost)


def carrying(booking: Booking, losses: Iterable[Loss], instant: int) -> list[Segment]:
    """Returns the segments that traffic takes at an instant, as far as the source has heard."""
    ahead = clip(booking.legs, instant, FOREVER)
    return clip(after_losses(booking, ahead, losses).working, instant, instant + 1)


def disjoint_from(backup: Sequence[Segment], working: Sequence[Segment]) -> list[Segment]:
    """Returns the backup without the spans in which a repair has put the working path on it."""
    kept = []
    for segment in backup:
        shared = (s for s in working if not s.is_idle and not {*s.links}.isdisjoint(segment.links))
        kept += outside([segment], spans_of(shared))
    return kept


async def find_backup(
    search: Search, booking: Booking, working: Sequence[Segment], spans: list[Span]
) -> tuple[list[Segment], int]:
    """Finds a backup for as much of `spans` as it can: round the working path's routers, or else
    round its links. It takes only what is free.

    Without `switching` it is one path or none. The second result is then the time from which one
    path would do, since what is in its way will have passed.
    """
    found, look_again_at = list[Segment](), FOREVER
    protected = [segment for segment in inside(working, spans) if not segment.is_idle]
    for path, links in dict.fromkeys((segment.path, segment.links) for segment in protected):
        left = spans_of(segment for segment in protected if segment.links == links)
        for avoid in dict.fromkeys([(*links, *path[1:-1]), links]):
            wanted = booking.but(avoid=(*booking.avoid, *avoid), displaces=NO_PRIORITY, harmed_at=0)
            asked = left if booking.switching else [(left[0][0], left[-1][1])]
            cover = (await search.cover(wanted, asked, near=len(links))).segments
            if booking.switching or [(s.start, s.end) for s in cover] == asked:
                found += inside(cover, left)
                if not (left := subtract(left, spans_of(cover))):
                    break
            elif avoid == links and cover and cover[-1].end == (end := asked[0][1]):
                echo = await search.fullest(wanted, asked, [(end - 1, end)], ())
                for way in echo.arrivals:
                    lacking = intersect(left, [(0, way.times[-1][0])])
                    look_again_at = min(look_again_at, lacking[-1][1] if lacking else 0)
    return [replace(segment, is_backup=True) for segment in found], look_again_at
