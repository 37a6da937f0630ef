"""Reading shapes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import QhullError

from ..geometry.shapes import Ball, Box, Polytope, Shape
from ..scenario.limits import MAX_FACES, MAX_VERTICES
from ..scenario.solids import KNOWN_SOLIDS, THINNEST, shape_flaw
from .entry import Entry

_FORMS = (("min", "max"), ("center", "size"), ("center", "radius"), ("vertices",), ("A", "b"))
_KEYS = tuple(dict.fromkeys(key for form in _FORMS for key in form))
# Above three dimensions a hull's faces multiply too quickly for more than these.
_HULL_DIMENSIONS, _HULL_VERTICES = 6, 64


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
    if hull is None or hull.depth(points.mean(axis=0)) < THINNEST:
        entry.refuse(f"the shape is flat: it needs {size + 1} or more vertices that span a volume")
    # A hull is bounded as it is made, which spares it the slow checks.
    if len(hull.offsets) <= MAX_FACES:
        KNOWN_SOLIDS.add(hull)
    return hull


def _halfspaces(matrix: Entry, vector: Entry, dimension: int | None) -> Polytope:
    rows = matrix.matrix(dimension, MAX_FACES)
    _check_dimension(matrix, rows.shape[1])
    for row, length in zip(matrix.items(), np.linalg.norm(rows, axis=1), strict=True):
        if length < THINNEST**2:
            row.refuse("a row of zeros bounds nothing; remove it")
    return Polytope.from_halfspaces(rows, vector.vector(len(rows)))
