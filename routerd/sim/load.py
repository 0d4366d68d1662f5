"""What claims add up to, worked out for the checks without the routers' own arithmetic."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from routerd.model.booking import NO_PRIORITY
from routerd.model.spans import Span, union
from routerd.model.timeline import Step, Timeline

Json = Mapping[str, Any]


def is_in_force(claim: Json) -> bool:
    """Returns whether a claim has its room, and so waits for no other claim to go."""
    return claim["displaces"] == NO_PRIORITY and not claim["harmed_at"]


def left_over(capacity: Iterable[Sequence[int]], claims: Iterable[Json]) -> Timeline:
    """The parts of one version add up, and a booking takes as much as its largest version."""
    free, by_booking = Timeline(0), defaultdict(list)
    for start, end, bandwidth in capacity:
        free.add(start, end, bandwidth)
    for claim in claims:
        by_booking[claim["booking"]].append(claim)
    for own in by_booking.values():
        if len({claim["version"] for claim in own}) == 1:
            for claim in own:
                free.add(claim["start"], claim["end"], -claim["bandwidth"])
            continue
        for start, end in pairwise(
            sorted({claim[key] for claim in own for key in ("start", "end")})
        ):
            versions: Counter[int] = Counter()
            for claim in own:
                versions[claim["version"]] += claim["bandwidth"] * (
                    claim["start"] <= start < claim["end"]
                )
            free.add(start, end, -max(versions.values()))
    return free


def spans_of(segments: Iterable[Json]) -> list[Span]:
    return union((segment["start"], segment["end"]) for segment in segments)


def needs_of(booking: Json, segments: Iterable[Json]) -> dict[tuple[str, str], list[Step]]:
    """For each router and link of its, what the segments need there. The steps may overlap."""
    needs: dict[tuple[str, str], list[Step]] = defaultdict(list)
    for segment in segments:
        ends = [*zip(segment["path"], segment["links"], strict=False)]
        if booking["bidirectional"]:
            ends += zip(segment["path"][1:], segment["links"], strict=True)
        for end in ends:
            needs[end].append((segment["start"], segment["end"], segment["bandwidth"]))
    return needs
