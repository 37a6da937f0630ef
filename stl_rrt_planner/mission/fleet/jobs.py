"""A fleet's jobs: from where its robots stand, with what is left of their terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...stl.formula import Formula
from ...stl.remainder import TRUE
from ...stl.task import Task, conjunction
from ..jobs import Answer, Job
from ..monitor import Term
from ..padding import room_for


class Share(NamedTuple):
    """What is `left` of a term, and the robot that is to meet it: none for a shared term."""

    term: Term
    robot: str
    left: Formula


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


def tasked(job: Job, shares: Sequence[Share]) -> Job:
    """The job with this work in place of its tasks."""

    def task(robot: str) -> str:
        parts = [share.left for share in shares if share.robot == robot and share.left != TRUE]
        return Task.of(conjunction(parts)) if parts else ""

    robots = {name: replace(each, task=task(name)) for name, each in job.scenario.robots.items()}
    return job.with_changes(task=task(""), robots=robots)


def within_reach(job: Job, shares: Sequence[Share], run: Callable[[Job], Answer]) -> list[Share]:
    """The work without the terms for which a short search finds no plan.

    Each robot's own terms are tried with that robot alone, and then the shared ones with all.
    """
    robots, settings = job.scenario.robots, job.scenario.settings
    trial = job.with_changes(settings=settings.with_time_limit(settings.time_limit))
    trial, kept = replace(trial, stop_at_first=True), list[Share]()
    for name in (*robots, ""):
        team = trial.with_changes(robots={name: robots[name]}) if name else trial
        parts, found = [share for share in shares if share.robot == name], [] if name else kept[:]
        if not parts or run(tasked(team, found + parts)).robots:
            kept += parts
            continue
        for part in parts if len(parts) > 1 else ():
            if run(tasked(team, [*found, part])).robots:
                found.append(part)
                kept.append(part)
    return kept
