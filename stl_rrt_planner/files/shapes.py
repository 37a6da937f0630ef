"""Reading shapes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import QhullError

from ..arrays import Array
from ..dynamics.vehicle import Heading
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball, Box, Polytope, Shape
from ..scenario.limits import MAX_FACES, MAX_PATH_ROWS, MAX_VERTICES
from ..scenario.solids import KNOWN_SOLIDS, THINNEST, area_flaw, path_flaw, shape_flaw
from ..warning import warn
from .entry import Entry

_CONVEX_FORMS = (
    ("min", "max"),
    ("center", "size"),
    ("center", "radius"),
    ("vertices",),
    ("A", "b"),
)
_FORMS = (*_CONVEX_FORMS, ("outline",))
# A corner that lies less than this share of a polygon's size inside its hull is a rounded number.
_DENT = 1e-3
# Above three dimensions a hull's faces multiply too quickly for more than these.
_HULL_DIMENSIONS, _HULL_VERTICES = 6, 64


def read_shape(mapping: Mapping[str, Any], dimension: int | None, where: str) -> Area:
    """Build a shape from keys such as `min` and `max`. Mistakes are reported under `where`."""
    return area_from(Entry(mapping, where), dimension)


def shape_from(entry: Entry, dimension: int | None) -> Shape:
    """Build a convex shape in `dimension` dimensions, or in as many as the entry has."""
    return _convex(entry, _fields(entry, _CONVEX_FORMS), dimension)


def area_from(entry: Entry, dimension: int | None) -> Area:
    """Build a region or a workspace: a convex shape or an outline."""
    return _area(entry, _fields(entry, _FORMS), dimension)


def area_with(entry: Entry, dimension: int, *more: str) -> tuple[Area, dict[str, Entry]]:
    """Build an area that may have `more` keys. Returns it with all its fields."""
    fields = _fields(entry, _FORMS, *more)
    return _area(entry, fields, dimension), fields


def obstacle_from(entry: Entry, dimension: int) -> Area | MovingObstacle:
    """Build an obstacle, which moves if it has a `path`."""
    return _on_path(*area_with(entry, dimension, "path"))


def region_from(entry: Entry, dimension: int) -> tuple[Area | MovingObstacle, Heading | None]:
    """Build a region, which moves if it has a `path`, and the heading that it asks for."""
    area, fields = area_with(entry, dimension, "path", "yaw", "yaw_tolerance")
    if "yaw_tolerance" in fields and "yaw" not in fields:
        fields["yaw_tolerance"].refuse("this applies to the key 'yaw', which is missing")
    angles = [fields[key].number() for key in ("yaw", "yaw_tolerance") if key in fields]
    return _on_path(area, fields), Heading(*angles) if angles else None


def footprint_from(entry: Entry) -> Outline:
    """Build a footprint from a list of corners, or from Nav2's text of such a list."""
    if isinstance(entry.value, str):
        if not re.fullmatch(r"\s*\[\s*(\[[^][]*\]\s*(,\s*)?)+\]\s*", entry.value):
            entry.refuse("expected corners, such as [[0.5, 0.25], [0.5, -0.25], [-0.2, 0]]")
        corners = re.findall(r"\[([^][]*)\]", entry.value)
        entry = replace(entry, value=[corner.split(",") for corner in corners])
    return _outline(entry, 2)


def _on_path(area: Area, fields: dict[str, Entry]) -> Area | MovingObstacle:
    if "path" not in fields:
        return area
    rows = fields["path"].matrix(1 + area.dimension, MAX_PATH_ROWS)
    moving = MovingObstacle(area, rows[:, 0], rows[:, 1:])
    if flaw := path_flaw(moving, area.dimension):
        fields["path"].refuse(flaw)
    return moving


def _fields(entry: Entry, forms: tuple[tuple[str, ...], ...], *more: str) -> dict[str, Entry]:
    fields = entry.fields((), [*dict.fromkeys(key for form in forms for key in form), *more])
    keys = [key for key in fields if key not in more]
    if not any(set(form) == set(keys) for form in forms):
        listed = ", ".join("{" + ", ".join(form) + "}" for form in forms)
        entry.refuse(f"a shape is one of {listed}, but this has {{{', '.join(keys)}}}")
    return fields


def _area(entry: Entry, fields: dict[str, Entry], dimension: int | None) -> Area:
    if "outline" in fields:
        return _outline(fields["outline"], dimension or 2)
    shape = _convex(entry, fields, dimension)
    if "vertices" in fields and shape.dimension == 2:
        _warn_of_dropped_corner(fields["vertices"], shape)
    return shape


def _outline(entry: Entry, dimension: int) -> Outline:
    outline = Outline(_ring(entry.matrix(2, MAX_VERTICES + 1)))
    if flaw := area_flaw(outline, dimension):
        entry.refuse(flaw)
    return outline


def _ring(corners: Array) -> Array:
    """Without repeats: many tools end a polygon with its first corner."""
    return corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]


def _warn_of_dropped_corner(entry: Entry, hull: Shape) -> None:
    """Vertices that form a ring with a dent were probably meant as an outline."""
    corners = _ring(entry.matrix(2, MAX_VERTICES))
    depths = hull.depth(corners)
    if depths.max() > _DENT * np.ptp(corners, axis=0).max() and not area_flaw(Outline(corners), 2):
        x, y = corners[depths.argmax()]
        warn(
            f"{entry.place}: this is the convex hull of the points, which drops the corner "
            f"({x:g}, {y:g}); for the concave shape, write 'outline' in place of 'vertices'"
        )


def _convex(entry: Entry, fields: dict[str, Entry], dimension: int | None) -> Shape:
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
