"""What a laser scanner sees and the map does not show: marked by hits, and cleared by rays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Mask
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area
from ..geometry.shapes import Polytope
from .base import Pose, axes
from .body import Body
from .scan import Scan

# Seconds for which a point must be seen before it counts as staying. A walker's last under one.
STAYS_AFTER = 2.0
_CORNERS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])


@dataclass(frozen=True)
class LayerParameters:
    """The tuning of `ObstacleLayer`, in metres, radians and seconds.

    Attributes:
        marking_range: Farther hits are not marked, as an error in the heading moves them too much.
        near_map, heading_error: A hit is the map's if it is within the first of a blocked cell,
            plus the second times its range.
        near_gate: A hit is a gate's within this much more, since a door stands out of its frame.
        cell: Points are kept about this far apart, and a hit this near to one confirms it.
        same_thing: A new point this near to one that stays is another side of the same thing.
        memory, glimpse: How long a point is kept unseen: one that stays, and one that may move.
        tile, growth: For the planner, the points in each square of this side become one convex
            shape, grown by this much.
        most_shapes: How many of those the planner is given.
    """

    marking_range: float = 4.0
    near_map: float = 0.04
    heading_error: float = 0.02
    near_gate: float = 0.08
    cell: float = 0.05
    same_thing: float = 0.2
    memory: float = 60.0
    glimpse: float = 0.5
    tile: float = 0.4
    growth: float = 0.015
    most_shapes: int = 40


_TUNING = LayerParameters()


class ObstacleLayer:
    """The points that scans have shown and the map does not, in the plan's frame.

    A point in the scanner's blind zone is kept for as long as no beam returns from beyond it.

    Attributes:
        points: One in each row.
        stay: Which of them have stayed, and are worth planning round.
        unseen: Which of them the last scan could tell nothing of.
    """

    def __init__(self, body: Body) -> None:
        self.points: Array = np.empty((0, 2))
        self.stay: Mask = np.empty(0, bool)
        self.unseen: Mask = np.empty(0, bool)
        self._body = body
        self._first_seen, self._last_seen = np.empty(0), np.empty(0)

    def update(
        self, scan: Scan, pose: Pose, grid: OccupancyGrid | None, gates: Sequence[Area] = ()
    ) -> None:
        """Take in a scan that was made at `pose`. Hits on the `gates` are not marked."""
        hits = self._unmapped_hits(scan, pose, grid, gates)
        confirmed = distances_to(hits, self.points) <= _TUNING.cell
        self._last_seen[confirmed] = scan.time
        stayed = self._last_seen - self._first_seen >= STAYS_AFTER
        remembered = scan.time - self._last_seen <= np.where(
            stayed, _TUNING.memory, _TUNING.glimpse
        )

        local = (self.points - pose.position) @ axes(pose.yaw).T
        ranges, distances = scan.ranges_towards(local), np.hypot(*(local - scan.origin).T)
        blind = distances < scan.range_min + _TUNING.cell
        # A thing that is lost from sight so near may have moved into the blind zone.
        blind |= np.isnan(ranges) & (distances < 2 * scan.range_min)
        # Some scanners report a thing in their blind zone as no return. Others report what lies
        # behind it, so there even a return clears only a point that may have been a passer-by.
        passed = np.minimum(ranges, scan.reach) > distances + _TUNING.cell
        passed &= ~confirmed & (~blind | np.isfinite(ranges))
        kept = np.where(blind, ~passed | (stayed & remembered), ~passed & remembered)
        kept &= self._body.gaps(local) > 0
        new = hits[distances_to(self.points[kept], hits) > _TUNING.cell / 2]

        def joined(old: Array | Mask, value: float | bool) -> Array:
            return np.append(old[kept], np.full(len(new), value))

        self.points = np.vstack([self.points[kept], new])
        self._first_seen = joined(self._first_seen, scan.time)
        self._last_seen = joined(self._last_seen, scan.time)
        self.unseen = joined(blind | np.isnan(ranges), False) > 0
        staying = self.points[joined(stayed, False) > 0]
        self.stay = distances_to(staying, self.points) <= _TUNING.same_thing

    def _unmapped_hits(
        self, scan: Scan, pose: Pose, grid: OccupancyGrid | None, gates: Sequence[Area]
    ) -> Array:
        hits = scan.hits_outside(self._body)
        hits = pose.position + hits[np.hypot(*hits.T) <= _TUNING.marking_range] @ axes(pose.yaw)
        hits = hits[np.unique(np.floor(hits / (_TUNING.cell / 2)) @ [1, 1j], return_index=True)[1]]
        if not len(hits):
            return hits
        error = _TUNING.near_map + _TUNING.heading_error * np.hypot(*(hits - pose.position).T)
        gaps = [error, *(-area.depth(hits) - _TUNING.near_gate for area in gates)]
        if grid is not None:
            gaps.append(grid.segment_distance(hits, hits, error))
        return hits[np.min(gaps, axis=0) >= error]

    def shapes(self, near: Array, everything: bool = False) -> tuple[Polytope, ...]:
        """Convex shapes that cover the points that stay, or all of them. The nearest come first."""
        points = self.points[self.stay | everything]
        tiles = np.floor(points / _TUNING.tile) @ [1, 1j]
        groups = [points[tiles == tile] for tile in np.unique(tiles)]
        groups.sort(key=lambda group: float(np.hypot(*(group - near).T).min()))
        return tuple(
            Polytope.from_vertices((group[:, None] + _TUNING.growth * _CORNERS).reshape(-1, 2))
            for group in groups[: _TUNING.most_shapes]
        )


def distances_to(points: Array, places: Array) -> Array:
    """The distance from each place to the nearest of the points."""
    if not len(points) or not len(places):
        return np.full(len(places), np.inf)
    return np.asarray(cKDTree(points).query(places)[0])
