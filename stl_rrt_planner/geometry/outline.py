"""Simple polygons in the plane, concave or not, and the convex shapes that they are made of.

Shapely is imported on first use, since most scenarios have no outline.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from .shapes import Polytope, Shape

# Relative to an outline's size, a part thinner than this is round-off.
_SLIVER = 1e-10

Corner = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Outline:
    """The area within the ring through `corners`, which does not cross itself."""

    corners: Array

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest corner of the bounding box."""
        return self.corners.min(axis=0), self.corners.max(axis=0)

    @cached_property
    def polygon(self) -> Any:
        """The same area as a prepared Shapely polygon."""
        import shapely

        polygon = shapely.Polygon(self.corners)
        shapely.prepare(polygon)
        return polygon

    def edges(self) -> Array:
        """The sides in order, as pairs of corners: shape (sides, 2, 2)."""
        return np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)

    def depth(self, points: Array) -> Array:
        """The distance to the ring; negative outside."""
        import shapely

        gaps = shapely.distance(self.polygon.exterior, shapely.points(points))
        inside = shapely.contains_xy(self.polygon, points[..., 0], points[..., 1])
        return np.where(inside, gaps, -gaps)

    def support(self, directions: Array) -> Array:
        """The greatest `direction @ x` over the area."""
        return (directions @ self.corners.T).max(axis=-1)

    @cached_property
    def hull(self) -> Polytope:
        return Polytope.from_vertices(self.corners)

    @cached_property
    def pieces(self) -> tuple[Polytope, ...]:
        """Convex polygons that tile the area."""
        return self._solids(self._rings)

    @cached_property
    def cover(self) -> tuple[Polytope, ...]:
        """The pieces, and a kite over each seam: every inner point is inside one of these."""
        return self.pieces + self._solids(_kites(self._rings))

    @cached_property
    def pockets(self) -> tuple[Polytope, ...]:
        """Convex polygons that tile the rest of the hull."""
        return self._solids(_convex_rings(self.polygon.convex_hull.difference(self.polygon)))

    @cached_property
    def _rings(self) -> list[list[Corner]]:
        return _convex_rings(self.polygon)

    def _solids(self, rings: Iterable[list[Corner]]) -> tuple[Polytope, ...]:
        least = _SLIVER * float(np.ptp(self.corners, axis=0).max())
        polygons = map(np.array, rings)
        widths = ((each, _width(each)) for each in polygons)
        return tuple(
            Polytope.from_ring(each if width > 0 else each[::-1])
            for each, width in widths
            if abs(width) > least
        )


# What a region, an obstacle or the workspace can be.
Area = Shape | Outline


def convex_hull(area: Area) -> Shape:
    return area.hull if isinstance(area, Outline) else area


def convex_pieces(area: Area) -> tuple[Shape, ...]:
    return area.pieces if isinstance(area, Outline) else (area,)


def convex_cover(area: Area) -> tuple[Shape, ...]:
    return area.cover if isinstance(area, Outline) else (area,)


def _convex_rings(area: Any) -> list[list[Corner]]:
    """Hertel and Mehlhorn's partition: triangulate, then drop each side that no corner needs."""
    import shapely

    rings: dict[int, list[Corner]] = {}
    owners: dict[tuple[Corner, Corner], int] = {}
    for number, triangle in enumerate(shapely.constrained_delaunay_triangles(area).geoms):
        ring = list(triangle.exterior.coords)[:3]
        rings[number] = ring if _turn(*ring) > 0 else ring[::-1]
        owners |= dict.fromkeys(_sides(rings[number]), number)
    for start, end in list(owners):
        if (start, end) not in owners or (end, start) not in owners:
            continue
        own, other = owners[start, end], owners[end, start]
        first, second = _from(rings[own], end), _from(rings[other], start)
        if _turn(first[-2], start, second[1]) >= 0 and _turn(second[-2], end, first[1]) >= 0:
            del owners[start, end], owners[end, start], rings[other]
            rings[own] = first + second[1:-1]
            owners |= dict.fromkeys(_sides(rings[own]), own)
    return list(rings.values())


def _kites(rings: list[list[Corner]]) -> Iterator[list[Corner]]:
    """For each side that two convex rings share, a convex polygon round it within the two."""
    middles: dict[tuple[Corner, Corner], complex] = {}
    for ring in rings:
        middles |= dict.fromkeys(_sides(ring), sum(complex(*each) for each in ring) / len(ring))
    for start, end in middles:
        if start < end and (end, start) in middles:
            first, last = complex(*start), complex(*end)
            centre, tips = (first + last) / 2, []
            for toward in middles[start, end] - centre, middles[end, start] - centre:
                # A tip that lies beside the seam, and not beyond its ends, keeps the kite convex.
                tip = centre + toward / max(1.0, 2 * abs((toward / (last - first)).real))
                tips.append((tip.real, tip.imag))
            yield [start, tips[0], end, tips[1]]


def _sides(ring: list[Corner]) -> Iterator[tuple[Corner, Corner]]:
    return pairwise([*ring, ring[0]])


def _from(ring: list[Corner], corner: Corner) -> list[Corner]:
    index = ring.index(corner)
    return ring[index:] + ring[:index]


def _turn(a: Corner, b: Corner, c: Corner) -> float:
    """Positive if the way from a through b to c bends left."""
    return (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])


def _width(ring: Array) -> float:
    """About the width of a convex polygon: its area over its length. Negative if clockwise."""
    x, y = (ring - ring[0]).T
    return float((x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2 / np.hypot(x, y).max())
