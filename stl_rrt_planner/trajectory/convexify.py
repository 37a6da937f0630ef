"""One convex program round a trajectory: obstacles become planes, and retiming is linear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Indices
from ..constraints.requirement import Rows
from ..dynamics.motion import Trajectory
from ..schedule.event_times import keep_links
from ..schedule.timetable import Schedule
from ..solvers.cone import ConeProgram
from ..solvers.dbm import Time
from .bounds import keep_input_bounds
from .corridor import Corridor

# The price, in metres of path, of a metre by which a step breaks its constraints.
_PENALTY = 300.0
# Seconds. No step is retimed to less.
_SHORTEST_STEP = 1e-4


class LocalProgram:
    """The cone program for a change to a motion, whose states need not follow from its inputs.

    Variables: the changes to the knots' states, to each step's impulse `duration * input`, and
    with retiming to the knots' times and the schedule's clocks; and a slack, in metres, per step.
    Minimise: the price of the slacks, plus the terms that `objectives.minimise` adds.
    Subject to: the dynamics, linearised in the durations; the bounds on the inputs; the task's
    windows; and each of the corridor's constraints.

    The trust region lets knots move `trust_radius` metres, and durations change by `trust_share`
    of themselves. Impulses keep the inputs' bounds convex whatever the durations. With the slacks,
    the program has a solution even if the schedule has none.

    Point j of step k is `points[k, j] + weights[k, j] @ variables[columns[k]]`.
    A robot that is fitted `beside` another, on the same knots, shares its cone program and times.
    """

    def __init__(
        self,
        corridor: Corridor,
        motion: Trajectory,
        trust_radius: float,
        trust_share: float,
        beside: LocalProgram | None = None,
    ) -> None:
        self.corridor, self.motion, self.durations = corridor, motion, corridor.time_grid.durations
        self.program: ConeProgram = beside.program if beside else ConeProgram()
        problem, time_grid, program = corridor.problem, corridor.time_grid, self.program
        size, steps = problem.system.state_size, time_grid.steps
        self.states = program.variables(steps + 1, size)
        self.impulses = program.variables(steps, problem.system.input_size)
        self.slacks = program.variables(steps)
        self.delays: Indices
        self.clocks: Indices
        if beside:
            self.delays, self.clocks = beside.delays, beside.clocks
        else:  # With fixed times the last two weights are zero, and any variable can stand in.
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
        keep_input_bounds(self)
        self._keep_trust_region()
        self._point_rows: list[Rows] = []
        self._step_rows: list[Rows] = []
        for constraint in *corridor.convex, *corridor.non_convex:
            constraint.add_to(self)
        self._keep_softly()
        if trust_share:
            self._keep_durations()
            knots = np.array([(span.first, span.last) for span in corridor.spans])
            self.keep_anchors(knots, corridor.schedule.anchors)
        if trust_share and not beside:
            program.equal(self.delays[[0, -1], None], [1.0], 0.0)
            keep_links(program, self.clocks, corridor.schedule.links, corridor.schedule.clocks)
        program.at_most(self.slacks[:, None], [-1.0], 0.0)
        program.cost(self.slacks, _PENALTY)

    def keep_points(self, rows: Rows) -> None:
        """Keep control points in these half-spaces of states, tightened, less the step's slack."""
        self._point_rows.append(rows)

    def keep_steps(self, rows: Rows) -> None:
        """The same for all the control points of some steps."""
        self._step_rows.append(rows)

    def keep_anchors(self, knots: Indices, anchors: Sequence[tuple[Time, Time]]) -> None:
        """Under retiming, keep each two knots round their two times."""
        if anchors:
            times, signs = np.array(anchors), np.array([1.0, -1.0])
            clocks = times[..., 0].astype(int)
            readings = self.corridor.schedule.clocks[clocks] + times[..., 1]
            room = signs * (readings - self.motion.times[knots])
            columns = np.stack([self.delays[knots], self.clocks[clocks]], axis=2)
            self.program.at_most(columns, signs[:, None] * signs, np.maximum(room, 0.0))

    def solve(self) -> Array | None:
        """The values of the variables."""
        return self.program.solve(1e-5, self.corridor.problem.budget)

    def changed(self, found: Array) -> tuple[Schedule, Trajectory, float] | None:
        """The schedule and motion that those give, and the metres of slack that they take."""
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

    def _keep_trust_region(self) -> None:
        problem = self.corridor.problem
        if self.trust_radius < problem.diameter:
            axes = np.eye(len(problem.position))
            weights = np.column_stack([np.vstack([axes, -axes]), -np.ones(2 * len(axes))])
            columns = np.column_stack([self.states[1:, problem.position], self.slacks])[:, None]
            self.program.at_most(columns, weights, self.trust_radius / np.sqrt(len(axes)))

    def _keep_softly(self) -> None:
        """State the constraints' half-spaces all at once, but not those that are out of reach."""
        corridor, problem = self.corridor, self.corridor.problem
        degree, sides = corridor.time_grid.degree, Rows.joined(self._step_rows)
        shifts = range(degree + 1)
        spread = (Rows(sides.owners * degree + j, sides.normals, sides.offsets) for j in shifts)
        rows = Rows.joined([*self._point_rows, *spread])
        rows = rows[rows.owners > 0]
        step, point = np.divmod(rows.owners - 1, corridor.time_grid.degree)
        is_knot = point == corridor.time_grid.degree - 1
        values = np.where(
            is_knot[:, None], self.motion.states[step + 1], self.points[step, point + 1]
        )
        room = corridor.tightened(rows) - (values * rows.normals).sum(axis=1)
        give = problem.tightenings(rows.normals) / problem.tightening
        spatial = ~np.delete(rows.normals, problem.position, axis=1).any(axis=1)
        near = ~spatial | (room < self.trust_radius * give)
        inner = np.einsum("rs,rsv->rv", rows.normals, self.weights[step, point + 1])
        for chosen, columns, weights in (
            (near & is_knot, self.states[step + 1], rows.normals),
            (near & ~is_knot, self.columns[step], inner),
        ):
            columns = np.column_stack([columns, self.slacks[step]])[chosen]
            self.program.at_most(columns, np.column_stack([weights, -give])[chosen], room[chosen])

    def _keep_durations(self) -> None:
        """Steps stay positive, and within the trust region unless their retiming is exact."""
        program, corridor = self.program, self.corridor
        durations, shortest = self.durations, np.minimum(self.durations, _SHORTEST_STEP)
        if corridor.problem.system.has_straight_steps:
            program.at_most(self.ends, [-1.0, 1.0], durations - shortest)
        else:
            shrink = np.minimum(self.trust_share * durations, durations - shortest)
            program.at_most(self.ends, [-1.0, 1.0], shrink)
            program.at_most(
                self.ends, [1.0, -1.0], self.trust_share * (durations + np.median(durations))
            )
