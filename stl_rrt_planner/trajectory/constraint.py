"""What a requirement on a motion offers to the convex fit and to the tree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..arrays import Array, Mask
from ..dynamics.time_grid import TimeGrid

if TYPE_CHECKING:
    from .convexify import LocalProgram


@dataclass(frozen=True, eq=False)
class Steps:
    """Several motions over the same consecutive steps of a time grid.

    Attributes:
        points: The control points, with shape (motions, points, states).
        first: The knot at which they begin.
    """

    time_grid: TimeGrid
    points: Array
    first: int

    @property
    def shape(self) -> tuple[int, int]:
        """The number of motions, and of steps in each."""
        return len(self.points), (self.points.shape[1] - 1) // self.time_grid.degree

    @property
    def times(self) -> Array:
        return self.time_grid.times[self.first : self.first + self.shape[1] + 1]

    @cached_property
    def sides(self) -> tuple[Array, Array]:
        """The ends of the sides of each step's control polygon: (motions, steps, sides, states)."""
        shape = *self.shape, self.time_grid.degree, -1
        starts, ends = self.points[:, :-1].reshape(shape), self.points[:, 1:].reshape(shape)
        if self.time_grid.degree == 1:
            return starts, ends
        chords = starts[:, :, :1], ends[:, :, -1:]
        return np.concatenate([starts, chords[0]], 2), np.concatenate([ends, chords[1]], 2)

    def with_any(self, points: Mask) -> Mask:
        """Which steps have one of these control points after their first."""
        return points[:, 1:].reshape(*self.shape, -1).max(axis=2)


class Constraint(Protocol):
    """One requirement on a motion's states. A `Corridor` lists them."""

    def add_to(self, local: LocalProgram) -> None:
        """State it in a program, made convex round that program's motion.

        Whatever that motion may break must give way by the step's slack.
        """
        ...

    def violations(self, steps: Steps) -> Mask:
        """Which steps break it, with shape (motions, steps)."""
        ...
