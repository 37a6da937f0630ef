"""Paths, footprints, headings, stops and charge as plain numbers, which need no Matplotlib."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..certificate.battery import battery_levels
from ..certificate.footprint import placed
from ..certificate.odometer import Odometer
from ..dynamics.model import RobotModel
from ..dynamics.motion import Trajectory
from ..dynamics.vehicle import Heading
from ..geometry.outline import Area
from ..result import Plan
from ..scenario.problem import Scenario
from ..stl.signal import Signal

_PATH_SAMPLES = 1500
# An arrow of length 1 along x, about its middle, as one line.
_ARROW = np.array([[-0.5, 0], [0.5, 0], [0.2, 0.2], [0.5, 0], [0.2, -0.2]])
# What stands for a vehicle that has no footprint, within a circle of radius 1.
_DART = np.array([[1, 0], [-0.7, 0.7], [-0.3, 0], [-0.7, -0.7]])
# The least size of either, as a share of the world's diagonal.
_LEAST_SIZE = 0.012
# Footprints are drawn this many of their lengths apart. A move under these metres is round-off.
_SPACING, _ROUND_OFF = 1.3, 1e-6
# Seconds. A schedule may begin a visit this late although the robot starts there.
_AT_THE_START = 5e-3


def sampled(system: RobotModel, trajectory: Trajectory) -> tuple[Array, Array]:
    """Times close enough to be joined by straight lines, and the states at them."""
    times = np.union1d(trajectory.times, np.linspace(0, trajectory.times[-1], _PATH_SAMPLES))
    return times, trajectory.states_at(system, times)


def charge_along(scenario: Scenario, times: Array, points: Array) -> Array | None:
    """Rows of a time and the battery's level, along one robot's plan. None without a battery."""
    if scenario.battery is None:
        return None
    steps, axes = np.linalg.norm(np.diff(points, axis=0), axis=1), tuple(range(points.shape[1]))
    odometer = Odometer(times, np.append(0.0, steps.cumsum()), steps / np.diff(times))
    signal = Signal(times, points, ("x", "y", "z")[: len(axes)], axes, scenario.regions)
    return np.column_stack(battery_levels(scenario.battery, signal, odometer))


def is_stop(condition: str, start: float) -> bool:
    """Whether the robot has to come to a schedule's entry: not so at the start, or to keep out."""
    return start > _AT_THE_START and not condition.startswith("!")


def stop_times(plan: Plan, robot: str) -> list[float]:
    """When a plan's `robot`, or its only one, begins each of its stops and its jobs' stays."""
    own = plan.robots[robot] if robot else plan
    times = {entry.start for entry in own.schedule if is_stop(entry.condition, entry.start)}
    jobs = (job for job in plan.jobs.values() if (job.robot or "") == robot)
    return sorted(times.union(*((job.pickup, job.drop) for job in jobs)))


def body_of(scenario: Scenario) -> Array | None:
    """The corners of one robot's footprint in its own frame. None if it has no heading."""
    if (vehicle := scenario.vehicle) is None:
        return None
    if vehicle.footprint is not None:
        return vehicle.footprint.corners
    return _DART * (scenario.robot_radius or _LEAST_SIZE * scenario.diameter)


def footprint_times(corners: Array, times: Array, points: Array, yaws: Array, most: int) -> Array:
    """Times at which to draw a footprint: where it stops or reverses, and evenly in between."""
    length = float(np.ptp(corners, axis=0).max())
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1) + length * np.abs(np.diff(yaws))
    swept = np.append(0.0, moves.cumsum())
    steps = np.diff(points, axis=0)
    halts = (steps[:-1] ** 2).sum(axis=1) > _ROUND_OFF**2
    halts &= (steps[:-1] * steps[1:]).sum(axis=1) <= _ROUND_OFF**2
    # A noisy recording seems to halt at every other row.
    stops = np.unique([0.0, *swept[1:-1][halts & (halts.sum() < most / 2)], swept[-1]])
    spacing = max(_SPACING * length, 2 * swept[-1] / most)
    legs = (np.linspace(a, b, int((b - a) / spacing) + 1, False) for a, b in pairwise(stops))
    rows = np.searchsorted(swept, np.concatenate([*legs, stops[-1:]]) - _ROUND_OFF)
    return np.asarray(times[np.unique(rows)])


def heading_arrow(area: Area, heading: Heading, diameter: float) -> Array:
    """A line that draws an arrow through a region, the way that a vehicle has to face there."""
    low, high = area.bounds
    size = max(0.7 * float((high - low).min()), 3 * _LEAST_SIZE * diameter)
    return placed(size * _ARROW, np.append((low + high) / 2, heading.yaw))
