"""Plan generated tasks among moving obstacles, or for fleets, and count the missed and the wrong.

python -m benchmarks.traffic_generated moving --count 300 --first-seed 0 --failures FOLDER
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.planner import plan
from stl_rrt_planner.result import Plan
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.formula import horizon, terms

from .generated import Outcome, judge, option_parser, report
from .recheck import ROUNDING, collides, recheck, simulate
from .traffic_generator import generate_fleet, generate_moving

GENERATORS = {"moving": generate_moving, "fleet": generate_fleet}


def recheck_plan(scenario: Scenario, result: Plan) -> list[str]:
    """What is wrong with one robot's plan or a fleet's, from dense samples and no certificate."""
    if not scenario.robots:
        return _recheck_robot(scenario, result)[0]
    if set(result.robots) != set(scenario.robots):
        return ["it has not one plan for each robot"]
    ends = {float(_motion(each).times[-1]) for each in result.robots.values()}
    if max(ends) - min(ends) > ROUNDING or min(ends) < horizon(scenario.formula) - ROUNDING:
        return ["the robots' plans do not all last to the horizon"]
    faults, paths = [], {}
    for name, each in result.robots.items():
        own, paths[name] = _recheck_robot(scenario.alone(name), each)
        faults += [f"{name}: {fault}" for fault in own]
    for term in map(str, terms(scenario.formula) if scenario.task else ()):
        claimants = [name for name, each in result.robots.items() if term in each.task]
        if all(
            recheck(
                replace(scenario.alone(name), task=term, obstacles=()),
                _motion(result.robots[name]),
                scenario.margin or 0.0,
            )
            for name in claimants
        ):
            faults.append(f"no robot meets {term}")
    for first, second in combinations(paths, 2):
        apart = scenario.robots[first].robot_radius + scenario.robots[second].robot_radius
        if np.linalg.norm(paths[first] - paths[second], axis=1).min() < apart - ROUNDING:
            faults.append(f"{first} hits {second}")
    return faults


def _motion(result: Plan) -> Trajectory:
    assert result.trajectory is not None
    return result.trajectory


def _recheck_robot(scenario: Scenario, result: Plan) -> tuple[list[str], Array]:
    """Its faults, and its positions at evenly spaced times."""
    motion = _motion(result)
    faults = recheck(scenario, motion, max(scenario.margin or 0.0, result.robustness or 0.0))
    path = simulate(scenario, motion)[0][:, scenario.system.position]
    times = np.linspace(0, motion.times[-1], len(path))
    for index, moving in enumerate(scenario.moving_obstacles):
        offsets = np.column_stack([np.interp(times, moving.times, x) for x in moving.offsets.T])
        if collides(moving.shape, path - offsets, scenario.robot_radius - ROUNDING):
            faults.append(f"it hits moving obstacle {index}")
    return faults, path


def main(arguments: Sequence[str] | None = None) -> int:
    parser = option_parser("traffic_generated", __doc__, 10.0)
    parser.add_argument("kind", choices=list(GENERATORS))
    options = parser.parse_args(arguments)

    def attempt(seed: int) -> tuple[int, Outcome]:
        case, first = GENERATORS[options.kind](seed), not options.refine
        result = plan(case.scenario, time_limit=options.time_limit, stop_at_first=first)
        return seed, judge(case, result, recheck_plan)

    seeds = range(options.first_seed, options.first_seed + options.count)
    return report(map(attempt, seeds), options.failures)


if __name__ == "__main__":
    sys.exit(main())
