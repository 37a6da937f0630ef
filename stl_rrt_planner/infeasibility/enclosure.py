"""What a disc can reach in the plane, exactly, for its own radius and for every smaller one.

A *door* is the shortest line between two solids. No point of it is farther from them than half
its width, so a larger robot cannot cross it. Outlines and doors cut the plane into faces, and the
robot can only pass from face to face through a door that is wide enough. Leaving out a solid or a
door joins faces, and so can never make a proof wrong.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask
from ..geometry.facets import directions, outer_polytope
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball
from .places import Piece, Place, Places

# A disc gets 128 sides, which costs 0.03% of its radius.
_ROUND_DETAIL = 16
# A place with more solids than this near it is taken to have room for the robot.
_MOST_SOLIDS_AT_A_PLACE = 400
# The faces must cover their frame to within this share of its area, or one has been lost.
_LOST_AREA = 1e-9


@dataclass(frozen=True)
class Door:
    """The widest robot that passes has this `radius`."""

    middle: Array
    radius: float


class Enclosure:
    """The faces of a scenario. Of a map, only the `part` that is joined to the start counts.

    Coordinates here are a map's cells, in which its walls meet exactly, or else metres from the
    start.
    """

    def __init__(self, places: Places, part: Mask | None) -> None:
        self._places, scenario = places, places.scenario
        self._grid = grid = scenario.grid
        self._unit = grid.resolution if grid else 1.0
        self._slack, self._radius = places.slack / self._unit, scenario.robot_radius / self._unit
        self._start = shapely.Point(self._local(places.origin))
        room = polygon_round(scenario.workspace).buffer(places.slack, join_style="mitre")
        ring = self._local(shapely.get_coordinates(room.exterior))
        shapes = np.array([shapely.MultiPoint(each).convex_hull for each in self._shapes()], object)
        walls, posts = np.empty((0, 2, 2)), np.empty((0, 2, 2))
        # A robot with no radius may slip between two cells that share a corner.
        if grid is not None and self._radius > self._slack:
            # The nearest cell outside the part is a blocked one, so the distances stay the same.
            own = grid if part is None else replace(grid, blocked=~part)
            walls = np.stack([own.boundary.low, own.boundary.high], axis=1)
            posts = _map_doors(own, self._radius)
        self._solids = np.append(shapes, shapely.linestrings(walls))
        self._tree = shapely.STRtree(self._solids)

        edges = shapely.linestrings(np.stack([ring[:-1], ring[1:]], axis=1))
        between, to_edge = self._doors_from(shapes, 2), self._doors_from(edges, 1)
        self._doors = np.concatenate([posts, between, to_edge])
        steps = self._doors[:, 1] - self._doors[:, 0]
        widths = np.linalg.norm(steps, axis=1)
        self._fits = widths / np.repeat([2, 1], [len(posts) + len(between), len(to_edge)])
        # A door that ends on a slanted side runs on a little, lest round-off leave it short.
        more = steps * (self._slack / 4 / widths * (np.arange(len(steps)) >= len(posts)))[:, None]
        doors = shapely.linestrings(self._doors + np.stack([-more, more], axis=1))
        outlines = np.concatenate([shapely.boundary(shapes), self._solids[len(shapes) :], edges])
        self._faces = _faces(np.append(outlines, doors))
        self._face_tree = shapely.STRtree(self._faces)
        self._links, self._link_doors = _links(self._faces, doors, self._slack / 8)

    def reaches(self, place: Place, radius: float) -> bool:
        """Whether a robot of this radius, which is no more than the scenario's, may get there."""
        radius = radius / self._unit - self._slack
        reached = self._reached(radius)
        return not reached.any() or any(
            self._enters(each, reached, radius) for each in place.pieces
        )

    def door(self, place: Place, closed: float, opened: float) -> Door | None:
        """A door on the way to a place that fits the radius `opened`, but not `closed`."""
        radii = closed / self._unit - self._slack, opened / self._unit - self._slack
        labels, goals = self._labels(radii[0]), self._reached(radii[1]) & ~self._reached(radii[0])
        goals[np.setdiff1d(np.arange(len(goals)), self._under(place))] = False
        if not goals.any():
            return None
        # It leads into the part that the place is in.
        is_into = np.isin(labels[self._links], labels[goals]).sum(axis=1) == 1
        doors = self._link_doors[is_into & (self._fits[self._link_doors] >= radii[1])]
        if not len(doors):
            return None
        best = doors[self._fits[doors].argmax()]
        middle = self._doors[best].mean(axis=0)
        middle = self._grid.to_world(middle) if self._grid else middle + self._places.origin
        return Door(middle, float(self._fits[best] * self._unit))

    def _labels(self, radius: float) -> Indices:
        first, second = self._links[self._fits[self._link_doors] >= radius].T
        graph = csr_matrix((np.ones(len(first)), (first, second)), (len(self._faces),) * 2)
        labels: Indices = connected_components(graph, directed=False)[1]
        return labels

    def _reached(self, radius: float) -> Mask:
        if not len(self._faces):
            return np.zeros(0, bool)
        labels = self._labels(radius)
        seeds = self._face_tree.query(self._start.buffer(self._slack / 8), "intersects")
        return np.isin(labels, labels[seeds])

    def _under(self, place: Place) -> Indices:
        return self._face_tree.query([self._area(each) for each in place.pieces], "intersects")[1]

    def _enters(self, piece: Piece, reached: Mask, radius: float) -> bool:
        """Whether the piece has a point in a reached face that is `radius` from every solid."""
        area = self._area(piece)
        under = self._face_tree.query(area, "intersects")
        for face in self._faces[under[reached[under]]]:
            part = face.intersection(area)
            near = self._tree.query(part, "dwithin", distance=max(radius, 0.0))
            if radius <= 0 or len(near) > _MOST_SOLIDS_AT_A_PLACE:
                return True
            covered = shapely.buffer(self._solids[near], radius, quad_segs=_ROUND_DETAIL)
            if not part.difference(shapely.union_all(covered)).is_empty:
                return True
        return False

    def _area(self, piece: Piece) -> Any:
        origin = self._places.origin
        outers = piece.polytope, *(outer_polytope(ball, _ROUND_DETAIL) for ball in piece.balls)
        hulls = [shapely.MultiPoint(self._local(each.vertices + origin)) for each in outers]
        grown = shapely.buffer(shapely.convex_hull(hulls), self._slack, quad_segs=1)
        return shapely.intersection_all(grown)

    def _local(self, points: Array) -> Array:
        return self._grid.to_cells(points) if self._grid else points - self._places.origin

    def _shapes(self) -> Iterator[Array]:
        """The corners of a convex polygon in each obstacle. A mere point may touch one."""
        inset = self._places.slack * (self._radius <= self._slack)
        for shape in self._places.scenario.convex_obstacles:
            if isinstance(shape, Ball):
                corners = shape.center + (shape.radius - inset) * directions(2, _ROUND_DETAIL)
            else:
                corners = (shape.grown(-inset) if inset else shape).vertices
            if len(corners) > 2:
                yield self._local(corners)

    def _doors_from(self, posts: Any, radii: int) -> Array:
        """The shortest lines from these to the solids that are less than so many radii away."""
        own, other = self._tree.query(posts, "dwithin", distance=radii * self._radius)
        is_new = (own < other) | (radii == 1)
        lines = shapely.shortest_line(posts[own[is_new]], self._solids[other[is_new]])
        return shapely.get_coordinates(lines[shapely.length(lines) > 0]).reshape(-1, 2, 2)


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


def _faces(lines: Any) -> Any:
    """The faces into which lines cut a frame round them; none if Shapely cannot tell."""
    frame = shapely.box(*(shapely.total_bounds(lines) + np.array([-1, -1, 1, 1])))
    try:
        noded = shapely.union_all(shapely.multilinestrings(np.append(lines, frame.exterior)))
    except shapely.errors.GEOSException:
        return lines[:0]
    faces = shapely.get_parts(shapely.polygonize([noded]))
    is_whole = abs(shapely.area(faces).sum() - frame.area) <= _LOST_AREA * frame.area
    return faces if is_whole else faces[:0]


def _links(faces: Any, doors: Any, within: float) -> tuple[Indices, Indices]:
    """The pairs of faces that share a stretch of a door, and that door."""
    rings, owners = shapely.get_rings(faces, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = ring[1:] == ring[:-1]
    middles, owners = ((points[1:] + points[:-1]) / 2)[is_side], owners[ring[1:][is_side]]
    order = np.lexsort(middles.T)
    middles, owners = middles[order], owners[order]
    shared = np.flatnonzero((middles[1:] == middles[:-1]).all(axis=1))
    spots = shapely.points(middles[shared])
    found, door = shapely.STRtree(doors).query(spots, "dwithin", distance=within)
    return np.column_stack([owners[shared[found]], owners[shared[found] + 1]]), door
