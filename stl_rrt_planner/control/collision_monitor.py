"""The last check on a command: slow down and stop for whatever the body would sweep.

For what the scanner sees it works from the scan and the commands alone, so no error of the
localiser or the map can blind it. For what the scanner has lost sight of, it is given points.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from ..arrays import Array
from .base import Base, Command, Pose, axes
from .body import Body, rotated
from .course import USABLE
from .scan import Scan

# Poses kept, to place a scan that arrives late.
_HISTORY = 50
# Metres. A point whose distance shrinks by less than this is not being neared.
_ROUND_OFF = 1e-6


@dataclass(frozen=True)
class CollisionParameters:
    """The tuning of `CollisionMonitor`. Speeds are those of the body's fastest corner.

    Attributes:
        side_gap, front_gap: Metres of air kept round the body, and ahead of where it would stop.
        reaction: Seconds from a command to the start of its effect, with some to spare.
        headway: The least seconds in which to reach a thing that the map lacks, as it may move.
        least_cosine: Such a thing is taken to lie at least this much in the way.
        creep: The m/s at which the robot may near it all the same.
        standing: The m/s under which a robot is held up.
        steps: The number of poses at which the way to a stop is checked.
    """

    side_gap: float = 0.015
    front_gap: float = 0.04
    reaction: float = 0.25
    headway: float = 0.7
    least_cosine: float = 0.5
    creep: float = 0.05
    standing: float = 0.01
    steps: int = 32


_TUNING = CollisionParameters()


class CollisionMonitor:
    """Slows a command until the base could stop short of all that is in its way."""

    def __init__(self, base: Base, body: Body) -> None:
        self._base, self._body = base, body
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
        self._hits = pose.position + scan.hits_outside(self._body) @ axes(pose.yaw)

    def limited(self, command: Command, unmapped: Array, unseen: Array) -> Command:
        """The command, slowed as needed. A vehicle stays on its arc.

        Args:
            unmapped: Points that may move, in the base's frame.
            unseen: Points that are remembered and out of the scanner's sight, likewise.
        """
        if not (speed := self._corner_speed(command)):
            return command
        has_heading = self._body.has_heading
        motion = command if has_heading else replace(command, turn=0.0)
        most = min(
            self._stopping_speed(motion, np.vstack([self.hits, unseen])),
            self._headway_speed(motion, unmapped),
        )
        slowed = command.scaled(min(most / speed, 1.0))
        return slowed if has_heading else replace(slowed, turn=command.turn)

    def halts(self, wanted: Command, limited: Command) -> bool:
        """Whether `limited` has all but stopped a robot that was to move."""
        return self._corner_speed(limited) < _TUNING.standing <= self._corner_speed(wanted)

    def _corner_speed(self, command: Command) -> float:
        """A bound on the speed of any corner. A disc that only turns has none."""
        return command.speed + self._body.reach * abs(command.turn)

    def _within(self, points: Array, travel: float) -> Array:
        """The points that the body could come near to on a way of this length."""
        body = self._body
        return points[np.hypot(*points.T) < body.reach + body.radius + travel + _TUNING.side_gap]

    def _gaps_along(self, motion: Command, travels: Array, points: Array) -> Array:
        """The air to each point (columns) once the fastest corner has gone each travel (rows)."""
        times = travels[:, None] / self._corner_speed(motion)
        turns, velocity = motion.turn * times, np.array([motion.forward, motion.left])
        chords = (times * np.sinc(turns / (2 * np.pi)))[..., None] * rotated(velocity, turns / 2)
        return self._body.gaps(rotated(points - chords, -turns))

    def _stopping_speed(self, motion: Command, points: Array) -> float:
        """The speed of this motion from which the robot can stop short of the points."""
        base, speed = self._base, self._corner_speed(motion)
        braking = (
            max(motion.speed / base.max_accel, abs(motion.turn) / base.max_turn_accel) / USABLE
        )
        needed = speed * (_TUNING.reaction + braking / 2) + _TUNING.front_gap
        if not len(points := self._within(points, needed)):
            return np.inf
        travels = np.linspace(0.0, needed, _TUNING.steps)
        gaps = self._gaps_along(motion, travels, points)
        touches = (gaps < np.minimum(_TUNING.side_gap, gaps[0] - _ROUND_OFF)).any(axis=1)
        if not touches.any():
            return np.inf
        free, brake = travels[touches.argmax() - 1] - _TUNING.front_gap, speed / braking
        lag = brake * _TUNING.reaction
        return sqrt(lag**2 + 2 * brake * max(free, 0.0)) - lag

    def _headway_speed(self, motion: Command, points: Array) -> float:
        """The speed of this motion that keeps the headway from the points, which may move."""
        if not len(points := self._within(points, _TUNING.headway * self._corner_speed(motion))):
            return np.inf
        step = _TUNING.side_gap
        gaps, later = self._gaps_along(motion, np.array([0.0, step]), points)
        nearing = later < gaps - _ROUND_OFF
        cosines = np.maximum((gaps - later) / step, _TUNING.least_cosine)
        speeds = (gaps - _TUNING.side_gap) / (_TUNING.headway * cosines)
        return max(float(speeds[nearing].min(initial=np.inf)), _TUNING.creep)
