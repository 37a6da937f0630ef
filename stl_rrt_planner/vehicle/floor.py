"""The search's view of what stands still: which poses are free, and how far places are apart."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt, minimum_filter
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array, Indices, Mask
from ..budget import Budget
from ..certificate.footprint import placed, solids_of, walls_of
from ..scenario.problem import Scenario
from .parameters import TUNING

# In cells, how far a clearance read from the raster may be over or under the true one: half a
# diagonal at each end, and half the gap between the points that mark a boundary.
_OVER, _UNDER = 1.67, 1.42
# Arcs become polygons with this many sides to a right angle, which lie outside them.
_SIDES = 6
_OUTSIDE = 1 / np.cos(np.pi / (4 * _SIDES))
# Radians within which a pose is parallel to the start.
_PARALLEL = 0.05
_NEIGHBOURS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])
# The work for each pose that is looked up, for each that is tested exactly, and for each cell.
_LOOKUP_WORK, _EXACT_WORK, _CELL_WORK = 4e-4, 2e-3, 2e-4


class FloorMap:
    """The obstacles and the map, as Shapely geometry and as a raster of clearances.

    The raster decides most poses, by a few discs that cover the body. The rest are tested exactly.

    Attributes:
        size: The body's width, or a share of the workspace if that is more. Lengths scale with it.
        reach: The body's reach from the axle, for the spacing of poses: at least half the `size`.
        corners: The footprint's corners, or the axle alone.
    """

    def __init__(self, scenario: Scenario, budget: Budget) -> None:
        assert scenario.vehicle is not None
        self._scenario, self._budget, footprint = scenario, budget, scenario.vehicle.footprint
        self.corners = np.zeros((1, 2)) if footprint is None else footprint.corners
        self._body = shapely.Point(0, 0) if footprint is None else footprint.polygon
        self.size = body_size(scenario)
        self.reach = max(scenario.vehicle.reach, self.size / 2)
        self._centres, self._outer = _covering_discs(self.corners)
        self._inner = np.zeros(1) if footprint is None else footprint.depth(self._centres)

        solids, radii = solids_of(scenario.obstacles)
        discs = radii > 0
        solids[discs] = shapely.buffer(solids[discs], radii[discs] * _OUTSIDE, quad_segs=_SIDES)
        walls = [] if scenario.grid is None else walls_of(scenario.grid)
        parts = [shapely.union_all(solids), shapely.multilinestrings(walls) if len(walls) else None]
        self._solids = [part for part in parts if part is not None and not part.is_empty]
        shapely.prepare(self._solids)
        self._tree = shapely.STRtree([*solids, *walls])
        self._rings: dict[float, Array] = {}
        gaps = self._tree.query_nearest(self._bodies(scenario.start[None]), return_distance=True)[1]
        self._start_gap = float(gaps.min(initial=np.inf)) - scenario.robot_radius
        self._rasterise()

    def blocked(self, poses: Array, owners: Indices, known: Mask, spare: float) -> Mask:
        """For each owner, whether one of its poses is within `spare` of too near an obstacle.

        `known` marks the owners that are blocked already. If the start is nearer than `spare`,
        half its gap is enough for the poses that leave it: those close by, or parallel to it.
        """
        self._budget.check(0.1 + _LOOKUP_WORK * len(poses))
        blocked = known.copy()
        if not self._solids:
            return blocked
        clearances = self._clearances(poses)
        blocked[owners[(clearances + _UNDER * self.cell < self._inner[:, None]).any(axis=0)]] = True
        doubtful = np.flatnonzero(clearances.min(axis=0) - _OVER * self.cell < self._outer + spare)
        # A few poses of each owner first: one that is blocked needs no more.
        for part in (doubtful[::4], np.delete(doubtful, np.s_[::4])):
            part = part[~blocked[owners[part]]]
            blocked[owners[part[self._touch(poses[part], spare)]]] = True
        return blocked

    def intrusions(self, poses: Array, stand_off: float) -> Array:
        """The share of the stand-off that each pose gives up, in quarters."""
        shares, radius = np.zeros(len(poses)), self._scenario.robot_radius
        gaps = self._clearances(poses).min(axis=0) - _OVER * self.cell - self._outer
        near = np.flatnonzero(gaps < stand_off)
        bodies = self._bodies(poses[near])
        self._budget.check(0.3 + 5 * _EXACT_WORK * len(near))
        for quarters in range(4, 0, -1):
            hit = np.unique(
                self._tree.query(bodies, "dwithin", radius + stand_off * quarters / 4)[0]
            )
            near, bodies = near[hit], bodies[hit]
            shares[near] += 0.25
        return shares

    def holds_obstacle(self, poses: Array) -> Mask:
        """Whether the body at each pose has anything in it, as its outline alone does not show."""
        held = np.zeros(len(poses), bool)
        held[self._tree.query(self._bodies(poses), "intersects")[0]] = True
        if (grid := self._scenario.grid) is not None:
            held |= grid.covers(placed(self.corners[:1], poses)[:, 0])
        return held

    def cells_of(self, points: Array, stride: int) -> Indices:
        """Each point's index in the flattened raster, of which every `stride`-th cell is kept."""
        shape, scale = self.raster[::stride, ::stride].shape, 1 / (stride * self.cell)
        x, y = (
            ((points[..., axis] - self._low[axis]) * scale + 0.5).astype(np.intp) for axis in (0, 1)
        )
        x, y = (np.minimum(np.maximum(at, 0), n - 1) for at, n in zip((x, y), shape, strict=True))
        return x * shape[1] + y

    def _clearances(self, poses: Array) -> Array:
        """The raster's clearance, less `robot_radius`, at each disc's centre: (discs, poses)."""
        cells = self.cells_of(placed(self._centres, poses), 1)
        return self.raster.take(cells.T) - self._scenario.robot_radius

    def _touch(self, poses: Array, spare: float) -> Mask:
        """Whether the padded body's outline meets an obstacle, at each pose."""
        touches, radius = np.zeros(len(poses), bool), self._scenario.robot_radius
        if not len(poses):
            return touches
        self._budget.spend(0.05 + _EXACT_WORK * len(poses))
        if spare not in self._rings:
            is_thin = radius < spare and len(self.corners) > 1
            grown = (
                self._body.buffer(radius + spare, join_style="mitre", mitre_limit=1.5)
                if is_thin
                else self._body.buffer((radius + spare) * _OUTSIDE, quad_segs=_SIDES)
            )
            self._rings[spare] = shapely.get_coordinates(grown.exterior)
        rings = shapely.linestrings(placed(self._rings[spare], poses))
        for solid in self._solids:
            touches |= shapely.intersects(solid, rings)
        if self._start_gap < 2 * spare + (_OUTSIDE - 1) * radius:
            x, y, turn = (poses - self._scenario.start).T
            is_leaving = (np.hypot(x, y) < self.size) | (np.abs(np.sin(turn / 2)) < _PARALLEL / 2)
            near = np.flatnonzero(touches & is_leaving)
            least = radius + self._start_gap - abs(self._start_gap) / 2
            touches[near] = False
            touches[near[self._tree.query(self._bodies(poses[near]), "dwithin", least)[0]]] = True
        return touches

    def _bodies(self, poses: Array) -> Any:
        corners = placed(self.corners, poses)
        return shapely.polygons(corners) if len(self.corners) > 1 else shapely.points(corners[:, 0])

    def _rasterise(self) -> None:
        scenario = self._scenario
        rim = self.reach + self._outer + scenario.robot_radius + scenario.settings.stand_off
        low, high = scenario.workspace.bounds
        self._low, extent = low - rim, high - low + 2 * rim
        self.cell = max(TUNING.raster_cell * self.size, (extent.prod() / TUNING.most_cells) ** 0.5)
        axes = (np.arange(count + 1) for count in (extent / self.cell).astype(int) + 1)
        self.points = self._low + self.cell * np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        self.raster = np.full(self.points.shape[:2], scenario.diameter)
        self._budget.check(_CELL_WORK * self.raster.size)
        points = self.points.reshape(-1, 2)
        solid = (
            np.zeros(len(points), bool) if scenario.grid is None else scenario.grid.covers(points)
        )
        for part in self._solids:
            if part.area:
                solid |= shapely.contains_xy(part, *points.T)
            lines = shapely.clip_by_rect(
                part.boundary if part.area else part, *low - rim, *high + rim
            )
            marks = shapely.get_coordinates(shapely.segmentize(lines, self.cell / 2))
            solid[self.cells_of(marks, 1)] = True
        if solid.any():
            self.raster = distance_transform_edt(~solid.reshape(self.raster.shape)) * self.cell


class Ways:
    """Shortest ways for the axle's centre, on every second cell of a floor's raster.

    They guide the search and prove nothing.

    Args:
        floor: The obstacles.
        inscribed: The clearance that the axle's centre needs at any heading.
        slowness: For points, the cost of a metre there. Infinite where the axle may not be.
    """

    def __init__(
        self, floor: FloorMap, inscribed: float, slowness: Callable[[Array], Array], budget: Budget
    ) -> None:
        self._floor, self._budget = floor, budget
        clearances, points = floor.raster[::2, ::2], floor.points[::2, ::2]
        costs = np.full(clearances.shape, np.inf)
        is_open = clearances >= max(inscribed - _UNDER * floor.cell, _UNDER * floor.cell)
        is_open[[0, -1]], is_open[:, [0, -1]] = False, False
        costs[is_open] = slowness(points[is_open])
        costs *= np.where(clearances < max(inscribed, floor.size / 2), TUNING.squeeze, 1.0)
        self._shape, self._cells = costs.shape, np.flatnonzero(np.isfinite(costs))
        self.points = points.reshape(-1, 2)[self._cells]
        count = len(self._cells)
        numbers = np.full(costs.size, -1)
        numbers[self._cells] = np.arange(count)
        others = numbers[self._cells[:, None] + _NEIGHBOURS @ np.array([is_open.shape[1], 1])]
        others = np.where(others < 0, np.arange(count)[:, None], others)
        lengths = costs.take(self._cells)[:, None] * 2 * floor.cell * np.hypot(*_NEIGHBOURS.T)
        rows = np.arange(count + 1) * len(_NEIGHBOURS)
        self._graph = csr_matrix((lengths.ravel(), others.ravel(), rows), (count, count))

    def to(self, sources: Array) -> Callable[[Array], Array]:
        """The function that gives points' distances from the nearest of the sources."""
        self._budget.check(0.3 + 2 * _CELL_WORK * len(self._cells))
        field, sources = np.full(self._shape, np.inf), sources[:, :2]
        if len(self._cells):
            cells = self._floor.cells_of(sources, 2)
            nearest = np.searchsorted(self._cells, cells[np.isin(cells, self._cells)])
            nearest = np.append(nearest, np.abs(self.points - sources[0]).sum(axis=1).argmin())
            field.put(self._cells, dijkstra(self._graph, indices=nearest, min_only=True))
        field = np.where(np.isfinite(field), field, minimum_filter(field, 3) + 2 * self._floor.cell)
        farthest = field.max(where=np.isfinite(field), initial=0.0)
        unknown = ~np.isfinite(field)
        beeline = np.hypot(*(self._floor.points[::2, ::2][unknown] - sources[0]).T)
        field[unknown] = farthest + beeline
        return lambda points: field.take(self._floor.cells_of(points, 2))


def body_size(scenario: Scenario) -> float:
    """A vehicle's width with its padding, but at least a share of the workspace's diameter."""
    footprint = scenario.vehicle and scenario.vehicle.footprint
    width = float(np.ptp(footprint.corners, axis=0).min()) if footprint else 0.0
    return max(width + 2 * scenario.robot_radius, TUNING.least_size * scenario.diameter)


def _covering_discs(corners: Array) -> tuple[Array, float]:
    """The centres and the radius of a row of discs that covers the corners' bounding box."""
    low, extent = corners.min(axis=0), np.ptp(corners, axis=0)
    count = min(int(2 * extent.max() / (extent.min() or 1.0)) + 1, TUNING.most_discs)
    piece = extent / np.where(np.arange(2) == extent.argmax(), count, 1)
    along = np.outer(np.arange(count), np.arange(2) == extent.argmax())
    return low + (along + 0.5) * piece, float(np.hypot(*piece)) / 2
