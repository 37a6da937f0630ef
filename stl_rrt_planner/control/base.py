"""A mobile base in the plane: where it is, what it is told, and what it can do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

DRIVES = ("differential", "holonomic")


@dataclass(frozen=True, eq=False)
class Pose:
    """A measurement: position, heading and velocity in the plan's frame, at a time in seconds."""

    time: float
    position: Array
    yaw: float
    velocity: Array

    def moved(self, command: Command, time: float) -> Pose:
        """The pose at another time, if the command holds until then."""
        turned = command.turn * (time - self.time)
        step = command.velocity(self.yaw + turned / 2) * (time - self.time)
        return Pose(time, self.position + step, float(wrapped(self.yaw + turned)), self.velocity)


@dataclass(frozen=True)
class Command:
    """A velocity in the robot's own frame, in m/s and rad/s. The default stands still."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    @property
    def speed(self) -> float:
        return float(np.hypot(self.forward, self.left))

    def velocity(self, yaw: float) -> Array:
        """The velocity in the world of a robot that faces `yaw`."""
        return np.array([self.forward, self.left]) @ axes(yaw)


@dataclass(frozen=True)
class Base:
    """A differential drive moves only along its heading; a holonomic one never needs to turn."""

    drive: str = "differential"
    max_speed: float = 0.5
    max_accel: float = 1.0
    max_turn_rate: float = 2.0
    max_turn_accel: float = 4.0

    @property
    def holonomic(self) -> bool:
        return self.drive == "holonomic"

    def turn_time(self, angles: ArrayLike) -> Array:
        """The least seconds in which to face another way, from rest to rest."""
        sizes = np.abs(np.asarray(angles, float)) * (not self.holonomic)
        peak = np.minimum(np.sqrt(sizes * self.max_turn_accel), self.max_turn_rate)
        return sizes / np.maximum(peak, np.finfo(float).tiny) + peak / self.max_turn_accel

    def limited(self, wanted: Command, last: Command, step: float) -> Command:
        """The command nearest to `wanted` that the base can reach `step` seconds after `last`."""
        before = np.array([last.forward, last.left])
        target = _capped(np.array([wanted.forward, wanted.left * self.holonomic]), self.max_speed)
        forward, left = before + _capped(target - before, self.max_accel * step)
        turn = min(max(wanted.turn, -self.max_turn_rate), self.max_turn_rate)
        reach = self.max_turn_accel * step
        turn = min(max(turn, last.turn - reach), last.turn + reach)
        return Command(float(forward), float(left), float(turn))


def axes(yaw: float) -> Array:
    """The directions ahead and to the left, as rows."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.array([[cos, sin], [-sin, cos]])


def wrapped(angles: ArrayLike) -> Array:
    """The same angles, between -pi and pi."""
    return (np.asarray(angles, float) + np.pi) % (2 * np.pi) - np.pi


def _capped(vector: Array, length: float) -> Array:
    size = float(np.hypot(*vector))
    return vector if size <= length else vector * (length / size)
