"""One robot's certified motion, and how the others see it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from ..dynamics.motion import Trajectory
from ..dynamics.time_grid import TimeGrid
from ..encoding.knots import divided
from ..geometry.moving import MovingObstacle
from ..geometry.shapes import Ball
from ..geometry.traffic import Traffic
from ..planning.interface import Solution
from ..scenario.problem import Scenario

# A curved motion is followed by chords to within this share of the robot's radius.
_SAG_SHARE = 0.02
# Under the objective `time`, the weight of the other robots' costs against that of the last.
_TIE_BREAK = 0.01
_NUMBERS = count()


@dataclass(frozen=True, eq=False)
class Course:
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

    @property
    def cost(self) -> float:
        return self.solution.penalised_cost

    @property
    def motion(self) -> Trajectory:
        assert self.solution.plan.trajectory is not None
        return self.solution.plan.trajectory

    @cached_property
    def body(self) -> MovingObstacle:
        """A ball on a path of straight steps, which covers the robot at every instant."""
        scenario, motion, system = self.scenario, self.motion, self.scenario.system
        grid, radius = TimeGrid(system, motion.times), scenario.robot_radius
        times, states = motion.times, motion.states
        if (degree := grid.degree) > 1:
            # A Bezier arc leaves its chord by at most n (n - 1) / 8 of a second difference.
            points = system.positions(grid.control_points(states, motion.inputs))
            controls = points[degree * np.arange(grid.steps)[:, None] + np.arange(degree + 1)]
            bends = np.linalg.norm(np.diff(controls, 2, axis=1), axis=2).max(axis=1)
            sags = degree * (degree - 1) / 8 * bends
            cuts = np.ceil(np.sqrt(sags / max(_SAG_SHARE * radius, scenario.tolerance))).clip(1)
            times, radius = divided(times, cuts), radius + float((sags / cuts**2).max())
            states = motion.states_at(system, times)
        ball = Ball(np.zeros(len(system.position)), radius)
        return MovingObstacle(ball, times, system.positions(states))

    def contacts(self, others: Mapping[str, Course]) -> dict[str, float]:
        """The other robots that it touches, each with about when it first does, by time."""
        names = [
            name
            for name, other in others.items()
            if other.number not in self.clear_of and self.number not in other.clear_of
        ]
        found, body = dict[str, float](), self.body
        if names:
            radius = float(body.shape.bounds[1][0])
            traffic = Traffic([others[name].body for name in names], radius, body.offsets[0])
            for index, time in zip(*traffic.contacts(body.times, body.offsets), strict=True):
                found.setdefault(names[index], float(time))
        return found


def without(courses: Mapping[str, Course], *names: str) -> dict[str, Course]:
    """The courses of all but these robots."""
    return {name: course for name, course in courses.items() if name not in names}


def total_cost(courses: Iterable[Course]) -> float:
    """What the search minimises: the sum of the costs, or under `time` mainly the greatest."""
    listed = list(courses)
    costs = [each.cost for each in listed]
    is_by_time = listed[0].scenario.settings.objective == "time"
    return max(costs) + _TIE_BREAK * sum(costs) if is_by_time else sum(costs)
