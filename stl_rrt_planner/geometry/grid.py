"""An occupancy grid, whose blocked cells are true squares."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask
from .boundary import Boundary
from .shapes import Box, Polytope

# Shares of a segment at which it is probed for blocked cells. Golden steps do not fall in with a
# regular floor.
_PROBES = np.arange(1, 25) * (np.sqrt(5) - 1) / 2 % 1
# Cells of length, over all segments, from which that saves time.
_WORTH_PROBING = 50


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """A map of square cells, each of them blocked or free.

    `blocked[row, column]`, with row 0 at the lowest y. Beyond the grid nothing is blocked.

    `origin` and `yaw` are the pose of cell (0, 0)'s outer corner. What is computed from the
    cells stays with the object, so keep the object to keep that work. `keep_out` is the mask that
    was laid over the cells, if any, so that a message can name it.
    """

    blocked: Mask
    resolution: float
    origin: tuple[float, float] = (0.0, 0.0)
    yaw: float = 0.0
    keep_out: OccupancyGrid | None = None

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
        cells, buried = self.blocked, np.zeros(self.blocked.shape, bool)
        inner = np.logical_and(cells[:-2, 1:-1], cells[2:, 1:-1], out=buried[1:-1, 1:-1])
        inner &= cells[1:-1, :-2]
        inner &= cells[1:-1, 2:]
        is_rim = np.greater(cells, buried, out=buried)
        rows, columns = np.divmod(np.flatnonzero(is_rim), cells.shape[1])
        centres = self.to_world(np.column_stack([columns, rows]) + 0.5)
        return cKDTree(centres, leafsize=32, compact_nodes=False, balanced_tree=False)

    @cached_property
    def boundary(self) -> Boundary:
        """The same rim as straight walls, which are far fewer."""
        return Boundary.of(self.blocked)

    def to_cells(self, points: Array) -> Array:
        """Points of the world in the grid's frame, whose unit is a cell."""
        return (points - self.origin) @ self.axes.T / self.resolution

    def to_world(self, points: Array) -> Array:
        return self.origin + points * self.resolution @ self.axes

    @property
    def half_diagonal(self) -> float:
        """The farthest that a cell's square lies from its centre."""
        return float(self.resolution / np.sqrt(2))

    def covers(self, points: Array) -> Mask:
        """Whether each point lies in a blocked cell."""
        return self.blocks(*self.to_cells(points).T)

    def blocks(self, x: Array, y: Array) -> Mask:
        """The same for coordinates in cells, which are broadcast."""
        rows, columns = self.blocked.shape
        across, up = (x >= 0) & (x < columns), (y >= 0) & (y < rows)
        row, column = np.where(up, y, 0).astype(np.intp), np.where(across, x, 0).astype(np.intp)
        return across & up & self.blocked[row, column]

    def cells_near(self, points: Array, reach: Array | float) -> tuple[Indices, Array]:
        """Pair points with the rim cells whose centres are within reach: (index, centre)."""
        found = self.rim.query_ball_point(points, reach)
        owners = np.repeat(np.arange(len(points)), [len(cells) for cells in found])
        return owners, self.rim.data[np.fromiter(chain.from_iterable(found), np.intp, len(owners))]

    def distance(self, points: Array) -> Array:
        """The exact distance from each point to the blocked squares; zero inside one."""
        if not len(self.boundary.low):
            return np.full(len(points), np.inf)
        cap = self.boundary.middles.query(self.to_cells(points))[0] * self.resolution
        return self.segment_distance(points, points, cap)

    def blocker_at(self, point: Array) -> str:
        """What the blocked cell nearest to a point belongs to, for a message."""
        if self.keep_out is None:
            return "the map"
        gap, masked = (grid.distance(point[None])[0] for grid in (self, self.keep_out))
        # The mask blocks every cell that it overlaps.
        return "the keep-out mask" if masked <= gap + 2 * self.half_diagonal else "the map"

    def segment_distance(self, starts: Array, ends: Array, cap: Array | float) -> Array:
        """The exact distance from each segment to the blocked squares, or `cap` if that is less.

        The work grows with the number of walls within `cap` of a segment.
        """
        least = np.where(self.covers(starts), 0.0, cap)
        starts, ends = self.to_cells(starts), self.to_cells(ends)
        owners, walls = self.boundary.near(starts, ends, least / self.resolution)
        if len(owners):
            gaps = self.boundary.separations(starts[owners], ends[owners], walls)[0]
            np.minimum.at(least, owners, np.maximum(gaps, 0.0) * self.resolution)
        return least

    def clears(self, starts: Array, ends: Array, radius: float) -> Mask:
        """Whether each segment stays more than `radius` from the blocked squares. Exact."""
        radius, clear = max(radius, 0.0), np.ones(len(starts), bool)
        if np.abs(ends - starts).sum() > _WORTH_PROBING * self.resolution:
            # A long segment through a maze is near very many walls, and a few probes end it.
            first, last = self.to_cells(starts).T[:, None], self.to_cells(ends).T[:, None]
            clear &= ~self.blocks(*(first + _PROBES[:, None] * (last - first))).any(axis=0)
            starts, ends = starts[clear], ends[clear]
        if not len(starts):
            return clear
        clear[clear] = self.segment_distance(starts, ends, np.nextafter(radius, np.inf)) > radius
        return clear
