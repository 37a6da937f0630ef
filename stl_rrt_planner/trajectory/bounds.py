"""The convex bounds on a robot's inputs and states."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Rows
from ..constraints.tightened import TightenedProblem
from ..geometry.blockers import TOUCH
from ..geometry.shapes import Ball, Shape
from .constraint import Steps

if TYPE_CHECKING:
    from .convexify import LocalProgram

# A state is near a bound within this share of its range.
_NEAR_BOUND = 0.25
# An input's bound is out of reach if it would move a state by this many times its range in a step.
_FAR_BOUND = 10.0


@dataclass(frozen=True, eq=False)
class StateBounds:
    """The `Constraint` of the workspace's hull and the system's limits, on each control point."""

    problem: TightenedProblem

    def add_to(self, local: LocalProgram) -> None:
        problem, hull = self.problem, self.problem.scenario.hull
        for limit in problem.limits[not isinstance(hull, Ball) :]:
            part = list(limit.indices)
            knots = local.states[1:, part], np.eye(len(part)), local.motion.states[1:, part]
            _keep_in(local, limit.shape, *knots)
            if problem.system.bends(part):
                _keep_inner_points(local, limit.shape, part)
        if not isinstance(hull, Ball):
            points = np.arange(1, len(local.corridor.time_grid.point_times))
            local.keep_points(Rows.on_each(points, hull.normals @ problem.embedding, hull.offsets))

    def violations(self, steps: Steps) -> Mask:
        good = np.ones(steps.points.shape[:2], bool)
        for limit in self.problem.scenario.limits:
            good &= limit.shape.depth(steps.points[..., limit.indices]) >= -TOUCH
        return steps.with_any(~good)


def keep_input_bounds(local: LocalProgram) -> None:
    """Keep each step's impulse within its duration times the input's bounds."""
    durations, shape = local.durations[:, None], local.corridor.problem.input_bounds
    columns, inputs = np.hstack([local.impulses, local.ends])[:, None], local.motion.inputs
    if isinstance(shape, Ball):
        cone = np.zeros((inputs.shape[1] + 1, columns.shape[2]))
        cone[1:, :-2] = np.eye(inputs.shape[1])
        cone[:, -2:] = np.append(shape.radius, -shape.center)[:, None] * local.duration_weights
        centred = np.column_stack([np.full(len(inputs), shape.radius), inputs - shape.center])
        local.program.cones(columns, cone / durations[:, None], centred)
    else:
        weights = np.column_stack([shape.normals, -shape.offsets[:, None] * local.duration_weights])
        room = shape.offsets - inputs @ shape.normals.T
        step, face = np.nonzero(_is_within_reach(local, shape.normals, room))
        local.program.at_most(columns[step, 0], weights[face] / durations[step], room[step, face])


def _is_within_reach(local: LocalProgram, normals: Array, room: Array) -> Mask:
    """For each step and face of the input: whether the state's ranges let the input get there.

    A strong thruster held for minutes does not. Its rows would only slow the solver down.
    """
    problem, time_grid = local.corridor.problem, local.corridor.time_grid
    by_input = time_grid.maps[:, -1, :, problem.system.state_size : -1]
    ranges_per_unit = np.abs(by_input @ normals.T / problem.ranges[:, None]).max(axis=1)
    return (ranges_per_unit * room < _FAR_BOUND) | bool(local.trust_share)


def _keep_inner_points(local: LocalProgram, shape: Shape, part: list[int]) -> None:
    """The knots hold these nearly in place, so a face gets a row only if it is near."""
    weights, values = local.weights[:, 1:-1, part], local.points[:, 1:-1, part]
    if isinstance(shape, Ball):
        for point in range(values.shape[1]):
            _keep_in(local, shape, local.columns, weights[:, point], values[:, point])
        return
    room = shape.offsets - values @ shape.normals.T
    widths = np.abs(shape.normals) @ np.subtract(*shape.bounds[::-1])
    near = np.nonzero(room < _NEAR_BOUND * widths)
    local.program.at_most(local.columns[near[0]], (shape.normals @ weights)[near], room[near])


def _keep_in(
    local: LocalProgram, shape: Shape, columns: Indices, weights: Array, values: Array
) -> None:
    if isinstance(shape, Ball):
        cone = np.concatenate([np.zeros_like(weights[..., :1, :]), weights], axis=-2)
        centred = np.column_stack([np.full(len(values), shape.radius), values - shape.center])
        local.program.cones(columns[:, None], cone, centred)
    else:
        room = shape.offsets - values @ shape.normals.T
        local.program.at_most(columns[:, None], shape.normals @ weights, room)
