"""Polytopes that stand in for round shapes, from inside or from outside."""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np
from scipy.spatial import HalfspaceIntersection

from ..arrays import Array
from .shapes import Ball, Polytope, Shape


@cache
def directions(dimension: int, detail: int) -> Array:
    """Unit vectors spread over the sphere, the axes among them.

    There are 8 * detail in the plane, and 26, 98, 218, ... in space. Higher dimensions get the
    axes and the diagonals between two axes.
    """
    if dimension == 2:
        angles = np.arange(8 * detail) * np.pi / (4 * detail)
        return np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    if dimension <= 3:
        points = np.array(list(product(range(-detail, detail + 1), repeat=dimension)), float)
        points = np.tan(points[np.abs(points).max(axis=1) == detail] * np.pi / (4 * detail))
    else:
        axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
        points = np.unique((axes[:, None] + axes).reshape(-1, dimension), axis=0)
        points = points[points.any(axis=1)]
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def outer_polytope(shape: Shape, detail: int = 2) -> Polytope:
    """A polytope that contains the shape; the shape itself if it is one."""
    if isinstance(shape, Polytope):
        return shape
    normals = directions(shape.dimension, detail)
    return Polytope(normals, shape.support(normals))


def inner_polytope(shape: Shape, detail: int = 2) -> Polytope:
    """A polytope inside the shape; the shape itself if it is one."""
    if isinstance(shape, Polytope):
        return shape
    shrunk = Ball(shape.center, shape.radius / overshoot(shape.dimension, detail))
    return outer_polytope(shrunk, detail)


@cache
def overshoot(dimension: int, detail: int) -> float:
    """How far the corners of the unit ball's outer polytope lie from its centre, at most."""
    if dimension not in (2, 3):
        return float(np.sqrt(dimension))
    normals = directions(dimension, detail)
    planes = np.column_stack([normals, -np.ones(len(normals))])
    corners = HalfspaceIntersection(planes, np.zeros(dimension)).intersections
    return float(np.linalg.norm(corners, axis=1).max())
