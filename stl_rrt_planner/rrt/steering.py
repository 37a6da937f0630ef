"""Edges between two knots: in closed form where no constraint binds, else by a small QP."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Rows
from ..geometry.facets import inner_polytope
from ..solvers.qp import QuadraticProgram, make_qp
from ..trajectory.corridor import Corridor

# Against the energy of the path, how hard steering pulls its end towards the sample.
_PULL = 30.0
# The share of the cost that is on the inputs. It keeps them smooth and the QP strictly convex.
_INPUT_SHARE = 1e-2
# A bridge has to land within this share of each state's tightening.
_LANDING = 1e-4


@dataclass(frozen=True, eq=False)
class Edges:
    """Several motions over the same steps: their control points and inputs."""

    points: Array
    inputs: Array

    def __getitem__(self, which: Mask | Indices) -> Edges:
        return Edges(self.points[which], self.inputs[which])


class Steering:
    """The steering function from knot `first` to knot `last`: a QP in the steps' inputs.

    Variables: the input of each step. The control points are affine in these.
    Minimise: the path's energy `sum(side^2 / duration)` over the sides of the control polygon, as
    a shortest path at a steady speed does; a small cost on the inputs; and, to steer, the squared
    distance from the end to the target.
    Subject to: the corridor's faces and the state's bounds at each control point, the input's
    bounds, and, to bridge, ending on the target.
    """

    def __init__(self, corridor: Corridor, first: int, last: int, solver: str) -> None:
        self._corridor, self.first, self.last, self._solver = corridor, first, last, solver
        problem, time_grid = corridor.problem, corridor.time_grid
        size, width, steps = problem.system.state_size, problem.system.input_size, last - first
        self._shape = steps, width
        lifted = np.eye(size + steps * width + 1)
        maps = [lifted[:size]]
        for step in range(steps):
            own = lifted[size + step * width :][:width]
            maps += list(time_grid.maps[first + step, 1:] @ np.vstack([maps[-1], own, lifted[-1]]))
        whole = np.array(maps)
        self._by_state, self._by_input = whole[..., :size], whole[..., size:-1]
        self._constant = whole[..., -1]

        durations = time_grid.durations[first:last]
        total = durations.sum()
        by_step = np.sqrt(time_grid.degree * total / durations)
        self._weights = by_step.repeat(time_grid.degree)[:, None]
        self._sides = self._weighted_sides(self._by_input.transpose(2, 0, 1)).T
        hessian = self._sides.T @ self._sides
        self._scale = float(np.trace(hessian)) / len(hessian) or 1.0
        shares = np.maximum(durations / total, 1e-3).repeat(width)
        self._hessian = hessian + _INPUT_SHARE * self._scale * np.diag(shares)
        # States other than the position count for the distance they would cover.
        reach = min(problem.mobility.top_speed * total / 2, problem.diameter)
        self.metric = reach / problem.ranges
        self.metric[problem.position] = 1.0
        self._end = self.metric[:, None] * self._by_input[-1]
        self._pulled = self._hessian + _PULL * self._end.T @ self._end
        self._pull_gain, self._inverse = np.linalg.inv(self._pulled), np.linalg.inv(self._hessian)
        spread = self._inverse @ self._end.T
        self._landing_gain = spread @ np.linalg.pinv(self._end @ spread, rcond=1e-12)

    def steer(self, origin: Array, target: Array) -> Edges | None:
        """A motion within the convex constraints that ends near `target`."""
        drift = self._drift(origin[None])
        miss = self.metric * (target - drift[:, -1])
        linear = (self._weighted_sides(drift) @ self._sides - _PULL * miss @ self._end)[0]
        edge = self._edges(drift, -self._pull_gain @ linear)
        if self._is_bounded(edge)[0]:
            return edge
        return self._solved(self._steer_program, drift, linear, np.empty(0))

    def bridge(self, origins: Array, targets: Array) -> tuple[Edges, Mask]:
        """Closed-form motions that end on the targets, and which keep the convex constraints.

        Either side may be one state, as a single row.
        """
        drift = self._drift(origins)
        inputs = -self._weighted_sides(drift) @ self._sides @ self._inverse
        miss = self.metric * (targets - drift[:, -1]) - inputs @ self._end.T
        edges = self._edges(drift, inputs + miss @ self._landing_gain.T)
        return edges, self._is_bounded(edges) & self._lands(edges, targets)

    def bridge_bounded(self, origin: Array, target: Array) -> Edges | None:
        """The bridge for a pair whose closed form breaks a constraint, if there is one."""
        drift = self._drift(origin[None])
        linear = (self._weighted_sides(drift) @ self._sides)[0]
        miss = self.metric * (target - drift[0, -1])
        edge = self._solved(self._bridge_program, drift, linear, miss)
        return edge if edge is not None and self._lands(edge, target)[0] else None

    def _drift(self, origins: Array) -> Array:
        """The control points under no input."""
        return (self._by_state @ origins.T).transpose(2, 0, 1) + self._constant

    def _weighted_sides(self, points: Array) -> Array:
        positions = points[..., self._corridor.problem.position]
        return ((positions[:, 1:] - positions[:, :-1]) * self._weights).reshape(len(points), -1)

    def _edges(self, drift: Array, inputs: Array) -> Edges:
        flat = np.atleast_2d(inputs)
        points = drift + (self._by_input @ flat.T).transpose(2, 0, 1)
        return Edges(points, flat.reshape(-1, *self._shape))

    def _is_bounded(self, edges: Edges) -> Mask:
        return self._corridor.within_bounds(edges.points, edges.inputs, self.first).min(axis=1)

    def _lands(self, edges: Edges, targets: Array) -> Mask:
        problem = self._corridor.problem
        misses = np.abs(edges.points[:, -1] - targets)
        return (misses <= _LANDING * problem.state_tightenings).min(axis=1)

    def _solved(
        self, program: QuadraticProgram, drift: Array, linear: Array, landing: Array
    ) -> Edges | None:
        owners, normals, aims, _, input_offsets = self._constraints
        room = np.append(aims - (normals * drift[0, owners]).sum(axis=1), input_offsets)
        lower = np.append(np.full(len(room), -np.inf), landing)
        inputs = program.solve(linear / self._scale, lower, np.append(room, landing))
        if inputs is None:
            return None
        edge = self._edges(drift, inputs)
        return edge if self._is_bounded(edge)[0] else None

    @cached_property
    def _steer_program(self) -> QuadraticProgram:
        return make_qp(self._solver, self._pulled / self._scale, self._constraints[3])

    @cached_property
    def _bridge_program(self) -> QuadraticProgram:
        matrix = np.vstack([self._constraints[3], self._end])
        return make_qp(self._solver, self._hessian / self._scale, matrix)

    @cached_property
    def _constraints(self) -> tuple[Indices, Array, Array, Array, Array]:
        """The rows' points, normals and offsets; the QP's matrix; and the inputs' offsets."""
        corridor, problem = self._corridor, self._corridor.problem
        rows = corridor.faces.between(self.first, self.last)
        parts = [Rows(rows.owners, rows.normals, corridor.tightened(rows, self.first))]
        axes, points = np.eye(problem.system.state_size), np.arange(1, len(self._constant))
        for limit in problem.limits:
            faces = inner_polytope(limit.shape, 2 if limit.shape.dimension == 2 else 1)
            parts.append(
                Rows.on_each(points, faces.normals @ axes[list(limit.indices)], faces.offsets)
            )
        rows = Rows.joined(parts)
        faces = inner_polytope(problem.input_bounds, 2 if problem.system.input_size == 2 else 1)
        on_points = np.einsum("rs,rsu->ru", rows.normals, self._by_input[rows.owners])
        matrix = np.vstack([on_points, np.kron(np.eye(self._shape[0]), faces.normals)])
        input_offsets = np.tile(faces.offsets, self._shape[0])
        return rows.owners, rows.normals, rows.offsets, matrix, input_offsets
