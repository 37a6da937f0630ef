"""The points at which a shortest path may bend or stop, apart from those of a map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..geometry.blockers import overlapping
from ..geometry.facets import directions, inner_polytope, overshoot
from ..geometry.free_space import bevelled, inflate, is_rounded
from ..geometry.shapes import Ball, Box, Polytope, Shape
from .rings import convex_sides, door_normals, ring_corners, ring_sides
from .tiles import grouped

# By level: how far points stand off from boundaries, in tightenings. A wide stand-off lets a curved
# motion follow the route; a narrow one finds the tight gaps.
STAND_OFFS = (10.0, 2.5, 1.2)
_MOST_POINTS_PER_EDGE = 8
# A radius, as a share of the workspace's diameter, at which a square corner adds 0.1% of that.
_SMALL_ROBOT = 2e-3
# Overlaps of places that get points of their own. In the plane, crossings serve the rest.
_MOST_OVERLAPS = 60


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Free points, the start first. `faces` has the two normals at a corner, and else zeros.

    The points lie on the `polytopes` to be in or to avoid, on the obstacles' `rings` (corners and
    their owners, in the plane), and within the `workspace`.
    """

    points: Array
    faces: Array
    polytopes: Sequence[Polytope]
    rings: tuple[Array, Indices]
    workspace: Polytope

    @cached_property
    def places(self) -> Array:
        """In the plane, the sides of the polytopes, as segments."""
        return convex_sides([each.vertices for each in self.polytopes])

    @cached_property
    def obstacles(self) -> Array:
        return ring_sides(*self.rings)

    @cached_property
    def room(self) -> Array:
        return convex_sides([self.workspace.vertices])


def landmarks(
    problem: TightenedProblem, requirements: Sequence[Requirement], level: int
) -> Landmarks:
    scenario, watched, dimension = problem.scenario, problem.budget.watched, len(problem.start)
    rounds_all, level = level == len(STAND_OFFS), min(level, len(STAND_OFFS) - 1)
    stand_off, spacing = STAND_OFFS[level] * problem.tightening, problem.diameter / (4 * 2**level)
    is_exact = level == len(STAND_OFFS) - 1 and dimension == 2
    room = inner_polytope(scenario.hull, 8 if is_exact else 2)
    room = shrunk if len((shrunk := room.grown(-stand_off)).vertices) else room
    cells = [cell for each in watched(requirements) for cell in each.cells(room, stand_off)]
    cells = [cell for cell in cells if len(cell.vertices)]
    fences = list(watched(_fences(requirements, stand_off, is_exact)))
    loose = [problem.start[None], *_in_places(problem, cells, spacing, level)]
    loose += [
        each.vertices if len(each.offsets) > 8 else skeleton(each, spacing)
        for each in watched(fences)
    ]
    if level and dimension == 3:
        loose.append(scattered(*scenario.hull.bounds, 60 * level))

    solids = [(shape, scenario.robot_radius + stand_off) for shape in scenario.convex_obstacles]
    solids += [(shape, stand_off) for shape in scenario.pockets]
    detail, owners = 2 if level else 1, np.empty(0, np.intp)
    if dimension == 2:
        squares = [False] * len(solids) if level else _may_be_square(problem)
        rings = [
            shape.grown(radius)
            if square and isinstance(shape, Box)
            else inflate(shape, radius, detail)
            for (shape, radius), square in watched(zip(solids, squares, strict=True))
        ]
        if is_exact and scenario.convex_obstacles:
            doors = _doors(problem, [room, *cells, *fences, *scenario.pockets], rounds_all)
            problem.free.bevel(doors)
            for index, normals in watched(doors.items()):
                rings[index] = bevelled(rings[index], *solids[index], normals)
        corners, faces, owners = ring_corners(rings)
    else:
        found = [around(shape, radius, detail, spacing) for shape, radius in watched(solids)]
        corners = np.concatenate([loose[0][:0], *(own for own, _ in found)])
        faces = np.concatenate([np.empty((0, 2, dimension)), *(own for _, own in found)])
    points = np.concatenate([*loose, corners])
    faces = np.concatenate([np.zeros((len(points) - len(corners), 2, dimension)), faces])
    kept = _are_free(problem, points)
    if dimension == 2 and not is_exact:
        _move_in(problem, points, faces, kept, stand_off)
    kept[0] = True
    return Landmarks(points[kept], faces[kept], [*cells, *fences], (corners, owners), room)


def _may_be_square(problem: TightenedProblem) -> list[bool]:
    """For each obstacle, whether square corners on its ring would close no door and cost little."""
    scenario, boxes = problem.scenario, problem.free.blockers.boxes
    if scenario.grid or scenario.robot_radius > _SMALL_ROBOT * problem.diameter:
        return [False] * len(boxes)
    low, high = boxes[:, 0], boxes[:, 1]
    spare = 2 * STAND_OFFS[0] * problem.tightening
    near = overlapping(low - spare, high + spare, low, high)[0]
    return list(np.bincount(near, minlength=len(boxes)) == 1)


def _doors(
    problem: TightenedProblem, borders: Sequence[Polytope], rounds_all: bool
) -> dict[int, Array]:
    """By obstacle, the normals of its doors: to other obstacles, to these borders and to a map."""
    scenario, grid = problem.scenario, problem.scenario.grid
    others = convex_sides([each.vertices for each in borders])
    reaches = np.zeros(len(others))
    if grid is not None:
        walls = grid.to_world(np.stack([grid.boundary.low, grid.boundary.high], axis=1))
        others = np.concatenate([others, walls])
        reaches = np.append(reaches, np.full(len(walls), scenario.robot_radius))
    shapes, stand_off = scenario.convex_obstacles, STAND_OFFS[-1] * problem.tightening
    found = door_normals(shapes, scenario.robot_radius, others, reaches, stand_off)
    owners, normals = map(np.concatenate, zip(*problem.budget.watched(found), strict=True))
    doors = {}
    for index, own in enumerate(grouped(owners, np.arange(len(owners)), len(shapes))):
        if len(own) and is_rounded(shapes[index]):
            doors[index] = normals[own]
        elif rounds_all and not is_rounded(shapes[index]):
            doors[index] = np.concatenate([directions(2, 2), normals[own]])
    return doors


def _move_in(
    problem: TightenedProblem, points: Array, faces: Array, kept: Mask, stand_off: float
) -> None:
    """A corner that finds no room at its stand-off may find it close in."""
    moved = np.flatnonzero(~kept)
    if len(moved := moved[faces[moved].any(axis=(1, 2))]):
        first, second = faces[moved, 0], faces[moved, 1]
        mitres = (first + second) / (1 + (first * second).sum(axis=1, keepdims=True))
        points[moved] -= (stand_off - STAND_OFFS[-1] * problem.tightening) * mitres
        kept[moved] = _are_free(problem, points[moved])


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


def _fences(
    requirements: Sequence[Requirement], stand_off: float, exact: bool
) -> Iterator[Polytope]:
    """A polytope round each keep-out. Unless it is `exact`, a round one gets few faces."""
    keep_outs = {
        id(outside.polytope): polytope
        for each in requirements
        for member in each.family()
        for outside, polytope in zip(member.condition.outsides, member.keep_outs, strict=True)
    }
    for polytope in keep_outs.values():
        fan = directions(polytope.dimension, 2 if polytope.dimension == 2 else 1)
        is_simplified = len(polytope.offsets) > len(fan) and not exact
        outer = Polytope(fan, polytope.support(fan)) if is_simplified else polytope
        if len((fence := outer.grown(stand_off)).vertices):
            yield fence


def around(shape: Shape, radius: float, detail: int, spacing: float) -> tuple[Array, Array]:
    """Points about `radius` from an obstacle: at its ends on a line, along its edges in space.

    With each come the normals of the two faces that meet there, or zeros. A shortest path that
    bends at the point leaves along a direction that climbs one of them and descends the other.
    """
    if shape.dimension == 1:
        return np.array(shape.bounds) + np.array([[-radius], [radius]]), np.zeros((2, 2, 1))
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
    middle = corners.sum(axis=0, keepdims=True) / len(corners)
    rim = skeleton(polytope, spacing) if len(corners) <= 4 else farthest_first(corners, most)
    if polytope.dimension == 3:
        axes = np.vstack([np.eye(3), -np.eye(3)])
        rim = np.concatenate([rim, middle + polytope.exit_time(middle, axes)[:, None] * axes])
    return np.concatenate([middle, rim])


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
