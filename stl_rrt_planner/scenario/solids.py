"""Checking that a shape is a solid: bounded, and with a volume."""

from __future__ import annotations

from weakref import WeakSet

import numpy as np
from scipy.optimize import nnls

from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball, Box, Polytope
from .limits import MAX_FACES, MAX_MAGNITUDE, MAX_VERTICES

# A shape thinner than this is flat to every solver.
THINNEST = 1e-9
# Unit normals that cancel to within this enclose a bounded set.
_CANCELLED = 1e-9
_OUT_OF_RANGE = f"the shape's numbers must be finite and within {MAX_MAGNITUDE:g}"

# Shapes never change, so each is checked once and not on every request.
KNOWN_SOLIDS: WeakSet[Area] = WeakSet()


def area_flaw(area: object, dimension: int) -> str | None:
    """As `shape_flaw`, for a region, an obstacle or the workspace, which may be an outline."""
    if not isinstance(area, Outline):
        return shape_flaw(area, dimension)
    if dimension != 2:
        return f"an outline lies in the plane, but this needs a shape in {dimension} dimensions"
    if area in KNOWN_SOLIDS:
        return None
    flaw = _outline_flaw(area)
    if flaw is None:
        KNOWN_SOLIDS.add(area)
    return flaw


def path_flaw(moving: MovingObstacle, dimension: int) -> str | None:
    """Why these are not the rows of a path, if they are not."""
    times, offsets = moving.times, moving.offsets
    if np.ndim(times) != 1 or not len(times) or np.shape(offsets) != (len(times), dimension):
        return f"a path is one or more rows of a time and an offset of {dimension} numbers"
    if not np.abs(np.column_stack([times, offsets])).max() <= MAX_MAGNITUDE:
        return _OUT_OF_RANGE
    for row in np.flatnonzero(np.diff(times) <= 0)[:1]:
        return f"a path's times must rise, but {times[row + 1]:g} s follows {times[row]:g} s"
    return None


def _outline_flaw(outline: Outline) -> str | None:
    import shapely

    corners = outline.corners
    if np.ndim(corners) != 2 or corners.shape[1] != 2 or not 3 <= len(corners) <= MAX_VERTICES:
        return f"an outline needs 3 to {MAX_VERTICES} different corners, each an x and a y"
    if not np.abs(corners).max() <= MAX_MAGNITUDE:
        return _OUT_OF_RANGE
    polygon = outline.polygon
    if polygon.convex_hull.area < THINNEST * max(polygon.length, 1.0):
        return "the outline is flat: its corners lie on one line"
    if not polygon.is_valid:
        point = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").split()
        near = ", ".join(f"{float(number):.6g}" for number in point)
        return (
            f"the outline crosses or touches itself at ({near}); "
            "list its corners in the order in which you would walk round it"
        )
    return None if outline.pieces else "the outline is flat: it encloses no area"


def shape_flaw(shape: object, dimension: int) -> str | None:
    """Why this is not a bounded shape with a volume in `dimension` dimensions, if it is not."""
    if not isinstance(shape, Polytope | Ball):
        return f"expected a Box, Ball or Polytope, but found {type(shape).__name__}"
    if shape.dimension != dimension:
        return f"expected a shape in {dimension} dimensions, but it has {shape.dimension}"
    if shape in KNOWN_SOLIDS:
        return None
    flaw = _ball_flaw(shape) if isinstance(shape, Ball) else _polytope_flaw(shape)
    if flaw is None:
        KNOWN_SOLIDS.add(shape)
    return flaw


def _ball_flaw(ball: Ball) -> str | None:
    if not np.abs([*ball.center, ball.radius]).max() <= MAX_MAGNITUDE:
        return _OUT_OF_RANGE
    return "the shape is empty: its radius must be more than 0" if ball.radius < THINNEST else None


def _polytope_flaw(shape: Polytope) -> str | None:
    if len(shape.offsets) > MAX_FACES:
        return f"the shape has {len(shape.offsets):,} faces; the limit is {MAX_FACES:,}"
    if not np.abs(shape.offsets).max(initial=0.0) <= MAX_MAGNITUDE:
        return _OUT_OF_RANGE
    if isinstance(shape, Box):
        axis = int(np.argmin(shape.high - shape.low))
        low, high = shape.low[axis], shape.high[axis]
        if high - low < THINNEST:
            return f"the shape is empty: min[{axis}] is {low:g} and must be below max, {high:g}"
        return None
    if not np.abs(np.linalg.norm(shape.normals, axis=1) - 1).max(initial=0.0) < _CANCELLED:
        return "the shape's normals must have unit length; use Polytope.from_halfspaces"
    if not _is_bounded(shape):
        return "the shape is unbounded: add rows to A and b that close it on every side"
    if _inner_radius(shape) < THINNEST:
        return "the shape is empty or flat: no point is strictly inside all its faces"
    return None


def _is_bounded(shape: Polytope) -> bool:
    """Whether the normals span the space, and some positive weights make them cancel.

    The weights come from non-negative least squares: minimise |w @ normals| subject to w >= 1.
    """
    normals = shape.normals
    if len(normals) <= shape.dimension or np.linalg.matrix_rank(normals) < shape.dimension:
        return False
    weights = 1 + nnls(normals.T, -normals.sum(axis=0), maxiter=30 * len(normals))[0]
    return bool(np.linalg.norm(weights @ normals) < _CANCELLED * len(normals))


def _inner_radius(shape: Polytope) -> float:
    """Positive if the bounded polytope has an interior."""
    # Corners are quicker than an LP in low dimensions, and later stages want them anyway.
    if shape.dimension > 3:
        return shape.largest_ball().radius
    return float(shape.depth(shape.vertices.mean(axis=0))) if len(shape.vertices) else 0.0
