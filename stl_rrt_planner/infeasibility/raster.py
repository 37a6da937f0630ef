"""Cells laid over the workspace. A cell is closed only if every point of it is forbidden."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array, Indices, Mask
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Ball, Box, Polytope, Shape
from .places import Piece, PlaceBound, PlaceBounds

_MOST_CELLS = 250_000
# Routes are measured on cells this many times as wide, which is that many squared times quicker.
_ROUTE_POOL = 2
# Extra cuts along each axis for the longest obstacles, as a share of the even ones.
_EXTRA_CUTS = 0.5
# The lattice's steps, in order of angle.
_STEPS = np.array([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [-1.0, 1.0], [-1.0, 0.0]])

CellRange = tuple[slice, ...]


class Raster:
    """A raster of the workspace: cells between `ticks` along `axes`, a map's if there is one.

    Ticks are `size` apart, and a `snug` raster has more of them, so that cells fit obstacles.
    Every point where the robot may be is in a `free` cell, unless it is in a seam of no width.
    On a map, the cells cover only the start's `part` of it, and those that meet it are `joined`.
    """

    def __init__(
        self, places: PlaceBounds, expired: Callable[[], bool], snug: bool = False
    ) -> None:
        self.places, grid = places, places.scenario.grid
        dimension = len(places.origin)
        self.axes = np.eye(dimension) if grid is None else grid.axes
        workspace = places.local(places.scenario.hull)
        low, high = -workspace.support(-self.axes), workspace.support(self.axes)
        self.part: Mask | None = None
        if grid is not None and (part := start_part(places, grid)) is not None:
            # Cropped to where the robot can be, the cells stay small inside a wide border.
            self.part, corner = part, self.axes @ (grid.origin - places.origin)
            used = (np.flatnonzero(part.any(axis=axis))[[0, -1]] for axis in range(2))
            ends = np.column_stack(list(used)) + np.array([[-1], [2]])
            low, high = (corner + ends * grid.resolution).clip(low, high)
        self.size = float((high - low).max() / 1000)
        self.size = max(self.size, float(np.prod(high - low) / _MOST_CELLS) ** (1 / dimension))
        anchor = low
        if grid is not None:
            self.size = grid.resolution * np.ceil(self.size / grid.resolution)
            anchor = self.axes @ (grid.origin - places.origin)
        before, after = np.ceil(
            (np.array([anchor - low, high - anchor]) - places.touching) / self.size
        ).astype(int)
        self.ticks = [
            np.clip(at + self.size * np.arange(-first, max(last, 1 - first) + 1), least, most)
            for at, first, last, least, most in zip(anchor, before, after, low, high, strict=True)
        ]
        if snug:
            self.ticks = list(map(np.union1d, self.ticks, self.extra_cuts()))
        self.shape = tuple(len(ticks) - 1 for ticks in self.ticks)
        self.half_diagonal = self.size * np.sqrt(dimension) / 2

        everywhere = tuple(slice(0, count) for count in self.shape)
        self.free = self._depth(places.workspace, everywhere) >= -self.half_diagonal
        self.joined = np.ones(self.shape, bool)
        if grid is not None:
            self.free &= ~self._map_cells(grid, before)
            if self.part is not None:
                others = self._counts(~self.part, grid, before)
                self.joined = others < round(self.size / grid.resolution) ** 2
        for pocket in map(places.local, places.scenario.pockets):
            window = self._window(*pocket.bounds)
            self.free[window] &= ~_all_corners(self._depth(pocket, window, True) > places.slack)
        for number in range(len(places.scenario.convex_obstacles)):
            if expired():
                break
            window = self._window(*places.obstacle_bounds[:, number])
            lattice = np.meshgrid(*self._along(window, corners=True), indexing="ij")
            corners = np.stack(lattice, axis=-1) @ self.axes
            hit = places.collides(number, corners.reshape(-1, dimension))
            self.free[window] &= ~_all_corners(hit.reshape(corners.shape[:-1]))

    def extra_cuts(self) -> list[Array]:
        """For each axis, ticks at the sides of boxes that are thin, or that may meet in a seam."""
        scenario, cuts = self.places.scenario, []
        if not scenario.convex_obstacles or scenario.grid is not None:
            return []
        low, high = self.places.obstacle_bounds
        boxes = np.flatnonzero([isinstance(shape, Box) for shape in scenario.convex_obstacles])
        boxes = boxes[np.argsort((low - high)[boxes].min(axis=1))]
        inset, widest = (
            (2 * self.places.slack, 3 * self.size) if scenario.robot_radius else (0, np.inf)
        )
        for axis, ticks in enumerate(self.ticks):
            chosen = boxes[high[boxes, axis] - low[boxes, axis] < widest]
            chosen = chosen[: int(_EXTRA_CUTS * len(ticks) / 2)]
            sides = np.append(low[chosen, axis] + inset, high[chosen, axis] - inset)
            cuts.append(sides[(ticks[0] < sides) & (sides < ticks[-1])])
        return cuts

    def cells(self, place: PlaceBound) -> Mask:
        """Every free cell that has a point of the place."""
        mask = np.zeros(self.shape, bool)
        for piece in place.pieces:
            window = self._window(*piece.polytope.bounds)
            mask[window] |= self._piece_cells(piece, window)
        return mask & self.free

    def can_tell(self, place: PlaceBound) -> bool:
        """Whether all of a place is among the cells, or else among a map's blocked ones."""
        grid = self.places.scenario.grid
        if grid is None or self.part is None:
            return True
        low, high = np.array([ticks[[0, -1]] for ticks in self.ticks]).T
        for piece in place.pieces:
            along = piece.polytope.vertices @ self.axes.T
            if (np.abs(along - along.clip(low, high)) > 2 * self.places.slack).any():
                cells = grid.to_cells(piece.polytope.vertices + self.places.origin)
                (left, bottom), (right, top) = cells.min(axis=0), cells.max(axis=0)
                rows, columns = slice(int(bottom), int(top) + 1), slice(int(left), int(right) + 1)
                if not grid.blocked[rows, columns].all():
                    return False
        return True

    def _piece_cells(self, piece: Piece, window: CellRange) -> Mask:
        depths = [
            self._depth(piece.polytope, window),
            *(self._depth(ball, window) for ball in piece.balls),
        ]
        mask = np.min(depths, axis=0) >= -self.half_diagonal - self.places.slack
        for region, margin in piece.keep_outs:
            mask &= ~_all_corners(self._depth(region, window, corners=True) + margin > 0)
        return mask

    def _window(self, low: Array, high: Array) -> CellRange:
        """The cells round a box."""
        middle = self.axes @ (low + high) / 2
        half = np.abs(self.axes) @ (high - low) / 2 + self.places.slack
        return tuple(
            slice(*np.clip(np.searchsorted(ticks, ends) - [1, 0], 0, len(ticks) - 1))
            for ticks, *ends in zip(self.ticks, middle - half, middle + half, strict=True)
        )

    def _along(self, window: CellRange, corners: bool) -> list[Array]:
        """The coordinates of the cells' corners or centres along each axis."""
        cuts = zip(self.ticks, window, strict=True)
        along = [ticks[cut.start : cut.stop + 1] for ticks, cut in cuts]
        return along if corners else [(ticks[:-1] + ticks[1:]) / 2 for ticks in along]

    def _depth(self, shape: Shape, window: CellRange, corners: bool = False) -> Array:
        """`shape.depth` on the lattice, summed axis by axis, which is far quicker."""
        along = np.meshgrid(*self._along(window, corners), indexing="ij", sparse=True)
        if isinstance(shape, Ball):
            offsets = map(np.subtract, along, self.axes @ shape.center)
            return shape.radius - np.sqrt(reduce(np.add, map(np.square, offsets)))
        faces = zip(shape.normals @ self.axes.T, shape.offsets, strict=True)
        heights = (reduce(np.subtract, map(np.multiply, along, row), top) for row, top in faces)
        return reduce(np.minimum, heights)

    def _counts(self, marked: Mask, grid: OccupancyGrid, before: Array) -> Indices:
        """How many of a map's marked cells lie in each cell."""
        pool = round(self.size / grid.resolution)
        columns, rows = np.array(grid.blocked.T.shape) // pool
        counts = np.zeros(self.shape, np.intp)
        first = np.maximum(before, 0)
        last = np.minimum(before + np.array([columns, rows]), self.shape)
        if (first < last).all():
            (left, bottom), (right, top) = (first - before) * pool, (last - before) * pool
            blocks = marked[bottom:top, left:right].reshape(-1, pool, right - left)
            sums = blocks.sum(axis=1, dtype=np.int32).T.reshape(-1, pool, len(blocks)).sum(axis=1)
            counts[tuple(map(slice, first, last))] = sums
        return counts

    def _map_cells(self, grid: OccupancyGrid, before: Array) -> Mask:
        """The cells that are wholly blocked, or wholly nearer than `robot_radius` to a block."""
        counts = self._counts(grid.blocked, grid, before)
        closed = counts == round(self.size / grid.resolution) ** 2
        if self.places.scenario.robot_radius and counts.any():
            # A cell is within its offset of a full cell, and a little more of a partly full one.
            farthest = ndimage.distance_transform_edt(counts == 0) * self.size
            farthest += (self.size - grid.resolution) * np.sqrt(2)
            closed |= farthest < self.places.scenario.robot_radius - self.places.slack
        return closed


def start_part(places: PlaceBounds, grid: OccupancyGrid) -> Mask | None:
    """A map's free cells that are joined to the start's. None if the robot may leave the map."""
    hull, size = places.scenario.hull, np.array(grid.blocked.shape[::-1]) * grid.resolution
    corner = grid.axes @ grid.origin
    beyond = hull.support(grid.axes) - corner - size, corner + hull.support(-grid.axes)
    is_open = np.max(beyond) > places.slack
    passable = np.pad(~grid.blocked, 1, constant_values=is_open)
    seeds = np.zeros_like(passable)
    hairs = np.array([[-1.0], [1.0]]) * places.slack / grid.resolution
    first, last = (
        (grid.to_cells(places.origin) + 1 + hairs)
        .clip(0, np.add(grid.blocked.shape[::-1], 1))
        .astype(int)
    )
    seeds[first[1] : last[1] + 1, first[0] : last[0] + 1] = True
    # A map may be mostly unknown border, which need not be labelled.
    ends = (np.flatnonzero(passable.any(axis=axis)) for axis in (1, 0))
    used = tuple(slice(each.min(initial=passable.size), each.max(initial=0) + 1) for each in ends)
    part = np.zeros_like(passable)
    part[used] = flood(passable[used], seeds[used])
    return None if part[0, 0] or not part.any() else part[1:-1, 1:-1]


def flood(passable: Mask, seeds: Mask) -> Mask:
    """The passable cells joined to a seed, if only at corners."""
    labels, count = ndimage.label(passable, np.ones((3,) * passable.ndim))
    joined = np.zeros(count + 1, bool)
    joined[labels[seeds & passable]] = True
    return joined[labels]


def with_neighbours(cells: Mask) -> Mask:
    return ~_all_corners(_all_corners(~np.pad(cells, 1)))


class RasterTimes:
    """Lower bounds on the time to move through the passable cells of a plane raster.

    The quickest path bends only at cells' corners, and each straight stretch has a lattice path
    through the same cells that takes at most `_stretch` times as long.
    """

    def __init__(self, passable: Mask, velocities: Polytope, unit: float) -> None:
        """`velocities` is symmetric about zero, and in cells per `unit` seconds."""
        self._unit = unit
        seconds = _ROUTE_POOL / velocities.exit_time(0 * _STEPS, _STEPS)
        tips = _ROUTE_POOL * _STEPS / seconds[:, None]
        sides = np.linalg.inv(np.stack([tips[:-1], tips[1:]], axis=1)).sum(axis=2)
        self._stretch, self._diagonal = velocities.support(sides).max(), seconds[[1, 3]].max()
        cells = _pooled(passable)
        nodes = np.arange(np.prod(np.add(cells.shape, 1))).reshape(np.add(cells.shape, 1))
        beside = np.pad(cells, 1)
        edges = [
            (nodes[:-1], nodes[1:], beside[1:-1, :-1] | beside[1:-1, 1:], seconds[0]),
            (nodes[:, :-1], nodes[:, 1:], beside[:-1, 1:-1] | beside[1:, 1:-1], seconds[2]),
            (nodes[:-1, :-1], nodes[1:, 1:], cells, seconds[1]),
            (nodes[1:, :-1], nodes[:-1, 1:], cells, seconds[3]),
        ]
        tails, heads, lengths = np.hstack(
            [
                (tail[kept], head[kept], np.full(kept.sum(), step))
                for tail, head, kept, step in edges
            ]
        )
        ends = tails.astype(np.int32), heads.astype(np.int32)
        self._graph: csr_matrix = coo_matrix((lengths, ends), (nodes.size,) * 2).tocsr()

    def seconds_from(self, sources: Mask) -> Callable[[Mask], float]:
        """A function that bounds the way from the source cells to any others."""
        steps = dijkstra(self._graph, directed=False, indices=_corners_of(sources), min_only=True)

        def seconds_to(targets: Mask) -> float:
            least = steps[_corners_of(targets)].min(initial=np.inf)
            # Each end of a path may be half a diagonal from the nearest corner.
            return max(float(least / self._stretch - self._diagonal) * self._unit, 0.0)

        return seconds_to


def _pooled(cells: Mask) -> Mask:
    cells = np.pad(cells, [(0, -count % _ROUTE_POOL) for count in cells.shape])
    offsets = product(range(_ROUTE_POOL), repeat=2)
    return np.any([cells[x::_ROUTE_POOL, y::_ROUTE_POOL] for x, y in offsets], axis=0)


def _corners_of(cells: Mask) -> Indices:
    return np.flatnonzero(~_all_corners(~np.pad(_pooled(cells), 1)))


def _all_corners(corners: Mask) -> Mask:
    """From a mask over lattice points, the cells whose corners are all in it."""
    sides = product((slice(None, -1), slice(1, None)), repeat=corners.ndim)
    return np.all([corners[side] for side in sides], axis=0)
