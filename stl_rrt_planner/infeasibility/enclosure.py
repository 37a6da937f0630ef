"""What a disc can reach in the plane, exactly, for its own radius and for every smaller one.

A *door* is the shortest line between two solids. No point of it is farther from them than half
its width, so a larger robot cannot cross it. Outlines and doors cut the plane into faces, and the
robot can only pass from face to face through a door that is wide enough. Leaving out a solid or a
door joins faces, and so can never make a proof wrong.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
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
from .places import Piece, Place, Places

# A round place gets 128 sides, and a grown solid 64, which costs 0.1% of a radius.
_ROUND_DETAIL = 16
# Solids that are taken out of a place between two looks at the clock.
_SOLIDS_AT_ONCE = 200
# A way that fits less than this share of the robot's radius is no way, and a radius that the room
# in a place sets is found to this share.
_LEAST_SHARE, _PRECISION = 0.01, 1e-3


@dataclass(frozen=True)
class Way:
    """No robot wider than `radius` gets there. `door` is what stops it, unless the place does."""

    radius: float
    door: Array | None = None


class Enclosure:
    """The faces of a scenario. Of a map, only the `part` that is joined to the start counts.

    Coordinates here are a map's cells, in which its walls meet exactly, or else metres from the
    start. A solid is a core and a radius round it, which only a disc has. If the time has `expired`
    before the faces are known, every place counts as reached.
    """

    def __init__(self, places: Places, part: Mask | None, expired: Callable[[], bool]) -> None:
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

        between, to_edge = self._doors_between(len(cores)), self._doors_to(edges)
        widths = np.linalg.norm(posts[:, 1] - posts[:, 0], axis=1)
        self._fits = np.concatenate([widths / 2, between[1], to_edge[1]])
        self._middles = np.concatenate([posts.mean(axis=1), between[2], to_edge[2]])
        doors = shapely.linestrings(np.concatenate([posts, between[0], to_edge[0]]))
        lines = np.concatenate([outlines, self._cores[len(cores) :], edges, doors])
        self._faces = cut_faces(lines, expired)
        self._face_tree = shapely.STRtree(self._faces)
        start = shapely.Point(self._local(places.origin)).buffer(self._slack / 8)
        self._seeds = self._face_tree.query(start, "intersects")
        if len(self._seeds):
            links, crossed = door_links(self._faces, doors, self._slack / 8)
            self._narrowest = narrowest_doors(
                len(self._faces), self._seeds, links, crossed, self._fits
            )
            self._widths = np.append(self._fits, [-np.inf, np.inf])[self._narrowest]

    def reaches(self, place: Place) -> bool:
        """Whether the robot may get there."""
        radius = self._radius - self._slack
        return not len(self._seeds) or any(
            self._has_room(part, radius) for _, part in self._parts(place, radius)
        )

    def widest_way(self, place: Place) -> Way | None:
        """The way to a place that is not reached. None if no robot has one, or time runs out."""
        best, least = None, _LEAST_SHARE * self._radius
        for face, part in self._parts(place, least):
            width = min(self._widths[face], self._radius)
            if self._expired():
                return None
            if width <= least or not self._has_room(part, least):
                continue
            if self._has_room(part, width - self._slack):
                middle = self._middles[self._narrowest[face]] if width < self._radius else None
                return Way(width * self._unit, None if middle is None else self._world(middle))
            while width - least > _PRECISION * width:
                tried = (least + width) / 2
                least, width = (tried, width) if self._has_room(part, tried) else (least, tried)
            best, least = Way(width * self._unit), width
        return best

    def _parts(self, place: Place, radius: float) -> Iterator[tuple[int, Any]]:
        """The faces that this radius reaches, each with the place's part in it, widest first."""
        areas = np.array([self._area(piece) for piece in place.pieces], object)
        pieces, faces = self._face_tree.query(areas, "intersects")
        for at in np.argsort(-self._widths[faces]):
            if self._widths[faces[at]] >= radius:
                yield faces[at], self._faces[faces[at]].intersection(areas[pieces[at]])

    def _has_room(self, part: Any, radius: float) -> bool:
        """Whether a point of the part may be `radius` from every solid."""
        if radius <= 0 or self._expired():
            return True
        near = self._tree.query(part, "dwithin", distance=radius + self._radii.max(initial=0.0))
        near = near[shapely.dwithin(part, self._cores[near], radius + self._radii[near])]
        for first in range(0, len(near), _SOLIDS_AT_ONCE):
            own = near[first : first + _SOLIDS_AT_ONCE]
            grown = shapely.buffer(
                self._cores[own], radius + self._radii[own], quad_segs=_ROUND_DETAIL
            )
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
        """Of the shortest lines that are too narrow: the ends, the radius that fits, the middle."""
        lines = shapely.shortest_line(posts, self._cores[solids])
        ends = shapely.get_coordinates(lines).reshape(-1, 2, 2)
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        gaps = lengths - radii - self._radii[solids]
        kept = (lengths > 0) & (gaps < sides * self._radius)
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
