"""One robot's certified motion, and how the others see it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from ..dynamics.motion import Trajectory
from ..dynamics.polyline import mileage
from ..geometry.moving import MovingObstacle
from ..geometry.traffic import Traffic
from ..planning.interface import Solution
from ..scenario.problem import Scenario
from .bodies import covering_balls

# Under the objective `time`, the weight of the other robots' costs against that of the last.
_TIE_BREAK = 0.01
# Under `time`, the weight of a second in which a robot that is done still moves.
_MOVING_ON = 0.5
_NUMBERS = count()


@dataclass(frozen=True, eq=False)
class MemberCourse:
    """One robot's part of a fleet's plan.

    Attributes:
        scenario: The robot alone, with its whole task.
        solution: Its plan, certified for that scenario.
        clear_of: The `number` of each course that it was planned round.
    """

    scenario: Scenario
    solution: Solution
    clear_of: frozenset[int] = frozenset()
    number: int = field(default_factory=lambda: next(_NUMBERS))

    @cached_property
    def cost(self) -> float:
        """The penalised cost. Under `time`, moving on after the task is done counts too."""
        cost = self.solution.penalised_cost
        if self.scenario.settings.objective != "time":
            return cost
        path = self.balls[0]
        driven = mileage(path.offsets)
        nearly_all = driven[-1] - self.scenario.tolerance
        rests = float(np.interp(nearly_all, driven, path.times))
        return cost + _MOVING_ON * max(rests - cost, 0.0)

    @property
    def motion(self) -> Trajectory:
        assert self.solution.plan.trajectory is not None
        return self.solution.plan.trajectory

    @cached_property
    def balls(self) -> tuple[MovingObstacle, ...]:
        return covering_balls(self.scenario, self.motion)

    def contacts(self, others: Mapping[str, MemberCourse]) -> dict[str, float]:
        """The other robots that it touches, each with about when it first does, by time."""
        names = [
            name
            for name, other in others.items()
            if other.number not in self.clear_of and self.number not in other.clear_of
        ]
        owners = [name for name in names for _ in others[name].balls]
        theirs, touches = balls_of(others[name] for name in names), list[tuple[float, int]]()
        for ball in self.balls if names else ():
            traffic = Traffic(theirs, float(ball.shape.bounds[1][0]), ball.offsets[0])
            indices, times = traffic.contacts(ball.times, ball.offsets)
            touches += zip(times.tolist(), indices.tolist(), strict=True)
        found: dict[str, float] = {}
        for time, index in sorted(touches):
            found.setdefault(owners[index], time)
        return found


def balls_of(courses: Iterable[MemberCourse]) -> list[MovingObstacle]:
    return [ball for course in courses for ball in course.balls]


def without(courses: Mapping[str, MemberCourse], *names: str) -> dict[str, MemberCourse]:
    """The courses of all but these robots."""
    return {name: course for name, course in courses.items() if name not in names}


def total_cost(courses: Iterable[MemberCourse]) -> float:
    """What the search minimises: the sum of the costs, or under `time` mainly the greatest."""
    listed = list(courses)
    costs = [each.cost for each in listed]
    is_by_time = listed[0].scenario.settings.objective == "time"
    return max(costs) + _TIE_BREAK * sum(costs) if is_by_time else sum(costs)
