"""Check a PlanFleet request's fields, and apply them to a job."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ...errors import InvalidInputError
from ...mission.jobs import Job
from ...warning import collected_warnings
from ...wording import shown, suggestion
from ..planner.requests import changed, whole_state, world_changes


def with_fleet_request(job: Job, request: Any, silent: Collection[str] = ()) -> Job:
    """The job with all that a PlanFleet request changes. The `silent` robots do not report."""
    robots, named = dict(job.scenario.robots), set()
    with collected_warnings() as warnings:
        changes = world_changes(job.base, request, obstacle_time=0.0)
        for given in request.robots:
            if (robot := robots.get(given.name)) is None:
                hint = suggestion(given.name, robots)
                raise InvalidInputError(f"robots: there is no {shown(given.name)}; {hint}")
            where = f"robots.{given.name}"
            if given.name in named:
                raise InvalidInputError(f"{where}: it is given twice")
            named.add(given.name)
            if len(given.start) and request.execute and given.name not in silent:
                raise InvalidInputError(f"{where}.start: to execute, leave it to the follower")
            if len(given.start):
                start = whole_state(given.start, robot.system, f"{where}.start")
                robot = replace(robot, start=start)
            robots[given.name] = replace(robot, task=given.task.strip() or robot.task)
    return changed(job, changes | {"robots": robots}, warnings)
