"""An occupancy grid, whose blocked cells are true squares."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask
from .shapes import Box, Polytope

_CORNERS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """`blocked[row, column]`, with row 0 at the lowest y. Beyond the grid nothing is blocked.

    `origin` and `yaw` are the pose of cell (0, 0)'s outer corner. What is computed from the
    cells stays with the object, so keep the object to keep that work.
    """

    blocked: Mask
    resolution: float
    origin: tuple[float, float] = (0.0, 0.0)
    yaw: float = 0.0

    def __getstate__(self) -> dict[str, Any]:
        """Leave the cached index behind: it is larger than the cells."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def axes(self) -> Array:
        """The grid's x and y directions in the world, as rows."""
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        return np.array([[cos, sin], [-sin, cos]])

    @property
    def extent(self) -> Polytope:
        """The rectangle that the cells cover."""
        size = self.resolution * np.array(self.blocked.shape[::-1])
        if self.yaw == 0:
            return Box.between(self.origin, self.origin + size)
        corner = self.axes @ self.origin
        return Polytope(np.vstack([self.axes, -self.axes]), np.append(corner + size, -corner))

    @cached_property
    def rim(self) -> cKDTree:
        """The centres, in the world, of the blocked cells that touch a free one or the border."""
        padded = np.pad(self.blocked, 1)
        buried = padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:]
        cells = np.argwhere(self.blocked & ~buried)[:, ::-1]
        return cKDTree(self.origin + (cells + 0.5) * self.resolution @ self.axes)

    @property
    def half_diagonal(self) -> float:
        """The farthest that a cell's square lies from its centre."""
        return float(self.resolution / np.sqrt(2))

    def covers(self, points: Array) -> Mask:
        """Whether each point lies in a blocked cell."""
        cells = np.floor((points - self.origin) @ self.axes.T / self.resolution)
        within = ((cells >= 0) & (cells < self.blocked.shape[::-1])).min(axis=1)
        column, row = np.where(within[:, None], cells, 0).astype(int).T
        return within & self.blocked[row, column]

    def cells_near(self, points: Array, reach: Array | float) -> tuple[Indices, Array]:
        """Pair points with the rim cells whose centres are within reach: (index, centre)."""
        found = self.rim.query_ball_point(points, reach)
        owners = np.repeat(np.arange(len(points)), [len(cells) for cells in found])
        return owners, self.rim.data[np.fromiter(chain.from_iterable(found), np.intp, len(owners))]

    def distance(self, points: Array) -> Array:
        """The exact distance from each point to the blocked squares; zero inside one."""
        if not self.rim.n:
            return np.full(len(points), np.inf)
        return self.segment_distance(points, points, self.rim.query(points)[0])

    def segment_distance(self, starts: Array, ends: Array, cap: Array | float) -> Array:
        """The exact distance from each segment to the blocked squares, or `cap` if that is less.

        The work grows with the area within `cap` of a segment's bounding circle.
        """
        reach = cap + np.linalg.norm(ends - starts, axis=1) / 2 + self.half_diagonal
        owners, centres = self.cells_near((starts + ends) / 2, reach)
        gaps = _square_distance(
            (starts[owners] - centres) @ self.axes.T,
            (ends[owners] - centres) @ self.axes.T,
            self.resolution / 2,
        )
        least = np.where(self.covers(starts), 0.0, cap)
        np.minimum.at(least, owners, gaps)
        return least

    def clears(self, starts: Array, ends: Array, radius: float) -> Mask:
        """Whether each segment stays more than `radius` from the blocked squares. Exact."""
        clear = ~self.covers(starts)
        owners = np.flatnonzero(clear)
        starts, ends = starts[owners], ends[owners]
        while len(owners) and self.rim.n:
            middles = (starts + ends) / 2
            half = np.linalg.norm(ends - starts, axis=1) / 2
            nearest = self.rim.query(middles)[0]
            clear[owners[nearest - self.resolution / 2 <= radius]] = False
            unsure = clear[owners] & (nearest - self.half_diagonal - half <= radius)
            short = unsure & (half <= self.resolution)
            gaps = self.segment_distance(starts[short], ends[short], radius + self.resolution / 8)
            clear[owners[short][gaps <= radius]] = False
            split = unsure & ~short & clear[owners]
            owners = np.tile(owners[split], 2)
            starts = np.vstack([starts[split], middles[split]])
            ends = np.vstack([middles[split], ends[split]])
        return clear


def _square_distance(starts: Array, ends: Array, half: float) -> Array:
    """Distance from segments to the square of half-width `half` at the origin."""
    step = ends - starts
    at_ends = np.linalg.norm(np.maximum(np.abs([starts, ends]) - half, 0), axis=2).min(axis=0)
    to_corners = half * _CORNERS[:, None] - starts
    along = (to_corners * step).sum(axis=2) / np.maximum((step**2).sum(axis=1), 1e-300)
    at_corners = np.linalg.norm(to_corners - np.clip(along, 0, 1)[..., None] * step, axis=2)
    moment = np.abs(starts[:, 0] * step[:, 1] - starts[:, 1] * step[:, 0])
    overlap = (np.minimum(starts, ends) <= half) & (np.maximum(starts, ends) >= -half)
    crosses = overlap.all(axis=1) & (moment <= half * np.abs(step).sum(axis=1))
    return np.where(crosses, 0.0, np.minimum(at_ends, at_corners.min(axis=0)))
