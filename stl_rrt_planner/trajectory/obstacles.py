"""Obstacles, still and moving, as constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Mask
from ..constraints.requirement import Rows
from ..constraints.tightened import TightenedProblem
from ..geometry.traffic import Traffic
from .constraint import Steps

if TYPE_CHECKING:
    from .convexify import LocalProgram


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The `Constraint` of the shapes and the map: a step keeps behind a plane for each near one."""

    problem: TightenedProblem

    def add_to(self, local: LocalProgram) -> None:
        problem, positions = self.problem, local.motion.states[:, self.problem.position]
        for planes in problem.free.planes(positions[:-1], positions[1:], local.trust_radius):
            normals = -planes.normals @ problem.embedding
            local.keep_steps(Rows(planes.segments, normals, -planes.offsets))

    def violations(self, steps: Steps) -> Mask:
        position = self.problem.position
        sides = (each[..., position].reshape(-1, len(position)) for each in steps.sides)
        return ~self.problem.free.clears(*sides).reshape(*steps.shape, -1).min(axis=2)


@dataclass(frozen=True, eq=False)
class MovingObstacles:
    """The `Constraint` of the traffic: a step keeps behind a plane that moves with each obstacle.

    For a control point x at time t, of the part of a step that one piece of a path covers:
    `normal @ (x + dx - offset(t) - velocity * dt) >= plane's offset + tightening - slack`,
    where dx and dt are linear in the program's variables. No knot is retimed by more than it
    takes the fastest obstacle to cross the trust region.
    """

    problem: TightenedProblem
    traffic: Traffic

    def add_to(self, local: LocalProgram) -> None:
        problem, traffic, trust_radius = self.problem, self.traffic, local.trust_radius
        times = local.corridor.time_grid.times
        controls = local.points[..., problem.position]
        met, normals, offsets = traffic.planes(times[:-1], times[1:], controls, trust_radius)
        room = (met.relative @ normals[..., None])[..., 0] - offsets[:, None] - problem.tightening
        moves = np.einsum("ed,ejdv->ejv", normals, local.weights[met.arcs][:, :, problem.position])
        weights = -met.weights @ moves
        if local.trust_share:
            closing = (normals * traffic.velocities[met.pieces]).sum(axis=1)[:, None]
            weights[..., -2] += closing * met.shares
            weights[..., -1] += closing * (1 - met.shares)
            fastest = float(np.linalg.norm(traffic.velocities, axis=1).max(initial=0.0))
            if fastest * times[-1] > trust_radius:
                local.program.at_most(
                    local.delays[:, None, None], [[fastest], [-fastest]], trust_radius
                )
        # No plan can move its start, so that asks no more than it has to give.
        is_start = (met.arcs == 0)[:, None] & (met.shares == 0)
        if problem.mobility.ramp_time:
            is_start[:, 1] = is_start[:, 0]
        room[is_start] = np.maximum(room[is_start], 0.0)
        columns = np.column_stack([local.columns, local.slacks])[met.arcs, None]
        local.program.at_most(columns, np.dstack([weights, -np.ones(room.shape)]), room)

    def violations(self, steps: Steps) -> Mask:
        return ~self.traffic.clears_steps(steps.times, steps.points[..., self.problem.position])
