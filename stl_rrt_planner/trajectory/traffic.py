"""Moving obstacles as constraints of a local program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..geometry.traffic import Traffic

if TYPE_CHECKING:
    from .convexify import LocalProgram


def keep_clear_of_traffic(local: LocalProgram, traffic: Traffic, trust_radius: float) -> None:
    """Keep each step behind a plane that moves with each near obstacle, less the step's slack.

    For a control point x at time t, of the part of a step that one piece of a path covers:
    `normal @ (x + dx - offset(t) - velocity * dt) >= plane's offset + tightening - slack`,
    where dx and dt are linear in the program's variables. No knot is retimed by more than it
    takes the fastest obstacle to cross the trust region.
    """
    problem, times = local.corridor.problem, local.corridor.time_grid.times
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
