"""The two ways to replan several robots at once: one after another, or by a joint search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..geometry.moving import MovingObstacle
from ..geometry.shapes import Ball
from .course import MemberCourse
from .joint import joint_routes
from .replanner import RobotReplanner

# Straightening a route takes longer than finding it, so a larger group leaves that for later.
_MOST_STRAIGHTENED = 16


def clear_course(
    robot: RobotReplanner, others: Mapping[str, MemberCourse], levels: range
) -> MemberCourse | None:
    """The robot's solo course if it misses the others, or else the first way round them."""
    if not robot.solo.contacts(others):
        return robot.solo
    return next(filter(None, (robot.round(others.values(), level) for level in levels)), None)


def jointly(robots: Sequence[RobotReplanner], attempt: int, seed: int) -> dict[str, MemberCourse]:
    """Courses of which no two collide, from a joint search. A later `attempt` searches harder.

    Each robot in turn is fitted to its route, between the courses so far and the others' routes.
    One whose dynamics cannot follow its route is left out, and all are if no routes are found.
    """
    problems, schedules = [each.problem for each in robots], [each.schedule for each in robots]
    with problems[0].budget.stage("schedule"):
        routes = joint_routes(problems, schedules, attempt, seed)
    if routes is None:
        return {}
    centre = np.zeros_like(problems[0].start)
    bodies = [
        MovingObstacle(Ball(centre, problem.scenario.robot_radius), route.times, route.points)
        for problem, route in zip(problems, routes, strict=True)
    ]
    # To round off a sudden stop from speed v, a robot strays by about v^2 / 8a.
    room = max(each.mobility.usual_speed * each.mobility.ramp_time / 8 for each in problems)
    courses: dict[str, MemberCourse] = {}
    for index, (robot, route) in enumerate(zip(robots, routes, strict=True)):
        robot.problem.budget.check()
        is_exact = len(robots) > _MOST_STRAIGHTENED and not robot.problem.mobility.ramp_time
        course = robot.along(route, courses.values()) if is_exact else None
        if course := course or robot.near(route, courses.values(), bodies[index + 1 :], room):
            courses[robot.member.name] = course
    return courses
