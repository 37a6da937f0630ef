"""Plan generated tasks for vehicles, and count those planned, missed and wrong.

python -m benchmarks.vehicle_generated --count 500 --first-seed 0 --failures FOLDER
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.geometry.outline import Area, Outline
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.planner import plan
from stl_rrt_planner.result import Plan
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.formula import horizon

from .generated import Outcome, judge, option_parser, report
from .recheck import ROUNDING, depth_in, sampled_robustness
from .vehicle_generator import bodies, generate

# The task is judged on this many samples, and the footprint on every `_STRIDE`-th of them.
_SAMPLES, _STRIDE = 20_000, 10


def simulate(start: Array, motion: Trajectory, times: Array) -> Array:
    """The poses at these times, by the midpoint rule on them and on the trajectory's own."""
    grid = np.union1d(times, motion.times)
    steps = np.searchsorted(motion.times, (grid[1:] + grid[:-1]) / 2) - 1
    distances, turns = motion.inputs[steps.clip(0, len(motion.inputs) - 1)].T * np.diff(grid)
    yaws = start[2] + np.append(0.0, turns.cumsum())
    moves = distances * np.exp(1j * (yaws[:-1] + turns / 2))
    points = start[:2] @ [1, 1j] + np.append(0.0, moves.cumsum())
    return np.column_stack([points.real, points.imag, yaws])[np.searchsorted(grid, times)]


def solid_of(area: Area) -> tuple[Any, float]:
    """An obstacle as a Shapely geometry, and the radius that pads it."""
    if isinstance(area, Ball):
        return shapely.Point(area.center), area.radius
    corners = area.corners if isinstance(area, Outline) else area.vertices
    polygon = (
        shapely.Polygon(corners)
        if isinstance(area, Outline)
        else shapely.MultiPoint(corners).convex_hull
    )
    return polygon, 0.0


def sampled_clearance(scenario: Scenario, times: Array, poses: Array) -> float:
    """The footprint's least distance from the obstacles at these poses. Maps are not checked."""
    footprint = scenario.vehicle and scenario.vehicle.footprint
    corners = footprint.corners if footprint else np.zeros((1, 2))
    still = bodies(corners, poses)
    pairs = [(still, obstacle) for obstacle in scenario.obstacles]
    for moving in scenario.moving_obstacles:
        offsets = [np.interp(times, moving.times, axis) for axis in moving.offsets.T]
        pairs.append(
            (bodies(corners, poses - np.column_stack([*offsets, 0 * times])), moving.shape)
        )
    least = np.inf
    for placed, area in pairs:
        solid, radius = solid_of(area)
        gap = shapely.distance(shapely.geometrycollections(placed), solid)
        least = min(least, gap - radius if gap > 0 else -np.inf)
    return least


def recheck_vehicle(scenario: Scenario, result: Plan) -> list[str]:
    """What is wrong with a vehicle's plan, from dense samples and no certificate."""
    vehicle, motion = scenario.vehicle, result.trajectory
    assert vehicle is not None and motion is not None
    times = np.linspace(0.0, motion.times[-1], _SAMPLES + 1)
    both = simulate(scenario.start, motion, np.append(times, motion.times))
    poses, knots, (speeds, rates) = both[: len(times)], both[len(times) :], motion.inputs.T
    most = np.abs(speeds) / vehicle.min_turning_radius if vehicle.is_car else vehicle.max_turn_rate
    excess = [speeds - vehicle.max_speed, -speeds - vehicle.max_reverse_speed, np.abs(rates) - most]
    clearance = sampled_clearance(scenario, times[::_STRIDE], poses[::_STRIDE])
    values, (change, shift) = sampled_robustness(scenario.formula, scenario, poses, times[1])
    claimed = max(scenario.margin or 0.0, result.robustness or 0.0)
    checks = {
        "it ends before the task's horizon": motion.times[-1]
        >= horizon(scenario.formula) - ROUNDING,
        "its states do not follow from its inputs": np.abs(knots - motion.states).max() < 1e-3,
        "it breaks the input bounds": np.max(excess) <= ROUNDING,
        "it leaves the workspace": depth_in(scenario.workspace, poses[:, :2]).min() > -1e-4,
        "it hits an obstacle": clearance >= scenario.robot_radius - 1e-4,
        "its clearance is less than it claims": clearance >= (result.clearance or 0.0) - 1e-4,
        "its robustness is less than it claims": values[0] + change * shift >= claimed - 1e-4,
    }
    return [fault for fault, passes in checks.items() if not passes]


def main(arguments: Sequence[str] | None = None) -> int:
    options = option_parser("vehicle_generated", __doc__, 10.0).parse_args(arguments)

    def attempt(seed: int) -> tuple[int, Outcome]:
        case, first = generate(seed), not options.refine
        result = plan(case.scenario, time_limit=options.time_limit, stop_at_first=first)
        return seed, judge(case, result, recheck_vehicle)

    seeds = range(options.first_seed, options.first_seed + options.count)
    return report(map(attempt, seeds), options.failures)


if __name__ == "__main__":
    sys.exit(main())
