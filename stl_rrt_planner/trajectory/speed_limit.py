"""A speed zone, as a constraint."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Mask
from ..constraints.requirement import Rows
from ..constraints.tightened import TightenedProblem
from ..geometry.blockers import Blockers
from ..navigation.delays import pieces_of
from ..scenario.operations import SpeedZone
from .constraint import Steps

if TYPE_CHECKING:
    from .convexify import LocalProgram

# The share of the limit that the fit leaves unused, for each unit of the tightening's scale.
_RESERVE = 5e-4


class SpeedLimit:
    """The `Constraint` of a speed zone: each step either stays out of it, or is slow.

    A step stays on the side that it is on. One that is out keeps behind a plane. For one that is
    in, each side d of its control polygon keeps `degree * |d| <= limit * duration + slack`.
    """

    def __init__(self, problem: TightenedProblem, zone: SpeedZone) -> None:
        self._problem, self._limit = problem, zone.max_speed
        self._zone = Blockers.of(*pieces_of(zone.area))

    def add_to(self, local: LocalProgram) -> None:
        problem, degree = self._problem, local.corridor.time_grid.degree
        knots, controls = (
            each[..., problem.position] for each in (local.motion.states, local.points)
        )
        starts, ends, sides = knots[:-1], knots[1:], np.diff(controls, axis=1)
        # A fast step that only dips into the zone with an end is pushed out again.
        is_in = self._zone.hit(0.75 * starts + 0.25 * ends, 0.25 * starts + 0.75 * ends)
        is_in |= self._zone.hit(starts, ends) & ~self._is_fast(sides, local.durations)
        is_in[0] |= self._zone.hit(starts[:1], starts[:1])[0]

        planes = self._zone.planes(starts, ends, local.trust_radius)
        rows = Rows(planes.segments, -planes.normals @ problem.embedding, -planes.offsets)
        local.keep_steps(rows[~is_in[planes.segments]])

        speed = self._limit * (1 - _RESERVE * problem.tightening_scale) / degree
        moves = np.diff(local.weights[is_in][:, :, problem.position], axis=1)
        cones = np.zeros((*moves.shape[:2], moves.shape[2] + 1, moves.shape[3] + 1))
        cones[:, :, 0, -3:], cones[:, :, 1:, :-1] = [*(speed * local.duration_weights), 1.0], moves
        allowed = np.repeat(speed * local.durations[is_in, None, None], degree, axis=1)
        columns = np.column_stack([local.columns, local.slacks])[is_in].repeat(degree, axis=0)
        constants = np.concatenate([allowed, sides[is_in]], axis=2).reshape(-1, cones.shape[2])
        if is_in.any():
            local.program.cones(columns[:, None], cones.reshape(-1, *cones.shape[2:]), constants)

    def violations(self, steps: Steps) -> Mask:
        starts, ends = (each[..., self._problem.position] for each in steps.sides)
        is_fast = self._is_fast(
            (ends - starts)[:, :, : steps.time_grid.degree], np.diff(steps.times)
        )
        flat = (each.reshape(-1, each.shape[3]) for each in (starts, ends))
        return is_fast & self._zone.hit(*flat).reshape(*steps.shape, -1).max(axis=2)

    def _is_fast(self, sides: Array, durations: Array) -> Mask:
        """For steps with these sides of their control polygons: shape (..., steps, sides, axes)."""
        longest = np.linalg.norm(sides, axis=-1).max(axis=-1)
        return longest * sides.shape[-2] > self._limit * durations
