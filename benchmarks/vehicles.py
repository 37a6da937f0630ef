"""A vehicle's certified plan beside OMPL's path, and the generated tasks for vehicles.

OMPL runs RRTConnect and its simplifier in the Reeds-Shepp or Dubins space, to the centre of the
goal at its heading. It knows no deadline, and checks only sampled poses, through a Python callback.
For a differential drive it gets a car that turns within a third of its width.
"""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import count, islice
from math import nan, pi
from time import perf_counter
from typing import Any

import numpy as np
import shapely

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.planner import plan
from stl_rrt_planner.scenario.problem import Scenario

from .generated import judge, summary
from .measure import Effort
from .report import markdown_table
from .run import median
from .vehicle_generated import recheck_vehicle, solid_of
from .vehicle_generator import KINDS, bodies, generate

# The single goals that both get, the generated tasks, and the seconds for a first answer.
_QUERIES, _TASKS, _CAP = 12, 90, 2.0


def vehicle_tables(effort: Effort) -> Iterator[tuple[str, str]]:
    yield "vehicles", _beside_ompl(effort)
    cases = map(generate, range(max(round(_TASKS * effort.scale**2), 2)))
    found = [
        judge(each, plan(each.scenario, time_limit=10, stop_at_first=True), recheck_vehicle)
        for each in cases
    ]
    yield "generated vehicles", summary(found)


def _beside_ompl(effort: Effort) -> str:
    """Seconds and lengths on single goals with a heading. Lengths are over our settled one."""
    cases = (generate(seed).scenario for seed in count(0, len(KINDS)))
    wanted = (each for each in cases if each.headings and each.settings.objective == "length")
    names = "Our first certified plan", f"Ours within {effort.seconds:g} s", "OMPL, not certified"
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in names}
    queries = list(islice(wanted, max(round(_QUERIES * effort.scale), 1)))
    for scenario in queries:
        first = plan(scenario, time_limit=10, stop_at_first=True)
        settled = plan(scenario, time_limit=effort.seconds)
        found = [(each.timing["total"], each.length) for each in (first, settled)]
        found.append(_ompl(scenario, _CAP * effort.scale) if find_spec("ompl") else (nan, None))
        for name, (seconds, length) in zip(names, found, strict=True):
            if length and (least := settled.length or first.length):
                runs[name].append((1000 * seconds, length / least))
    rows = [
        [
            name,
            f"{len(own)} of {len(queries)}",
            *(median([run[at] for run in own]) for at in (0, 1)),
        ]
        for name, own in runs.items()
    ]
    return markdown_table(["Planner", "Found", "Median ms", "Median length"], rows)


def _ompl(scenario: Scenario, limit: float) -> tuple[float, float | None]:
    """OMPL's seconds, and the length of its path if it finds one within the limit."""
    from ompl import base, geometric, util

    util.setLogLevel(util.LogLevel.LOG_NONE)
    vehicle, ((name, heading),) = scenario.vehicle, scenario.headings.items()
    assert vehicle is not None
    corners = vehicle.footprint.corners if vehicle.footprint else np.zeros((1, 2))
    width, radius = np.ptp(corners[:, 1]) + 2 * scenario.robot_radius, scenario.robot_radius
    solids = (solid.buffer(more + radius, 4) for solid, more in map(solid_of, scenario.obstacles))
    shapely.prepare(obstacles := shapely.union_all(list(solids)))
    kind = base.ReedsSheppStateSpace if vehicle.max_reverse_speed else base.DubinsStateSpace
    space, box = kind(vehicle.min_turning_radius or width / 3), base.RealVectorBounds(2)
    for axis, (low, high) in enumerate(zip(*scenario.workspace.bounds, strict=True)):
        box.setLow(axis, low)
        box.setHigh(axis, high)
    space.setBounds(box)

    def is_free(state: Any) -> bool:
        pose = np.array([[state.getX(), state.getY(), state.getYaw()]])
        return space.satisfiesBounds(state) and not obstacles.intersects(bodies(corners, pose)[0])

    def state_at(position: Array, yaw: float) -> Any:
        state = space.allocState()
        state.setX(position[0])
        state.setY(position[1])
        state.setYaw((yaw + pi) % (2 * pi) - pi)
        return state

    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(is_free)
    information = setup.getSpaceInformation()
    information.setStateValidityCheckingResolution(width / 8 / space.getMaximumExtent())
    goal = state_at(np.mean(scenario.regions[name].bounds, axis=0), heading.yaw)
    setup.setStartAndGoalStates(state_at(scenario.start, scenario.start[2]), goal)
    setup.setPlanner(geometric.RRTConnect(information))
    began = perf_counter()
    setup.solve(limit)
    if not setup.getProblemDefinition().hasExactSolution():
        return limit, None
    setup.simplifySolution()
    return perf_counter() - began, setup.getSolutionPath().length()
