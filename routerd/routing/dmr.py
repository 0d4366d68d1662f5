"""DMR's path sets, after Li and Garcia-Luna-Aceves. `vectors` picks the successors they rest on.

A router extends every path of every successor by the link to it, and keeps the few that no other
beats. Where no SSM runs beside it, each path also carries its free bandwidth over time.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from routerd.model import profiles
from routerd.model.errors import PeerError
from routerd.model.metrics import Weights, within
from routerd.model.profiles import Profile
from routerd.model.spans import FOREVER, subtract
from routerd.model.timeline import Free
from routerd.routing import loop_free
from routerd.routing.instances import ANNOUNCED, BEST, BOUND, HEARD, NOBODY, SUCCESSOR, Instances
from routerd.routing.logical import FARTHEST, logical
from routerd.routing.neighbors import Adjacency, Neighbors
from routerd.runtime.runtime import Runtime
from routerd.wire.messages import PathEntry, PathSets


class KeptPath(NamedTuple):
    distance: int
    weights: Weights
    free: Profile
    link: int

    def has_free(self, bandwidth: int, start: int, end: int) -> bool:
        """As far as is known here: a path that is not timed may have it."""
        return not self.free or not subtract(
            [(start, end)], profiles.at_least(self.free, bandwidth)
        )


def dominates(path: KeptPath, other: KeptPath) -> bool:
    """Hops count only as far as the logical distance counts them: the few places are for the
    metrics that requests limit most."""
    return (
        path.distance <= other.distance
        and within(path.weights[1:], other.weights[1:])
        and (not path.free or profiles.covers(path.free, other.free))
    )


class Dmr:
    def __init__(self, runtime: Runtime, neighbors: Neighbors, free: Free | None) -> None:
        self._runtime = runtime
        self._links = list(neighbors.links.values())
        self._free = free
        self.function = logical(runtime.settings.dmr, runtime.metrics)
        self._terms = [0] * len(self._links)
        self._heard: list[dict[int, tuple[PathEntry, ...]]] = [{} for _ in self._links]
        self.successors: dict[int, int] = {}
        """The paper's S for each destination's column, as a bit for each link."""
        self._untold: dict[int, int] = {}
        """Likewise, the neighbours that do not have the present set."""
        self._stale: set[int] = set()
        self._own: PathEntry = BEST, runtime.metrics.zero, ((0, FOREVER),) if free else ()
        self._told: dict[int, tuple[PathEntry, ...]] = {0: (self._own,)}
        self.kept: dict[int, list[KeptPath]] = {}
        """For each destination's column, the shortest by logical distance first."""

    @property
    def is_timed(self) -> bool:
        return self._free is not None

    def record(self, link: Adjacency, column_of: Sequence[int], path_sets: PathSets) -> None:
        for number, paths in path_sets:
            if number >= len(column_of) or not all(map(self._is_sound, paths)):
                raise PeerError("a path out of range")
            self._heard[link.index][column := column_of[number]] = paths
            if self.successors.get(column, 0) >> link.index & 1:
                self._stale.add(column)

    def session_changed(self, link: Adjacency) -> None:
        bit = 1 << link.index
        self._heard[link.index].clear()
        for column in self.touch(link):
            self.kept[column] = [path for path in self.kept[column] if path.link != link.index]
            self.successors[column] &= ~bit
        if link.up:
            for column in self._told:
                self._untold[column] = self._untold.get(column, 0) | bit

    def reweigh(self, link: Adjacency) -> int:
        """Returns the link's term in the logical distance."""
        self.touch(link)
        self._terms[link.index] = self.function.term(link.config)
        return self._terms[link.index]

    def touch(self, link: Adjacency) -> list[int]:
        """Marks the destinations that the link leads to for a rebuild, and returns them."""
        bit = 1 << link.index
        columns = [column for column, links in self.successors.items() if links & bit]
        self._stale.update(columns)
        return columns

    def successors_to(self, column: int) -> list[int]:
        links = self.successors.get(column, 0)
        return [index for index in range(links.bit_length()) if links >> index & 1]

    def follow(self, state: Instances, decided: Iterable[int]) -> tuple[list[PathSets], int]:
        """Catches up with the logical distances, in the last row, of which some were just decided.

        Returns the sets to send on each link, and how many have changed. A set goes only to the
        neighbours that are farther, since no other uses it. One that becomes farther has to say so
        first, and gets the set in answer.
        """
        first, changes = state.dirty.size - state.width, 0
        announced, bounds, chosen = (state.planes[p] for p in (ANNOUNCED, BOUND, SUCCESSOR))
        heards = [(1 << index, heard) for index, heard in enumerate(state.planes[HEARD:])]
        outgoing: list[list[tuple[int, tuple[PathEntry, ...]]]] = [[] for _ in heards]
        stale, self._stale, free = self._stale, set(), self._free_profiles()
        for column in sorted(stale.union(decided)):
            cell = first + column
            bound, own, farther = bounds[cell], announced[cell], 0
            # Beside every feasible neighbour, a successor that is held though it is not.
            links = 0 if chosen[cell] == NOBODY else 1 << chosen[cell]
            for bit, heard in heards:
                if loop_free.is_feasible(heard[cell], bound):
                    links |= bit
                elif heard[cell] > own:
                    farther |= bit
            untold = self._untold.get(column, 0)
            if column in stale or links != self.successors.get(column, 0):
                self.successors[column] = links
                self.kept[column] = kept = self._select(self._candidates(column, links, free))
                if (told := tuple([path[:3] for path in kept])) != self._told.get(column, ()):
                    self._told[column], untold = told, state.up
                    changes += 1
            if due := untold & farther & state.up:
                entry = column, self._told[column]
                for (bit, _), sets in zip(heards, outgoing, strict=True):
                    if due & bit:
                        sets.append(entry)
            self._untold[column] = untold & ~due
        return list(map(tuple, outgoing)), changes

    def _free_profiles(self) -> list[Profile]:
        if not self._free:
            return []
        now = self._runtime.second
        return [profiles.of_steps(self._free(link.id, now, FOREVER)) for link in self._links]

    def _candidates(self, column: int, links: int, free: list[Profile]) -> list[KeptPath]:
        further, extend = self.function.extend, self._runtime.metrics.extend
        return [
            KeptPath(
                further(distance, self._terms[index], min, max),
                extend(weights, self._links[index].weights),
                profile and profiles.narrowed(profile, free[index], self._runtime.second),
                index,
            )
            for index in range(links.bit_length())
            if links >> index & 1
            for distance, weights, profile in self._heard[index].get(column, ())
        ]

    def _select(self, candidates: list[KeptPath]) -> list[KeptPath]:
        if len(candidates) < 2:
            return candidates
        kept: list[KeptPath] = []
        for path in sorted(candidates):
            if not any(dominates(other, path) for other in kept):
                kept = [other for other in kept if not dominates(path, other)] + [path]
        return kept[: self._runtime.settings.dmr.paths]

    def _is_sound(self, path: PathEntry) -> bool:
        distance, weights, free = path
        same_shape = (len(weights), bool(free)) == (len(self._own[1]), self.is_timed)
        return same_shape and distance < FARTHEST
