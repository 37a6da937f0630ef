"""A simulated base with noisy odometry."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Shape
from .base import Base, Command, Pose

# Like a real base, it stops by itself when commands have not come for this many seconds.
_COMMAND_TIMEOUT = 0.5
# The wheels deliver a command with an error of about this many times `noise`, as a share of it.
_SLIP = 5.0


class SimulatedBase:
    """Follows commands within a base's limits. It has no contacts: walls do not stop it.

    `noise` is the odometry's standard deviation, in metres and in radians.
    """

    def __init__(self, base: Base, position: Array, yaw: float, noise: float, seed: int) -> None:
        self.truth = Pose(0.0, np.array(position, float), yaw, np.zeros(2))
        self.motion = Command()
        self._base, self._noise, self._rng = base, noise, np.random.default_rng(seed)
        self._command, self._command_age = Command(), 0.0

    def command(self, command: Command) -> None:
        finite = np.isfinite([command.forward, command.left, command.turn]).all()
        self._command, self._command_age = command if finite else Command(), 0.0

    def advance(self, step: float) -> None:
        wanted = self._command if self._command_age < _COMMAND_TIMEOUT else Command()
        self._command_age += step
        self.motion = self._base.limited(wanted, self.motion, step)
        linear, angular = 1 + _SLIP * self._noise * self._rng.normal(size=2)
        told = self.motion
        actual = Command(linear * told.forward, linear * told.left, angular * told.turn)
        moved = self.truth.moved(actual, self.truth.time + step)
        self.truth = replace(moved, velocity=actual.velocity(moved.yaw))

    def measure(self) -> Pose:
        errors = self._noise * self._rng.normal(size=3)
        truth = self.truth
        return replace(truth, position=truth.position + errors[:2], yaw=truth.yaw + errors[2])


def with_obstacle(grid: OccupancyGrid, shape: Shape) -> OccupancyGrid:
    """The map with every cell blocked that the shape may touch."""
    cells = np.moveaxis(np.indices(grid.blocked.shape)[::-1], 0, -1)
    centres = grid.origin + (cells + 0.5) * grid.resolution @ grid.axes
    return replace(grid, blocked=grid.blocked | (shape.depth(centres) > -grid.half_diagonal))
