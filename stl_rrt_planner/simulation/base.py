"""A simulated base with noisy odometry, which walls and people stop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import isfinite

import numpy as np

from ..arrays import Array
from ..control.base import Base, Command, Pose, wrapped
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area

# Like a real base, it stops by itself when commands have not come for this many seconds.
_COMMAND_TIMEOUT = 0.5
# The wheels deliver a command with an error of about this many times `noise`, as a share of it.
_SLIP = 5.0


class SimulatedBase:
    """A base that follows commands within its limits. A car's steering takes time.

    `noise` is the odometry's standard deviation, in metres and in radians.

    Attributes:
        truth: Where it really is. The yaw is not wrapped.
        motion: What its wheels are doing.
        contacts: The number of steps in which it has pressed against something.
    """

    def __init__(self, base: Base, position: Array, yaw: float, noise: float, seed: int) -> None:
        self.truth = Pose(0.0, np.array(position, float), yaw, np.zeros(2))
        self.motion, self.contacts = Command(), 0
        self._base, self._noise, self._rng = base, noise, np.random.default_rng(seed)
        self._command, self._command_age, self._curvature = Command(), 0.0, 0.0

    def command(self, command: Command) -> None:
        finite = isfinite(command.forward + command.left + command.turn)
        self._command, self._command_age = command if finite else Command(), 0.0

    def advance(self, step: float, gap: Callable[[Array, float], float] | None = None) -> None:
        """Move on. `gap` gives the air round the body at a position and yaw, which must last."""
        base, before = self._base, self.truth
        wanted = self._command if self._command_age < _COMMAND_TIMEOUT else Command()
        self._command_age += step
        told = base.limited(wanted, self.motion, step)
        if base.is_car:
            steering = base.curvature(wanted, otherwise=self._curvature)
            self._curvature = base.steered(self._curvature, steering, step)
            told = Command(told.forward, 0.0, told.forward * self._curvature)
        linear, angular = (1 + _SLIP * self._noise * self._rng.normal(size=2)).tolist()
        actual = Command(linear * told.forward, linear * told.left, angular * told.turn)
        moved = before.moved(actual, before.time + step)
        if gap is not None and told != Command():
            air = gap(moved.position, moved.yaw)
            if air < 0 and air < (here := gap(before.position, before.yaw)):
                self.contacts += 1
                # A base that can turn on the spot may still do that, if it takes no more room.
                turns = not base.is_car and gap(before.position, moved.yaw) >= here
                told, actual = Command(turn=told.turn * turns), Command(turn=actual.turn * turns)
                moved = before.moved(actual, moved.time)
        self.motion = told
        self.truth = Pose(moved.time, moved.position, moved.yaw, actual.velocity(moved.yaw))

    def measure(self) -> Pose:
        """The pose by the odometry."""
        errors, truth = self._noise * self._rng.normal(size=3), self.truth
        yaw = wrapped(truth.yaw + float(errors[2]))
        return Pose(truth.time, truth.position + errors[:2], yaw, truth.velocity)


def with_obstacle(grid: OccupancyGrid, shape: Area) -> OccupancyGrid:
    """The map with every cell blocked that the shape may touch."""
    cells = np.moveaxis(np.indices(grid.blocked.shape)[::-1], 0, -1)
    centres = grid.origin + (cells + 0.5) * grid.resolution @ grid.axes
    return replace(grid, blocked=grid.blocked | (shape.depth(centres) > -grid.half_diagonal))
