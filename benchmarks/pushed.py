"""Simulated runs of a plan under its feedback and a disturbance, and a check of their samples.

Neither shares anything with the certificate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.geometry.shapes import Ball, Shape
from stl_rrt_planner.result import Plan
from stl_rrt_planner.scenario.problem import Scenario

from .recheck import ROUNDING, collides, depth_in, sampled_robustness

# A gust lasts for this share of the plan.
_GUST = 0.04


@dataclass(frozen=True, eq=False)
class Runs:
    """The arrays have the shape (runs, times, components). `errors` are from the plan."""

    times: Array
    errors: Array
    states: Array
    inputs: Array


def errors_in_tube(plan: Plan, count: int, rng: np.random.Generator) -> Array:
    """Errors that the tube allows at time zero. Every other one is on its boundary."""
    normals, widths = plan.tube.normals, plan.tube.widths[0]
    corners = rng.choice([-1.0, 1.0], (count, len(widths))) * widths
    corners[::4] *= rng.random(corners[::4].shape)
    errors = corners @ np.linalg.pinv(normals).T
    if not widths.any():
        return errors
    errors /= (np.abs(errors @ normals[widths > 0].T) / widths[widths > 0]).max(axis=1)[:, None]
    errors[1::2] *= rng.random((len(errors[1::2]), 1))
    return errors


def pushed_runs(
    scenario: Scenario, plan: Plan, errors: Array, rng: np.random.Generator, steps: int = 2000
) -> Runs:
    """A run from each error. The disturbance is always on its bound, and held over each step.

    Runs take turns at three kinds: random gusts, a steady push, and the worst case for one of the
    tube's faces, which drives the error as far towards it as it can be at a random time.
    """
    system, motion, size = scenario.system, plan.trajectory, scenario.system.state_size
    times = np.linspace(0, motion.times[-1], steps + 1)
    field = np.zeros((size + system.input_size,) * 2)
    field[:size, :size] = system.state_matrix + system.input_matrix @ plan.feedback
    field[:size, size:] = system.input_matrix
    by_error, by_push = np.hsplit(expm(field * times[1])[:size], [size])

    gusts = rng.normal(size=(len(errors), round(1 / _GUST), system.input_size))
    aims = gusts[:, np.arange(steps) * gusts.shape[1] // steps]
    aims[1::3] = aims[1::3, :1]
    responses = [by_push]
    while len(responses) < steps:
        response = by_error @ responses[-1]
        responses.append(response / (np.abs(response).max() or 1.0))
    for run in range(2, len(errors), 3):
        face, due = rng.choice([-1, 1]) * rng.choice(plan.tube.normals), rng.integers(steps)
        aims[run, : due + 1] = face @ np.array(responses[due::-1])
    pushes = 0 * aims if scenario.disturbance is None else _furthest(scenario.disturbance, aims)

    history = [errors]
    for step in range(steps):
        history.append(history[-1] @ by_error.T + pushes[:, step] @ by_push.T)
    errors = np.stack(history, axis=1)
    held = motion.inputs[np.searchsorted(motion.times[1:-1], times, "right")]
    states = motion.states_at(system, times) + errors
    return Runs(times, errors, states, held + errors @ plan.feedback.T)


def faults_of(scenario: Scenario, plan: Plan, runs: Runs) -> list[str]:
    """What goes wrong in any of the runs. Occupancy grids are not checked."""
    system, faults = scenario.system, []
    states = runs.states.reshape(-1, system.state_size)
    positions = system.positions(runs.states)
    if (np.abs(runs.errors @ plan.tube.normals.T) > plan.tube.widths_at(runs.times) + 1e-9).any():
        faults.append("a run leaves the tube")
    if depth_in(system.input_bounds, np.vstack(runs.inputs)).min() < -ROUNDING:
        faults.append("a run breaks the input bounds")
    bounds = [(each.name, each.indices, each.shape) for each in system.limits]
    for name, indices, area in [("workspace", system.position, scenario.workspace), *bounds]:
        if depth_in(area, states[:, indices]).min() < -ROUNDING:
            faults.append(f"a run breaks {name}")
    solids = [(shape, positions) for shape in scenario.obstacles]
    solids += [
        (each.shape, positions - each.offsets_at(runs.times)) for each in scenario.moving_obstacles
    ]
    if any(
        collides(shape, np.vstack(points), scenario.robot_radius - ROUNDING)
        for shape, points in solids
    ):
        faults.append("a run hits an obstacle")
    for run in runs.states:
        values, (change, shift) = sampled_robustness(scenario.formula, scenario, run, runs.times[1])
        if values[0] + change * shift < plan.margin - ROUNDING:
            return [*faults, f"a run's robustness is {values[0]:.6g}, under the margin"]
    return faults


def _furthest(shape: Shape, directions: Array) -> Array:
    """The point of the shape that lies furthest along each direction."""
    if isinstance(shape, Ball):
        lengths = np.linalg.norm(directions, axis=-1, keepdims=True)
        return shape.center + shape.radius * directions / np.where(lengths > 0, lengths, 1.0)
    return shape.vertices[(directions @ shape.vertices.T).argmax(axis=-1)]
