"""A second opinion on a trajectory, from dense samples. It shares no check with the certificate.

Samples can miss a fault smaller than the motion between two of them, but they never invent one.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm
from scipy.ndimage import maximum_filter1d
from scipy.optimize import nnls

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.geometry.outline import Area, Outline
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl import formula as stl

_SAMPLES = 40_000
# What rounding may add to a state, an input or a distance.
ROUNDING = 1e-6


def recheck(scenario: Scenario, motion: Trajectory, margin: float) -> list[str]:
    """What is wrong with the trajectory; nothing if it passes. Occupancy grids are not checked."""
    if motion.times[0] != 0 or (np.diff(motion.times) <= 0).any():
        return ["the times do not rise from zero"]
    if motion.times[-1] < stl.horizon(scenario.formula) - ROUNDING:
        return ["it ends before the task's horizon"]
    states, knots = simulate(scenario, motion)
    positions, faults = states[:, scenario.system.position], []
    if np.abs(knots - motion.states).max() > ROUNDING * (1 + scenario.diameter):
        faults.append("its states do not follow from the start and its inputs")
    if depth_in(scenario.system.input_bounds, motion.inputs).min() < -ROUNDING:
        faults.append("it breaks the input bounds")
    bounds = [(each.name, each.indices, each.shape) for each in scenario.system.limits]
    for name, indices, area in [
        ("workspace", scenario.system.position, scenario.workspace),
        *bounds,
    ]:
        if depth_in(area, np.vstack([states, knots])[:, indices]).min() < -ROUNDING:
            faults.append(f"it breaks {name}")
    for index, obstacle in enumerate(scenario.obstacles):
        if collides(obstacle, positions, scenario.robot_radius - ROUNDING):
            faults.append(f"it hits obstacle {index}")
    values, error = sampled_robustness(
        scenario.formula, scenario, states, motion.times[-1] / _SAMPLES
    )
    if values[0] + error[0] * error[1] < margin - ROUNDING:
        faults.append(f"its robustness is {values[0]:.6g}, under the margin of {margin:.6g}")
    return faults


def simulate(scenario: Scenario, motion: Trajectory) -> tuple[Array, Array]:
    """The states on an even grid of times, and at the trajectory's own times."""
    system, size = scenario.system, len(scenario.start)
    grid, knots, pieces = np.linspace(0, motion.times[-1], _SAMPLES + 1), [scenario.start], []
    for start, end, control in zip(motion.times, motion.times[1:], motion.inputs, strict=False):
        field = np.zeros((size + 1, size + 1))
        field[:size] = np.column_stack(
            [system.state_matrix, system.input_matrix @ control + system.drift]
        )
        state = np.append(knots[-1], 1.0)
        knots.append((expm(field * (end - start)) @ state)[:size])
        first, last = np.searchsorted(grid, [start, end])
        if first < last:
            piece, jump = (expm(field * (grid[first] - start)) @ state)[None], expm(field * grid[1])
            while len(piece) < last - first:
                piece, jump = np.vstack([piece, piece @ jump.T]), jump @ jump
            pieces.append(piece[: last - first, :size])
    return np.vstack([*pieces, knots[-1]]), np.array(knots)


def depth_in(shape: Area, points: Array) -> Array:
    if isinstance(shape, Outline):
        return _ring_depth(shape.corners, points)
    if isinstance(shape, Ball):
        return shape.radius - np.linalg.norm(points - shape.center, axis=1)
    return (shape.offsets - points @ shape.normals.T).min(axis=1)


def _ring_depth(corners: Array, points: Array) -> Array:
    """The distance to a polygon's outline; negative outside, by the even-odd rule."""
    distances, is_inside = np.full(len(points), np.inf), np.zeros(len(points), bool)
    for first, second in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        side, offsets = second - first, points - first
        along = np.clip(offsets @ side / (side @ side), 0, 1)
        distances = np.minimum(distances, np.linalg.norm(offsets - along[:, None] * side, axis=1))
        straddles = (points[:, 1] < first[1]) != (points[:, 1] < second[1])
        is_left = (side[0] * offsets[:, 1] > side[1] * offsets[:, 0]) == (side[1] > 0)
        is_inside ^= straddles & is_left
    return np.where(is_inside, distances, -distances)


def collides(shape: Area, points: Array, radius: float) -> bool:
    outside = -depth_in(shape, points)
    if isinstance(shape, Ball | Outline) or radius <= 0:
        return bool(outside.min() < radius)
    # Near a corner the distance is more than that from any face, so project onto the polytope.
    target = np.eye(shape.dimension + 1)[-1]
    for point in np.unique(points[outside < radius], axis=0):
        matrix = np.vstack([-shape.normals.T, shape.normals @ point - shape.offsets])
        residual = matrix @ nnls(matrix, target)[0] - target
        if np.linalg.norm(residual[:-1]) < radius * abs(residual[-1]):
            return True
    return False


def sampled_robustness(
    formula: stl.Formula, scenario: Scenario, states: Array, step: float
) -> tuple[Array, tuple[float, int]]:
    """The robustness at each sample, and its error: a change per sample, and how many samples."""
    parts = [sampled_robustness(child, scenario, states, step) for child in stl.children(formula)]
    signals = [values for values, _ in parts]
    change = max((error[0] for _, error in parts), default=0.0)
    shift = max((error[1] for _, error in parts), default=0)
    match formula:
        case stl.Constant(value):
            return np.full(len(states), np.inf if value else -np.inf), (0.0, 0)
        case stl.Region(name):
            values = depth_in(scenario.regions[name], states[:, scenario.system.position])
            if heading := scenario.headings.get(name):
                errors = np.abs(np.angle(np.exp(1j * (states[:, 2] - heading.yaw))))
                values = np.minimum(values, heading.tolerance - errors)
        case stl.Inequality(coefficients, bound):
            columns = [scenario.system.state_names.index(name) for name, _ in coefficients]
            values = bound - states[:, columns] @ [weight for _, weight in coefficients]
        case stl.Not():
            values = -signals[0]
        case stl.And():
            values = np.min(signals, axis=0)
        case stl.Or():
            values = np.max(signals, axis=0)
        case stl.Implies():
            values = np.maximum(-signals[0], signals[1])
        case stl.Eventually(window):
            values, shift = _greatest(signals[0], window.start, window.end, step), shift + 1
        case stl.Always(window):
            values, shift = -_greatest(-signals[0], window.start, window.end, step), shift + 1
        case stl.Until(window):
            values, shift = _until(signals[0], signals[1], window, step), shift + 1
    return values, (change if parts else float(np.abs(np.diff(values)).max()), shift)


def _greatest(values: Array, start: float, end: float, step: float) -> Array:
    """The greatest value in the window after each sample. The last value lasts for ever."""
    first, last = round(start / step), round(end / step)
    width, padded = last - first + 1, np.pad(values, (0, last), mode="edge")
    return maximum_filter1d(padded, width)[first + width // 2 :][: len(values)]


def _until(hold: Array, goal: Array, window: stl.Window, step: float) -> Array:
    """The hold lasts to the window, the goal comes in it, and an open-ended until holds then."""
    later, open_ended = -np.inf, []
    for held, reached in zip(hold[::-1].tolist(), goal[::-1].tolist(), strict=True):
        open_ended.append(later := min(held, max(reached, later)))
    lasts = -_greatest(-hold, 0.0, window.start, step)
    comes = _greatest(goal, window.start, window.end, step)
    joined = _greatest(np.array(open_ended[::-1]), window.start, window.start, step)
    return np.min([lasts, comes, joined], axis=0)
