"""Standing still, as a robot has to while it recharges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Mask
from ..constraints.tightened import TightenedProblem
from ..scenario.operations import PARKED_SPEED
from .constraint import Steps

if TYPE_CHECKING:
    from .convexify import LocalProgram

# A move of less than this share of the tightening is a solver's error, however short its step.
_NO_MOVE = 0.01


@dataclass(frozen=True, eq=False)
class Parking:
    """The `Constraint` that the position does not change from knot `first` to knot `last`."""

    problem: TightenedProblem
    first: int
    last: int

    def add_to(self, local: LocalProgram) -> None:
        """Along each axis, no side of a step's control polygon is longer than the step's slack."""
        steps, position = slice(self.first, self.last), self.problem.position
        sides = np.diff(local.points[steps][:, :, position], axis=1)
        weights = np.diff(local.weights[steps][:, :, position], axis=1)
        columns = np.column_stack([local.columns[steps], local.slacks[steps]])[:, None, None]
        for sign in 1.0, -1.0:
            rows = np.concatenate([sign * weights, -np.ones((*sides.shape, 1))], axis=3)
            local.program.at_most(columns, rows, -sign * sides)

    def violations(self, steps: Steps) -> Mask:
        starts, ends = (each[:, :, : steps.time_grid.degree] for each in steps.sides)
        longest = np.linalg.norm((ends - starts)[..., self.problem.position], axis=3).max(axis=2)
        allowed = PARKED_SPEED * np.diff(steps.times) / steps.time_grid.degree
        numbers = steps.first + np.arange(steps.shape[1])
        is_moving = longest > np.maximum(allowed, _NO_MOVE * self.problem.tightening)
        return is_moving & (self.first <= numbers) & (numbers < self.last)
