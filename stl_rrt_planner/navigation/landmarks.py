"""The points at which a shortest path may bend or stop."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import Delaunay, QhullError, cKDTree

from ..arrays import Array, Indices
from ..geometry.facets import directions, overshoot
from ..geometry.free_space import inflate
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Ball, Polytope, Shape

_MOST_POINTS_PER_EDGE = 8
_NEIGHBOURS = 10
_BATCH = 2000
# Of more points than this, only some are triangulated.
_MOST_HUBS = 3000


def around(shape: Shape, radius: float, detail: int, spacing: float) -> tuple[Array, Array]:
    """Points about `radius` from an obstacle: round its corners, and in space along its edges.

    With each come the normals of the two faces that meet there, or zeros. A shortest path that
    bends at the point leaves along a direction that climbs one of them and descends the other.
    """
    if shape.dimension == 2:
        return _polygon_corners(inflate(shape, radius, detail))
    if isinstance(shape, Ball):
        # Far enough out for the chords between neighbouring points to miss the ball.
        reach = (shape.radius + radius) * overshoot(3, detail) * overshoot(3, 2)
        points = shape.center + reach * directions(3, detail)
        return points, np.zeros((len(points), 2, 3))
    body = shape.grown(radius)
    points = skeleton(body, spacing)[len(body.vertices) :]
    faces = np.argsort(body.offsets - points @ body.normals.T, axis=1)[:, :2]
    return points, body.normals[faces]


def skeleton(polytope: Polytope, spacing: float) -> Array:
    """The vertices, and points along each edge: its middle, or more if the edge is long."""
    edges = polytope.edges()
    steps = edges[:, 1] - edges[:, 0]
    counts = np.minimum(np.sqrt((steps**2).sum(axis=1)) // spacing + 1, _MOST_POINTS_PER_EDGE)
    which, places = np.nonzero(np.arange(_MOST_POINTS_PER_EDGE) < counts[:, None])
    shares = (places + 1) / (counts[which] + 1)
    return np.concatenate([polytope.vertices, edges[which, 0] + shares[:, None] * steps[which]])


def within(polytope: Polytope, spacing: float, most: int) -> Array:
    """The middle of a bounded, non-empty polytope, and points spread over its boundary."""
    corners = polytope.vertices
    middle = corners.mean(axis=0)
    rim = skeleton(polytope, spacing) if len(corners) <= 4 else farthest_first(corners, most)
    if polytope.dimension == 3:
        axes = np.vstack([np.eye(3), -np.eye(3)])
        rim = np.vstack([rim, middle + polytope.exit_time(middle, axes)[:, None] * axes])
    return np.vstack([middle, rim])


def farthest_first(points: Array, count: int) -> Array:
    """Up to `count` of the points, each as far as can be from those before it."""
    if len(points) <= count:
        return points
    chosen, gaps = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(gaps.argmax()))
    return points[chosen]


def scattered(low: Array, high: Array, count: int) -> Array:
    """Points that fill a box evenly, the same on every call: an additive recurrence."""
    base = 1.3247179572447 if len(low) == 2 else 1.2207440846058  # x^(d+1) = x + 1
    strides = base ** -np.arange(1.0, len(low) + 1)
    return low + (0.5 + np.arange(count)[:, None] * strides) % 1 * (high - low)


def grid_corners(grid: OccupancyGrid, radius: float, most: int) -> Array:
    """Up to `most` free points, just over `radius` from the outward corners of blocked cells."""
    cells = grid.rim.data
    reach, bevel = grid.resolution / 2, radius * 1.001
    points = []
    for along in grid.axes[0], -grid.axes[0]:
        exposed = cells[~grid.covers(cells + grid.resolution * along)]
        for across in grid.axes[1], -grid.axes[1]:
            corners = exposed[~grid.covers(exposed + grid.resolution * across)]
            corners = corners + reach * (along + across)
            points.append(corners + bevel * (along + np.tan(np.pi / 8) * across))
            points.append(corners + bevel * (across + np.tan(np.pi / 8) * along))
    free = np.vstack(points)
    free = free[grid.clears(free, free, radius)]
    bucket = max(radius / 2, grid.resolution)
    while True:
        keys = ((free - grid.origin) // bucket).astype(np.int64) @ np.array([1, 1 << 31])
        kept = np.unique(keys, return_index=True)[1]
        if len(kept) <= most:
            return free[kept]
        bucket *= 1.3


def neighbour_pairs(points: Array) -> Iterator[Indices]:
    """Each point with its nearest few, and Delaunay neighbours, which bridge the gaps.

    The pairs come in batches, so that the caller can look at its clock.
    """
    count = len(points)
    if count <= _NEIGHBOURS + 1:
        yield np.column_stack(np.triu_indices(count, 1))
        return
    tree, nearest = cKDTree(points), np.full((count, _NEIGHBOURS + 1), -1)
    for first in range(0, count, _BATCH):
        own = np.arange(first, min(first + _BATCH, count))
        nearest[own] = tree.query(points[own], _NEIGHBOURS + 1)[1]
        pairs = np.column_stack([own.repeat(_NEIGHBOURS + 1), nearest[own].ravel()])
        is_mutual = (nearest[pairs[:, 1]] == pairs[:, :1]).any(axis=1)
        yield np.sort(pairs[(pairs[:, 0] < pairs[:, 1]) | ~is_mutual], axis=1)
    hubs = np.unique(np.linspace(0, count - 1, _MOST_HUBS).astype(np.intp))
    try:
        bounds, joined = Delaunay(points[hubs] - points[0]).vertex_neighbor_vertices
    except QhullError:
        return  # The points lie in a line or a plane, where the nearest few suffice.
    pairs = np.column_stack([hubs.repeat(np.diff(bounds)), hubs[joined]])
    is_known = (nearest[pairs] == pairs[:, ::-1, None]).any(axis=(1, 2))
    yield pairs[(pairs[:, 0] < pairs[:, 1]) & ~is_known]


def _polygon_corners(polygon: Polytope) -> tuple[Array, Array]:
    """The corners of a polygon in which every face touches it, and the two normals at each."""
    order = np.argsort(np.arctan2(polygon.normals[:, 1], polygon.normals[:, 0]))
    pairs = np.column_stack([order, np.append(order[1:], order[0])])
    pairs = pairs[np.linalg.det(polygon.normals[pairs]) > 1e-9]
    normals = polygon.normals[pairs]
    return np.linalg.solve(normals, polygon.offsets[pairs][..., None])[..., 0], normals
