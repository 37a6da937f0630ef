"""Reading shapes, and checking that one is a solid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from weakref import WeakSet

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import QhullError

from ..geometry.shapes import Ball, Box, Polytope, Shape
from .entry import Entry
from .limits import MAX_FACES, MAX_MAGNITUDE, MAX_VERTICES

_FORMS = (("min", "max"), ("center", "size"), ("center", "radius"), ("vertices",), ("A", "b"))
_KEYS = tuple(dict.fromkeys(key for form in _FORMS for key in form))
# A shape thinner than this is flat to every solver.
_THINNEST = 1e-9
# Unit normals that cancel to within this enclose a bounded set.
_CANCELLED = 1e-9
# Above three dimensions a hull's faces multiply too quickly for more than these.
_HULL_DIMENSIONS, _HULL_VERTICES = 6, 64

# Shapes never change, so each is checked once and not on every request.
_SOLIDS: WeakSet[Shape] = WeakSet()


def read_shape(mapping: Mapping[str, Any], dimension: int | None, where: str) -> Shape:
    """Build a shape from keys such as `min` and `max`. Mistakes are reported under `where`."""
    return shape_from(Entry(mapping, where), dimension)


def shape_from(entry: Entry, dimension: int | None) -> Shape:
    """Build a shape in `dimension` dimensions, or in as many as the entry has."""
    fields = entry.fields((), _KEYS)
    if not any(set(form) == set(fields) for form in _FORMS):
        forms = ", ".join("{" + ", ".join(form) + "}" for form in _FORMS)
        entry.refuse(f"a shape is one of {forms}, but this has {{{', '.join(fields)}}}")
    shape: Shape
    if "vertices" in fields:
        shape = _hull(fields["vertices"], dimension)
    elif "A" in fields:
        shape = _halfspaces(fields["A"], fields["b"], dimension)
    elif "min" in fields:
        low = fields["min"].vector(dimension)
        shape = _box(entry, low, fields["max"].vector(len(low)))
    elif "radius" in fields:
        shape = Ball(fields["center"].vector(dimension), fields["radius"].positive())
    else:
        center = fields["center"].vector(dimension)
        half = fields["size"].vector(len(center)) / 2
        if (half <= 0).any():
            fields["size"].refuse("the shape is empty: each size must be more than 0")
        shape = _box(entry, center - half, center + half)
    if flaw := shape_flaw(shape, shape.dimension):
        entry.refuse(flaw)
    return shape


def _box(entry: Entry, low: Any, high: Any) -> Box:
    _check_dimension(entry, len(low))
    return Box.between(low, high)


def _check_dimension(entry: Entry, dimension: int) -> None:
    if not 0 < dimension <= MAX_FACES // 2:
        entry.refuse(f"a shape cannot have {dimension} dimensions")


def _hull(entry: Entry, dimension: int | None) -> Polytope:
    points = entry.matrix(dimension, MAX_VERTICES)
    count, size = points.shape
    _check_dimension(entry, size)
    if size > _HULL_DIMENSIONS or (size > 3 and count > _HULL_VERTICES):
        entry.refuse(f"{count} vertices in {size} dimensions have too many faces; give {{A, b}}")
    try:
        hull = Polytope.from_vertices(points)
    except (QhullError, ValueError):
        hull = None
    if hull is None or hull.depth(points.mean(axis=0)) < _THINNEST:
        entry.refuse(f"the shape is flat: it needs {size + 1} or more vertices that span a volume")
    # A hull is bounded as it is made, which spares it the slow checks.
    if len(hull.offsets) <= MAX_FACES:
        _SOLIDS.add(hull)
    return hull


def _halfspaces(matrix: Entry, vector: Entry, dimension: int | None) -> Polytope:
    rows = matrix.matrix(dimension, MAX_FACES)
    _check_dimension(matrix, rows.shape[1])
    for row, length in zip(matrix.items(), np.linalg.norm(rows, axis=1), strict=True):
        if length < _THINNEST**2:
            row.refuse("a row of zeros bounds nothing; remove it")
    return Polytope.from_halfspaces(rows, vector.vector(len(rows)))


def shape_flaw(shape: object, dimension: int) -> str | None:
    """Why this is not a bounded shape with a volume in `dimension` dimensions, if it is not."""
    if not isinstance(shape, Polytope | Ball):
        return f"expected a Box, Ball or Polytope, but found {type(shape).__name__}"
    if shape.dimension != dimension:
        return f"expected a shape in {dimension} dimensions, but it has {shape.dimension}"
    if shape in _SOLIDS:
        return None
    flaw = _ball_flaw(shape) if isinstance(shape, Ball) else _polytope_flaw(shape)
    if flaw is None:
        _SOLIDS.add(shape)
    return flaw


_OUT_OF_RANGE = f"the shape's numbers must be finite and within {MAX_MAGNITUDE:g}"


def _ball_flaw(ball: Ball) -> str | None:
    if not np.abs([*ball.center, ball.radius]).max() <= MAX_MAGNITUDE:
        return _OUT_OF_RANGE
    return "the shape is empty: its radius must be more than 0" if ball.radius < _THINNEST else None


def _polytope_flaw(shape: Polytope) -> str | None:
    if len(shape.offsets) > MAX_FACES:
        return f"the shape has {len(shape.offsets):,} faces; the limit is {MAX_FACES:,}"
    if not np.abs(shape.offsets).max(initial=0.0) <= MAX_MAGNITUDE:
        return _OUT_OF_RANGE
    if isinstance(shape, Box):
        axis = int(np.argmin(shape.high - shape.low))
        low, high = shape.low[axis], shape.high[axis]
        if high - low < _THINNEST:
            return f"the shape is empty: min[{axis}] is {low:g} and must be below max, {high:g}"
        return None
    if not np.abs(np.linalg.norm(shape.normals, axis=1) - 1).max(initial=0.0) < _CANCELLED:
        return "the shape's normals must have unit length; use Polytope.from_halfspaces"
    if not _is_bounded(shape):
        return "the shape is unbounded: add rows to A and b that close it on every side"
    if _inner_radius(shape) < _THINNEST:
        return "the shape is empty or flat: no point is strictly inside all its faces"
    return None


def _is_bounded(shape: Polytope) -> bool:
    """Bounded means that the normals span the space, and cancel with weights of 1 or more."""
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
