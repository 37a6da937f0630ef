"""Signed distances to many convex obstacles at once.

Each distance comes with a unit direction n such that the obstacle lies wholly behind the plane
`n @ (x - point) = -distance`. Clearance is proved from those planes alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Ball, Box, Polytope, Shape
from .arcs import norms

# Stands in for a length of zero in a division.
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class RoundedBoxes:
    """Boxes along the rows of `axes`, grown by `radii`. A ball is a grown point."""

    low: Array
    high: Array
    radii: Array
    axes: Array

    def distance(self, points: Array, which: Indices) -> tuple[Array, Array]:
        """The signed distance of point k from box `which[k]`, and the direction away from it."""
        points = points @ self.axes.T
        below, above = self.low[which] - points, points - self.high[which]
        beyond = np.maximum(below, above)
        outward = np.maximum(beyond, 0.0)
        gaps = norms(outward)
        inside = np.flatnonzero(gaps == 0)
        outward /= np.maximum(gaps, _TINY)[:, None]
        if len(inside):
            nearest = beyond[inside].argmax(axis=1)
            outward[inside] = np.eye(len(self.axes))[nearest]
            gaps[inside] = beyond[inside, nearest]
        return gaps - self.radii[which], np.where(above > below, outward, -outward) @ self.axes


@dataclass(frozen=True, eq=False)
class Polytopes:
    """Polytopes with equal numbers of faces, vertices and edges, stacked."""

    normals: Array
    offsets: Array
    vertices: Array
    edges: Array

    def distance(self, points: Array, which: Indices) -> tuple[Array, Array]:
        """The nearest point lies on a face or on an edge: take the better of the two planes."""
        rows = np.arange(len(points))
        heights = np.einsum("kfi,ki->kf", self.normals[which], points) - self.offsets[which]
        face = heights.argmax(axis=1)
        starts, ends = self.edges[which, :, 0], self.edges[which, :, 1]
        spans, offsets = ends - starts, points[:, None] - starts
        shares = np.einsum("kei,kei->ke", offsets, spans) / np.maximum(norms(spans) ** 2, _TINY)
        offsets -= np.clip(shares, 0.0, 1.0)[..., None] * spans
        away = offsets[rows, norms(offsets).argmin(axis=1)]
        lengths = norms(away)
        away /= np.maximum(lengths, _TINY)[:, None]
        gaps = np.einsum("kvi,ki->kv", points[:, None] - self.vertices[which], away).min(axis=1)
        by_edge = (gaps > heights[rows, face]) & (lengths > 0)
        return (
            np.where(by_edge, gaps, heights[rows, face]),
            np.where(by_edge[:, None], away, self.normals[which, face]),
        )


Solids = RoundedBoxes | Polytopes


def stacked(shapes: Mapping[int, Shape]) -> Iterator[tuple[Indices, Solids]]:
    """Sort numbered shapes into stacks: each stack's numbers, in the order given, and the stack."""
    boxes: dict[int, tuple[Array, Array, float]] = {}
    polytopes: dict[tuple[int, ...], dict[int, Sequence[Array]]] = defaultdict(dict)
    for number, shape in shapes.items():
        if isinstance(shape, Box):
            boxes[number] = shape.low, shape.high, 0.0
        elif isinstance(shape, Ball):
            boxes[number] = shape.center, shape.center, shape.radius
        else:
            parts = _parts(shape)
            polytopes[tuple(map(len, parts))][number] = parts
    if boxes:
        low, high, radii = map(np.array, zip(*boxes.values(), strict=True))
        yield np.array(list(boxes)), RoundedBoxes(low, high, radii, np.eye(low.shape[1]))
    for alike in polytopes.values():
        yield np.array(list(alike)), Polytopes(*map(np.array, zip(*alike.values(), strict=True)))


def squares(grid: OccupancyGrid, centres: Array) -> RoundedBoxes:
    """The cells of the grid that have these centres."""
    middles, half = centres @ grid.axes.T, grid.resolution / 2
    return RoundedBoxes(middles - half, middles + half, np.zeros(len(centres)), grid.axes)


def bars(grid: OccupancyGrid, centres: Array, axis: int) -> RoundedBoxes:
    """Squares that run on into their blocked neighbours along one axis, and so cover the seams."""
    boxes, step = squares(grid, centres), grid.resolution * grid.axes[axis]
    boxes.low[:, axis] -= grid.resolution * grid.covers(centres - step)
    boxes.high[:, axis] += grid.resolution * grid.covers(centres + step)
    return boxes


def _parts(shape: Polytope) -> Sequence[Array]:
    edges = shape.edges()
    if not len(edges):
        edges = np.stack([shape.vertices, shape.vertices], axis=1)
    return shape.normals, shape.offsets, shape.vertices, edges
