"""Where the robot's centre may be: the search's view of obstacles and maps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain, repeat

import numpy as np

from ..arrays import Array, Mask
from .blockers import TOUCH, Blockers, Planes
from .facets import directions
from .grid import OccupancyGrid
from .shapes import Ball, Box, Hull, Polytope, Shape

# A free corridor round a segment seldom needs more sides than this.
_MOST_GRID_PLANES = 10
# Normals whose product is this near to 1 cut off the same, to a millionth of the radius.
_SAME_FACE = 1e-6


class FreeSpace:
    """The points at least `radius` from every obstacle, rounded off on the safe side.

    From the workspace's `pockets` they keep only `pocket_radius`. `start` stays free even if it
    lies in what the rounding adds, and so `grid_radius`, kept from the map, may be less.
    """

    def __init__(
        self,
        obstacles: Iterable[Shape],
        grid: OccupancyGrid | None,
        radius: float,
        start: Array,
        pockets: Iterable[Shape] = (),
        pocket_radius: float = 0.0,
    ) -> None:
        self.grid, self.radius = grid, radius
        self._solids: list[tuple[Shape, float]] = []
        self._bodies, boxes = [], []
        for shape, reach in chain(
            zip(obstacles, repeat(radius)), zip(pockets, repeat(pocket_radius))
        ):
            self._solids.append((shape, reach))
            self._bodies.append(inflate(shape, reach, 2))
            boxes.append(_bounds(shape, self._bodies[-1], reach))
        bounds = np.array(boxes).reshape(-1, 2, len(start))
        is_near = (bounds[:, 0] < start) & (start < bounds[:, 1])
        for index in np.flatnonzero(is_near.all(axis=1)).tolist():
            if (body := self._bodies[index]).depth(start) > 0:
                self._bodies[index] = body.intersection(
                    _face_through(start, self._solids[index][0])
                )
        self.blockers = Blockers(self._bodies, bounds)
        self.grid_radius = radius
        if grid is not None:
            gap = grid.segment_distance(start[None], start[None], 2 * radius + TOUCH).item()
            self.grid_radius = min(radius, gap - TOUCH)

    def bevel(self, normals: Mapping[int, Array]) -> None:
        """Round off some obstacles more finely, by these normals. What was free stays free."""
        for index, more in normals.items():
            shape, reach = self._solids[index]
            self._bodies[index] = bevelled(self._bodies[index], shape, reach, more)
        self.blockers = Blockers(self._bodies, self.blockers.boxes)

    def clears(self, starts: Array, ends: Array) -> Mask:
        """Whether each segment is free."""
        clear = ~self.blockers.hit(starts, ends)
        if self.grid is not None:
            clear[clear] = self.grid.clears(starts[clear], ends[clear], self.grid_radius)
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
    elif is_rounded(shape):
        fan = directions(2, detail)
        is_new = (fan @ shape.normals.T).max(axis=1) < 1 - _SAME_FACE
        normals = np.vstack([shape.normals, fan[is_new]])
    else:
        # Half-spaces that cut nothing off are moved in until they touch.
        normals = shape.normals
    return Polytope(normals, shape.support(normals) + radius)


def bevelled(body: Polytope, shape: Shape, radius: float, normals: Array) -> Polytope:
    """A shape's inflated `body` with those of these faces that it lacks."""
    is_like = np.vstack([body.normals, normals]) @ normals.T > 1 - _SAME_FACE
    normals = normals[is_like.argmax(axis=0) == len(body.normals) + np.arange(len(normals))]
    return body.intersection(Polytope(normals, shape.support(normals) + radius))


def is_rounded(shape: Shape) -> bool:
    """Other shapes keep sharp corners, so that a check of each face's distance passes too."""
    return isinstance(shape, Ball | Box) or (isinstance(shape, Hull) and shape.dimension == 2)


def _bounds(shape: Shape, body: Polytope, radius: float) -> tuple[Array, Array]:
    if not is_rounded(shape):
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
    """For every segment: put a plane before its nearest wall, drop the walls behind it, repeat."""
    boundary, cell = grid.boundary, grid.resolution
    starts, ends = grid.to_cells(starts), grid.to_cells(ends)
    owners, walls = boundary.near(starts, ends, (radius + reach) / cell)
    gaps, normals = boundary.separations(starts[owners], ends[owners], walls)
    kept = np.flatnonzero((gaps * cell < radius + reach) & (np.abs(gaps) * cell > TOUCH))
    kept = kept[np.lexsort((gaps[kept], owners[kept]))]
    owners, normals, walls = owners[kept], normals[kept], walls[kept]
    middles, halves = (boundary.high + boundary.low) / 2, (boundary.high - boundary.low) / 2
    found = []
    for _ in range(_MOST_GRID_PLANES):
        if not len(owners):
            break
        is_nearest = np.append(True, owners[1:] != owners[:-1])
        chosen, back = normals[is_nearest], is_nearest.cumsum() - 1
        reaches = chosen[back] * middles[walls] + np.abs(chosen[back]) * halves[walls]
        fronts = (reaches[:, 0] + reaches[:, 1]) * cell
        turned = chosen @ grid.axes
        offsets = fronts[is_nearest] + turned @ grid.origin + radius
        found.append(Planes(owners[is_nearest], turned, offsets))
        ahead = fronts > fronts[is_nearest][back] + TOUCH
        owners, normals, walls = owners[ahead], normals[ahead], walls[ahead]
    return found
