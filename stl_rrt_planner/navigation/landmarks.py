"""The points at which a shortest path may bend or stop, apart from those of a map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..geometry.blockers import overlapping
from ..geometry.facets import directions, inner_polytope, overshoot
from ..geometry.free_space import inflate
from ..geometry.shapes import Ball, Polytope, Shape

# By level: how far points stand off from boundaries, in tightenings. A wide stand-off lets a curved
# motion follow the route; a narrow one finds the tight gaps.
STAND_OFFS = (10.0, 2.5, 1.2)
_MOST_POINTS_PER_EDGE = 8
# Overlaps of places that get points of their own. In the plane, crossings serve the rest.
_MOST_OVERLAPS = 60


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Free points, the start first. `faces` has the two normals at a corner, and else zeros.

    In the plane, the outlines that the points lie on come too, as segments: those of the `places`
    to be in or to avoid, of the `obstacles`, and of the workspace, the `room`.
    """

    points: Array
    faces: Array
    places: Array
    obstacles: Array
    room: Array


def landmarks(
    problem: TightenedProblem, requirements: Sequence[Requirement], level: int
) -> Landmarks:
    scenario, watched, dimension = problem.scenario, problem.budget.watched, len(problem.start)
    stand_off, spacing = STAND_OFFS[level] * problem.tightening, problem.diameter / (4 * 2**level)
    is_last = level == len(STAND_OFFS) - 1
    room = inner_polytope(scenario.hull, 8 if is_last and dimension == 2 else 2)
    room = room.grown(-stand_off) if len(room.grown(-stand_off).vertices) else room
    cells = [cell for each in watched(requirements) for cell in each.cells(room, stand_off)]
    cells = [cell for cell in cells if len(cell.vertices)]
    fences = _fences(requirements, stand_off, exact=is_last and dimension == 2)
    loose = [problem.start, *_in_places(problem, cells, spacing, level)]
    loose += [
        each.vertices if len(each.offsets) > 8 else skeleton(each, spacing) for each in fences
    ]
    if level and dimension == 3:
        loose.append(scattered(*scenario.hull.bounds, 60 * level))

    solids = [(shape, scenario.robot_radius) for shape in scenario.convex_obstacles]
    solids += [(shape, 0.0) for shape in scenario.pockets]
    rings = [
        around(shape, radius + stand_off, 2 if level else 1, spacing)
        for shape, radius in watched(solids)
    ]
    points = np.vstack([*loose, *(found for found, _ in rings)])
    faces = np.zeros((len(points) - sum(len(found) for found, _ in rings), 2, dimension))
    faces = np.concatenate([faces, *(normals for _, normals in rings)])
    kept = _are_free(problem, points)
    if dimension == 2 and not is_last and not kept.all():
        # A corner that finds no room at its stand-off may find it close in.
        moved = np.flatnonzero(~kept & faces.any(axis=(1, 2)))
        first, second = faces[moved, 0], faces[moved, 1]
        mitres = (first + second) / (1 + (first * second).sum(axis=1, keepdims=True))
        points[moved] -= (stand_off - STAND_OFFS[-1] * problem.tightening) * mitres
        kept[moved] = _are_free(problem, points[moved])
    kept[0] = True
    outlines = [[each.vertices for each in (*cells, *fences)], [found for found, _ in rings]]
    sides = (_sides(each if dimension == 2 else []) for each in (*outlines, [room.vertices]))
    return Landmarks(points[kept], faces[kept], *sides)


def _are_free(problem: TightenedProblem, points: Array) -> Mask:
    return (problem.scenario.hull.depth(points) >= 0) & problem.free.clears(points, points)


def _in_places(
    problem: TightenedProblem, cells: Sequence[Polytope], spacing: float, level: int
) -> list[Array]:
    """Points in the places to be, and in their overlaps."""
    found = []
    for cell in problem.budget.watched(cells):
        found.append(within(cell, spacing, 8 * (level + 1)))
        if level and cell.dimension == 3:
            found.append(scattered(*cell.bounds, 10 * level))
    if len(cells) > 1:
        low, high = np.array([cell.bounds for cell in cells]).transpose(1, 0, 2)
        pairs = np.column_stack(overlapping(low, high, low, high))
        for first, second in pairs[pairs[:, 0] < pairs[:, 1]][:_MOST_OVERLAPS]:
            both = cells[first].intersection(cells[second])
            if len(both.vertices):
                found.append(within(both, np.inf, 4))
    return found


def _fences(requirements: Sequence[Requirement], stand_off: float, exact: bool) -> list[Polytope]:
    """A polytope round each keep-out. Unless it is `exact`, a round one gets few faces."""
    keep_outs = {
        id(outside.polytope): polytope
        for each in requirements
        for member in each.family()
        for outside, polytope in zip(member.condition.outsides, member.keep_outs, strict=True)
    }
    fences = []
    for polytope in keep_outs.values():
        fan = directions(polytope.dimension, 2 if polytope.dimension == 2 else 1)
        is_simplified = len(polytope.offsets) > len(fan) and not exact
        outer = Polytope(fan, polytope.support(fan)) if is_simplified else polytope
        fences.append(outer.grown(stand_off))
    return [fence for fence in fences if len(fence.vertices)]


def _sides(polygons: Sequence[Array]) -> Array:
    """The sides of convex polygons, each given by its corners in any order."""
    if not polygons:
        return np.empty((0, 2, 2))
    counts, corners = np.array([len(each) for each in polygons]), np.vstack(polygons)
    owners, firsts = np.arange(len(counts)).repeat(counts), counts.cumsum() - counts
    x, y = (corners - (np.add.reduceat(corners, firsts) / counts[:, None])[owners]).T
    corners, after = corners[np.lexsort((np.arctan2(y, x), owners))], np.arange(len(corners)) + 1
    after[firsts + counts - 1] = firsts
    return np.stack([corners, corners[after]], axis=1)


def around(shape: Shape, radius: float, detail: int, spacing: float) -> tuple[Array, Array]:
    """Points about `radius` from an obstacle: round its corners, and in space along its edges.

    With each come the normals of the two faces that meet there, or zeros. A shortest path that
    bends at the point leaves along a direction that climbs one of them and descends the other.
    """
    if shape.dimension == 1:
        return np.array(shape.bounds) + np.array([[-radius], [radius]]), np.zeros((2, 2, 1))
    if shape.dimension == 2:
        return _polygon_corners(inflate(shape, radius, detail))
    if isinstance(shape, Ball):
        # Far enough out for the chords between neighbouring points to miss the ball.
        reach = (shape.radius + radius) * overshoot(3, detail) * overshoot(3, 2)
        points = shape.center + reach * directions(3, detail)
        return points, np.zeros((len(points), 2, 3))
    body = shape.grown(radius)
    points = skeleton(body, spacing)[len(body.vertices) :]
    faces = np.argsort(body.offsets - points @ body.normals.T, axis=1)[:, :2]
    return points, body.normals[faces]


def skeleton(polytope: Polytope, spacing: float) -> Array:
    """The vertices, and points along each edge: its middle, or more if the edge is long."""
    edges = polytope.edges()
    steps = edges[:, 1] - edges[:, 0]
    counts = np.minimum(np.sqrt((steps**2).sum(axis=1)) // spacing + 1, _MOST_POINTS_PER_EDGE)
    which, places = np.nonzero(np.arange(_MOST_POINTS_PER_EDGE) < counts[:, None])
    shares = (places + 1) / (counts[which] + 1)
    return np.concatenate([polytope.vertices, edges[which, 0] + shares[:, None] * steps[which]])


def within(polytope: Polytope, spacing: float, most: int) -> Array:
    """The middle of a bounded, non-empty polytope, and points spread over its boundary."""
    corners = polytope.vertices
    middle = corners.mean(axis=0)
    rim = skeleton(polytope, spacing) if len(corners) <= 4 else farthest_first(corners, most)
    if polytope.dimension == 3:
        axes = np.vstack([np.eye(3), -np.eye(3)])
        rim = np.vstack([rim, middle + polytope.exit_time(middle, axes)[:, None] * axes])
    return np.vstack([middle, rim])


def farthest_first(points: Array, count: int) -> Array:
    """Up to `count` of the points, each as far as can be from those before it."""
    if len(points) <= count:
        return points
    chosen, gaps = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(gaps.argmax()))
    return points[chosen]


def scattered(low: Array, high: Array, count: int) -> Array:
    """Points that fill a box in space evenly, the same on every call: an additive recurrence."""
    strides = 1.2207440846058 ** -np.arange(1.0, len(low) + 1)  # The root of x^4 = x + 1.
    return low + (0.5 + np.arange(count)[:, None] * strides) % 1 * (high - low)


def _polygon_corners(polygon: Polytope) -> tuple[Array, Array]:
    """The corners of a polygon in which every face touches it, and the two normals at each."""
    order = np.argsort(np.arctan2(polygon.normals[:, 1], polygon.normals[:, 0]))
    pairs = np.column_stack([order, np.append(order[1:], order[0])])
    pairs = pairs[np.linalg.det(polygon.normals[pairs]) > 1e-9]
    normals = polygon.normals[pairs]
    return np.linalg.solve(normals, polygon.offsets[pairs][..., None])[..., 0], normals
