"""Plans as one a *team*: robots for which no order of priority was found."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.moving import MovingObstacle
from ..geometry.shapes import Ball
from .course import Course
from .joint.search import joint_routes
from .member import Member


def plan_team(
    members: Sequence[Member], attempt: int, rng: np.random.Generator
) -> dict[str, Course] | None:
    """Courses of which no two collide. A later `attempt` searches harder.

    Each robot in turn is fitted to its route, between the courses so far and the others' routes.
    """
    problems, schedules = [each.problem for each in members], [each.schedule for each in members]
    with problems[0].budget.stage("schedule"):
        routes = joint_routes(problems, schedules, attempt, int(rng.integers(2**32)))
    if routes is None:
        return None
    centre = np.zeros_like(problems[0].start)
    bodies = [
        MovingObstacle(Ball(centre, member.scenario.robot_radius), route.times, route.points)
        for member, route in zip(members, routes, strict=True)
    ]
    # To round off a sudden stop from speed v, a robot strays by about v^2 / 8a.
    room = max(each.mobility.usual_speed * each.mobility.ramp_time / 8 for each in problems)
    courses: dict[str, Course] = {}
    for index, (member, route) in enumerate(zip(members, routes, strict=True)):
        course = member.following(route, list(courses.values()), bodies[index + 1 :], room)
        if course is None:
            return None
        courses[member.name] = course
    return courses
