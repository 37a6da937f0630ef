"""Check a request's fields, and apply them to a job."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...errors import InvalidInputError
from ...geometry.moving import MovingObstacle
from ...mission.jobs import Conditions, Job
from ...scenario.limits import MAX_MAGNITUDE, MAX_OBSTACLES, MAX_REGIONS
from ...scenario.problem import Scenario
from ...scenario.validation import validate_world
from ...scenario.validation import whole_state as whole_state
from ...warning import collected_warnings
from ...wording import shown, suggestion
from ..conversions import (
    disturbance_from_message,
    headings_from_messages,
    obstacle_from_message,
    shape_from_message,
)

# A plan may be driven up to so many times as fast or as slowly as it was planned.
_MOST_SPEED_UP = 10_000


def with_request(job: Job, request: Any) -> Job:
    """The job with all that a PlanSTL request or a ComputePlan goal changes."""
    base = job.base
    if not (request.task.strip() or base.task):
        raise InvalidInputError("task: neither the request nor the node's scenario has one")
    if request.start_time.sec < 0:
        raise InvalidInputError("start_time: must not be negative")
    with collected_warnings() as warnings:
        changes = world_changes(base, request, request.obstacle_time)
        if len(request.start):
            changes["start"] = whole_state(request.start, base.system, "start")
        if bound := disturbance_from_message(request.disturbance, base.system.input_size):
            changes["disturbance"] = bound
    if base.battery is not None and request.battery_level >= 0:
        changes["battery"] = replace(base.battery, level=request.battery_level)
    conditions = _conditions(base, request)
    if request.execute or request.to_drive:
        job = replace(job, driving=conditions)
    elif conditions != Conditions():
        raise InvalidInputError("battery_reserve, open_gates and speed_up need to_drive")
    return changed(job, changes, warnings)


def _conditions(base: Scenario, request: Any) -> Conditions:
    for key in ("battery_level", "battery_reserve"):
        if not getattr(request, key) <= 1:
            raise InvalidInputError(f"{key}: must be from 0 to 1, or negative for the scenario's")
    if not 1 / _MOST_SPEED_UP <= request.speed_up <= _MOST_SPEED_UP:
        raise InvalidInputError(
            f"speed_up: must be from {1 / _MOST_SPEED_UP:g} to {_MOST_SPEED_UP}"
        )
    for name in set(request.open_gates) - base.gates.keys():
        raise InvalidInputError(
            f"open_gates: there is no {shown(name)}; {suggestion(name, base.gates)}"
        )
    reserve = request.battery_reserve if request.battery_reserve >= 0 else None
    return Conditions(reserve, tuple(request.open_gates), request.speed_up)


def changed(job: Job, changes: dict[str, Any], warnings: list[str]) -> Job:
    """The job with these changes and warnings. Raises `InvalidInputError` if its world is bad."""
    job = replace(job.with_changes(**changes), warnings=(*job.warnings, *warnings))
    # Checked here, and not only by the worker, since the time limit also sets its watchdog.
    validate_world(job.planned)
    return job


def world_changes(base: Scenario, request: Any, obstacle_time: float) -> dict[str, Any]:
    """The scenario's fields that a request's task, margin, regions and obstacles replace."""
    changes: dict[str, Any] = {}
    dimension = len(base.system.position)
    for key, most in (("regions", MAX_REGIONS), ("obstacles", MAX_OBSTACLES)):
        if (count := len(getattr(request, key))) > most:
            raise InvalidInputError(f"{key}: there are {count:,}; the limit is {most:,}")
    if not abs(obstacle_time) <= MAX_MAGNITUDE:
        raise InvalidInputError(f"obstacle_time: must be finite and within {MAX_MAGNITUDE:g}")
    if request.task.strip():
        changes["task"] = request.task
    if request.margin != request.SCENARIO_MARGIN:
        changes["margin"] = request.margin
    if request.regions:
        regions = {}
        for index, region in enumerate(request.regions):
            if not region.name or region.name in regions:
                fault = f"'{region.name}' is given twice" if region.name else "give it a name"
                raise InvalidInputError(f"regions[{index}]: {fault}")
            regions[region.name] = shape_from_message(region, dimension, f"regions.{region.name}")
        changes["regions"] = {**base.regions, **regions}
        kept = {name: each for name, each in base.headings.items() if name not in regions}
        moving_regions = base.moving_regions.items()
        changes["moving_regions"] = {name: x for name, x in moving_regions if name not in regions}
        changes["headings"] = kept | headings_from_messages(request.regions)
    added = [
        obstacle_from_message(obstacle, dimension, f"obstacles[{index}]")
        for index, obstacle in enumerate(request.obstacles)
    ]
    if still := [each for each in added if not isinstance(each, MovingObstacle)]:
        changes["obstacles"] = (*base.obstacles, *still)
    moving = [each for each in (*base.moving_obstacles, *added) if isinstance(each, MovingObstacle)]
    if moving:
        changes["moving_obstacles"] = tuple(
            replace(each, times=each.times - obstacle_time) for each in moving
        )
    return changes
