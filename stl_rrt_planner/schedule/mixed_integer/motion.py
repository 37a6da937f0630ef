"""The dynamics on a time grid, and half-spaces that a binary switches on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices
from ...constraints.tightened import TightenedProblem
from ...dynamics.motion import Trajectory
from ...dynamics.time_grid import TimeGrid
from ...geometry.blockers import TOUCH
from ...geometry.facets import inner_polytope
from ...geometry.shapes import Box
from ...solvers.milp import MixedIntegerProgram
from .circuit import Circuit

# A state with no bound is kept within this many times its usual range, so that big M stays finite.
_FARTHEST = 1e3


@dataclass(frozen=True, eq=False)
class Union:
    """A union of convex sets of states that share their normals.

    Set i is `normals @ x <= offsets[i]`. A face that a set lacks is at infinity.
    """

    normals: Array
    offsets: Array

    @staticmethod
    def of(sets: Sequence[tuple[Array, Array]]) -> Union:
        normals = np.vstack([each for each, _ in sets])
        offsets = np.hstack([each for _, each in sets])
        distinct, faces = np.unique(normals + 0.0, axis=0, return_inverse=True)
        owners = np.repeat(np.arange(len(sets)), [len(each) for each, _ in sets])
        table = np.full((len(sets), len(distinct)), np.inf)
        np.minimum.at(table, (owners, faces.ravel()), offsets)
        return Union(distinct, table)


class MotionModel:
    """A program's variables and rows for a motion: bounded states at the knots, and held inputs.

    A state is measured from the start in units of its range, and an input from the middle of its
    bounds. Control point j of step k is `centres[k, j] + weights[k, j] @ variables[columns[k]]`.
    Round bounds are faceted from inside, more finely with more `detail`.
    """

    def __init__(self, problem: TightenedProblem, times: Array, detail: int) -> None:
        self.problem, self.time_grid = problem, TimeGrid(problem.system, times)
        self.program = program = MixedIntegerProgram()
        self.circuit = Circuit(program)
        start, ranges, maps = problem.scenario.start, problem.ranges, self.time_grid.maps
        size, steps = len(start), self.time_grid.steps
        low, high = problem.input_bounds.bounds
        self._middle, self._half = (low + high) / 2, np.maximum((high - low) / 2, 0.0)
        self._low, self._high = self._reachable_boxes()

        knots = np.vstack([self._low[:, 0], self._low[-1, -1]])
        tops = np.vstack([self._high[:, 0], self._high[-1, -1]])
        self._states = program.variables((knots - start) / ranges, (tops - start) / ranges)
        ones = np.ones((steps, len(low)))
        self._inputs = program.variables(-ones, ones)
        self._columns = np.hstack([self._states[:-1], self._inputs])
        self._weights = maps[..., :-1] * np.append(ranges, self._half)
        self._centres = maps @ np.concatenate([start, self._middle, [1.0]])

        arrive = np.concatenate(
            [self._weights[:, -1] / ranges[:, None], -np.tile(np.eye(size), (steps, 1, 1))], axis=2
        )
        gaps = (start - self._centres[:, -1]) / ranges
        program.between(np.hstack([self._columns, self._states[1:]])[:, None], arrive, gaps, gaps)
        self._keep_bounds(detail)
        self.length = self._length()

    def inside(self, union: Union, first: int, last: int, shifts: Array | float = 0.0) -> int:
        """A literal: the state is in one of the sets, at a knot or throughout a step.

        Each set gets a binary, and at most one is on, so a face that several share is one row:
        `normal @ x <= M - sum((M - offset) * binary)`. For boxes that is their convex hull.
        M is the most that the reachable states allow, and they may leave nothing to decide.
        At each control point, the faces are moved in by that point's `shifts`.
        """
        circuit, normals = self.circuit, union.normals
        if last == 0:
            is_in = (normals @ self.problem.scenario.start <= union.offsets + TOUCH).all(axis=1)
            return circuit.true if is_in.any() else circuit.false
        step, degree = last - 1, self.time_grid.degree
        points = np.arange(0 if first < last else degree, degree + 1)
        least, most = self._extremes(normals, step, points)
        aims = self._aims(normals, union.offsets, step, shifts)[:, points] + TOUCH / 2
        excess = np.maximum(most - aims[(least <= aims).all(axis=(1, 2))], 0.0)
        if not len(excess) or not excess.any(axis=(1, 2)).all():
            return circuit.true if len(excess) else circuit.false
        atoms = [self.program.indicator(is_binary=True) for _ in excess]
        point, face = np.nonzero(excess.any(axis=0))
        self._keep(
            normals[face], most[point, face], step, points[point], atoms, excess[:, point, face].T
        )
        if len(atoms) > 1:
            self.program.between(np.array(atoms), np.ones(len(atoms)), -np.inf, 1.0)
        return circuit.any_of(atoms)

    def trajectory(self, values: Array) -> Trajectory:
        states = self.problem.scenario.start + self.problem.ranges * values[self._states]
        inputs = self._middle + self._half * values[self._inputs]
        return Trajectory(self.time_grid.times, states, inputs)

    def _keep(
        self,
        normals: Array,
        tops: Array,
        step: int,
        points: Indices,
        atoms: list[int],
        excess: Array,
    ) -> None:
        """Rows `normal @ point + excess @ atoms <= top`. A knot is its own variables."""
        problem = self.problem
        is_end = (points == self.time_grid.degree)[:, None]
        own = np.einsum("rs,rsv->rv", normals, self._weights[step, points])
        weights = np.hstack([own * ~is_end, normals * problem.ranges * is_end, excess])
        centres = np.where(is_end, problem.scenario.start, self._centres[step, points])
        scales = np.abs(normals) @ problem.ranges + TOUCH
        columns = np.concatenate(
            [self._columns[step], self._states[step + 1], np.array(atoms, int)]
        )
        room = tops - (normals * centres).sum(axis=1)
        self.program.between(columns, weights / scales[:, None], -np.inf, room / scales)

    def _keep_bounds(self, detail: int) -> None:
        """What the variables' own bounds leave open: slanted faces, and the inner points."""
        problem, degree = self.problem, self.time_grid.degree
        if not isinstance(problem.input_bounds, Box):
            faces = inner_polytope(problem.input_bounds, detail + (len(self._half) == 2))
            room, scale = faces.offsets - faces.normals @ self._middle, self._half.max()
            weights = faces.normals * self._half / scale
            self.program.between(self._inputs[:, None], weights, -np.inf, room / scale)
        axes = np.eye(problem.system.state_size)
        for limit in problem.scenario.limits:
            faces = inner_polytope(limit.shape, detail + (limit.shape.dimension == 2))
            normals = faces.normals @ axes[list(limit.indices)]
            checked = np.zeros((degree + 1, 1), bool)
            checked[1:-1] = problem.system.bends(list(limit.indices))
            checked[-1] = not isinstance(limit.shape, Box)
            for step in range(self.time_grid.steps if checked.any() else 0):
                aims = self._aims(normals, faces.offsets[None], step)[0]
                most = self._extremes(normals, step, np.arange(degree + 1))[1]
                point, face = np.nonzero(checked & (most > aims - problem.tightenings(normals)))
                none = np.empty((len(face), 0))
                self._keep(normals[face], aims[point, face], step, point, [], none)

    def _length(self) -> Indices:
        """Variables that are at least each step's move along each axis, in diameters."""
        moves = self._states[:, self.problem.position]
        sizes = self.program.variables(np.zeros(moves[1:].shape), np.full(moves[1:].shape, np.inf))
        columns = np.stack([moves[1:], moves[:-1], sizes], axis=-1)[:, :, None]
        self.program.between(columns, np.array([[1.0, -1, -1], [-1, 1, -1]]), -np.inf, 0.0)
        return sizes

    def _aims(
        self, normals: Array, offsets: Array, step: int, shifts: Array | float = 0.0
    ) -> Array:
        """Each set's tightened offsets at each point, asking no more of the start than it has."""
        exact = offsets[:, None].repeat(self.time_grid.degree + 1, axis=1) - shifts
        aims = exact - self.problem.tightenings(normals)
        if step == 0:
            own = np.minimum(normals @ self.problem.scenario.start, exact[:, :-1])
            aims[:, :-1] = np.maximum(aims[:, :-1], own)
        return aims

    def _extremes(self, normals: Array, step: int, points: Indices) -> tuple[Array, Array]:
        low, high = self._low[step, points], self._high[step, points]
        middle, spread = (low + high) @ normals.T / 2, (high - low) @ np.abs(normals).T / 2
        return middle - spread, middle + spread

    def _reachable_boxes(self) -> tuple[Array, Array]:
        """A box round the values of each control point: shape (steps, points, states).

        It is the lesser of two: the box round what the inputs can do with no bound on the state,
        which is a zonotope, and the image of the last knot's box, cut to the state's bounds.
        """
        problem, maps = self.problem, self.time_grid.maps
        start, size = problem.scenario.start, problem.system.state_size
        floor, ceiling = start - _FARTHEST * problem.ranges, start + _FARTHEST * problem.ranges
        for limit in problem.limits:
            part, (low, high) = list(limit.indices), limit.shape.bounds
            floor[part] = np.maximum(floor[part], low + problem.state_tightenings[part] / 2)
            ceiling[part] = np.minimum(ceiling[part], high - problem.state_tightenings[part] / 2)
        lows, highs = np.empty((2, *maps.shape[:3]))
        centre, generators, low, high = start, np.empty((size, 0)), start, start
        for step, own in enumerate(problem.budget.watched(maps)):
            by_state, by_input = own[..., :size], own[..., size:-1] * self._half
            forced = own[..., size:] @ np.append(self._middle, 1.0)
            spread = np.concatenate([by_state @ generators, by_input], axis=2)
            free, radius = by_state @ centre + forced, np.abs(spread).sum(axis=2)
            boxed = by_state @ (low + high) / 2 + forced
            width = np.abs(by_state) @ (high - low) / 2 + np.abs(by_input).sum(axis=2)
            lows[step] = np.maximum(free - radius, boxed - width)
            highs[step] = np.minimum(free + radius, boxed + width)
            low = lows[step, -1] = np.maximum(lows[step, -1], floor)
            high = highs[step, -1] = np.minimum(highs[step, -1], ceiling)
            if (low > high + TOUCH).any():
                self.circuit.require(self.circuit.false)
            high = highs[step, -1] = np.maximum(low, high)
            centre, generators = free[-1], spread[-1]
        return lows, highs
