"""What a laser scanner sees and the map does not show: marked by hits, and cleared by rays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Mask
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Polytope
from .base import Pose, axes, wrapped

# Metres. Hits farther off are not marked, as a small error in the heading moves them too much.
_MARKING_RANGE = 4.0
# Metres within which a scanner may be unable to measure.
_BLIND_ZONE = 0.3
# A hit is the map's if it is within this many metres of a blocked cell, plus a share of its range.
_NEAR_MAP, _HEADING_ERROR = 0.04, 0.02
# Metres. Points are kept about this far apart, and a hit this near to one confirms it.
_CELL = 0.05
# Seconds for which a point must be seen before it counts as staying. A walker's last under one.
STAYS_AFTER = 2.0
# Metres. A new point this near to one that stays is another side of the same thing.
_SAME_THING = 0.2
# Seconds for which a point is remembered out of sight: one that stays, and one that may be moving.
_MEMORY, _GLIMPSE = 60.0, 0.5
# For the planner, the points in each square of this side become one convex shape, a little grown.
_TILE, _GROWTH = 0.4, 0.015
_MOST_SHAPES = 40
_CORNERS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])


@dataclass(frozen=True, eq=False)
class Scan:
    """Beams from `origin` at `angles`, both in the base's frame.

    A range is infinite if the beam met nothing within `reach`, and NaN if it tells nothing.
    """

    time: float
    angles: Array
    ranges: Array
    reach: float
    origin: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def hits(self) -> Array:
        """Where the beams ended, in the base's frame."""
        met = np.isfinite(self.ranges)
        angles, ranges = self.angles[met], self.ranges[met]
        return self.origin + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])

    def hits_outside(self, radius: float) -> Array:
        """The hits, less those on the robot's own body."""
        return self.hits[np.hypot(*self.hits.T) > radius]

    def sees_through(self, points: Array) -> Mask:
        """Whether the beam towards each point, in the base's frame, went well beyond it."""
        if len(self.angles) < 2:
            return np.zeros(len(points), bool)
        x, y = (points - self.origin).T
        bearings, distances = np.arctan2(y, x), np.hypot(x, y)
        directions = cKDTree(np.column_stack([np.cos(self.angles), np.sin(self.angles)]))
        miss, beams = directions.query(np.column_stack([np.cos(bearings), np.sin(bearings)]))
        in_view = miss <= abs(wrapped(self.angles[1] - self.angles[0]))
        # Some scanners give no value both for a beam that met nothing, and for what is very near.
        ranges = np.where(
            distances > _BLIND_ZONE, np.fmin(self.ranges[beams], self.reach), self.ranges[beams]
        )
        return in_view & (ranges > distances + _CELL)


class ObstacleLayer:
    """`points` are in the plan's frame. Those that `stay` are worth planning round."""

    def __init__(self, robot_radius: float) -> None:
        self.points: Array = np.empty((0, 2))
        self.stay: Mask = np.empty(0, bool)
        self._radius = robot_radius
        self._first_seen, self._last_seen = np.empty(0), np.empty(0)

    def update(self, scan: Scan, pose: Pose, grid: OccupancyGrid | None) -> None:
        """Take in a scan that was made at `pose`."""
        frame = axes(pose.yaw)
        hits = scan.hits_outside(self._radius)
        hits = pose.position + hits[np.hypot(*hits.T) <= _MARKING_RANGE] @ frame
        hits = hits[np.unique(np.floor(hits / (_CELL / 2)) @ [1, 1j], return_index=True)[1]]
        if grid is not None and len(hits):
            error = _NEAR_MAP + _HEADING_ERROR * np.hypot(*(hits - pose.position).T)
            hits = hits[grid.segment_distance(hits, hits, error) >= error]

        confirmed = distances_to(hits, self.points) <= _CELL
        self._last_seen[confirmed] = scan.time
        gone = scan.sees_through((self.points - pose.position) @ frame.T) & ~confirmed
        stayed = self._last_seen - self._first_seen >= STAYS_AFTER
        kept = ~gone & (scan.time - self._last_seen <= np.where(stayed, _MEMORY, _GLIMPSE))
        new = hits[distances_to(self.points[kept], hits) > _CELL / 2]

        self.points = np.vstack([self.points[kept], new])
        self._first_seen = np.append(self._first_seen[kept], np.full(len(new), scan.time))
        self._last_seen = np.append(self._last_seen[kept], np.full(len(new), scan.time))
        stayed = np.append(stayed[kept], np.zeros(len(new), bool))
        self.stay = distances_to(self.points[stayed], self.points) <= _SAME_THING

    def shapes(self, near: Array, everything: bool = False) -> tuple[Polytope, ...]:
        """Convex shapes that cover the points that stay, or all of them. The nearest come first."""
        points = self.points[self.stay | everything]
        tiles = np.floor(points / _TILE) @ [1, 1j]
        groups = [points[tiles == tile] for tile in np.unique(tiles)]
        groups.sort(key=lambda group: float(np.hypot(*(group - near).T).min()))
        return tuple(
            Polytope.from_vertices((group[:, None] + _GROWTH * _CORNERS).reshape(-1, 2))
            for group in groups[:_MOST_SHAPES]
        )


def distances_to(points: Array, places: Array) -> Array:
    """The distance from each place to the nearest of the points."""
    if not len(points) or not len(places):
        return np.full(len(places), np.inf)
    return np.asarray(cKDTree(points).query(places)[0])
