"""One robot with its share of the work: planned alone, and then round the others."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace

from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from ..encoding.knots import on_knots
from ..encoding.reachable import encode_reachable
from ..errors import InvalidInputError
from ..geometry.moving import MovingObstacle
from ..geometry.traffic import FOREVER, Traffic
from ..planning.compilation import compile_schedule
from ..planning.incumbent import Incumbent
from ..planning.outcome import checked, outcome
from ..planning.request import Request
from ..planning.search import Search
from ..result import Plan, Status
from ..scenario.problem import Scenario
from ..schedule.timetable import Schedule
from ..space_time import SpaceTimeRouter, pulled_tight
from ..stl.formula import (
    Always,
    And,
    Constant,
    Formula,
    Inequality,
    Region,
    Window,
    horizon,
    terms,
    walk,
)
from ..trajectory.corridor import Corridor
from ..trajectory.scp import Iterate, refinements
from .course import Course

# A detour is fitted on at most this many time grids, each finer than the last.
_DETAILS = 2
# The levels of the search for a hurried course: along the solo route, and near it.
_HURRIED_LEVELS = (0, 2)


class Member:
    """The robot `name` with its own task and the `shared` terms, until the time `end`.

    `solo` is its course as if it were alone, once `plan_alone` has found one, and `problem` and
    `schedule` are that course's. Until then, `failure` says why there is none.
    """

    solo: Course
    problem: TightenedProblem
    schedule: Schedule

    def __init__(
        self,
        fleet: Scenario,
        name: str,
        shared: Sequence[Formula],
        end: float,
        request: Request,
        budget: Budget,
    ) -> None:
        self.name, self.shared, self._budget = name, tuple(shared), budget
        self._request = replace(request, on_plan=None)
        alone = fleet.alone(name)
        parts = [*(terms(alone.formula) if fleet.robots[name].task else ()), *shared]
        self._task = _spelt(parts)
        # A term that asks nothing makes every robot's plan last as long.
        self._padding = Always(Window(0.0, end), Constant(True))
        if max(map(horizon, parts), default=-1.0) < end:
            parts.append(self._padding)
        self.scenario = replace(alone, task=_spelt(parts))
        self.failure = Plan(Status.NO_PLAN, "")
        self._known: dict[tuple[object, ...], Course | None] = {}

    @property
    def has_choices(self) -> bool:
        """Whether another schedule could be cheaper: the task has more than one place to be."""
        parts = walk(self.scenario.formula)
        return sum(isinstance(part, Region | Inequality) for part in parts) > 1

    def plan_alone(self, seconds: float, first: bool = True) -> bool:
        """Find `solo` by the whole pipeline: the `first` plan, or else the best."""
        course = self._searched(self.scenario, seconds, first)
        if course is not None:
            self.solo = course
            self.problem = copy(course.fit.corridor.problem)
            self.schedule = course.fit.corridor.schedule
            self.problem.budget = self._budget
            self._detours = SpaceTimeRouter(self.problem, self.schedule)
            self._known.clear()
        return course is not None

    def detour(
        self,
        others: Sequence[Course],
        level: int,
        delay: float | None = None,
        until: float = FOREVER,
    ) -> Course | None:
        """The solo schedule taken round the others `until` then, by one level of the search."""
        key = level, delay, until, *sorted(each.number for each in others)
        if key not in self._known:
            self._known[key] = self._detour(others, level, delay, until)
        return self._known[key]

    def hurried(self, others: Sequence[Course], delay: float) -> Course | None:
        """A course that spends this share of its spare time at the start, and then wastes none."""
        found = (self.detour(others, level, delay) for level in _HURRIED_LEVELS)
        return next(filter(None, found), None)

    def following(
        self,
        route: Schedule,
        others: Sequence[Course],
        routes: Sequence[MovingObstacle],
        room: float,
    ) -> Course | None:
        """A course along the route that misses the others' courses, and the rest's `routes`.

        It cuts the route's corners only where that leaves `room` metres to spare.
        """
        problem = self._among([*(each.obstacle for each in others), *routes], self.solo)
        assert problem.traffic is not None
        straight = pulled_tight(problem, problem.traffic, route, room)
        return self._fitted(problem, straight, others) or self._fitted(problem, route, others)

    def plan_among(self, others: Sequence[Course], seconds: float) -> Course | None:
        """By the whole pipeline, which may take another order of visits, and has the tree."""
        moving = *self.scenario.moving_obstacles, *(each.obstacle for each in others)
        found = self._searched(replace(self.scenario, moving_obstacles=moving), seconds, True)
        return found and self._certified([found.fit], others)

    def refined(self, course: Course, others: Sequence[Course]) -> Course:
        """The cheapest course near this one that stays clear of the others."""
        corridor = Corridor(
            self._among([each.obstacle for each in others], course), course.fit.corridor.schedule
        )
        fits = refinements(
            Iterate(corridor, course.fit.motion, True, 0.0), self.scenario.settings.objective
        )
        found = self._certified(reversed(list(self._budget.timed("refine", fits))), others)
        return found if found and found.penalised_cost < course.penalised_cost else course

    def presented(self, course: Course) -> Plan:
        """The course's plan, without the term that only made it last."""
        schedule = tuple(each for each in course.plan.schedule if each.term != str(self._padding))
        return replace(course.plan, task=self._task, schedule=schedule, timing={}, tree=None)

    def _detour(
        self, others: Sequence[Course], level: int, delay: float | None, until: float
    ) -> Course | None:
        problem = self._among([each.obstacle for each in others], self.solo, until)
        assert problem.traffic is not None
        for schedule in self._detours.around(problem.traffic, range(level, level + 1), delay):
            if course := self._fitted(problem, schedule, others if until == FOREVER else ()):
                return course
        return None

    def _fitted(
        self, problem: TightenedProblem, route: Schedule, others: Sequence[Course]
    ) -> Course | None:
        for detail in range(_DETAILS):
            seed = compile_schedule(problem, on_knots(problem, route, detail), True).seed
            if seed.is_valid and (course := self._certified([seed], others)):
                return course
        return None

    def _searched(self, scenario: Scenario, seconds: float, first: bool) -> Course | None:
        self._budget.check()
        request = replace(self._request, stop_at_first=first)
        budget = Budget(min(seconds, self._budget.remaining), self._budget.expired)
        try:
            search = Search(checked(scenario, request), request, budget)
        except InvalidInputError as error:
            self.failure = Plan(Status.INVALID_INPUT, str(error))
            return None
        result = search.incumbent.result(outcome(search, budget))
        for stage, spent in budget.stages.items():
            self._budget.stages[stage] += spent
        # Ctrl-C ends the search within, and has to end the fleet's too.
        self._budget.was_cancelled |= budget.was_cancelled and self._budget.remaining > 0
        if search.incumbent.fit is None:
            self.failure = result
            return None
        return Course(result, search.incumbent.fit, search.incumbent.penalised_cost)

    def _among(
        self, others: Sequence[MovingObstacle], course: Course, until: float = FOREVER
    ) -> TightenedProblem:
        """The course's problem, on the fleet's clock and with the others as moving obstacles."""
        problem = copy(course.fit.corridor.problem)
        problem.budget, moving = self._budget, self.scenario.moving_obstacles
        problem.traffic = Traffic(moving, problem.free.radius, problem.start, others, until)
        return problem

    def _certified(self, fits: Iterable[Iterate], others: Sequence[Course]) -> Course | None:
        """The first of the fits that the certificate passes."""
        for fit in fits:
            problem = fit.corridor.problem
            incumbent = Incumbent(self.scenario, self._request, self._budget)
            encoding = encode_reachable(problem, fit.corridor.schedule, problem.margin)
            if incumbent.offer(fit, encoding, None):
                plan = incumbent.best()
                return Course(
                    plan, fit, incumbent.penalised_cost, frozenset(each.number for each in others)
                )
        return None


def _spelt(parts: Sequence[Formula]) -> str:
    return str(And(tuple(parts)) if len(parts) > 1 else parts[0]) if parts else "true"
