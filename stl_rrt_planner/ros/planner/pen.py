"""Shapes, lines and text as RViz's markers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from scipy.spatial import ConvexHull, QhullError
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ...arrays import Array
from ...geometry.outline import Area, Outline
from ...geometry.shapes import Ball, Box, Polytope
from ...scenario.problem import Scenario

Colour = Sequence[float]

# In the plane, layers lie this many pen widths up, so that none flickers through another.
_HEIGHTS = {"floor": -1, "zones": 0.5, "regions": 1, "polytope": 2, "obstacles": 3, "gates": 3}
_HEIGHTS |= {"tree": 4, "tube": 4, "footprints": 4, "path": 5, "headings": 6, "moving": 6}
_HEIGHTS |= {"moving regions": 1.5, "permits": 6, "robots": 7, "outline": 7, "stops": 7}
_HEIGHTS |= {"labels": 8, "names": 8, "times": 8, "moving labels": 8}
# The height of a text and the width of its spaces, in pen widths. RViz's own suit a text of 1 m.
_TEXT, _SPACE = 20, 7


class Pen:
    """A maker of markers in a scenario's frame. `width` is that of a thin line, in metres.

    A marker's `layer` is its namespace, and `index` its number in that.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._frame, self.width = scenario.frame_id, scenario.diameter / 1000

    def label(self, layer: str, index: int, text: str, area: Area, colour: Colour) -> list[Any]:
        if not text.strip():
            return []
        size = [_SPACE * self.width, 0, _TEXT * self.width]
        label = self.marker(layer, index, Marker.TEXT_VIEW_FACING, colour, size)
        low, high = area.bounds
        # Past the area's edge, where the path does not cover it.
        place = np.append(((low + high) / 2)[:-1], high[-1] + 12 * self.width)
        (label.pose.position,) = self.points(layer, place)
        label.text = text
        return [label]

    def lines(
        self, layer: str, index: int, ends: Array, colour: Colour, width: float = 1
    ) -> list[Any]:
        if not len(ends):
            return []
        marker = self.marker(layer, index, Marker.LINE_LIST, colour, [width * self.width, 0, 0])
        marker.points = self.points(layer, ends)
        return [marker]

    def solid(self, layer: str, index: int, shape: Area, colour: Colour) -> list[Any]:
        if isinstance(shape, Box | Ball):
            low, high = shape.bounds
            round_kind = Marker.SPHERE if shape.dimension == 3 else Marker.CYLINDER
            kind = round_kind if isinstance(shape, Ball) else Marker.CUBE
            marker = self.marker(layer, index, kind, colour, [*(high - low), self.width / 2][:3])
            (marker.pose.position,) = self.points(layer, (low + high) / 2)
            return [marker]
        pieces = shape.pieces if isinstance(shape, Outline) else (shape,)
        triangles = np.concatenate([_triangles(piece) for piece in pieces])
        if not len(triangles):
            return []
        marker = self.marker(layer, index, Marker.TRIANGLE_LIST, colour, [1.0] * 3)
        marker.points = self.points(layer, triangles)
        return [marker]

    def points(self, layer: str, points: Array) -> list[Any]:
        rows = points.reshape(-1, points.shape[-1]).astype(float)
        if rows.shape[1] == 2:
            rows = np.column_stack([rows, np.full(len(rows), _HEIGHTS.get(layer, 0) * self.width)])
        return [Point(x=x, y=y, z=z) for x, y, z in rows.tolist()]

    def marker(
        self, layer: str, index: int, kind: int, colour: Colour, scale: Sequence[float]
    ) -> Any:
        """A marker. Its zero stamp has RViz use the latest transform, however late it joins."""
        (x, y, z), (r, g, b, a) = map(float, scale), colour
        marker = Marker(ns=layer, id=index, type=kind, frame_locked=True)
        marker.header.frame_id = self._frame
        marker.pose.orientation.w = 1.0
        marker.scale, marker.color = Vector3(x=x, y=y, z=z), ColorRGBA(r=r, g=g, b=b, a=a)
        return marker


def segments(points: Array) -> Array:
    """The moves from point to point, each alone: a strip twists where it waits or turns back."""
    (moving,) = np.nonzero(np.diff(points, axis=0).any(axis=1))
    return points[np.column_stack([moving, moving + 1])]


def _triangles(polytope: Polytope) -> Array:
    """The surface as triangles that face outwards, or upwards in the plane. None if it is flat."""
    corners = polytope.vertices
    if len(corners) <= polytope.dimension:
        return np.empty((0, 3, polytope.dimension))
    try:
        hull = ConvexHull(corners - corners.mean(axis=0))
    except QhullError:
        return np.empty((0, 3, polytope.dimension))
    if polytope.dimension == 2:
        ring = hull.vertices
        return corners[np.column_stack([np.full(len(ring) - 2, ring[0]), ring[1:-1], ring[2:]])]
    faces = corners[hull.simplices]
    turn = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    inwards = (turn * hull.equations[:, :3]).sum(axis=1) < 0
    faces[inwards] = faces[inwards, ::-1]
    return faces
