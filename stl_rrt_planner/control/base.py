"""A mobile base in the plane: where it is, what it is told, and what it can do."""

from __future__ import annotations

from dataclasses import dataclass
from math import cos, hypot, inf, pi, sin
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InvalidInputError

# The bases that can turn on the spot, as a plan without headings needs, and all that are known.
DRIVES = ("differential", "holonomic")
ALL_DRIVES = (*DRIVES, "ackermann")

_Angles = TypeVar("_Angles", float, Array)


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
        return Pose(time, self.position + step, self.yaw + turned, self.velocity)


@dataclass(frozen=True)
class Command:
    """A velocity in the robot's own frame, in m/s and rad/s. The default stands still."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    @property
    def speed(self) -> float:
        return hypot(self.forward, self.left)

    def scaled(self, share: float) -> Command:
        """The same line or arc, at a share of the speed."""
        return Command(share * self.forward, share * self.left, share * self.turn)

    def velocity(self, yaw: float) -> Array:
        """The velocity in the world of a robot that faces `yaw`."""
        x, y = cos(yaw), sin(yaw)
        return np.array([self.forward * x - self.left * y, self.forward * y + self.left * x])


@dataclass(frozen=True)
class Base:
    """The kind of a mobile base, and its limits in metres, radians and seconds.

    Attributes:
        drive: A `differential` base moves only along its heading. A `holonomic` one never needs to
            turn. An `ackermann` one steers like a car, and turns only while it rolls.
        max_reverse_speed: A further limit on driving backwards.
        min_turning_radius: A car's, at the centre of its rear axle.
        steering_time: What a car's steering needs from straight ahead to full lock.
    """

    drive: str = "differential"
    max_speed: float = 0.5
    max_accel: float = 1.0
    max_turn_rate: float = 2.0
    max_turn_accel: float = 4.0
    max_reverse_speed: float = inf
    min_turning_radius: float = 0.0
    steering_time: float = 0.4

    def __post_init__(self) -> None:
        if self.is_car and self.min_turning_radius <= 0:
            raise InvalidInputError("min_turning_radius: the drive ackermann needs one, in metres")

    @property
    def holonomic(self) -> bool:
        return self.drive == "holonomic"

    @property
    def is_car(self) -> bool:
        return self.drive == "ackermann"

    def curvature(self, command: Command, otherwise: float = 0.0) -> float:
        """The 1/m to which a car steers for a command. One with no speed names none."""
        if not command.forward:
            return otherwise
        lock = 1 / self.min_turning_radius
        return min(max(command.turn / command.forward, -lock), lock)

    def steered(self, curvature: float, wanted: float, step: float) -> float:
        """A car's curvature after it has steered for `step` seconds towards the one wanted."""
        reach = step / (self.steering_time * self.min_turning_radius)
        return min(max(wanted, curvature - reach), curvature + reach)

    def turn_time(self, angles: ArrayLike) -> Array:
        """The least seconds in which to face another way, from rest to rest."""
        sizes = np.abs(np.asarray(angles, float)) * (not self.holonomic)
        peak = np.minimum(np.sqrt(sizes * self.max_turn_accel), self.max_turn_rate)
        return sizes / np.maximum(peak, np.finfo(float).tiny) + peak / self.max_turn_accel

    def limited(self, wanted: Command, last: Command, step: float) -> Command:
        """The command nearest to `wanted` that the base can reach `step` seconds after `last`."""
        forward, left = max(wanted.forward, -self.max_reverse_speed), wanted.left * self.holonomic
        forward, left = _capped(forward, left, self.max_speed)
        change = _capped(forward - last.forward, left - last.left, self.max_accel * step)
        forward, left = last.forward + change[0], last.left + change[1]
        if self.is_car:
            # While it brakes for a stop or for a change of direction, it stays on its arc.
            steering = wanted if forward * wanted.forward > 0 else last
            return Command(forward, 0.0, forward * self.curvature(steering))
        turn = min(max(wanted.turn, -self.max_turn_rate), self.max_turn_rate)
        reach = self.max_turn_accel * step
        turn = min(max(turn, last.turn - reach), last.turn + reach)
        return Command(forward, left, float(turn))


def directions(angles: ArrayLike) -> Array:
    """The unit vector at each angle."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def axes(yaw: float) -> Array:
    """The directions ahead and to the left, as rows."""
    x, y = cos(yaw), sin(yaw)
    return np.array([[x, y], [-y, x]])


def wrapped(angles: _Angles) -> _Angles:
    """The same angles, between -pi and pi."""
    return (angles + pi) % (2 * pi) - pi


def nearest_turn(yaw: float, near: float) -> float:
    """The same heading as `yaw`, within half a turn of `near`."""
    return near + wrapped(yaw - near)


def _capped(x: float, y: float, length: float) -> tuple[float, float]:
    size = hypot(x, y)
    return (x, y) if size <= length else (x * length / size, y * length / size)
