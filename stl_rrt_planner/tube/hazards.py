"""Bounds on the distance from each arc to the obstacles, the map and the workspace's pockets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from ..arrays import Array
from ..certificate.arcs import Arcs, norms
from ..certificate.solids import stacked
from ..geometry.grid import OccupancyGrid
from ..geometry.moving import MovingObstacle
from ..geometry.outline import convex_cover
from ..geometry.shapes import Shape
from ..scenario.problem import Scenario

# Arcs are compared with the obstacles' bounding boxes this many at a time, to bound the memory.
_BATCH = 128
# An arc is compared with single cells once it is no longer than this many.
_CELLS_PER_ARC = 16

Curves = tuple[Array, Array, Array, Array]  # Positions of arcs: first, last, bulge and blur.


@dataclass(frozen=True, eq=False)
class Hazard:
    """A thing to stay away from: by `robot_radius` if it `is_solid`, else only with the centre.

    `gaps(arcs, reach)` gives a lower and an upper bound on each arc's least distance from it. The
    lower is at most `reach`. The arcs must have been cut at the times `breaks`.
    """

    name: str
    gaps: Callable[[Arcs, float], tuple[Array, Array]]
    breaks: Array
    is_solid: bool = True


def hazards(scenario: Scenario) -> list[Hazard]:
    position, still, found = scenario.system.position, np.empty(0), []
    if shapes := [shape for area in scenario.obstacles for shape in convex_cover(area)]:
        found.append(Hazard("an obstacle", partial(_Shapes(shapes).gaps, position, None), still))
    if scenario.grid is not None and scenario.grid.rim.n:
        found.append(
            Hazard("the map's blocked cells", partial(_cells, scenario.grid, position), still)
        )
    for number, moving in enumerate(scenario.moving_obstacles):
        gaps = partial(_Shapes(convex_cover(moving.shape)).gaps, position, moving)
        found.append(Hazard(f"moving obstacle {number}", gaps, moving.times))
    if scenario.pockets:
        gaps = partial(_Shapes(scenario.pockets).gaps, position, None)
        found.append(Hazard("the workspace's outline", gaps, still, is_solid=False))
    return found


class _Shapes:
    """Convex shapes of one hazard, measured all at once."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._shapes = shapes
        self._low, self._high = np.array([shape.bounds for shape in shapes]).transpose(1, 0, 2)

    def gaps(
        self, position: Sequence[int], moving: MovingObstacle | None, arcs: Arcs, reach: float
    ) -> tuple[Array, Array]:
        """`Hazard.gaps` for convex shapes, each from a plane that has the whole shape behind it."""
        first, last, bulge, blur = arcs.view(position)
        if moving is not None:
            before, after = moving.offsets_at(arcs.clock.cumsum(axis=1).T)
            first, last = first - before, last - after
        rows, numbers = self._near((first, last, bulge, blur), reach)
        lower, upper = np.full(len(arcs), reach), np.full(len(arcs), inf)
        near = {number: self._shapes[number] for number in np.unique(numbers).tolist()}
        for members, solids in stacked(near):
            own = np.isin(numbers, members)
            arc, which = rows[own], np.searchsorted(members, numbers[own])
            distances, normals = solids.distance((first + last)[arc] / 2 + bulge[arc], which)
            along, out = ((part[arc] * normals).sum(axis=1) for part in (last - first, bulge))
            unknown = (blur[arc] * np.abs(normals)).sum(axis=1)
            nearest = np.minimum(-np.abs(along) / 2 - out, out - 2 * unknown)
            np.minimum.at(lower, arc, distances + nearest)
            np.minimum.at(upper, arc, distances + norms(blur[arc]))
        return lower, upper

    def _near(self, curves: Curves, reach: float) -> Array:
        """The arcs, and the shapes, of the pairs whose bounding boxes are within reach."""
        first, last, bulge, blur = curves
        sag = np.abs(bulge) + blur + reach
        least, most, pairs = np.minimum(first, last) - sag, np.maximum(first, last) + sag, []
        for start in range(0, len(first), _BATCH):
            low, high = least[start : start + _BATCH, None], most[start : start + _BATCH, None]
            near = np.flatnonzero(((low.min(0) <= self._high) & (high.max(0) >= self._low)).all(1))
            rows, columns = np.nonzero(
                ((low <= self._high[near]) & (high >= self._low[near])).all(2)
            )
            pairs.append((rows + start, near[columns]))
        return np.hstack(pairs)


def _cells(
    grid: OccupancyGrid, position: Sequence[int], arcs: Arcs, reach: float
) -> tuple[Array, Array]:
    """`Hazard.gaps` for a map.

    Only the rim of the blocked cells is searched: a path from outside must cross it.
    """
    first, last, bulge, blur = arcs.view(position)
    sag, half, middles = norms(np.abs(bulge) + blur), norms(last - first) / 2, (first + last) / 2
    nearest = grid.rim.query(middles)[0]
    lower, upper = nearest - grid.half_diagonal - half, nearest.copy()
    short = (lower - sag < reach) & (2 * half <= _CELLS_PER_ARC * grid.resolution)
    if short.any():
        lower[short] = upper[short] = grid.segment_distance(
            first[short], last[short], nearest[short]
        )
    inside = grid.covers(middles) | (upper <= 0)
    lower[inside], upper[inside] = -grid.resolution, 0.0
    return np.minimum(lower - sag, reach), upper + sag
