"""The planner's entry point.

    task -> formula -> schedule -> LP -> time-varying polytope -> RRT* -> refinement -> certificate

`planning/single_robot.py` is this line as code.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from .fleet import FleetPlanner
from .planning.driver import drive
from .planning.interface import Planner
from .planning.paper import PaperPlanner
from .planning.request import Request
from .planning.single_robot import SingleRobotPlanner
from .relations.planner import RelationPlanner
from .relations.team import has_relations
from .result import Plan, Status
from .scenario.problem import Scenario
from .tube.planner import TubePlanner, needs_tube


def plan(
    scenario: Scenario,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    stop_at_first: bool = False,
    max_iterations: int | None = None,
    encoding: str | None = None,
    objective: str | None = None,
    on_plan: Callable[[Plan], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    on_progress: Callable[[str], None] | None = None,
    method: str | None = None,
) -> Plan:
    """Find a certified trajectory for the scenario's task, or say why there is none.

    A bad request raises nothing: the result's `status` and `message` tell what happened.

    `time_limit` (seconds), `encoding`, `objective` and `method` default to the scenario's. The
    search ends when the cost has settled, or with `max_iterations` after that many iterations of
    RRT*; then only an explicit `time_limit` applies. A search that the clock does not end repeats
    exactly.

    `on_plan` gets each better plan as it is certified. `cancelled` is polled; when it returns
    True, or on Ctrl-C, the best plan so far is returned.

    For a scenario with `robots`, the result holds a plan for each, and `on_progress` gets a few
    words on how far the search has come.
    """
    request = Request(
        seed,
        time_limit,
        stop_at_first,
        max_iterations,
        encoding,
        objective,
        on_plan,
        cancelled,
        on_progress,
        method,
    )
    return plan_with(scenario, request)


def planner_for(scenario: Scenario, request: Request) -> Planner:
    """The planner for a valid scenario, assembled from the inside out."""
    if scenario.settings.method == "paper":
        return PaperPlanner(request)
    if has_relations(scenario):
        return RelationPlanner(request, lambda relaxed: planner_for(relaxed, request))
    if scenario.robots:
        return FleetPlanner(request, lambda robot: planner_for(robot, request))
    if scenario.vehicle:
        from .vehicle.planner import VehiclePlanner  # Shapely is slow to import.

        return VehiclePlanner(request)
    if needs_tube(scenario):
        return TubePlanner(scenario, request)
    return SingleRobotPlanner(request)


def plan_with(
    scenario: Scenario,
    request: Request,
    assemble: Callable[[Scenario, Request], Planner] = planner_for,
) -> Plan:
    """As `plan`, with the planner that `assemble` picks."""
    if report := request.on_plan:
        request = replace(request, on_plan=lambda better: report(_with_warnings(better, scenario)))
    return _with_warnings(drive(scenario, request, assemble), scenario)


def _with_warnings(result: Plan, scenario: Scenario) -> Plan:
    """The result, with what was guessed or dropped in reading its scenario and its task."""
    if not isinstance(scenario, Scenario):
        return result
    of_task = () if result.status == Status.INVALID_INPUT else scenario.task_warnings
    if result.feedback is not None and (scenario.battery or scenario.speed_zones):
        of_task += (
            "the battery and the speed zones are certified for the undisturbed motion only",
        )
    warnings = tuple(dict.fromkeys((*scenario.warnings, *of_task, *result.warnings)))
    return replace(result, warnings=warnings)
