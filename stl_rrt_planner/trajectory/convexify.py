"""One convex program round a trajectory: obstacles become planes, and retiming is linear."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Rows
from ..dynamics.motion import Trajectory
from ..geometry.shapes import Ball, Shape
from ..schedule.timetable import Schedule, keep_links
from ..solvers.cone import ConeProgram
from .corridor import Corridor
from .traffic import keep_clear_of_traffic

# The price, in metres of path, of a metre by which a step breaks its constraints.
_PENALTY = 300.0
# Seconds. No step is retimed to less.
_SHORTEST_STEP = 1e-4
# A state is near a bound within this share of its range.
_NEAR_BOUND = 0.25
# An input's bound is out of reach if it would move a state by this many times its range in a step.
_FAR_BOUND = 10.0


class LocalProgram:
    """The cone program for a change to a motion, whose states need not follow from its inputs.

    Variables: the changes to the knots' states, to each step's impulse `duration * input`, and
    with retiming to the knots' times and the schedule's clocks; and a slack, in metres, per step.
    Minimise: the price of the slacks, plus the terms that `objectives.minimise` adds.
    Subject to: the dynamics, linearised in the durations; the bounds on inputs and states; the
    task's windows; and, less the slack, the corridor's faces and a plane for each near obstacle.

    The trust region lets knots move `trust_radius` metres, and durations change by `trust_share`
    of themselves. Impulses keep the inputs' bounds convex whatever the durations. With the slacks,
    the program has a solution even if the schedule has none.

    Point j of step k is `points[k, j] + weights[k, j] @ variables[columns[k]]`.
    """

    def __init__(
        self, corridor: Corridor, motion: Trajectory, trust_radius: float, trust_share: float
    ) -> None:
        self.corridor, self.motion, self.program = corridor, motion, ConeProgram()
        problem, time_grid, program = corridor.problem, corridor.time_grid, self.program
        size, steps = problem.system.state_size, time_grid.steps
        self.states = program.variables(steps + 1, size)
        self.impulses = program.variables(steps, problem.system.input_size)
        self.slacks = program.variables(steps)
        # With fixed times the last two weights are zero, and any variable can stand in.
        self.delays = program.variables(steps + 1) if trust_share else self.states[:, 0]
        self.clocks = program.variables(len(corridor.schedule.clocks) if trust_share else 0)
        self.trust_radius, self.trust_share = trust_radius, trust_share
        self.duration_weights = np.array([1.0, -1.0]) * bool(trust_share)
        self.ends = np.column_stack([self.delays[1:], self.delays[:-1]])
        self.columns = np.hstack([self.states[:-1], self.impulses, self.ends])

        by_impulse = time_grid.maps[..., size:-1] / time_grid.durations[:, None, None, None]
        by_duration = time_grid.stretch_rates(motion.states, motion.inputs)[..., None]
        by_duration = by_duration - by_impulse @ motion.inputs[:, None, :, None]
        by_duration[np.abs(by_duration) < 1e-13] = 0.0
        parts = [time_grid.maps[..., :size], by_impulse, by_duration * self.duration_weights]
        self.weights = np.concatenate(parts, axis=3)
        lifted = np.column_stack([motion.states[:-1], motion.inputs, np.ones(steps)])
        self.points = (time_grid.maps @ lifted[:, None, :, None])[..., 0]

        self._keep_dynamics()
        self._keep_bounds(trust_radius)
        self._keep_rows(trust_radius)
        if problem.traffic is not None:
            keep_clear_of_traffic(self, problem.traffic, trust_radius)
        if trust_share:
            self._keep_times()
        program.at_most(self.slacks[:, None], [-1.0], 0.0)
        program.cost(self.slacks, _PENALTY)

    def solve(self) -> tuple[Schedule, Trajectory, float] | None:
        """The new schedule and motion, and the metres of slack that they take."""
        found = self.program.solve(1e-5, self.corridor.problem.budget.remaining)
        if found is None:
            return None
        schedule, old = self.corridor.schedule, self.motion
        times, states = old.times, old.states + found[self.states]
        states[0] = old.states[0]
        if self.trust_share:
            times = np.concatenate([[0.0], (times + found[self.delays])[1:-1], times[-1:]])
            clocks = np.append(0.0, (schedule.clocks + found[self.clocks])[1:])
            points = states[:, self.corridor.problem.position]
            schedule = schedule.retimed(old.times, times, clocks, points)
        if (np.diff(times) <= 0).any():
            return None
        impulses = old.inputs * np.diff(old.times)[:, None] + found[self.impulses]
        motion = Trajectory(times, states, impulses / np.diff(times)[:, None])
        return schedule, motion, float(found[self.slacks].sum())

    def _keep_dynamics(self) -> None:
        steps, size = len(self.slacks), self.states.shape[1]
        columns = np.hstack([self.columns, self.states[1:]])[:, None]
        weights = np.concatenate([self.weights[:, -1], -np.tile(np.eye(size), (steps, 1, 1))], 2)
        self.program.equal(columns, weights, self.motion.states[1:] - self.points[:, -1])
        self.program.equal(self.states[0, :, None], [1.0], 0.0)

    def _keep_bounds(self, trust_radius: float) -> None:
        """The input's bounds and the state's. A faceted workspace is kept with the rows."""
        problem, program = self.corridor.problem, self.program
        durations, shape = self.corridor.time_grid.durations[:, None], problem.input_bounds
        columns, inputs = np.hstack([self.impulses, self.ends])[:, None], self.motion.inputs
        if isinstance(shape, Ball):
            cone = np.zeros((inputs.shape[1] + 1, columns.shape[2]))
            cone[1:, :-2] = np.eye(inputs.shape[1])
            cone[:, -2:] = np.append(shape.radius, -shape.center)[:, None] * self.duration_weights
            centred = np.column_stack([np.full(len(inputs), shape.radius), inputs - shape.center])
            program.cones(columns, cone / durations[:, None], centred)
        else:
            weights = np.column_stack(
                [shape.normals, -shape.offsets[:, None] * self.duration_weights]
            )
            room = shape.offsets - inputs @ shape.normals.T
            step, face = np.nonzero(self._is_within_reach(shape.normals, room))
            program.at_most(columns[step, 0], weights[face] / durations[step], room[step, face])
        for limit in problem.limits[not isinstance(problem.limits[0].shape, Ball) :]:
            part = list(limit.indices)
            self._keep_in(
                limit.shape, self.states[1:, part], np.eye(len(part)), self.motion.states[1:, part]
            )
            if problem.system.bends(part):
                self._keep_inner_points(limit.shape, part)
        if trust_radius < problem.diameter:
            axes = np.eye(len(problem.position))
            weights = np.column_stack([np.vstack([axes, -axes]), -np.ones(2 * len(axes))])
            columns = np.column_stack([self.states[1:, problem.position], self.slacks])[:, None]
            program.at_most(columns, weights, trust_radius / np.sqrt(len(axes)))

    def _is_within_reach(self, normals: Array, room: Array) -> Mask:
        """For each step and face of the input: whether the state's ranges let the input get there.

        A strong thruster held for minutes does not. Its rows would only slow the solver down.
        """
        problem, time_grid = self.corridor.problem, self.corridor.time_grid
        by_input = time_grid.maps[:, -1, :, problem.system.state_size : -1]
        ranges_per_unit = np.abs(by_input @ normals.T / problem.ranges[:, None]).max(axis=1)
        return (ranges_per_unit * room < _FAR_BOUND) | bool(self.trust_share)

    def _keep_inner_points(self, shape: Shape, part: list[int]) -> None:
        """The knots hold these nearly in place, so a face gets a row only if it is near."""
        weights, values = self.weights[:, 1:-1, part], self.points[:, 1:-1, part]
        if isinstance(shape, Ball):
            for point in range(values.shape[1]):
                self._keep_in(shape, self.columns, weights[:, point], values[:, point])
            return
        room = shape.offsets - values @ shape.normals.T
        widths = np.abs(shape.normals) @ np.subtract(*shape.bounds[::-1])
        near = np.nonzero(room < _NEAR_BOUND * widths)
        self.program.at_most(self.columns[near[0]], (shape.normals @ weights)[near], room[near])

    def _keep_in(self, shape: Shape, columns: Indices, weights: Array, values: Array) -> None:
        if isinstance(shape, Ball):
            cone = np.concatenate([np.zeros_like(weights[..., :1, :]), weights], axis=-2)
            centred = np.column_stack([np.full(len(values), shape.radius), values - shape.center])
            self.program.cones(columns[:, None], cone, centred)
        else:
            room = shape.offsets - values @ shape.normals.T
            self.program.at_most(columns[:, None], shape.normals @ weights, room)

    def _keep_rows(self, trust_radius: float) -> None:
        """The corridor's rows and the workspace, and planes against all that is not convex."""
        corridor, problem, knots = self.corridor, self.corridor.problem, self.motion.states
        degree, steps = corridor.time_grid.degree, corridor.time_grid.steps
        positions, parts, sides = knots[:, problem.position], [corridor.rows], []
        room = problem.scenario.hull
        if not isinstance(room, Ball):
            points = np.arange(1, steps * degree + 1)
            parts.append(Rows.on_each(points, room.normals @ problem.embedding, room.offsets))
        for planes in problem.free.planes(positions[:-1], positions[1:], trust_radius):
            sides.append(
                Rows(planes.segments, -planes.normals @ problem.embedding, -planes.offsets)
            )
        for span in corridor.non_convex:
            starts, ends = knots[span.first : span.last], knots[span.first + 1 : span.last + 1]
            if span.first == span.last:
                starts = ends = knots[span.first, None]
            for rows in span.requirement.separations(starts, ends, trust_radius):
                if span.first == span.last:
                    parts.append(
                        Rows(rows.owners + span.first * degree, rows.normals, rows.offsets)
                    )
                else:
                    sides.append(Rows(rows.owners + span.first, rows.normals, rows.offsets))
        rows = Rows.joined(sides)
        parts += [
            Rows(rows.owners * degree + j, rows.normals, rows.offsets) for j in range(degree + 1)
        ]
        rows = Rows.joined(parts)
        self._keep_softly(rows[rows.owners > 0], trust_radius)

    def _keep_softly(self, rows: Rows, trust_radius: float) -> None:
        corridor, problem = self.corridor, self.corridor.problem
        step, point = np.divmod(rows.owners - 1, corridor.time_grid.degree)
        is_knot = point == corridor.time_grid.degree - 1
        values = np.where(
            is_knot[:, None], self.motion.states[step + 1], self.points[step, point + 1]
        )
        room = corridor.tightened(rows) - (values * rows.normals).sum(axis=1)
        give = problem.tightenings(rows.normals) / problem.tightening
        spatial = ~np.delete(rows.normals, problem.position, axis=1).any(axis=1)
        near = ~spatial | (room < trust_radius * give)
        inner = np.einsum("rs,rsv->rv", rows.normals, self.weights[step, point + 1])
        for chosen, columns, weights in (
            (near & is_knot, self.states[step + 1], rows.normals),
            (near & ~is_knot, self.columns[step], inner),
        ):
            columns = np.column_stack([columns, self.slacks[step]])[chosen]
            self.program.at_most(columns, np.column_stack([weights, -give])[chosen], room[chosen])

    def _keep_times(self) -> None:
        """Steps stay positive, the task's windows hold, and each obligation covers its anchors."""
        program, corridor, schedule = self.program, self.corridor, self.corridor.schedule
        durations, times = corridor.time_grid.durations, corridor.time_grid.times
        shortest = np.minimum(durations, _SHORTEST_STEP)
        if corridor.problem.system.has_straight_steps:
            program.at_most(self.ends, [-1.0, 1.0], durations - shortest)
        else:
            shrink = np.minimum(self.trust_share * durations, durations - shortest)
            program.at_most(self.ends, [-1.0, 1.0], shrink)
            program.at_most(
                self.ends, [1.0, -1.0], self.trust_share * (durations + np.median(durations))
            )
        program.equal(self.delays[[0, -1], None], [1.0], 0.0)
        keep_links(program, self.clocks, schedule.links, schedule.clocks)
        if corridor.spans:
            knots = np.array([(span.first, span.last) for span in corridor.spans])
            anchors, signs = np.array(schedule.anchors), np.array([1.0, -1.0])
            clocks = anchors[..., 0].astype(int)
            room = signs * (schedule.clocks[clocks] + anchors[..., 1] - times[knots])
            columns = np.stack([self.delays[knots], self.clocks[clocks]], axis=2)
            program.at_most(columns, signs[:, None] * signs, np.maximum(room, 0.0))
