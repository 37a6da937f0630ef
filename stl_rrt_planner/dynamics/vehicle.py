"""Wheeled robots that have a heading and cannot slide sideways."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..geometry.outline import Outline
from .system import Limit


@dataclass(frozen=True, eq=False)
class Vehicle:
    """A differential drive or a car, with state (x, y, yaw) and inputs (v, turn_rate).

    A held input drives a line, an arc or a turn on the spot. The yaw is not wrapped.

    Attributes:
        max_speed, max_reverse_speed: Bounds on v, in m/s.
        max_turn_rate: The bound on the turn rate, in rad/s.
        min_turning_radius: Metres. A car keeps `|turn_rate| <= |v| / min_turning_radius`, and a
            differential drive has 0.
        footprint: The body in the robot's frame, whose origin is the drive axle's centre. None is
            that point alone. The scenario's `robot_radius` pads either.
    """

    max_speed: float
    max_reverse_speed: float
    max_turn_rate: float
    min_turning_radius: float = 0.0
    footprint: Outline | None = None

    state_names: ClassVar[tuple[str, ...]] = ("x", "y", "yaw")
    position: ClassVar[tuple[int, ...]] = (0, 1)
    state_size: ClassVar[int] = 3
    input_size: ClassVar[int] = 2
    limits: ClassVar[tuple[Limit, ...]] = ()

    @property
    def is_car(self) -> bool:
        return self.min_turning_radius > 0

    @cached_property
    def reach(self) -> float:
        """The metres from the axle's centre to the footprint's farthest corner."""
        if self.footprint is None:
            return 0.0
        return float(np.linalg.norm(self.footprint.corners, axis=1).max())

    def positions(self, states: Array) -> Array:
        return states[..., :2]

    def advance(self, states: Array, inputs: Array, durations: Array) -> Array:
        """The pose after each input is held for its duration. The arrays broadcast."""
        distance, turn = inputs[..., 0] * durations, inputs[..., 1] * durations
        # An arc's chord points half way round the turn.
        chord, bearing = distance * np.sinc(turn / (2 * np.pi)), states[..., 2] + turn / 2
        moves = np.broadcast_arrays(chord * np.cos(bearing), chord * np.sin(bearing), turn)
        return states + np.stack(moves, axis=-1)


def ackermann(max_speed: float, max_reverse_speed: float, min_turning_radius: float) -> Vehicle:
    """A car. It turns fastest at full lock and top speed."""
    fastest = max(max_speed, max_reverse_speed) / min_turning_radius
    return Vehicle(max_speed, max_reverse_speed, fastest, min_turning_radius)


@dataclass(frozen=True)
class Heading:
    """The `yaw` that a region asks of a vehicle, to within `tolerance`. Both are in radians."""

    yaw: float
    tolerance: float = 0.1

    def depth(self, yaws: Array) -> Array:
        """The radians by which each yaw is within the tolerance; negative outside."""
        return self.tolerance - np.abs((yaws - self.yaw + np.pi) % (2 * np.pi) - np.pi)
