"""Obstacles and keep-outs, added to a program only where a solution has run into them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...constraints.tightened import TightenedProblem
from ...dynamics.motion import Trajectory
from ...geometry.blockers import TOUCH, overlapping
from ...geometry.shapes import Polytope
from .logic import TaskCircuit
from .motion import MotionModel, Union
from .solids import Solid, nearest_wall, solids_of

# An obstacle, or one of the task's keep-outs.
Hindrance = Solid | Polytope


class Collisions:
    """The collisions that the programs of all grids have met: with what, and at which `times`.

    `walls` are the rectangles of a map's cells that have been met so far.
    """

    def __init__(self, problem: TightenedProblem) -> None:
        self.solids = solids_of(problem)
        self.walls: list[Solid] = []
        self.times: dict[Hindrance, list[tuple[float, float]]] = {}


class Avoidance:
    """The constraints that keep a grid's program off the obstacles that it has run into.

    A step avoids a polytope if one face has all the step's control points outside it.
    """

    def __init__(
        self, model: MotionModel, task: TaskCircuit, collisions: Collisions, detail: int
    ) -> None:
        self._model, self._task, self._collisions, self._detail = model, task, collisions, detail
        self._problem, self._times = model.problem, model.time_grid.times
        self._kept: set[tuple[Hindrance, int, int]] = set()
        for hindrance, spans in collisions.times.items():
            for span in spans:
                self._avoid(hindrance, *span)

    @property
    def has_obstacles(self) -> bool:
        return any(isinstance(hindrance, Solid) for hindrance, _, _ in self._kept)

    def add_violated(self, motion: Trajectory, needed: set[int]) -> bool:
        """Rule out this motion's collisions. False if the program had ruled them all out already.

        A hindrance is added for the steps round its collisions, and for more each time it is hit.
        """
        points = self._model.time_grid.control_points(motion.states, motion.inputs)
        points = points[:, self._problem.position]
        hits: dict[Hindrance, list[tuple[int, int]]] = {}
        for hindrance, first, last in [*self._trespasses(points, needed), *self._hits(points)]:
            if (hindrance, first, last) not in self._kept:
                hits.setdefault(hindrance, []).append((first, last))
        for hindrance, cells in hits.items():
            spans = self._collisions.times.setdefault(hindrance, [])
            pad = 2 ** min(len(spans) + 1, 12)
            first, last = max(min(cells)[0] - pad, 0), max(cells)[1] + pad
            spans.append((self._times[first], self._times[min(last, len(self._times) - 1)]))
            self._avoid(hindrance, *spans[-1])
        return bool(hits)

    def _trespasses(self, points: Array, needed: set[int]) -> Iterator[tuple[Hindrance, int, int]]:
        degree = self._model.time_grid.degree
        for polytope, literals in self._task.keep_outs.items():
            for (first, last), literal in literals.items():
                if literal in needed and _enters(
                    polytope, points[first * degree : last * degree + 1]
                ):
                    yield polytope, first, last

    def _hits(self, points: Array) -> Iterator[tuple[Hindrance, int, int]]:
        problem, known = self._problem, self._collisions
        hulls = self._model.time_grid.by_step(points)
        if (grid := problem.scenario.grid) is not None:
            radius, sides = problem.free.radius, np.array([hulls, np.roll(hulls, -1, axis=1)])
            starts, ends = sides.reshape(2, -1, 2)
            clear = grid.clears(starts, ends, radius).reshape(len(hulls), -1).all(axis=1)
            for step in problem.budget.watched(np.flatnonzero(~clear)):
                if wall := nearest_wall(grid, radius, sides[:, step], known.walls):
                    known.walls.append(wall)
        solids = known.solids + known.walls
        boxes = np.reshape([_box(solid) for solid in solids], (-1, 2, points.shape[1]))
        pairs = overlapping(hulls.min(axis=1), hulls.max(axis=1), boxes[:, 0], boxes[:, 1])
        bodies = {index: solids[index].body(problem.start, self._detail) for index in set(pairs[1])}
        for step, index in problem.budget.watched(np.column_stack(pairs).tolist()):
            if _enters(
                bodies[index], hulls[step], self._shifts(solids[index], bodies[index], step)
            ):
                yield solids[index], step, step + 1

    def _avoid(self, hindrance: Hindrance, start: float, end: float) -> None:
        circuit, times = self._model.circuit, self._times
        if isinstance(hindrance, Solid):
            body = hindrance.body(self._problem.start, self._detail)
            cells = [(step, step + 1) for step in range(len(times) - 1)]
        else:
            cells = list(self._task.keep_outs[hindrance])
        for first, last in self._problem.budget.watched(cells):
            if (hindrance, first, last) in self._kept or times[last] < start or end < times[first]:
                continue
            self._kept.add((hindrance, first, last))
            if isinstance(hindrance, Solid):
                shifts = self._shifts(hindrance, body, first)
                circuit.require(self._outside(body, first, last, shifts))
            else:
                literal = self._task.keep_outs[hindrance][first, last]
                circuit.define(literal, self._outside(hindrance, first, last))

    def _shifts(self, solid: Solid, body: Polytope, step: int) -> Array:
        start, end = self._times[step : step + 2]
        return solid.shifts(body, start, end, self._model.time_grid.degree)

    def _outside(self, body: Polytope, first: int, last: int, shifts: Array | float = 0.0) -> int:
        beyond = np.where(np.eye(len(body.offsets), dtype=bool), -body.offsets, np.inf)
        union = Union(-body.normals @ self._problem.embedding, beyond)
        return self._model.inside(union, first, last, shifts)


def _enters(body: Polytope, points: Array, shifts: Array | float = 0.0) -> bool:
    return not (points @ body.normals.T >= body.offsets + shifts - TOUCH).all(axis=0).any()


def _box(solid: Solid) -> tuple[Array, Array]:
    """Round wherever it may be in the way. Sharp corners stick out by more than the radius."""
    low, high = solid.shape.bounds
    if solid.mover is not None:
        low, high = low + solid.mover.offsets.min(axis=0), high + solid.mover.offsets.max(axis=0)
    return low - 2 * solid.radius, high + 2 * solid.radius
