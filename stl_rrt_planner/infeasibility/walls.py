"""Lower bounds on the time that the way round obstacles and keep-outs takes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Mask
from ..geometry.shapes import Polytope
from .places import PlaceBound
from .raster import Raster, RasterTimes, flood, with_neighbours
from .travel import Travel

if TYPE_CHECKING:
    from .free_faces import FreeFaces

_MOST_ROUTE_SEARCHES = 16

Held = tuple[PlaceBound, ...]


class Walls:
    """Lower bounds on travel time round obstacles and keep-outs.

    Times are infinite where there is no way. `held` are places that the robot stays in.

    What the cells leave open is put to the enclosure only if it `is_exact`, since that is slow.
    """

    def __init__(self, travel: Travel, expired: Callable[[], bool], is_exact: bool = False) -> None:
        self._travel, self._expired, self._searches = travel, expired, 0
        self._is_exact = is_exact
        self._even = self._snug = Raster(travel.places, expired)
        if any(map(len, self._even.extra_cuts())):
            self._snug = Raster(travel.places, expired, snug=True)
        self._cells, self._reached = cache(Raster.cells), cache(self._flood)
        self._seconds_from, self._routes = cache(self._search), cache(self._lay_routes)
        self.reaches, self.seconds = cache(self._reaches), cache(self._seconds)
        self.seconds_beyond = cache(self._seconds_beyond)

    @cached_property
    def enclosure(self) -> FreeFaces | None:
        """The exact view of a plane with something in it. It loads Shapely, and so comes late."""
        places = self._travel.places
        scenario = places.scenario
        if len(places.origin) != 2 or not (scenario.obstacles or scenario.pockets or scenario.grid):
            return None
        if self._expired():
            return None
        from .free_faces import FreeFaces

        return FreeFaces(places, self._even.part, self._expired)

    def buries(self, place: PlaceBound) -> bool:
        return not self._cells(self._snug, place).any() and self._snug.can_tell(place)

    def _seconds(self, origin: PlaceBound, goal: PlaceBound, held: Held = ()) -> float:
        if not self.reaches(goal, held):
            return inf
        seconds_to = self._seconds_from(origin, held)
        seconds = seconds_to(self._cells(self._even, goal)) if seconds_to else 0.0
        return self._travel.from_start(seconds) if origin is self._travel.places.start else seconds

    def _seconds_beyond(self, goal: PlaceBound, held: Held) -> float:
        """The time still to go, from wherever the held places let the robot wait."""
        waiting, seconds_to = self._reached(self._even, held), self._seconds_from(goal, ())
        touching = (with_neighbours(waiting) & self._cells(self._even, goal)).any()
        one_cell = 0.0 if touching else self._travel.seconds(self._even.size)
        return max(seconds_to(waiting) if seconds_to else 0.0, one_cell)

    def _reaches(self, goal: PlaceBound, held: Held = ()) -> bool:
        """Whether the goal may be reached from the start."""
        met = self._reached(self._snug, held) & self._cells(self._snug, goal)
        if not met.any() or goal is self._travel.places.start:
            return bool(met.any())
        if held:
            return self.reaches(goal)
        return not (self._is_exact and self.enclosure) or self.enclosure.reaches(goal)

    def _flood(self, raster: Raster, held: Held) -> Mask:
        passable = np.all(
            [raster.free, raster.joined, *(self._cells(raster, place) for place in held)], axis=0
        )
        return flood(passable, self._cells(raster, self._travel.places.start))

    def _lay_routes(self, held: Held) -> RasterTimes:
        speeds, raster = self._travel.compass_speeds, self._even
        # Corners are found best at unit scale.
        velocities = Polytope(self._travel.motion.compass @ raster.axes.T, speeds / speeds.max())
        return RasterTimes(self._reached(raster, held), velocities, raster.size / speeds.max())

    def _search(self, origin: PlaceBound, held: Held) -> Callable[[Mask], float] | None:
        self._searches += 1
        if len(self._even.shape) != 2 or self._searches > _MOST_ROUTE_SEARCHES or self._expired():
            return None
        sources, routes = self._cells(self._even, origin), self._routes(held)
        return routes.seconds_from(sources) if sources.any() and not self._expired() else None
