"""Makes a fleet's plan cheaper, a few robots at a time, while no two ever collide.

This is large neighbourhood search, as in MAPF-LNS (Li and others, 2021). A neighbourhood is a robot
that has to go out of its way, and some of those that stand in the way of its solo course.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from random import Random

from ..budget import Budget
from ..space_time import QUICK_LEVEL
from ..stl.formula import Inequality, Region, walk
from .course import MemberCourse, total_cost, without
from .neighbourhood import clear_course
from .replanner import RobotReplanner


@dataclass(frozen=True)
class _Parameters:
    """Which robots are worth replanning, and when the plan has settled.

    Attributes:
        detour: A robot that costs this share more than it would alone looks for another way.
        settled: The plan has settled when a round over all the robots gains less than this share.
        blockers: The most robots that are replanned along with one that they hinder.
        reordering: The share of the request's work that goes to better orders of visits.
    """

    detour: float = 0.02
    settled: float = 2e-3
    blockers: int = 2
    reordering: float = 0.5


_TUNING = _Parameters()
_LEVELS = range(QUICK_LEVEL + 1)


class Improvement:
    """The search for cheaper courses. `courses` holds the best so far."""

    def __init__(
        self,
        robots: Mapping[str, RobotReplanner],
        courses: Mapping[str, MemberCourse],
        budget: Budget,
        rng: Random,
    ) -> None:
        self._robots, self.courses, self._budget, self._rng = robots, dict(courses), budget, rng

    def run(self, report: Callable[[str], None]) -> Iterator[None]:
        """Go over the robots, the most hindered first, until the cost settles. Yields after each.

        The first round shortens each course, and the second looks for better orders of visits.
        """
        for number in count():
            before = total_cost(self.courses.values())
            names = sorted(self._robots, key=self._excess, reverse=True)
            for done, name in enumerate(names):
                report(f"shortening the plan: round {number + 1}, robot {done + 1} of {len(names)}")
                self._improve(name, number)
                yield
            if number and total_cost(self.courses.values()) >= before * (1 - _TUNING.settled):
                return

    def _improve(self, name: str, number: int) -> None:
        robot = self._robots[name]
        if number == 1 and _has_choices(robot):
            robot.improve_solo(self._budget.share(_TUNING.reordering) / len(self._robots))
        if self._is_dearer(name, _TUNING.detour) and self._replan([name]):
            return
        if not number or self._is_dearer(name, _TUNING.settled):
            others = without(self.courses, name).values()
            self.courses[name] = robot.refined(self.courses[name], others)
        if number and self._is_dearer(name, _TUNING.detour):
            blockers = list(robot.solo.contacts(without(self.courses, name)))
            if blockers:
                size = min(len(blockers), _TUNING.blockers)
                self._replan([name, *self._rng.sample(blockers, size)])

    def _replan(self, order: list[str]) -> bool:
        """Replan these robots in order of priority, and keep the result if it is cheaper."""
        courses = without(self.courses, *order)
        for name in order:
            if (course := clear_course(self._robots[name], courses, _LEVELS)) is None:
                return False
            courses[name] = course
        for name in order:
            others = without(courses, name).values()
            courses[name] = self._robots[name].refined(courses[name], others)
        if is_cheaper := total_cost(courses.values()) < total_cost(self.courses.values()):
            self.courses = courses
        return is_cheaper

    def _excess(self, name: str) -> float:
        return self.courses[name].cost - self._robots[name].solo.cost

    def _is_dearer(self, name: str, share: float) -> bool:
        """Whether the robot's course costs this share more than its solo course."""
        solo = self._robots[name].solo
        return self._excess(name) > share * solo.cost + solo.scenario.tolerance


def _has_choices(robot: RobotReplanner) -> bool:
    """Whether another schedule could be cheaper: the task has more than one place to be."""
    return sum(isinstance(part, Region | Inequality) for part in walk(robot.member.task)) > 1
