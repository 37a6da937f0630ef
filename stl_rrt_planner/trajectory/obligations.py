"""What a schedule's obligations ask of a motion, as constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Mask
from ..constraints.requirement import Requirement, Rows
from ..geometry.blockers import TOUCH
from .constraint import Steps

if TYPE_CHECKING:
    from .convexify import LocalProgram


class HalfSpaces:
    """The `Constraint` of half-spaces on control points: the obligations' convex parts."""

    def __init__(self, rows: Rows, degree: int) -> None:
        """The start is left out, since no plan can move it."""
        order = np.argsort(rows.owners, kind="stable")
        self._rows, self._degree = rows[order[rows.owners[order] > 0]], degree

    def between(self, first: int, last: int) -> Rows:
        """The rows after knot `first` and up to knot `last`, with points counted from `first`."""
        low, high = first * self._degree, last * self._degree
        rows = self._rows[slice(*np.searchsorted(self._rows.owners, [low, high], "right"))]
        return Rows(rows.owners - low, rows.normals, rows.offsets)

    def add_to(self, local: LocalProgram) -> None:
        local.keep_points(self._rows)

    def violations(self, steps: Steps) -> Mask:
        rows = self.between(steps.first, steps.first + steps.shape[1])
        is_broken = np.zeros(steps.points.shape[:2], bool)
        motions, broken = np.nonzero(rows.slacks(steps.points) < -TOUCH)
        is_broken[motions, rows.owners[broken]] = True
        return steps.with_any(is_broken)


@dataclass(frozen=True, eq=False)
class KnotSpan:
    """An obligation from knot `first` to knot `last`: the `Constraint` of what is not convex in it.

    That is its keep-outs and its choices.
    """

    requirement: Requirement
    first: int
    last: int

    def add_to(self, local: LocalProgram) -> None:
        knots, is_instant = local.motion.states[self.first : self.last + 1], self.first == self.last
        starts, ends = (knots, knots) if is_instant else (knots[:-1], knots[1:])
        for found in self.requirement.separations(starts, ends, local.trust_radius):
            owners = found.owners + self.first
            if is_instant:
                points = owners * local.corridor.time_grid.degree
                local.keep_points(Rows(points, found.normals, found.offsets))
            else:
                local.keep_steps(Rows(owners, found.normals, found.offsets))

    def violations(self, steps: Steps) -> Mask:
        is_broken, (motions, count) = np.zeros(steps.shape, bool), steps.shape
        low, high = max(self.first - steps.first, 0), min(self.last - steps.first, count)
        if low < high:
            sides = (each[:, low:high].reshape(-1, each.shape[3]) for each in steps.sides)
            met = self.requirement.holds(*sides).reshape(motions, high - low, -1)
            is_broken[:, low:high] = ~met.all(axis=2)
        elif self.first == self.last and 0 < low <= count:
            knots = steps.points[:, low * steps.time_grid.degree]
            is_broken[:, low - 1] = ~self.requirement.holds(knots, knots)
        return is_broken
