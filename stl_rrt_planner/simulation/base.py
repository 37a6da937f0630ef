"""A simulated base with noisy odometry, which walls and people stop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..control.base import Base, Command, Pose
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area

# Like a real base, it stops by itself when commands have not come for this many seconds.
_COMMAND_TIMEOUT = 0.5
# The wheels deliver a command with an error of about this many times `noise`, as a share of it.
_SLIP = 5.0


class SimulatedBase:
    """Follows commands within a base's limits.

    `noise` is the odometry's standard deviation, in metres and in radians. `contacts` counts
    the steps in which the base pressed against something.
    """

    def __init__(self, base: Base, position: Array, yaw: float, noise: float, seed: int) -> None:
        self.truth = Pose(0.0, np.array(position, float), yaw, np.zeros(2))
        self.motion, self.contacts = Command(), 0
        self._base, self._noise, self._rng = base, noise, np.random.default_rng(seed)
        self._command, self._command_age = Command(), 0.0

    def command(self, command: Command) -> None:
        finite = np.isfinite([command.forward, command.left, command.turn]).all()
        self._command, self._command_age = command if finite else Command(), 0.0

    def advance(self, step: float, gap: Callable[[Array], float] = lambda _: np.inf) -> None:
        """Move on. `gap` gives the air round the body at a position; it cannot drive into less."""
        wanted = self._command if self._command_age < _COMMAND_TIMEOUT else Command()
        self._command_age += step
        self.motion = self._base.limited(wanted, self.motion, step)
        linear, angular = 1 + _SLIP * self._noise * self._rng.normal(size=2)
        told = self.motion
        actual = Command(linear * told.forward, linear * told.left, angular * told.turn)
        moved = self.truth.moved(actual, self.truth.time + step)
        if actual.speed and (air := gap(moved.position)) < 0 and air < gap(self.truth.position):
            self.contacts += 1
            self.motion, actual = Command(turn=told.turn), Command(turn=actual.turn)
            moved = replace(moved, position=self.truth.position)
        self.truth = replace(moved, velocity=actual.velocity(moved.yaw))

    def measure(self) -> Pose:
        errors = self._noise * self._rng.normal(size=3)
        truth = self.truth
        return replace(truth, position=truth.position + errors[:2], yaw=truth.yaw + errors[2])


def with_obstacle(grid: OccupancyGrid, shape: Area) -> OccupancyGrid:
    """The map with every cell blocked that the shape may touch."""
    cells = np.moveaxis(np.indices(grid.blocked.shape)[::-1], 0, -1)
    centres = grid.origin + (cells + 0.5) * grid.resolution @ grid.axes
    return replace(grid, blocked=grid.blocked | (shape.depth(centres) > -grid.half_diagonal))
