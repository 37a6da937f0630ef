"""A fleet's jobs: from where the robots stand, and for what is left of a task."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from math import hypot, inf

import numpy as np

from ...arrays import Array
from ...geometry.shapes import Ball
from ...stl.formula import Formula, terms
from ...stl.remainder import TRUE
from ...stl.task import Task, conjunction
from ..jobs import Answer, Job
from ..padding import room_for
from .member import SPACING
from .precedence import Track


def standing_at(job: Job, places: Mapping[str, Array]) -> Job:
    """The job with these robots at rest in these places."""
    scenario = job.scenario
    robots = dict(scenario.robots)
    for name, place in places.items():
        system, start = robots[name].system, np.zeros(robots[name].system.state_size)
        if len(system.position) == len(place):
            start[list(system.position)] = room_for(scenario.grid, place, robots[name].robot_radius)
            robots[name] = replace(robots[name], start=start)
    return job.with_changes(robots=robots)


def without(job: Job, grounds: Mapping[str, Array]) -> Job:
    """The job in which these robots take no part, and all ground where they may be is barred.

    They get half their padding: with all of it, one that waits beside them would lose its own.
    """
    scenario = job.scenario
    discs = [
        # A disc also covers the path half way to the next.
        Ball(point, hypot(scenario.robots[name].robot_radius + job.padding / 2, SPACING / 2))
        for name, points in grounds.items()
        for point in points
    ]
    robots = {name: robot for name, robot in scenario.robots.items() if name not in grounds}
    return job.with_changes(robots=robots, obstacles=(*scenario.obstacles, *discs))


def resumed(job: Job, elapsed: float, own: Mapping[str, Formula], shared: Formula) -> Job:
    """The job with other tasks, whose time 0 is `elapsed` seconds after its own."""
    moving = (replace(each, times=each.times - elapsed) for each in job.scenario.moving_obstacles)
    return _tasked(job, own, shared).with_changes(moving_obstacles=tuple(moving))


def within_reach(job: Job, run: Callable[[Job], Answer]) -> tuple[Job, list[str]]:
    """The job without the terms for which a short search finds no plan, and those terms.

    Each robot's own terms are tried with that robot alone, and then the shared ones with all.
    """
    scenario, dropped = job.scenario, []
    settings = scenario.settings.with_time_limit(scenario.settings.time_limit)
    trial = replace(job.with_changes(settings=settings), stop_at_first=True)

    def kept(task: Formula, owner: str, assign: Callable[[Formula], Job]) -> Formula:
        parts, found = [term for term in terms(task) if term != TRUE], list[Formula]()
        if not parts or run(assign(conjunction(parts))).robots:
            return conjunction(parts)
        for part in parts:
            if len(parts) > 1 and run(assign(conjunction([*found, part]))).robots:
                found.append(part)
            else:
                dropped.append(f"{owner}{part}")
        return conjunction(found)

    own = {
        name: kept(scenario.alone(name).formula, f"{name}'s ", partial(_alone, trial, name))
        for name in scenario.robots
    }
    shared = kept(scenario.formula, "", partial(_tasked, trial, own))
    return _tasked(job, own, shared), dropped


def has_work(job: Job) -> bool:
    return any([job.scenario.task, *(robot.task for robot in job.scenario.robots.values())])


def tracks_of(job: Job, answer: Answer) -> dict[str, Track]:
    """Each has all the padding that was asked for, even if its plan had no room for that."""
    return {
        name: Track(
            own.reference.times,
            own.reference.positions,
            job.scenario.robots[name].robot_radius + job.padding,
            inf if own.plan.slack is None else own.plan.slack,
        )
        for name, own in answer.robots.items()
        if own.reference is not None
    }


def _alone(job: Job, name: str, task: Formula) -> Job:
    return _tasked(job, {name: task}, TRUE)


def _tasked(job: Job, own: Mapping[str, Formula], shared: Formula) -> Job:
    """The job for the robots that `own` names, with these tasks."""

    def written(task: Formula) -> str:
        return "" if task == TRUE else Task.of(task)

    robots = {name: replace(job.scenario.robots[name], task=written(x)) for name, x in own.items()}
    # A robot's own task includes what is left of `everyone`.
    return job.with_changes(task=written(shared), robots=robots, everyone="")
