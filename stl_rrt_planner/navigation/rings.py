"""Rings: the convex polygons that a shortest path in the plane bends round."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, Indices
from ..geometry.blockers import overlapping
from ..geometry.facets import overshoot
from ..geometry.shapes import Ball, Polytope, Shape

# Sine of the angle under which two faces are one.
_PARALLEL = 1e-9
# Corners that look for doors together, which bounds the memory.
_BATCH = 500


def ring_corners(polygons: Sequence[Polytope]) -> tuple[Array, Array, Indices]:
    """The corners in order, the two normals at each, and each one's polygon.

    Every face must touch its polygon.
    """
    owners = np.arange(len(polygons)).repeat([len(each.offsets) for each in polygons])
    x, y = np.concatenate([np.empty((0, 2)), *(each.normals for each in polygons)]).T
    faces = np.array([x, y, np.concatenate([[], *(each.offsets for each in polygons)])])
    faces = faces.take(np.lexsort((np.arctan2(y, x), owners)), axis=1)
    (x, y, far), (next_x, next_y, next_far) = faces, faces.take(_following(owners), axis=1)
    turns = x * next_y - y * next_x
    bends = np.flatnonzero(turns > _PARALLEL)
    corners = np.array([far * next_y - next_far * y, next_far * x - far * next_x]).T
    normals = np.array([x, y, next_x, next_y]).T[bends].reshape(-1, 2, 2)
    return corners[bends] / turns[bends, None], normals, owners[bends]


def ring_sides(corners: Array, owners: Indices) -> Array:
    """The sides of polygons whose corners are in order."""
    return np.stack([corners, corners[_following(owners)]], axis=1)


def convex_sides(polygons: Sequence[Array]) -> Array:
    """The sides of convex polygons, each given by its corners in any order."""
    if not polygons:
        return np.empty((0, 2, 2))
    counts, corners = np.array([len(each) for each in polygons]), np.vstack(polygons)
    owners = np.arange(len(counts)).repeat(counts)
    middles = np.add.reduceat(corners, counts.cumsum() - counts) / counts[:, None]
    x, y = (corners - middles[owners]).T
    return ring_sides(corners[np.lexsort((np.arctan2(y, x), owners))], owners)


def door_normals(
    shapes: Sequence[Shape], radius: float, others: Array, reaches: Array, spare: float
) -> Iterator[tuple[Indices, Array]]:
    """Shapes, and a normal for each, with which their rings leave every door its full width.

    A ring `radius` from a shape bulges at a rounded corner, and so may close a gap that the robot
    fits. A face across the gap's shortest line takes the bulge off. Rings may stand off by `spare`.
    `others` are further segments, from which the robot keeps their `reaches`. The doors come in
    batches, so that the caller can look at its clock.
    """
    cores = [each.center[None] if isinstance(each, Ball) else each.vertices for each in shapes]
    owners = np.arange(len(cores)).repeat([len(core) for core in cores])
    own = radius + np.array([each.radius if isinstance(each, Ball) else 0.0 for each in shapes])
    sides = np.concatenate([convex_sides(cores), others])
    reaches, owners = np.append(own[owners], reaches), np.append(owners, np.full(len(others), -1))
    widest = reaches * overshoot(2, 2) + spare
    low, high = sides.min(axis=1) - widest[:, None], sides.max(axis=1) + widest[:, None]
    for first in range(0, 2 * len(sides), _BATCH):
        posts, ends = np.divmod(np.arange(first, min(first + _BATCH, 2 * len(sides))), 2)
        tips, around = sides[posts, ends], widest[posts, None]
        rows, walls = overlapping(tips - around, tips + around, low, high)
        posts, ways = posts[rows], _to_segments(tips[rows], sides[walls])
        gaps = np.hypot(*ways.T)
        is_door = (reaches[posts] + reaches[walls] < gaps) & (gaps < widest[posts] + widest[walls])
        is_door &= owners[posts] != owners[walls]
        normals = ways[is_door] / gaps[is_door, None]
        found = np.append(owners[posts[is_door]], owners[walls[is_door]])
        yield found[found >= 0], np.vstack([normals, -normals])[found >= 0]


def _to_segments(points: Array, segments: Array) -> Array:
    """The shortest way from each point to its segment."""
    starts, steps = segments[:, 0] - points, segments[:, 1] - segments[:, 0]
    shares = -(starts * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-300)
    return starts + shares.clip(0, 1)[:, None] * steps


def _following(owners: Indices) -> Indices:
    """For each of the sorted owners, its next entry, and after its last entry its first."""
    after = np.arange(1, len(owners) + 1)
    is_last = after == owners.searchsorted(owners, "right")
    after[is_last] = owners.searchsorted(owners[is_last])
    return after
