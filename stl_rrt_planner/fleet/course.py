"""One robot's certified motion, and how the others see it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from math import inf

import numpy as np

from ..encoding.knots import divided
from ..geometry.blockers import TOUCH
from ..geometry.moving import MovingObstacle
from ..geometry.shapes import Ball
from ..result import Plan
from ..trajectory.scp import Iterate

# A curved motion is followed by chords to within this share of the robot's radius.
_SAG_SHARE = 0.02
_NUMBERS = count()


@dataclass(frozen=True, eq=False)
class Course:
    """A `plan`, the `fit` that it came from, and its `penalised_cost`, which the search minimises.

    `clear_of` holds the numbers of the courses that it was planned round.
    """

    plan: Plan
    fit: Iterate
    penalised_cost: float
    clear_of: frozenset[int] = frozenset()
    number: int = field(default_factory=lambda: next(_NUMBERS))

    @cached_property
    def obstacle(self) -> MovingObstacle:
        """A ball on a path that covers the robot at every instant."""
        problem = self.fit.corridor.problem
        grid = self.fit.corridor.time_grid
        motion = self.fit.motion
        radius, times, states = problem.scenario.robot_radius, motion.times, motion.states
        if (degree := grid.degree) > 1:
            # A Bezier arc leaves its chord by at most n (n - 1) / 8 of a second difference.
            points = grid.control_points(states, motion.inputs)[:, problem.position]
            controls = points[degree * np.arange(grid.steps)[:, None] + np.arange(degree + 1)]
            bends = np.linalg.norm(np.diff(controls, 2, axis=1), axis=2).max(axis=1)
            sags = degree * (degree - 1) / 8 * bends
            cuts = np.ceil(np.sqrt(sags / max(_SAG_SHARE * radius, problem.tightening))).clip(1)
            times, radius = divided(times, cuts), radius + float((sags / cuts**2).max())
            states = motion.states_at(problem.system, times)
        ball = Ball(np.zeros(len(problem.position)), radius)
        return MovingObstacle(ball, times, states[:, problem.position])

    def first_contact(self, other: Course) -> float:
        """About when the two robots first touch; infinite if they never do."""
        if other.number in self.clear_of or self.number in other.clear_of:
            return inf
        mine, theirs = self.obstacle, other.obstacle
        times = np.union1d(mine.times, theirs.times)
        apart = mine.offsets_at(times) - theirs.offsets_at(times)
        starts, steps = apart[:-1], np.diff(apart, axis=0)
        along = -(starts * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), TOUCH**2)
        along = along.clip(0, 1)
        gaps = np.linalg.norm(starts + along[:, None] * steps, axis=1)
        touching = gaps < mine.shape.bounds[1][0] + theirs.shape.bounds[1][0] - TOUCH
        return float((times[:-1] + along * np.diff(times))[touching].min(initial=inf))
