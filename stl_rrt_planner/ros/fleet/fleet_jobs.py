"""A fleet's jobs: from a request, from where the robots stand, and for what is left of a task."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...control.fleet_member import SPACING
from ...control.precedence import Track
from ...errors import InvalidInputError
from ...geometry.shapes import Ball
from ...warning import collected_warnings
from ...wording import shown, suggestion
from ..planner.jobs import Answer, Job
from ..planner.requests import changed, whole_state, world_changes
from ..planner.start import room_for


def with_fleet_request(job: Job, request: Any) -> Job:
    """The job with all that a PlanFleet request changes."""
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
            if len(given.start) and request.execute:
                raise InvalidInputError(f"{where}.start: to execute, leave it to the follower")
            if len(given.start):
                start = whole_state(given.start, robot.system, f"{where}.start")
                robot = replace(robot, start=start)
            robots[given.name] = replace(robot, task=given.task.strip() or robot.task)
    return changed(job, changes | {"robots": robots}, warnings)


def standing_at(job: Job, places: Mapping[str, Array]) -> Job:
    """The job with these robots at rest in these places."""
    scenario = job.scenario
    robots = dict(scenario.robots)
    for name, place in places.items():
        system, start = robots[name].system, np.zeros(robots[name].system.state_size)
        if len(system.position) == len(place):
            start[list(system.position)] = room_for(scenario.grid, place, robots[name].robot_radius)
            robots[name] = replace(robots[name], start=start)
    return _with(job, robots=robots)


def without(job: Job, grounds: Mapping[str, Array]) -> Job:
    """The job in which these robots take no part, and all the ground where they may be is barred."""
    scenario = job.scenario
    discs = [
        # A disc also covers the path half way to the next.
        Ball(point, float(np.hypot(scenario.robots[name].robot_radius + job.padding, SPACING / 2)))
        for name, points in grounds.items()
        for point in points
    ]
    robots = {name: robot for name, robot in scenario.robots.items() if name not in grounds}
    return _with(job, robots=robots, obstacles=(*scenario.obstacles, *discs))


def resumed(job: Job, elapsed: float, own: Mapping[str, str], shared: str) -> Job:
    """The job with other tasks, whose time 0 is `elapsed` seconds after its own."""
    scenario = job.scenario
    return _with(
        job,
        task=shared,
        robots={name: replace(scenario.robots[name], task=task) for name, task in own.items()},
        moving_obstacles=tuple(
            replace(each, times=each.times - elapsed) for each in scenario.moving_obstacles
        ),
    )


def tracks_of(job: Job, answer: Answer) -> dict[str, Track]:
    return {
        name: Track(
            own.reference.times,
            own.reference.positions,
            job.scenario.robots[name].robot_radius + own.padding,
        )
        for name, own in answer.robots.items()
        if own.reference is not None
    }


def _with(job: Job, **changes: Any) -> Job:
    return replace(job, changes={**job.changes, **changes})
