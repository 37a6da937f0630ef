"""What a disc can reach in the plane, exactly, for its own radius and for every smaller one.

A *door* is the shortest line between two solids. No point of it is farther from them than half
its width, so a larger robot cannot cross it. Outlines and doors cut the plane into faces, and the
robot can only pass from face to face through a door that is wide enough. Leaving out a solid or a
door joins faces, and so can never make a proof wrong.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask
from ..geometry.facets import directions, outer_polytope
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball
from .faces import cut_faces, door_links, narrowest_doors
from .places import Piece, PlaceBound, PlaceBounds

# A round place gets 128 sides, and a grown solid 64, which costs 0.1% of a radius.
_ROUND_DETAIL = 16
# Solids that are taken out of a place between two looks at the clock.
_SOLIDS_AT_ONCE = 200
# A way that fits less than this share of the robot's radius is no way, and a radius that the room
# in a place sets is found to this share.
_LEAST_SHARE, _PRECISION = 0.01, 1e-3


@dataclass(frozen=True)
class Way:
    """The widest way to a place.

    No robot wider than `radius` gets there. `door` is what stops it, unless the place does.
    """

    radius: float
    door: Array | None = None


class FreeFaces:
    """The faces into which walls and narrow doors cut the plane, and the doors between them.

    Coordinates here are a map's cells, in which its walls meet exactly, or else metres from the
    start. A solid is a core and a radius round it, which only a disc has. If the time has `expired`
    before the faces are known, every place counts as reached.

    Of a map, only the `part` that is joined to the start counts.
    """

    def __init__(self, places: PlaceBounds, part: Mask | None, expired: Callable[[], bool]) -> None:
        self._places, self._expired, scenario = places, expired, places.scenario
        self._grid = grid = scenario.grid
        self._unit = grid.resolution if grid else 1.0
        self._slack, self._radius = places.slack / self._unit, scenario.robot_radius / self._unit
        room = polygon_round(scenario.workspace).buffer(places.slack, join_style="mitre")
        ring = self._local(shapely.get_coordinates(room.exterior))
        edges = shapely.linestrings(np.stack([ring[:-1], ring[1:]], axis=1))
        cores, radii, outlines = self._shapes()
        walls, posts = np.empty((0, 2, 2)), np.empty((0, 2, 2))
        # A robot with no radius may slip between two cells that share a corner.
        if grid is not None and self._radius > self._slack:
            # The nearest cell outside the part is a blocked one, so the distances stay the same.
            own = grid if part is None else replace(grid, blocked=~part)
            walls = np.stack([own.boundary.low, own.boundary.high], axis=1)
            posts = _map_doors(own, self._radius)
        self._cores = np.append(cores, shapely.linestrings(walls))
        self._radii, self._tree = np.pad(radii, (0, len(walls))), shapely.STRtree(self._cores)

        widths = np.linalg.norm(posts[:, 1] - posts[:, 0], axis=1)
        on_map = posts, widths / 2, posts.mean(axis=1)
        found = zip(on_map, self._doors_between(len(cores)), self._doors_to(edges), strict=True)
        doors, fits, middles = map(np.concatenate, found)
        is_shut = fits < self._radius - self._slack
        sides = np.concatenate([outlines, self._cores[len(cores) :], edges])
        # The lines are the doors, and then the sides, which nothing fits through.
        self._lines = np.append(shapely.linestrings(doors[is_shut]), sides)
        self._fits = np.append(fits[is_shut], np.full(len(sides), -np.inf))
        self._middles, self._faces = middles[is_shut], cut_faces(self._lines, expired)
        self._face_tree = shapely.STRtree(self._faces)
        self._start = shapely.Point(self._local(places.origin))
        self._seeds = self._face_tree.query(self._start, "dwithin", distance=self._slack / 8)

    def reaches(self, place: PlaceBound) -> bool:
        """Whether the robot may get there."""
        areas = [self._area(piece) for piece in place.pieces]
        if not len(self._seeds) or shapely.intersects(areas, self._start).any():
            return True
        parts = (face.intersection(area) for face in self._faces[self._seeds] for area in areas)
        return any(self._has_room(part, self._radius - self._slack) for part in parts)

    def widest_way(self, place: PlaceBound) -> Way | None:
        """The way to a place that is not reached. None if no robot has one, or time runs out."""
        areas = np.array([self._area(piece) for piece in place.pieces], object)
        pieces, faces = self._face_tree.query(areas, "intersects")
        widths = np.append(self._fits, [-np.inf, self._radius])[self._narrowest[faces]]
        best, least = None, _LEAST_SHARE * self._radius
        for at in np.argsort(-widths):
            width, door = widths[at], self._narrowest[faces[at]]
            if width <= least or self._expired():
                break
            part = self._faces[faces[at]].intersection(areas[pieces[at]])
            if self._has_room(part, width - self._slack):
                middle = self._world(self._middles[door]) if door >= 0 else None
                return Way(width * self._unit, middle)
            if self._has_room(part, least):
                while width - least > _PRECISION * width:
                    mean = (least + width) / 2
                    least, width = (mean, width) if self._has_room(part, mean) else (least, mean)
                best, least = Way(width * self._unit), width
        return None if self._expired() else best

    @cached_property
    def _narrowest(self) -> Indices:
        links, crossed = door_links(self._faces, self._lines, self._fits, self._slack / 8)
        return narrowest_doors(len(self._faces), self._seeds, links, crossed, self._fits)

    def _has_room(self, part: Any, radius: float) -> bool:
        """Whether a point of the part may be `radius` from every solid."""
        if part.is_empty or radius <= 0 or self._expired():
            return not part.is_empty
        reaches = radius + self._radii
        near = self._tree.query(part, "dwithin", distance=reaches.max(initial=radius))
        near = near[shapely.dwithin(part, self._cores[near], reaches[near])]
        if not shapely.dwithin(part.point_on_surface(), self._cores[near], reaches[near]).any():
            return True
        for first in range(0, len(near), _SOLIDS_AT_ONCE):
            own = near[first : first + _SOLIDS_AT_ONCE]
            grown = shapely.buffer(self._cores[own], reaches[own], quad_segs=_ROUND_DETAIL)
            part = part.difference(shapely.union_all(grown))
            if part.is_empty or self._expired():
                break
        return not part.is_empty

    def _area(self, piece: Piece) -> Any:
        origin = self._places.origin
        outers = piece.polytope, *(outer_polytope(ball, _ROUND_DETAIL) for ball in piece.balls)
        hulls = [self._hull(each.vertices + origin) for each in outers]
        return shapely.intersection_all(shapely.buffer(hulls, self._slack, quad_segs=1))

    def _hull(self, points: Array) -> Any:
        return shapely.multipoints(self._local(points)).convex_hull

    def _local(self, points: Array) -> Array:
        return self._grid.to_cells(points) if self._grid else points - self._places.origin

    def _world(self, points: Array) -> Array:
        return self._grid.to_world(points) if self._grid else points + self._places.origin

    def _shapes(self) -> tuple[Any, Array, Any]:
        """The obstacles' cores, their radii, and a ring in each that its doors end on or cross.

        A mere point may touch an obstacle, so for such a robot they are a little smaller.
        """
        inset = self._places.slack * (self._radius <= self._slack)
        cores, radii, rings = [], [], []
        for shape in self._places.scenario.convex_obstacles:
            solid = shape.grown(-inset) if inset else shape
            if isinstance(solid, Ball):
                rings.append(self._hull(solid.center + solid.radius * directions(2, 1)))
                cores.append(shapely.points(self._local(solid.center)))
                radii.append(solid.radius / self._unit)
            elif len(solid.vertices) > 2:
                rings.append(self._hull(solid.vertices))
                cores.append(rings[-1])
                radii.append(0.0)
        return np.array(cores, object), np.array(radii), shapely.boundary(np.array(rings, object))

    def _doors_between(self, shapes: int) -> tuple[Array, Array, Array]:
        """The doors from each of the first solids to the others, each found by its rounder end."""
        reaches = 2 * (self._radius + self._radii[:shapes])
        own, other = self._tree.query(self._cores[:shapes], "dwithin", distance=reaches)
        spare = self._radii[own] - self._radii[other]
        own, other = np.array([own, other])[:, (spare > 0) | ((spare == 0) & (own < other))]
        return self._measured(self._cores[own], self._radii[own], other, 2)

    def _doors_to(self, edges: Any) -> tuple[Array, Array, Array]:
        """The doors from the workspace's edge, which the robot's centre may touch."""
        reach = self._radius + self._radii.max(initial=0.0)
        own, other = self._tree.query(edges, "dwithin", distance=reach)
        return self._measured(edges[own], np.zeros(len(own)), other, 1)

    def _measured(
        self, posts: Any, radii: Array, solids: Indices, sides: int
    ) -> tuple[Array, Array, Array]:
        """The shortest lines to some solids: their ends, the radii that fit, and their middles."""
        lines = shapely.shortest_line(posts, self._cores[solids])
        ends = shapely.get_coordinates(lines).reshape(-1, 2, 2)
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        gaps = lengths - radii - self._radii[solids]
        kept = lengths > 0
        ends, gaps = ends[kept], gaps[kept]
        headings = (ends[:, 1] - ends[:, 0]) / lengths[kept, None]
        middles = ends[:, 0] + (radii[kept] + gaps / 2)[:, None] * headings
        # A door runs on a little, lest round-off leave it short of a slanted side.
        return ends + self._slack / 4 * np.stack([-headings, headings], 1), gaps / sides, middles


def polygon_round(area: Area) -> Any:
    """A Shapely polygon that contains the area, and little more."""
    if isinstance(area, Outline):
        return area.polygon
    return shapely.MultiPoint(outer_polytope(area, _ROUND_DETAIL).vertices).convex_hull


def _map_doors(grid: OccupancyGrid, radius: float) -> Array:
    """The lines under two radii long from a corner to a wall or a corner ahead."""
    corners, outward, keys = grid.boundary.corners, grid.boundary.outward, np.array([1.0, 2.0])
    tree = cKDTree(corners)
    first, second = tree.query_pairs(2 * radius, output_type="ndarray").T
    face = outward[first] @ keys == -outward[second] @ keys
    first, second = first[face], second[face]
    ahead = ((corners[second] - corners[first]) * outward[first] > 0).all(axis=1)
    doors = [np.stack([corners[first[ahead]], corners[second[ahead]]], axis=1)]
    for axis in np.eye(2):
        starts, ways = corners, outward * axis
        for cells in range(1, min(int(2 * radius), max(grid.blocked.shape)) + 1):
            beyond = starts + (cells + 0.5) * ways
            sides = (grid.covers(grid.to_world(beyond + side * axis[::-1])) for side in (0.5, -0.5))
            ends = np.logical_or(*sides)
            doors.append(np.stack([starts[ends], starts[ends] + cells * ways[ends]], axis=1))
            starts, ways = starts[~ends], ways[~ends]
    found = np.concatenate(doors)
    # With a third corner nearer to its middle, a door is shut by two narrower ones.
    halves = np.linalg.norm(found[:, 1] - found[:, 0], axis=1) / 2
    return found[tree.query(found.mean(axis=1))[0] >= halves * (1 - 1e-9)]
