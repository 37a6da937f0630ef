"""Gives one robot new courses that miss those of the others."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from dataclasses import replace

from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from ..encoding.knots import on_knots
from ..geometry.moving import MovingObstacle
from ..geometry.traffic import Traffic
from ..planning.certified import certified
from ..planning.compilation import compile_schedule
from ..planning.interface import Outcome, Solution, best_plan, first_plan
from ..scenario.problem import Scenario
from ..schedule.timetable import Schedule
from ..space_time import LEVELS, SpaceTimeRouter, pulled_tight
from ..trajectory.corridor import Corridor
from ..trajectory.guide import guide
from ..trajectory.scp import Iterate, refinements, rolled_out
from .bodies import clear_of_start
from .course import MemberCourse, balls_of
from .member import Member

# A route is fitted on at most this many time grids, each finer than the last.
_DETAILS = 2
# The robot's own planner gets this much work, and so many times what it took alone, at level 0.
# Each level doubles that.
_LEAST_WORK, _TIMES_SOLO_WORK = 400.0, 3.0


class RobotReplanner:
    """Replans a member round other robots.

    The quick way keeps the schedule of its `solo` course, and finds another route and other times
    for it. The general way hands the others to the robot's own planner, as moving obstacles.

    Attributes:
        solo: The best course found for it alone.
        is_routable: Whether the quick way is open, and with it the joint search. It needs a robot
            that can stop and set off anywhere. Only then are there a `problem` and a `schedule`.
    """

    problem: TightenedProblem
    schedule: Schedule
    is_routable: bool
    _router: SpaceTimeRouter | None

    def __init__(self, member: Member, budget: Budget) -> None:
        self.member, self._scenario, self._budget = member, member.solo.scenario, budget
        self._work = _LEAST_WORK + _TIMES_SOLO_WORK * member.work
        self._adopt(member.solo)

    def round(self, others: Collection[MemberCourse], level: int) -> MemberCourse | None:
        """A course round the others, by one level of the search in space and time."""
        key = level, *(each.number for each in others)
        if key in self._failed:
            return None
        if not self.is_routable:
            course = self.rescheduled(others, level)
        else:
            self._router = self._router or SpaceTimeRouter(self.problem, self.schedule)
            problem = self._among(self.problem, balls_of(others))
            route = self._router.around(problem.traffic, level) if problem.traffic else None
            course = self._fitted(problem, route, others) if route else None
        if course is None:
            self._failed.add(key)
        return course

    def rescheduled(self, others: Collection[MemberCourse], level: int) -> MemberCourse | None:
        """A course from the robot's own planner, which may take another order of visits."""
        scenario, work = self._with(others), self._work * 2 ** min(level, LEVELS)
        return self._course(first_plan(self.member.planner, scenario, self._budget, work), others)

    def along(self, route: Schedule, others: Collection[MemberCourse]) -> MemberCourse | None:
        """A course exactly on a route that misses the others. The robot must have no inertia."""
        corridor = Corridor(self.problem, on_knots(self.problem, route, 0))
        return self._certified([rolled_out(corridor, guide(corridor))], others)

    def near(
        self,
        route: Schedule,
        others: Collection[MemberCourse],
        routes: Sequence[MovingObstacle],
        room: float,
    ) -> MemberCourse | None:
        """A course near the route that misses the others' courses, and the rest's `routes`.

        It cuts the route's corners only where that leaves `room` metres to spare.
        """
        problem = self._among(self.problem, [*balls_of(others), *routes])
        assert problem.traffic is not None
        straight = pulled_tight(problem, problem.traffic, route, room)
        return self._fitted(problem, straight, others) or self._fitted(problem, route, others)

    def refined(self, course: MemberCourse, others: Collection[MemberCourse]) -> MemberCourse:
        """The cheapest course found near this one that stays clear of the others."""
        if (fit := course.solution.fit) is None:
            scenario, planner = self._with(others), self.member.planner
            best = best_plan(planner, scenario, self._budget, 2 * self._work)
            found = self._course(best, others)
        else:
            problem = self._among(fit.corridor.problem, balls_of(others))
            start = Iterate.valid(Corridor(problem, fit.corridor.schedule), fit.motion)
            fits = refinements(start, self._scenario.settings.objective)
            found = self._certified(reversed(list(self._budget.timed("refine", fits))), others)
        return found if found and found.cost < course.cost else course

    def improve_solo(self, work: float) -> None:
        """Look for a better order of visits, as if the robot were alone."""
        best = best_plan(self.member.planner, self._scenario, self._budget, self._work + work)
        if (course := self._course(best, ())) and course.cost < self.solo.cost:
            self._adopt(course)

    def _adopt(self, solo: MemberCourse) -> None:
        self.solo, fit = solo, solo.solution.fit
        self._router = None
        self._failed: set[tuple[int, ...]] = set()
        self.is_routable = fit is not None and fit.corridor.problem.mobility.can_cruise
        if fit is not None:
            self.problem = self._among(fit.corridor.problem, [])
            self.schedule = fit.corridor.schedule

    def _with(self, others: Iterable[MemberCourse]) -> Scenario:
        scenario = self._scenario
        balls = (clear_of_start(ball, scenario) for ball in balls_of(others))
        return replace(scenario, moving_obstacles=(*scenario.moving_obstacles, *balls))

    def _among(self, alone: TightenedProblem, bodies: Sequence[MovingObstacle]) -> TightenedProblem:
        """The problem on the fleet's budget, with these bodies as further moving obstacles."""
        problem, moving = copy(alone), [*self._scenario.moving_obstacles, *bodies]
        problem.budget = self._budget
        problem.traffic = Traffic(moving, problem.free.radius, problem.start) if moving else None
        return problem

    def _fitted(
        self, problem: TightenedProblem, route: Schedule, others: Collection[MemberCourse]
    ) -> MemberCourse | None:
        for detail in range(_DETAILS):
            seed = compile_schedule(problem, on_knots(problem, route, detail), True).seed
            if course := self._certified([seed], others):
                return course
        return None

    def _certified(
        self, fits: Iterable[Iterate], others: Collection[MemberCourse]
    ) -> MemberCourse | None:
        """The first of the fits that the certificate passes."""
        outcomes = (certified(self._scenario, fit) for fit in fits if fit.is_valid)
        return next(filter(None, (self._course(each, others) for each in outcomes)), None)

    def _course(
        self, outcome: Outcome | None, others: Iterable[MemberCourse]
    ) -> MemberCourse | None:
        if not isinstance(outcome, Solution):
            return None
        return MemberCourse(self._scenario, outcome, frozenset(each.number for each in others))
