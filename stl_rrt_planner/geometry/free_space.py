"""Where the robot's centre may be: the search's view of obstacles and maps."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..arrays import Array, Mask
from .blockers import TOUCH, Blockers, Planes
from .facets import directions
from .grid import OccupancyGrid
from .shapes import Ball, Box, Hull, Polytope, Shape

# A free corridor round a segment seldom needs more sides than this.
_MOST_GRID_PLANES = 10


class FreeSpace:
    """The points at least `radius` from every obstacle, rounded off on the safe side.

    `start` stays free even if it lies in what the rounding adds.
    """

    def __init__(
        self, obstacles: Iterable[Shape], grid: OccupancyGrid | None, radius: float, start: Array
    ) -> None:
        self.grid, self.radius = grid, radius
        bodies, boxes = [], []
        for shape in obstacles:
            body = inflate(shape, radius, 2)
            boxes.append(_bounds(shape, body, radius))
            bodies.append(
                body.intersection(_face_through(start, shape)) if body.depth(start) > 0 else body
            )
        self.blockers = Blockers(bodies, np.array(boxes).reshape(-1, 2, len(start)))
        self._grid_radius = radius
        if grid is not None:
            self._grid_radius = min(radius, float(grid.distance(start[None])[0]) - TOUCH)

    def clears(self, starts: Array, ends: Array) -> Mask:
        """Whether each segment is free."""
        clear = ~self.blockers.hit(starts, ends)
        if self.grid is not None:
            clear[clear] = self.grid.clears(starts[clear], ends[clear], self._grid_radius)
        return clear

    def planes(self, starts: Array, ends: Array, reach: float) -> list[Planes]:
        """Half-spaces whose intersection is free as far as `reach` from each segment."""
        found = [self.blockers.planes(starts, ends, reach)]
        if self.grid is not None:
            found += _grid_planes(self.grid, starts, ends, self.radius, reach)
        return found


def inflate(shape: Shape, radius: float, detail: int) -> Polytope:
    """A polytope round the points within `radius` of the shape. More detail bevels more finely."""
    flat = shape.dimension == 2
    if isinstance(shape, Ball):
        normals = directions(shape.dimension, 2 * detail if flat else detail)
    elif isinstance(shape, Box):
        normals = directions(shape.dimension, detail if flat else 1)
    elif _is_bevelled(shape):
        fan = directions(2, detail)
        normals = np.vstack([shape.normals, fan[(fan @ shape.normals.T).max(axis=1) < 1 - 1e-6]])
    else:
        # Half-spaces that cut nothing off are moved in until they touch.
        normals = shape.normals
    return Polytope(normals, shape.support(normals) + radius)


def _is_bevelled(shape: Shape) -> bool:
    """Other shapes keep sharp corners, so that a check of each face's distance passes too."""
    return isinstance(shape, Ball | Box) or (isinstance(shape, Hull) and shape.dimension == 2)


def _bounds(shape: Shape, body: Polytope, radius: float) -> tuple[Array, Array]:
    if not _is_bevelled(shape):
        return body.bounds
    low, high = shape.bounds
    return low - radius, high + radius


def _face_through(point: Array, shape: Shape) -> Polytope:
    """The half-space with the point on its boundary that holds the shape most deeply."""
    normals = directions(len(point), 256 if len(point) == 2 else 12)
    if isinstance(shape, Polytope):
        normals = np.vstack([shape.normals, normals])
    best = normals[(normals @ point - shape.support(normals)).argmax()]
    return Polytope(best[None], np.array([best @ point]))


def _grid_planes(
    grid: OccupancyGrid, starts: Array, ends: Array, radius: float, reach: float
) -> list[Planes]:
    """For every segment: wall off its nearest cell, drop the cells behind that wall, repeat."""
    steps = ends - starts
    halves = np.linalg.norm(steps, axis=1) / 2
    owners, cells = grid.cells_near(
        (starts + ends) / 2, halves + radius + reach + grid.half_diagonal
    )
    away = _away_from_squares(grid, starts[owners] - cells, steps[owners])
    gaps = np.linalg.norm(away, axis=1)
    order = np.lexsort((gaps, owners))
    order = order[(gaps[order] < radius + reach) & (gaps[order] > TOUCH)]
    owners, cells, normals = owners[order], cells[order], away[order] / gaps[order, None]
    found = []
    for _ in range(_MOST_GRID_PLANES):
        if not len(owners):
            break
        segments, nearest, back = np.unique(owners, return_index=True, return_inverse=True)
        chosen = normals[nearest]
        fronts = (chosen * cells[nearest]).sum(axis=1)
        bulge = np.abs(chosen @ grid.axes.T).sum(axis=1) * grid.resolution / 2
        found.append(Planes(segments, chosen, fronts + bulge + radius))
        ahead = (chosen[back] * cells).sum(axis=1) > fronts[back] + TOUCH
        owners, cells, normals = owners[ahead], cells[ahead], normals[ahead]
    return found


def _away_from_squares(grid: OccupancyGrid, starts: Array, steps: Array) -> Array:
    """The shortest vectors from a cell's square, centred on the origin, to segments."""
    half = grid.resolution / 2
    starts, steps = starts @ grid.axes.T, steps @ grid.axes.T
    squares = np.maximum((steps**2).sum(axis=1), TOUCH**2)
    touch = np.zeros_like(starts)
    # Project back and forth. The side's own corner is tried first: it is the answer for a
    # segment that passes by, where plain projection creeps.
    for attempt in range(3):
        along = np.clip(((touch - starts) * steps).sum(axis=1) / squares, 0, 1)
        nearest = starts + along[:, None] * steps
        touch = np.clip(nearest, -half, half) if attempt else half * np.sign(nearest)
    return (nearest - touch) @ grid.axes
