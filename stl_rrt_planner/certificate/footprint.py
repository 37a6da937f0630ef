"""The least distance from a vehicle's swept footprint to the obstacles, by branch and bound.

Along an arc, each point of the body stays within a known sag of the line between its two ends. So
a convex piece of the footprint stays within that sag of the hull of its first and last pose. The
hull is exact on a straight step, and closes in on the swept area as a turn is split.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import shapely

from ..arrays import Array, Indices
from ..geometry.grid import OccupancyGrid
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball
from ..scenario.problem import Scenario
from .arcs import MOST_ROUNDS, PARTS, Arcs, norms
from .clearance import ClearanceSearch, split_rows

# The first guess at the clearance is taken from this many poses.
_FIRST_POSES = 16


def check_footprint(scenario: Scenario, arcs: Arcs) -> tuple[float, list[str]]:
    """A lower bound on the footprint's clearance, and a fault if it is under `robot_radius`.

    The arcs' states are (x, y, yaw), and the yaw is linear along each. Touching is a collision.
    """
    search, names = _FootprintSearch(scenario), list[str]()

    def numbered(*new: str) -> Indices:
        names.extend(new)
        return np.arange(len(names) - len(new), len(names))

    if obstacles := scenario.obstacles:
        numbers = numbered(*(f"obstacles[{index}]" for index in range(len(obstacles))))
        search.among(arcs, *solids_of(obstacles), numbers)
    if (grid := scenario.grid) is not None and len(walls := walls_of(grid)):
        numbers = numbered("a blocked cell of the map").repeat(len(walls))
        # A body that begins outside the blocked cells has to cross a wall to get among them.
        if grid.covers(placed(search.pieces[0, :1], arcs.table[0, 0]))[0]:
            search.found = min(search.found, (search.overlap, arcs.time(0, 0), int(numbers[0])))
        search.among(arcs, walls, np.zeros(len(walls)), numbers)
    for index, moving in enumerate(scenario.moving_obstacles):
        numbers = numbered(f"moving obstacle {index}")
        search.among(arcs.cut_at(moving.times), *solids_of([moving.shape]), numbers, moving)
    clearance, faults = search.verdict(names.__getitem__)
    return clearance, [fault.replace("The robot", "The footprint", 1) for fault in faults]


def solids_of(areas: Sequence[Area]) -> tuple[Any, Array]:
    """Areas as Shapely geometries, and the radius that pads each. A disc is a padded point."""
    solids = np.empty(len(areas), object)
    for index, area in enumerate(areas):
        if isinstance(area, Outline):
            solids[index] = area.polygon
        elif isinstance(area, Ball):
            solids[index] = shapely.points(area.center)
        else:
            solids[index] = shapely.convex_hull(shapely.linestrings(area.vertices))
    return solids, np.array([area.radius if isinstance(area, Ball) else 0.0 for area in areas])


def walls_of(grid: OccupancyGrid) -> Any:
    """The boundary of a map's blocked cells, as Shapely lines."""
    ends = np.stack([grid.boundary.low, grid.boundary.high], axis=1)
    return shapely.linestrings(grid.to_world(ends))


def placed(corners: Array, poses: Array) -> Array:
    """Points of the robot's frame, of shape (..., points, 2), in the world at poses (..., 3)."""
    x, y, yaw = (poses[..., index, None] for index in range(3))
    cos, sin, ahead, left = np.cos(yaw), np.sin(yaw), corners[..., 0], corners[..., 1]
    return np.stack([x + cos * ahead - sin * left, y + sin * ahead + cos * left], axis=-1)


class _FootprintSearch(ClearanceSearch):
    """A `ClearanceSearch` over triples of an arc, a convex piece of the footprint, and a solid.

    Attributes:
        pieces: The pieces' corners, with shape (pieces, corners, 2). Some repeat a corner.
        overlap: Stands for the distance between two shapes that meet, which Shapely gives as zero.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, (0, 1))
        assert scenario.vehicle is not None and scenario.vehicle.footprint is not None
        corners = [piece.vertices for piece in scenario.vehicle.footprint.pieces]
        most = max(map(len, corners))
        self.pieces = np.array([np.resize(each, (most, 2)) for each in corners])
        self.overlap, self._reach = -2 * self.round_off, scenario.vehicle.reach

    def among(
        self,
        arcs: Arcs,
        solids: Any,
        radii: Array,
        numbers: Indices,
        moving: MovingObstacle | None = None,
    ) -> None:
        """Search these solids, which move steadily along each arc if they are `moving`."""
        rows, pieces, which = self._near(arcs, shapely.STRtree(solids), radii.max(), moving)
        for rounds_left in reversed(range(MOST_ROUNDS if len(rows) else 0)):
            if self.found[0] < 0:
                return
            used, back = np.unique(rows * len(self.pieces) + pieces, return_inverse=True)
            corners, sags = self._ends(arcs, *np.divmod(used, len(self.pieces)), moving)
            swept = shapely.distance(_hulls(corners)[back], solids[which])
            lower = np.where(swept > 0, swept - sags[back] - radii[which], -inf)
            # Only where the hull comes nearer than the closest approach can a pose do so.
            near = np.flatnonzero(lower < self.found[0])
            for end in range(2 if len(near) else 0):
                gaps = shapely.distance(_hulls(corners[back[near], end]), solids[which[near]])
                gaps = np.where(gaps > 0, gaps - radii[which[near]], self.overlap)
                pair = near[gaps.argmin()]
                closest = float(gaps.min()), arcs.time(rows[pair], end), int(numbers[which[pair]])
                self.found = min(self.found, closest)
            unsure = self._settle(lower, arcs, rows, numbers[which], is_last=not rounds_left)
            if not unsure.any():
                return
            arcs, rows = split_rows(arcs, rows[unsure])
            pieces, which = pieces[unsure].repeat(PARTS), which[unsure].repeat(PARTS)

    def _near(
        self, arcs: Arcs, tree: Any, radius: float, moving: MovingObstacle | None
    ) -> tuple[Indices, Indices, Indices]:
        """The arcs, pieces and solids among which the closest approach must be."""
        rows, pieces = np.divmod(np.arange(len(arcs) * len(self.pieces)), len(self.pieces))
        corners, sags = self._ends(arcs, rows, pieces, moving)
        some = _hulls(corners[:: len(corners) // _FIRST_POSES + 1, 1])
        within = min(self.found[0], tree.query_nearest(some, return_distance=True)[1].min())
        grown = (max(within, 0.0) + radius + sags + self.round_off)[:, None]
        low, high = corners.min(axis=(1, 2)) - grown, corners.max(axis=(1, 2)) + grown
        boxes, which = tree.query(shapely.box(*low.T, *high.T))
        return rows[boxes], pieces[boxes], which

    def _ends(
        self, arcs: Arcs, rows: Indices, pieces: Indices, moving: MovingObstacle | None
    ) -> tuple[Array, Array]:
        """Each piece's corners at its arc's two ends, as (pairs, 2, corners, 2), and their sag."""
        first, last, bulge, blur = (part[rows] for part in arcs.view(range(3)))
        poses = np.stack([first, last], axis=1)
        if moving is not None:
            poses[..., :2] -= moving.offsets_at(arcs.clock[rows].cumsum(axis=1))
        turning = self._reach * (last[:, 2] - first[:, 2]) ** 2 / 8
        sags = norms((np.abs(bulge) + blur)[:, :2]) + turning
        return placed(self.pieces[pieces, None], poses), sags


def _hulls(corners: Array) -> Any:
    """The convex hull of each row's points."""
    return shapely.convex_hull(shapely.linestrings(corners.reshape(len(corners), -1, 2)))
