"""The roadmap's points, and the pairs of them that are worth joining."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..geometry.blockers import overlapping
from ..geometry.facets import directions, inner_polytope
from ..geometry.shapes import Polytope
from .landmarks import around, neighbour_pairs, scattered, skeleton, within
from .map_graph import map_graph

# By level: how far points stand off from boundaries, in tightenings. A wide stand-off lets a curved
# motion follow the route; a narrow one finds the tight gaps.
_STAND_OFFS = (10.0, 2.5, 1.2)
LEVELS = len(_STAND_OFFS)
# Up to this many points, by level, every pair is a candidate. Beyond it, only neighbours are.
_FEW_POINTS = (320, 500, 700)
_NEAREST = 5
_GRID_POINTS = (900, 2500, 6000)
_MOST_OVERLAPS = 60
# Segments checked between two looks at the clock.
_CHUNK = 4000


def free_graph(
    problem: TightenedProblem, requirements: Sequence[Requirement], level: int
) -> tuple[Array, Indices]:
    """Free points, the start first, and the pairs of them that see each other."""
    scenario, free, budget = problem.scenario, problem.free, problem.budget
    stand_off, spacing = _STAND_OFFS[level] * problem.tightening, problem.diameter / (4 * 2**level)
    loose = np.vstack(
        [
            problem.start,
            *budget.watched(_task_points(problem, requirements, stand_off, spacing, level)),
        ]
    )
    if level:
        loose = np.vstack([loose, scattered(*scenario.hull.bounds, 60 * level)])
    corners = [
        around(shape, scenario.robot_radius + stand_off, 2 if level else 1, spacing)
        for shape in budget.watched(scenario.convex_obstacles)
    ]
    points = np.vstack([loose, *(found for found, _ in corners)])
    faces = np.zeros((len(loose), 2, points.shape[1]))
    faces = np.vstack([faces, *(normals for _, normals in corners)])
    kept = (scenario.hull.depth(points) >= 0) & _clear(problem, points, points)
    kept[0] = True
    points, faces, own = points[kept], faces[kept], int(kept.sum())

    known = np.empty((0, 2), np.intp)
    if scenario.grid is not None:
        radius = scenario.robot_radius + stand_off
        more, known = map_graph(scenario.grid, radius, _GRID_POINTS[level], budget)
        usable = (scenario.hull.depth(more) >= 0) & ~free.blockers.hit(more, more)
        known = (own + usable.cumsum() - 1)[known[usable[known].all(axis=1)]]
        points = np.vstack([points, more[usable]])
        known = known[~free.blockers.hit(points[known[:, 0]], points[known[:, 1]])]
    if scenario.grid is None and own <= _FEW_POINTS[level]:
        pairs = _tangent_pairs(points, faces)
    else:
        pairs = np.vstack(list(budget.watched(neighbour_pairs(points))))
        pairs = pairs[pairs[:, 0] < own]
    return points, np.vstack([known, pairs[_clear(problem, *points[pairs.T])]])


def _clear(problem: TightenedProblem, starts: Array, ends: Array) -> Mask:
    parts = problem.budget.watched(
        np.array_split(np.arange(len(starts)), len(starts) // _CHUNK + 1)
    )
    return np.concatenate([problem.free.clears(starts[part], ends[part]) for part in parts])


def _task_points(
    problem: TightenedProblem,
    requirements: Sequence[Requirement],
    stand_off: float,
    spacing: float,
    level: int,
) -> Iterator[Array]:
    """Points in the places to be, in their overlaps, and round the places to avoid."""
    room = inner_polytope(problem.scenario.hull).grown(-stand_off)
    cells = [
        cell
        for each in problem.budget.watched(requirements)
        for cell in each.cells(room, stand_off)
    ]
    cells = [cell for cell in cells if len(cell.vertices)]
    for cell in cells:
        yield within(cell, spacing, 8 * (level + 1))
        if level:
            yield scattered(*cell.bounds, 10 * level)
    if len(cells) > 1:
        low, high = np.array([cell.bounds for cell in cells]).transpose(1, 0, 2)
        pairs = np.column_stack(overlapping(low, high, low, high))
        for first, second in pairs[pairs[:, 0] < pairs[:, 1]][:_MOST_OVERLAPS]:
            both = cells[first].intersection(cells[second])
            if len(both.vertices):
                yield within(both, np.inf, 4)
    keep_outs = {
        id(outside.polytope): polytope
        for each in requirements
        for member in each.family()
        for outside, polytope in zip(member.condition.outsides, member.keep_outs, strict=True)
    }
    for polytope in keep_outs.values():
        fan = directions(polytope.dimension, 2 if polytope.dimension == 2 else 1)
        if len(polytope.offsets) > len(fan):
            polytope = Polytope(fan, polytope.support(fan))
        outline = polytope.grown(stand_off)
        if len(outline.vertices):
            yield outline.vertices if len(outline.offsets) > 8 else skeleton(outline, spacing)


def _tangent_pairs(points: Array, faces: Array) -> Indices:
    """The pairs whose line only grazes the obstacle at either end, and the nearest few."""
    offsets = points - points[0]
    heights = faces @ offsets.T - (faces @ offsets[:, :, None])
    squares = (offsets**2).sum(axis=1)
    apart = squares[:, None] + squares - 2 * offsets @ offsets.T
    grazes = heights[:, 0] * heights[:, 1] <= 1e-9 * np.abs(apart)
    wanted = grazes & grazes.T
    # A point between an obstacle and its ring of corners grazes nothing.
    nearest = min(_NEAREST, len(points) - 1)
    wanted |= apart <= np.partition(apart, nearest, axis=1)[:, nearest, None]
    wanted[0] = True
    return np.argwhere(np.triu(wanted | wanted.T, 1))
