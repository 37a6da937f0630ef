"""Checks the bounds and the clearance for every error in a spread."""

from __future__ import annotations

from functools import partial
from math import inf

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.system import Limit
from ..geometry.shapes import Ball, Shape
from ..scenario.problem import Scenario
from .arcs import Arcs, norms
from .bounds import round_off, with_round_off
from .tube_arcs import cut_at, least
from .tube_gaps import Hazard, hazards
from .tube_spread import Spread

# The reported clearance is within this many of the scenario's tolerances of the spread's own.
_PRECISION = 2


def bound_misses(
    scenario: Scenario, trajectory: Trajectory, gain: Array, arcs: Arcs, spread: Spread
) -> list[str]:
    """A clause for each bound on the input or the state that may be broken."""
    inputs = trajectory.inputs[np.searchsorted(trajectory.times[1:-1], arcs.clock[:, 0], "right")]
    depths = _depths(with_round_off(scenario.system.input_bounds), inputs, gain, spread, arcs)
    row, misses = int(depths.min(axis=0).argmin()), []
    if not depths.min() >= 0:
        excess, time = -depths.min(), arcs.time(row, 0)
        misses.append(f"the input may be {excess:.3g} outside its bounds at {time:.6g} s")
    for limit in scenario.limits:
        depth, time = least(arcs, partial(_depth_enclosure, limit, spread), 0.0)
        if depth < 0:
            misses.append(f"the state may be outside {limit.name} at {time:.6g} s")
    return misses


def clearance_misses(
    scenario: Scenario, arcs: Arcs, spread: Spread, known: float, measure: bool
) -> tuple[float, list[str]]:
    """A lower bound on the clearance, and a clause for each thing that may be hit.

    `known` is the plan's own clearance. Unless asked to `measure`, it settles only the verdict.
    """
    axes = np.eye(scenario.system.state_size)[list(scenario.system.position)]
    widest = float(spread.radius(axes, spread.deciding_times(arcs)).max())
    slack, misses = float(round_off(scenario.diameter)), []
    is_ample = known - widest > scenario.robot_radius
    clearance = known - widest if is_ample else known
    for hazard in hazards(scenario) if scenario.pockets or not is_ample else ():
        if hazard.is_solid and is_ample:
            continue
        radius = scenario.robot_radius * hazard.is_solid
        precision = _PRECISION * scenario.tolerance if measure and hazard.is_solid else inf
        reach = widest + radius + _PRECISION * scenario.tolerance
        enclosure = partial(_gap_enclosure, hazard, reach, axes, spread)
        gap, time = least(cut_at(arcs, hazard.breaks), enclosure, radius - slack, precision)
        if hazard.is_solid:
            clearance = min(clearance, gap)
        if gap < radius - slack:
            how = f"come within robot_radius {radius:g} of" if radius else "cross into"
            misses.append(f"the robot may {how} {hazard.name} at {time:.6g} s")
    return max(clearance, 0.0), misses


def _depths(shape: Shape, points: Array, matrix: Array, spread: Spread, arcs: Arcs) -> Array:
    """The least depth of `point + matrix @ error` in the shape, at both ends of each arc."""
    times = spread.deciding_times(arcs)
    if isinstance(shape, Ball):
        return shape.depth(points) - spread.radius(matrix, times)
    reach = points @ shape.normals.T + spread.support(shape.normals @ matrix, times)
    return (shape.offsets - reach).min(axis=-1)


def _depth_enclosure(limit: Limit, spread: Spread, arcs: Arcs) -> tuple[Array, Array]:
    """Lower and upper bounds on the least depth in the limit, on each arc, over the spread.

    An arc lies in the hull of its control points, and its spread's bound is linear along it.
    """
    shape, axes = with_round_off(limit.shape), np.eye(arcs.table.shape[2])[list(limit.indices)]
    first, last, bulge, blur = arcs.view(limit.indices)
    control, times = (first + last) / 2 + 2 * bulge, spread.deciding_times(arcs)
    if isinstance(shape, Ball):
        reach = spread.radius(axes, times)
        ends = shape.depth(np.array([first, last])) - reach
        middle = shape.depth(control) - 2 * norms(blur) - reach.mean(axis=0)
    else:
        room = shape.offsets - spread.support(shape.normals @ axes, times)
        ends = (room - np.array([first, last]) @ shape.normals.T).min(axis=-1)
        reach = control @ shape.normals.T + 2 * blur @ np.abs(shape.normals.T)
        middle = (room.mean(axis=0) - reach).min(axis=-1)
    # The spread at an arc's later end is its true one.
    return np.minimum(ends.min(axis=0), middle), ends[1]


def _gap_enclosure(
    hazard: Hazard, reach: float, axes: Array, spread: Spread, arcs: Arcs
) -> tuple[Array, Array]:
    """Lower and upper bounds on the least distance to the hazard, on each arc, over the spread.

    The position's errors are enclosed in a ball.
    """
    lower, upper = hazard.gaps(arcs, reach)
    narrowest = spread.radius(axes, arcs.clock.cumsum(axis=1).T).min(axis=0)
    return lower - spread.radius(axes, spread.deciding_times(arcs)).max(axis=0), upper - narrowest
