"""Planners with a stage left out, to measure what that stage adds."""

from __future__ import annotations

from collections.abc import Iterator

from stl_rrt_planner.planner import planner_for
from stl_rrt_planner.planning.interface import Planner
from stl_rrt_planner.planning.optimiser import Optimiser
from stl_rrt_planner.planning.request import Request
from stl_rrt_planner.planning.single_robot import SingleRobotPlanner
from stl_rrt_planner.rrt.rrt_star import RrtStar
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.schedule.mixed_integer.scheduler import MixedIntegerScheduler
from stl_rrt_planner.schedule.on_roadmap import RoadmapTask
from stl_rrt_planner.schedule.portfolio import LineupEntry, all_schedulers
from stl_rrt_planner.trajectory.scp import Iterate


class NoGrowth(Optimiser):
    def grow(self, tree: RrtStar, iterations: int) -> bool:
        return False


class NoRefinement(Optimiser):
    def refinements(self, fit: Iterate) -> Iterator[Iterate]:
        return iter(())


def _without_mixed_integer(task: RoadmapTask, seed: int) -> list[LineupEntry]:
    entries = all_schedulers(task, seed)
    return [each for each in entries if not isinstance(each.scheduler, MixedIntegerScheduler)]


def assembled(
    scenario: Scenario,
    request: Request,
    grow: bool = True,
    refine: bool = True,
    mixed_integer: bool = True,
) -> Planner:
    """The planner without the stages that are switched off."""
    switches = {NoGrowth: grow, NoRefinement: refine}
    left_out = tuple(stage for stage, is_on in switches.items() if not is_on)
    if not left_out and mixed_integer:
        return planner_for(scenario, request)
    schedulers = all_schedulers if mixed_integer else _without_mixed_integer
    return SingleRobotPlanner(
        request, None, schedulers, type("Variant", (*left_out, Optimiser), {})
    )
