"""The robots of a routing model, and what each may take on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices, Mask


class Routes(NamedTuple):
    """For each place of each tour, the place of its route's start, and that route's robot."""

    heads: Indices
    robots: Indices


@dataclass(frozen=True, eq=False)
class Crew:
    """The robots that share a model's stops. Robot r starts at spot r, which is also stop r.

    A tour is their routes one after the other: each start ends the route before it, at no cost.

    Attributes:
        slowness: For each robot, the factor on the model's travel times.
        capacities: For each robot, the most load that it carries.
        allowed: For each robot and stop, whether it may make that stop.
        groups: For each stop, the first of the run of stops that one robot has to make with it.
        loads: For each stop, what it adds to the load. The stop after a pickup is its drop.
        dwells: For each spot, the seconds of the stay there.
        clashes: Robots, each with groups that it should not have all together.
    """

    slowness: Array
    capacities: Array
    allowed: Mask
    groups: Indices
    loads: Array
    dwells: Array
    clashes: tuple[tuple[int, Indices], ...] = ()

    @property
    def size(self) -> int:
        return len(self.slowness)

    @cached_property
    def is_uniform(self) -> bool:
        return bool((self.slowness == 1).all())

    @cached_property
    def can_overload(self) -> bool:
        return bool(self.loads.clip(0).sum() > self.capacities.min())

    @cached_property
    def followers(self) -> Indices:
        """For each stop, the next of its group, or else itself."""
        return np.arange(len(self.groups)) + np.append(np.diff(self.groups) == 0, False)

    @cached_property
    def other_ends(self) -> Indices:
        """For each pickup its drop, for each drop its pickup, and for any other stop itself."""
        return np.arange(len(self.loads)) + np.sign(self.loads).astype(np.intp)

    def routes(self, tours: Indices) -> Routes:
        heads = np.maximum.accumulate((tours < self.size) * np.arange(tours.shape[1]), axis=1)
        return Routes(heads, tours[np.arange(len(tours))[:, None], heads])

    def paced(self, seconds: Array, origins: Indices, robots: Indices) -> Array:
        """The model's seconds from these spots on, at each robot's own speed."""
        if self.is_uniform:
            return seconds
        dwells = self.dwells.take(origins)
        return dwells + (seconds - dwells) * self.slowness.take(robots)

    def holders(self, stops: Indices, robots: Indices) -> Indices:
        """For each tour and group, a robot that makes one of its stops, or -1 if none does."""
        holders = np.full((len(stops), len(self.groups)), -1)
        holders[np.arange(len(stops))[:, None], self.groups.take(stops)] = robots
        return holders

    def room(self, stops: Indices, places: Indices, robots: Indices) -> Array:
        """The capacity left on each leg. A load counts only if both its stops are in the tour."""
        is_whole = places[np.arange(len(stops))[:, None], self.other_ends.take(stops)] > 0
        aboard = (self.loads.take(stops) * is_whole).cumsum(axis=1)
        return (self.capacities.take(robots) - aboard)[:, :-1] + 1e-9 * self.loads.max()

    def clashing(self, stops: Indices, robots: Indices) -> Array:
        """How many of the clashes each tour has."""
        holders = self.holders(stops, robots)
        return np.sum([(holders[:, each] == robot).all(axis=1) for robot, each in self.clashes], 0)

    def is_broken(self, stops: Indices, places: Indices, robots: Indices) -> Mask:
        """Whether each tour splits a group, overloads a robot, or gives one a stop not its own."""
        holders = np.take_along_axis(self.holders(stops, robots), self.groups.take(stops), axis=1)
        is_broken = ((holders != robots) | ~self.allowed[robots, stops]).any(axis=1)
        if self.can_overload:
            is_broken |= (self.room(stops, places, robots) < 0).any(axis=1)
        return is_broken
