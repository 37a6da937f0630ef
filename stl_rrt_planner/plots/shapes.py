"""Shapes as the corners, lines and triangles that draw them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from ..arrays import Array
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball

_ANGLES = np.linspace(0, 2 * np.pi, 96)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def boundary(shape: Area) -> Array:
    """A plane shape's corners, in order."""
    if isinstance(shape, Outline):
        return shape.corners
    if isinstance(shape, Ball):
        return shape.center + shape.radius * _CIRCLE
    spokes = shape.vertices - shape.vertices.mean(axis=0)
    return shape.vertices[np.argsort(np.arctan2(spokes[:, 1], spokes[:, 0]))]


def wire(shape: Area) -> Array:
    """A solid's edges, or three rings of a ball, as one line that NaN breaks."""
    if isinstance(shape, Ball):
        ring = np.pad(_CIRCLE, ((0, 0), (0, 1)))
        lines = shape.center + shape.radius * np.array([np.roll(ring, at, 1) for at in range(3)])
    else:
        lines = np.asarray(shape.edges())
    return np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)


def surface(shape: Area) -> tuple[Array, Array]:
    """A solid's boundary as triangles, and their outward normals."""
    if isinstance(shape, Ball):
        heights = np.linspace(-1, 1, 200)
        angles, rings = np.pi * (3 - np.sqrt(5)) * np.arange(200), np.sqrt(1 - heights**2)
        spiral = np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
        points = shape.center + shape.radius * spiral
    else:
        points = shape.corners if isinstance(shape, Outline) else shape.vertices
    hull = ConvexHull(points - points.mean(axis=0), qhull_options="QJ")
    return points[hull.simplices], hull.equations[:, :3]
