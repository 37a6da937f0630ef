"""One convex program round a trajectory: obstacles become planes, and retiming is linear."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Indices
from ..dynamics.motion import Trajectory
from ..geometry.shapes import Ball, Shape
from ..schedule.requirement import Rows
from ..schedule.timetable import Schedule, keep_links
from ..search.corridor import Corridor
from ..solvers.cone import ConeProgram

# The price, in metres of path, of a metre by which a step breaks its constraints.
_PENALTY = 300.0
# Seconds. No step is retimed to less.
_SHORTEST_STEP = 1e-4


class LocalProgram:
    """The variables are changes to a motion, whose states need not follow from its inputs.

    Knots move at most `reach` metres. Each duration h changes by at most the share `stretch`, and
    the inputs enter as impulses `h * u`, which keeps their bounds convex whatever the durations.
    Every step has a slack, so the program has a solution even if the schedule has none.

    Point j of step k is `points[k, j] + weights[k, j] @ variables[columns[k]]`.
    """

    def __init__(
        self, corridor: Corridor, motion: Trajectory, reach: float, stretch: float
    ) -> None:
        self.corridor, self.motion, self.program = corridor, motion, ConeProgram()
        world, lattice, program = corridor.world, corridor.lattice, self.program
        size, steps = world.system.state_size, lattice.steps
        self.states = program.variables(steps + 1, size)
        self.impulses = program.variables(steps, world.system.input_size)
        self.slacks = program.variables(steps)
        # With fixed times the last two weights are zero, and any variable can stand in.
        self.delays = program.variables(steps + 1) if stretch else self.states[:, 0]
        self.clocks = program.variables(len(corridor.schedule.clocks) if stretch else 0)
        self.stretch = stretch
        self.stretching = np.array([1.0, -1.0]) * bool(stretch)
        self.ends = np.column_stack([self.delays[1:], self.delays[:-1]])
        self.columns = np.hstack([self.states[:-1], self.impulses, self.ends])

        by_impulse = lattice.maps[..., size:-1] / lattice.durations[:, None, None, None]
        by_duration = lattice.stretch_rates(motion.states, motion.inputs)[..., None]
        by_duration = by_duration - by_impulse @ motion.inputs[:, None, :, None]
        by_duration[np.abs(by_duration) < 1e-13] = 0.0
        parts = [lattice.maps[..., :size], by_impulse, by_duration * self.stretching]
        self.weights = np.concatenate(parts, axis=3)
        lifted = np.column_stack([motion.states[:-1], motion.inputs, np.ones(steps)])
        self.points = (lattice.maps @ lifted[:, None, :, None])[..., 0]

        self._keep_dynamics()
        self._keep_bounds(reach)
        self._keep_rows(reach)
        if stretch:
            self._keep_times()
        program.at_most(self.slacks[:, None], [-1.0], 0.0)
        program.cost(self.slacks, _PENALTY)

    def solve(self) -> tuple[Schedule, Trajectory, float] | None:
        """The new schedule and motion, and the metres of slack that they take."""
        found = self.program.solve(1e-5, self.corridor.world.budget.remaining)
        if found is None:
            return None
        schedule, old = self.corridor.schedule, self.motion
        times, states = old.times, old.states + found[self.states]
        states[0] = old.states[0]
        if self.stretch:
            times = np.concatenate([[0.0], (times + found[self.delays])[1:-1], times[-1:]])
            clocks = np.append(0.0, (schedule.clocks + found[self.clocks])[1:])
            points = states[:, self.corridor.world.position]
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

    def _keep_bounds(self, reach: float) -> None:
        """The input's bounds and the state's. A faceted workspace is kept with the rows."""
        world, program = self.corridor.world, self.program
        durations, shape = self.corridor.lattice.durations[:, None], world.input_bounds
        columns, inputs = np.hstack([self.impulses, self.ends])[:, None], self.motion.inputs
        if isinstance(shape, Ball):
            cone = np.zeros((inputs.shape[1] + 1, columns.shape[2]))
            cone[1:, :-2] = np.eye(inputs.shape[1])
            cone[:, -2:] = np.append(shape.radius, -shape.center)[:, None] * self.stretching
            centred = np.column_stack([np.full(len(inputs), shape.radius), inputs - shape.center])
            program.cones(columns, cone / durations[:, None], centred)
        else:
            weights = np.column_stack([shape.normals, -shape.offsets[:, None] * self.stretching])
            room = shape.offsets - inputs @ shape.normals.T
            program.at_most(columns, weights / durations[:, None], room)
        for limit in world.limits[not isinstance(world.limits[0].shape, Ball) :]:
            part = list(limit.indices)
            self._keep_in(
                limit.shape, self.states[1:, part], np.eye(len(part)), self.motion.states[1:, part]
            )
            if world.system.bends(part):
                for point in range(1, self.corridor.lattice.degree):
                    weights = self.weights[:, point, part]
                    self._keep_in(limit.shape, self.columns, weights, self.points[:, point, part])
        if reach < world.diameter:
            axes = np.eye(len(world.position))
            weights = np.column_stack([np.vstack([axes, -axes]), -np.ones(2 * len(axes))])
            columns = np.column_stack([self.states[1:, world.position], self.slacks])[:, None]
            program.at_most(columns, weights, reach / np.sqrt(len(axes)))

    def _keep_in(self, shape: Shape, columns: Indices, weights: Array, values: Array) -> None:
        if isinstance(shape, Ball):
            cone = np.concatenate([np.zeros_like(weights[..., :1, :]), weights], axis=-2)
            centred = np.column_stack([np.full(len(values), shape.radius), values - shape.center])
            self.program.cones(columns[:, None], cone, centred)
        else:
            room = shape.offsets - values @ shape.normals.T
            self.program.at_most(columns[:, None], shape.normals @ weights, room)

    def _keep_rows(self, reach: float) -> None:
        """The corridor's rows and the workspace, and planes against all that is not convex."""
        corridor, world, knots = self.corridor, self.corridor.world, self.motion.states
        degree, steps = corridor.lattice.degree, corridor.lattice.steps
        positions, parts, sides = knots[:, world.position], [corridor.rows], []
        room = world.scenario.workspace
        if not isinstance(room, Ball):
            points = np.arange(1, steps * degree + 1)
            parts.append(Rows.on_each(points, room.normals @ world.embedding, room.offsets))
        for planes in world.free.planes(positions[:-1], positions[1:], reach):
            sides.append(Rows(planes.segments, -planes.normals @ world.embedding, -planes.offsets))
        for span in corridor.awkward:
            starts, ends = knots[span.first : span.last], knots[span.first + 1 : span.last + 1]
            if span.first == span.last:
                starts = ends = knots[span.first, None]
            for rows in span.requirement.separations(starts, ends, reach):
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
        self._keep_softly(rows[rows.owners > 0], reach)

    def _keep_softly(self, rows: Rows, reach: float) -> None:
        corridor, world = self.corridor, self.corridor.world
        step, point = np.divmod(rows.owners - 1, corridor.lattice.degree)
        is_knot = point == corridor.lattice.degree - 1
        values = np.where(
            is_knot[:, None], self.motion.states[step + 1], self.points[step, point + 1]
        )
        room = corridor.cushioned(rows) - (values * rows.normals).sum(axis=1)
        give = world.cushions(rows.normals) / world.cushion
        spatial = ~np.delete(rows.normals, world.position, axis=1).any(axis=1)
        near = ~spatial | (room < reach * give)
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
        durations, times = corridor.lattice.durations, corridor.lattice.times
        shortest = np.minimum(durations, _SHORTEST_STEP)
        if corridor.world.system.has_straight_steps:
            program.at_most(self.ends, [-1.0, 1.0], durations - shortest)
        else:
            shrink = np.minimum(self.stretch * durations, durations - shortest)
            program.at_most(self.ends, [-1.0, 1.0], shrink)
            program.at_most(
                self.ends, [1.0, -1.0], self.stretch * (durations + np.median(durations))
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
