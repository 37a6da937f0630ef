"""The last check on a command: slow down and stop for whatever the scanner sees ahead.

It works from the scan and the commands alone, so no error of the localiser or the map can blind it.
"""

from __future__ import annotations

from collections import deque
from math import sqrt

import numpy as np

from ..arrays import Array
from .base import Base, Command, Pose, axes
from .course import USABLE
from .obstacle_layer import Scan

# Metres of air kept beside the robot, and ahead of where it would stop.
_SIDE_GAP, _FRONT_GAP = 0.015, 0.04
# Seconds from a command to the start of its effect, with some to spare.
_REACTION = 0.25
# What the map does not show may move. The robot takes at least this many seconds to reach it,
_HEADWAY = 0.7
# as if it lay within 60 degrees of the way ahead, but may always creep at this many m/s.
_LEAST_COSINE, _CREEP = 0.5, 0.05
# Poses kept, to place a scan that arrives late.
_HISTORY = 50


class CollisionMonitor:
    def __init__(self, base: Base, robot_radius: float) -> None:
        self._brake, self._radius = USABLE * base.max_accel, robot_radius
        # Poses by dead reckoning from the commands, and the last scan's hits in their frame.
        self._poses: deque[Pose] = deque(maxlen=_HISTORY)
        self._hits: Array = np.empty((0, 2))

    @property
    def reckoned(self) -> Pose:
        """Where the commands so far would have taken a robot from the origin."""
        return self._poses[-1]

    @property
    def hits(self) -> Array:
        """The last scan's hits, in the frame of the base as it is now."""
        return (self._hits - self.reckoned.position) @ axes(self.reckoned.yaw).T

    def advance(self, now: float, command: Command) -> None:
        """Note that `command` has been in force since the last call."""
        origin = Pose(now, np.zeros(2), 0.0, np.zeros(2))
        self._poses.append(self.reckoned.moved(command, now) if self._poses else origin)

    def see(self, scan: Scan) -> None:
        pose = min(self._poses, key=lambda pose: abs(pose.time - scan.time))
        self._hits = pose.position + scan.hits_outside(self._radius) @ axes(pose.yaw)

    def limited(self, command: Command, unmapped: Array) -> Command:
        """The command, slowed as needed. `unmapped` holds points in the base's frame."""
        if not command.speed:
            return command
        frame = axes(float(np.arctan2(command.left, command.forward)))
        most = min(
            self._stopping_speed(self.hits @ frame.T), self._headway_speed(unmapped @ frame.T)
        )
        share = min(most / command.speed, 1.0)
        return Command(share * command.forward, share * command.left, command.turn)

    def _stopping_speed(self, points: Array) -> float:
        """The speed along x from which the robot can stop short of the points."""
        width = self._radius + _SIDE_GAP
        ahead, aside = points[(points[:, 0] > 0) & (np.abs(points[:, 1]) < width)].T
        free = (ahead - np.sqrt(width**2 - aside**2)).min(initial=np.inf) - _FRONT_GAP
        lag = self._brake * _REACTION
        return sqrt(lag**2 + 2 * self._brake * max(free, 0.0)) - lag

    def _headway_speed(self, points: Array) -> float:
        """The speed along x that keeps `_HEADWAY` seconds from the points, which may move."""
        points = points[points[:, 0] > 0]
        distances = np.hypot(*points.T)
        cosines = np.maximum(points[:, 0] / distances, _LEAST_COSINE)
        speeds = (distances - self._radius - _SIDE_GAP) / (_HEADWAY * cosines)
        return max(float(speeds.min(initial=np.inf)), _CREEP)
