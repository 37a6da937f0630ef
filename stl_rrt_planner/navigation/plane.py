"""The graph in the plane: a visibility graph in each tile, joined by portals on the tiles' sides.

No way is lost. A path crosses a side in a free stretch of it, and the ends of every such stretch
are portals. Within a tile, a shortest path bends only at the corners of what it avoids.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Indices, Mask
from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from .inflation import Inflation, in_sight
from .landmarks import Landmarks
from .map_graph import MapGraph, map_graph, once
from .tiles import PORTAL_SPACING, Tangents, crossings, distinct, divided, grouped, holding, sides

# A scene of shapes with up to this many landmarks is one tile, so its paths are the shortest.
_FEW_LANDMARKS = 320
# At the first level, that holds only up to this product of landmarks and obstacles.
_LITTLE_WORK = 4000
# Landmarks in a tile of any other scene.
_MOST_LANDMARKS = 48
# A point between an obstacle and its ring of corners grazes nothing, so it tries its nearest few.
_NEAREST = 5
# Checks of a segment against a polytope: between two looks at the clock, and in a unit of work.
_BATCH, _CHECKS_PER_WORK = 100_000, 5_000
# The obstacles near a segment within one tile.
_USUALLY_NEAR = 5
# A side whose slope is under this runs along an axis.
_LEVEL = 1e-9


@dataclass(frozen=True, eq=False)
class _Frame:
    """The tiles' coordinates: a map's cells, or else shares of the workspace."""

    origin: Array
    axes: Array
    unit: float

    def local(self, points: Array) -> Array:
        return (points - self.origin) @ self.axes.T / self.unit

    def world(self, points: Array) -> Array:
        return self.origin + points * self.unit @ self.axes


def plane_graph(
    problem: TightenedProblem, marks: Landmarks, map_radius: float, thorough: bool
) -> tuple[Array, Indices, bool]:
    """The landmarks and more free points, the pairs that see each other, and if all is one tile.

    Points on the map's corners are `map_radius` from them. Unless it is `thorough`, a small scene
    goes without the points at which outlines cross.
    """
    grid, free = problem.scenario.grid, problem.free
    work = len(marks.points) * len(free.blockers.boxes)
    is_small = grid is None and len(marks.points) <= _FEW_LANDMARKS
    if is_small and work <= _LITTLE_WORK and not thorough:
        pairs = candidates(marks.points, marks.faces, len(marks.points), has_start=True)
        return marks.points, pairs[~are_hit(problem, marks.points, pairs)], True

    frame, base, inflation = _ground_work(problem, marks, map_radius)
    own = frame.local(marks.points)
    # The start may lie nearer to the workspace's edge than the tiles reach.
    placed = own.clip(base.tiles[:, 0].min(axis=0), base.tiles[:, 1].max(axis=0))
    tiles, is_new = divided(
        base.tiles, placed, len(own) if is_small and thorough else _MOST_LANDMARKS
    )
    more = frame.world(_junctions(frame, marks, inflation, tiles, is_new))
    more = more[(problem.scenario.hull.depth(more) >= 0) & free.clears(more, more)]

    old, known, old_faces = frame.world(base.points), base.pairs, base.faces
    if len(marks.obstacles) or len(_slanted(frame.local(marks.room))):
        usable = (problem.scenario.hull.depth(old) >= 0) & ~free.blockers.hit(old, old)
        known = known[usable[known[:, 0]] & usable[known[:, 1]]]
        known = (usable.cumsum() - 1)[known[~are_hit(problem, old, known)]]
        old, old_faces = old[usable], old_faces[usable]
    points, fresh = np.vstack([marks.points, more, old]), len(own) + len(more)
    faces = np.concatenate([marks.faces @ frame.axes.T, np.zeros((len(more), 2, 2)), old_faces])

    # A landmark near a side also joins the tile beyond, and is spared the detour to a portal.
    owners, members = holding(tiles, placed, (tiles[:, 1] - tiles[:, 0]) * PORTAL_SPACING / 2)
    local = frame.local(points)
    by_junction, junctions = holding(tiles, local[len(own) : fresh], _round_off(frame, points))
    used, owners = np.unique(np.append(owners, by_junction), return_inverse=True)
    by_old, olds = holding(tiles[used], local[fresh:], _round_off(frame, points))
    members = np.concatenate([members, junctions + len(own), olds + fresh])
    groups = list(grouped(np.append(owners, by_old), members, len(used)))
    pairs = once(_joined(problem, local, faces, groups, fresh), len(points))
    return (
        points,
        np.vstack([pairs[~are_hit(problem, points, pairs)], known + fresh]),
        len(tiles) == 1,
    )


def _ground_work(
    problem: TightenedProblem, marks: Landmarks, map_radius: float
) -> tuple[_Frame, MapGraph, Inflation]:
    """What the map gives, or with none, one empty tile."""
    grid, none = problem.scenario.grid, np.empty((0, 2, 2))
    if grid is None:
        frame = _Frame(problem.start, np.eye(2), problem.diameter)
        corners = frame.local(marks.room[:, 0])
        tiles = np.array([[corners.min(axis=0), corners.max(axis=0)]])
        base = MapGraph(none[:, 0], none, np.empty((0, 2), np.intp), tiles, none)
        return frame, base, Inflation(none[:, 0], none[:, 0], none, 0.0)
    frame = _Frame(np.array(grid.origin), grid.axes, grid.resolution)
    hull, inset = problem.scenario.hull, map_radius - problem.scenario.robot_radius
    room = np.array([inset - hull.support(-grid.axes), hull.support(grid.axes) - inset])
    room = np.sort((room - grid.axes @ frame.origin) / frame.unit, axis=0)
    radius, walls = map_radius / frame.unit, grid.boundary
    base = map_graph(grid, radius, room, problem.budget)
    return frame, base, Inflation(walls.low, walls.high, base.blunt, radius)


def _junctions(
    frame: _Frame, marks: Landmarks, inflation: Inflation, tiles: Array, is_new: Mask
) -> Array:
    """The new tiles' portals, and the points where a side or a place's outline crosses an outline.

    Every connected part of a place that obstacles cut up has one of these, or a landmark.
    """
    places, room = frame.local(marks.places), _slanted(frame.local(marks.room))
    outlines = np.concatenate([places, frame.local(marks.obstacles), room])
    found = [crossings(places, outlines)]
    if len(tiles) > 1:
        found.append(crossings(sides(tiles), outlines))
    if is_new.any():
        found.append(inflation.portals(sides(tiles[is_new])))
    if len(inflation.low):
        owners, *ends = inflation.gaps(places)
        for shares in ends:
            is_cut = (shares > 0) & (shares < 1)
            cut = places[owners[is_cut]]
            found.append(cut[:, 0] + shares[is_cut, None] * (cut[:, 1] - cut[:, 0]))
    points = np.vstack([frame.local(marks.points), *found])
    firsts = distinct(points)[0]
    return points[firsts[firsts >= len(marks.points)]]


def _joined(
    problem: TightenedProblem, points: Array, faces: Array, groups: list[Indices], fresh: int
) -> Indices:
    """In each group, the pairs with a node before `fresh` that the map leaves in sight."""
    grid, found = problem.scenario.grid, []
    for nodes in problem.budget.watched(groups):
        rows = int((nodes < fresh).sum())
        found.append(nodes[candidates(points[nodes], faces[nodes], rows, nodes[0] == 0)])
    if grid is None:
        return np.vstack(found)
    radius = max(problem.free.grid_radius / grid.resolution, 1e-9)
    return in_sight(points, found, grid.boundary, radius, problem.budget)


def candidates(points: Array, faces: Array, rows: int, has_start: bool) -> Indices:
    """The pairs worth a look that have one of the first `rows` points."""
    wanted = Tangents(points, faces).among(np.arange(len(points)), rows)
    apart = cdist(points[:rows], points, "sqeuclidean")
    nearest = min(_NEAREST, len(points) - 1)
    wanted |= apart <= np.partition(apart, nearest, axis=1)[:, nearest, None]
    wanted[:, :rows] |= wanted[:, :rows].T
    wanted[0] |= has_start
    first, second = np.divmod(np.flatnonzero(wanted), len(points))
    return np.array([first, second]).T[first < second]


def are_hit(problem: TightenedProblem, points: Array, pairs: Indices) -> Mask:
    hits = np.zeros(len(pairs), bool)
    for part in batches(np.arange(len(pairs)), _USUALLY_NEAR, problem.budget):
        hits[part] = problem.free.blockers.hit(*points.take(pairs[part].T, axis=0))
    return hits


def batches(segments: Indices, polytopes: int, budget: Budget) -> Iterator[Indices]:
    """The segments in parts that are soon checked, if each is near to so many polytopes."""
    size = _BATCH // max(polytopes, _USUALLY_NEAR) + 1
    for first in range(0, len(segments), size):
        budget.check(len(part := segments[first : first + size]) * polytopes / _CHECKS_PER_WORK)
        yield part


def _slanted(segments: Array) -> Array:
    steps = np.abs(segments[:, 1] - segments[:, 0])
    return segments[steps.min(axis=1) > _LEVEL * steps.max(axis=1)]


def _round_off(frame: _Frame, points: Array) -> float:
    """How far a point of a tile's side may stray on its way to the world and back."""
    return 1e-9 + 1e-14 * float(np.abs(points[0]).max()) / frame.unit
