"""Convex shapes in any dimension. Methods take points as rows, with any leading axes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product
from math import comb

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from ..arrays import Array, Indices, Mask

# Relative to a shape's size, points closer than this are one point.
_COINCIDENT = 1e-9
# Up to this many sets of faces, trying each is quicker than starting Qhull.
_FEW_FACE_SETS = 150
# Up to this many sides of a polygon, so is cutting each side by all the others.
_FEW_SIDES = 150


@dataclass(frozen=True, eq=False)
class Polytope:
    """The set `normals @ x <= offsets`, with normals of unit length."""

    normals: Array
    offsets: Array

    @staticmethod
    def from_halfspaces(normals: ArrayLike, offsets: ArrayLike) -> Polytope:
        """Build from nonzero rows of any length."""
        rows = np.asarray(normals, float)
        lengths = np.linalg.norm(rows, axis=1)
        return Polytope(rows / lengths[:, None], np.asarray(offsets, float) / lengths)

    @staticmethod
    def from_vertices(vertices: ArrayLike) -> Polytope:
        """Build the convex hull. Raises `QhullError` if the points span no volume."""
        points = np.asarray(vertices, float)
        if points.shape[1] == 1:
            return Box.between(points.min(axis=0), points.max(axis=0))
        middle = points.mean(axis=0)
        planes = ConvexHull(points - middle).equations
        # Qhull triangulates, so a face with more than three corners comes several times.
        normals = planes[_distinct(planes[:, :-1].round(9)), :-1]
        return Hull(normals, (points @ normals.T).max(axis=0))

    @staticmethod
    def from_ring(corners: Array) -> Polytope:
        """Build a convex polygon from its corners in anticlockwise order."""
        sides = np.concatenate([corners[1:], corners[:1]]) - corners
        normals = sides[:, ::-1] * [1.0, -1.0] / np.hypot(*sides.T)[:, None]
        normals = normals[_distinct(normals.round(9) + 0.0)]
        polygon = Hull(normals, (corners @ normals.T).max(axis=0))
        if len(normals) == len(corners):
            vars(polygon)["vertices"] = corners
        return polygon

    @property
    def dimension(self) -> int:
        return int(self.normals.shape[1])

    def depth(self, points: Array) -> Array:
        """Distance inside the nearest face; negative outside."""
        return (self.offsets - points @ self.normals.T).min(axis=-1, initial=np.inf)

    def support(self, directions: Array) -> Array:
        """The greatest `direction @ x` over a bounded, non-empty polytope."""
        return (directions @ self.vertices.T).max(axis=-1)

    def exit_time(self, origins: Array, directions: Array) -> Array:
        """The greatest s for which `origin + s * direction` has crossed no face outwards."""
        room, rate = self.offsets - origins @ self.normals.T, directions @ self.normals.T
        times = np.where(rate > 1e-12, room / np.maximum(rate, 1e-12), np.inf)
        return times.min(axis=-1, initial=np.inf)

    def grown(self, distance: float) -> Polytope:
        """Move every face outwards, or inwards for a negative distance."""
        return Polytope(self.normals, self.offsets + distance)

    def moved(self, offset: Array) -> Polytope:
        return type(self)(self.normals, self.offsets + self.normals @ offset)

    def intersection(self, other: Polytope) -> Polytope:
        return Polytope(
            np.vstack([self.normals, other.normals]), np.concatenate([self.offsets, other.offsets])
        )

    def _nearby(self) -> Array:
        """A point to measure from, so that far-off coordinates keep their precision."""
        return np.linalg.lstsq(self.normals, self.offsets, rcond=None)[0].astype(np.float64)

    def largest_ball(self) -> Ball:
        """The largest ball inside. Its radius is negative if empty, infinite if there is none."""
        size = self.dimension
        near = self._nearby()
        found = linprog(
            np.append(np.zeros(size), -1.0),
            np.column_stack([self.normals, np.ones(len(self.normals))]),
            self.offsets - self.normals @ near,
            bounds=(None, None),
            method="highs",
        )
        if not found.success:
            return Ball(near, np.inf)
        return Ball(near + found.x[:size], float(found.x[size]))

    @cached_property
    def vertices(self) -> Array:
        """The corners of a bounded polytope, none if it is empty. For low dimensions."""
        near = self._nearby()
        offsets = self.offsets - self.normals @ near
        tolerance = _tolerance(np.abs(offsets).max(), near)
        if self.dimension == 2 and len(offsets) <= _FEW_SIDES:
            points = _polygon_corners(self.normals, offsets, tolerance)
        elif comb(len(offsets), self.dimension) <= _FEW_FACE_SETS:
            sets = np.array(list(combinations(range(len(offsets)), self.dimension)))
            sets = sets[np.abs(np.linalg.det(self.normals[sets])) > _COINCIDENT]
            points = np.linalg.solve(self.normals[sets], offsets[sets][..., None])[..., 0]
            points = points[(points @ self.normals.T <= offsets + tolerance).all(axis=1)]
        else:
            planes = np.column_stack([self.normals, -offsets])
            try:
                is_inside = offsets.min() > 0.01 * offsets.max()
                inner = 0 * near if is_inside else self.largest_ball().center - near
                points = HalfspaceIntersection(planes, inner).intersections
            except QhullError:
                points = np.empty((0, self.dimension))
        return near + points[_distinct((points / tolerance).round(-1))]

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest corner of the bounding box."""
        if self.dimension <= 3:
            return self.vertices.min(axis=0), self.vertices.max(axis=0)
        # Here the vertices may be too many to list.
        axes = np.vstack([np.eye(self.dimension), -np.eye(self.dimension)])
        found = [
            linprog(axis, self.normals, self.offsets, bounds=(None, None), method="highs")
            for axis in axes
        ]
        least = np.array([each.fun if each.success else -np.inf for each in found])
        return least[: self.dimension], -least[self.dimension :]

    def edges(self) -> Array:
        """The one-dimensional edges, as pairs of vertices: shape (edges, 2, dimension)."""
        corners = self.vertices
        tolerance = 10 * _tolerance(np.ptp(corners, axis=0).max(), corners)
        touches: Mask = np.abs(corners @ self.normals.T - self.offsets) <= tolerance
        # A face that is listed twice counts once.
        touches = touches[:, _distinct(touches.T)]
        shared = touches.astype(float) @ touches.T
        return corners[np.argwhere(np.triu(shared >= self.dimension - 1, 1))]


class Hull(Polytope):
    """A polytope that was given by its vertices."""


@dataclass(frozen=True, eq=False)
class Box(Polytope):
    """An axis-aligned polytope, for which most questions have a closed form."""

    low: Array
    high: Array

    @staticmethod
    def between(low: ArrayLike, high: ArrayLike) -> Box:
        least, most = np.asarray(low, float), np.asarray(high, float)
        return Box(_box_normals(len(least)), np.concatenate([most, -least]), least, most)

    def support(self, directions: Array) -> Array:
        return np.maximum(directions * self.low, directions * self.high).sum(axis=-1)

    def grown(self, distance: float) -> Box:
        return Box.between(self.low - distance, self.high + distance)

    def moved(self, offset: Array) -> Box:
        return Box.between(self.low + offset, self.high + offset)

    def intersection(self, other: Polytope) -> Polytope:
        if isinstance(other, Box):
            return Box.between(np.maximum(self.low, other.low), np.minimum(self.high, other.high))
        return super().intersection(other)

    def largest_ball(self) -> Ball:
        return Ball((self.low + self.high) / 2, float((self.high - self.low).min() / 2))

    @cached_property
    def vertices(self) -> Array:
        if (self.low > self.high).any():
            return np.empty((0, self.dimension))
        return np.where(_box_corners(self.dimension)[0], self.high, self.low)

    def edges(self) -> Array:
        return self.vertices[_box_corners(self.dimension)[1]]

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        return self.low, self.high


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within `radius` of `center`."""

    center: Array
    radius: float

    @property
    def dimension(self) -> int:
        return len(self.center)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest corner of the bounding box."""
        return self.center - self.radius, self.center + self.radius

    def depth(self, points: Array) -> Array:
        """The radius less the distance from the centre."""
        return self.radius - np.linalg.norm(points - self.center, axis=-1)

    def support(self, directions: Array) -> Array:
        """The greatest `direction @ x` over the ball."""
        return directions @ self.center + self.radius * np.linalg.norm(directions, axis=-1)

    def exit_time(self, origins: Array, directions: Array) -> Array:
        """The greatest s for which `origin + s * direction` is inside, from an origin inside."""
        offset = origins - self.center
        square, along = (directions**2).sum(axis=-1), (offset * directions).sum(axis=-1)
        room = np.maximum(self.radius**2 - (offset**2).sum(axis=-1), 0.0)
        reach = (np.sqrt(along**2 + square * room) - along) / np.maximum(square, 1e-24)
        return np.where(square > 1e-24, reach, np.inf)

    def grown(self, distance: float) -> Ball:
        return Ball(self.center, self.radius + distance)

    def moved(self, offset: Array) -> Ball:
        return Ball(self.center + offset, self.radius)

    def largest_ball(self) -> Ball:
        return self


Shape = Polytope | Ball


@cache
def _box_normals(dimension: int) -> Array:
    normals = np.vstack([np.eye(dimension), -np.eye(dimension)])
    normals.flags.writeable = False
    return normals


@cache
def _box_corners(dimension: int) -> tuple[Mask, Indices]:
    """Which axes are high at each corner of a box, and the pairs of corners that share an edge."""
    highs = np.array(list(product([False, True], repeat=dimension)))
    corners, axes = np.nonzero(~highs)
    return highs, np.column_stack([corners, corners + 2 ** (dimension - 1 - axes)])


def _polygon_corners(normals: Array, offsets: Array, tolerance: float) -> Array:
    """Where each side ends, going anticlockwise, unless the other sides cut all of it off."""
    along, feet = normals[:, ::-1] * [-1.0, 1.0], normals * offsets[:, None]
    rates, room = along @ normals.T, offsets - feet @ normals.T
    cuts = np.divide(room, rates, out=np.full(rates.shape, np.inf), where=rates > _COINCIDENT)
    ends = cuts.min(axis=1)
    corners = feet + np.where(ends < np.inf, ends, np.nan)[:, None] * along
    return corners[(corners @ normals.T <= offsets + tolerance).all(axis=1)]


def _distinct(rows: Array | Mask) -> list[int]:
    """One index for each different row."""
    return list({tuple(row): index for index, row in enumerate(rows.tolist())}.values())


def _tolerance(size: float, place: Array) -> float:
    """A share of a shape's size, and the round-off of coordinates as large as its `place`."""
    return float(_COINCIDENT * (size + 1e-3) + 1e-14 * np.abs(place).max())
