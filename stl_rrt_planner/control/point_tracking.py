"""Tracks the plan of a point model, on a base that can turn on the spot.

Such a plan may turn a corner in no time. Cutting the corner would spend clearance and miss the
place that was to be visited, so the path is kept and the timing gives way: the base reaches a
corner early, turns, and leaves late. The times that the task depends on do not move.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import atan2, hypot

import numpy as np

from ..arrays import Array
from ..encoding.polytope import TimeVaryingPolytope
from ..geometry.shapes import Polytope
from ..scenario.operations import SpeedZone
from ..solvers.qp import make_qp
from .base import Base, Command, Pose, axes, wrapped
from .course import SPACING, USABLE, Course, SpeedProfile, least_from_end
from .path import TimedPath
from .tracking import TRACKING, Tracker, closing_speed


@dataclass(frozen=True)
class PointTrackingParameters:
    """The tuning of `PointTracker`.

    Attributes:
        sharp: The base stops for a corner of more radians than this.
        swing: The metres by which it may swing wide of a corner that it takes on the move.
        look_ahead: A differential drive steers for the path at this many metres ahead.
        facing: Radians. At rest, a smaller heading error is taken for noise.
        sidestep: The most m/s by which the barrier, which knows no obstacles, pushes off the path.
        relief_weight: The price at which the barrier yields when the base cannot meet it.
    """

    sharp: float = 0.6
    swing: float = 0.015
    look_ahead: float = 0.25
    facing: float = 0.06
    sidestep: float = 0.05
    relief_weight: float = 1e4


_TUNING = PointTrackingParameters()


@dataclass(frozen=True, eq=False)
class Barrier:
    """A plan's polytope over positions, whose time 0 is `start` and whose margin is `margin`.

    A plan rides on the polytope's faces, so the barrier stands half the margin behind them.
    """

    polytope: TimeVaryingPolytope
    start: float
    margin: float

    def speed_limits(self, position: Array, time: float, accel: float) -> tuple[Array, Array]:
        """Rows `normals @ velocity <= limits`: no face nears faster than its slack allows."""
        polytope, time = self.polytope, time - self.start
        rows = polytope.in_force(time)
        sizes = np.linalg.norm(polytope.normals[rows], axis=1)
        normals, rates = polytope.normals[rows] / sizes[:, None], polytope.rates[rows] / sizes
        leeway = max(self.margin / 2, TRACKING.settled)
        slack = polytope.offsets[rows] / sizes + rates * time - normals @ position + leeway
        nearing = np.minimum(TRACKING.gain * slack, np.sqrt(2 * accel * np.maximum(slack, 0.0)))
        # A face that is about to lapse need only hold until then.
        nearing = np.maximum(nearing, slack / np.maximum(polytope.ends[rows] - time, 1e-3))
        # The way back through a face that is already lost may first lead away from it.
        kept = slack > -leeway
        return normals[kept], (rates + nearing)[kept]


class PointTracker(Tracker):
    """A tracker with a timetable of its own, whose commands keep the plan's `barrier`.

    `rules` are half-spaces over the position and the velocity. Where the plan keeps one, so does a
    base that catches up.
    """

    def __init__(
        self,
        path: TimedPath,
        base: Base,
        pose: Pose,
        barrier: Barrier | None,
        rules: Polytope,
        zones: Sequence[SpeedZone] = (),
    ) -> None:
        self._barrier, self._rules, self._restrained = barrier, rules, False
        super().__init__(path, base, pose, zones)

    @cached_property
    def _headings(self) -> Array:
        return np.arctan2(*self.course.tangents.T[::-1])

    def _speed_profile(self) -> SpeedProfile:
        course, base, pose = self.course, self._base, self._first_pose
        facing = np.arctan2(*pose.velocity[::-1]) if base.holonomic else pose.yaw
        turns = np.append(np.abs(wrapped(np.diff(self._headings, prepend=facing))), 0.0)
        stops = (turns > _TUNING.sharp) | course.rests
        limits = np.minimum(_rule_limits(course, self._rules), course.zone_limits(self._zones))
        return SpeedProfile.fastest(
            course,
            limits=np.minimum(limits, base.max_speed),
            cruise=np.minimum(limits, USABLE * base.max_speed),
            accels=np.full(len(limits), USABLE * base.max_accel),
            corners=np.where(stops, 0.0, _corner_speeds(base, turns, course.lengths)),
            delays=stops * base.turn_time(turns) / USABLE,
            first_speed=hypot(*pose.velocity),
        )

    def _timetable(self, path: TimedPath) -> Array:
        """Times that leave each step its least duration, and stray least from the plan's.

        Less the quickest times, such times are a rising sequence. The mean of the running maximum
        and the running minimum from the end is the one with the least greatest error.
        """
        quickest, now = self._profile.quickest, self._first_pose.time
        spare = self.course.planned - quickest
        balanced = (np.maximum.accumulate(spare) + least_from_end(spare)) / 2
        earliest, latest = np.full(len(spare), now), np.full(len(spare), np.inf)
        # The plan says nothing of the time before its first, so the base only turns until then.
        earliest[1:] = max(now, path.times[0] - quickest[1])
        for start, end, arrival, leaving, _ in self.course.holds:
            latest[arrival] = min(latest[arrival], start - quickest[arrival])
            # A hold that must begin late keeps its length. The robot is at the first station now.
            late = max(earliest[arrival] + quickest[arrival] - start, 0.0) if arrival else 0.0
            earliest[leaving:] = np.maximum(earliest[leaving:], end + late - quickest[leaving])
        return np.maximum(np.minimum(balanced, least_from_end(latest)), earliest) + quickest

    def _offset(self, pose: Pose) -> Array:
        return pose.position - self.course.points[self._leg]

    def _along(self, pose: Pose) -> float:
        return float(self.course.tangents[self._leg] @ self._offset(pose))

    def _heading_error(self, pose: Pose) -> float:
        return float(wrapped(self._headings[self._leg] - pose.yaw))

    def deviation(self, pose: Pose) -> float:
        return float(np.linalg.norm(self.course.point_at(self.progress) - pose.position))

    def _steer(self, pose: Pose, stop_at: float) -> Command:
        base, gain, settled = self._base, TRACKING.gain, TRACKING.settled
        if self.arrived:
            offset = -self._offset(pose)
            if base.holonomic and np.linalg.norm(offset) > settled:
                return Command(*(gain * axes(pose.yaw) @ offset).tolist())
            return Command()
        speed, cap = self._speeds(pose.time, stop_at)
        heading = self._heading_ahead(speed)
        across = float(axes(self._headings[self._leg])[1] @ self._offset(pose))
        if base.holonomic:
            back = -gain * across * (speed > 0 or abs(across) > settled)
            velocity = self._filtered(pose, heading, speed, cap, back)
            return Command(*(axes(pose.yaw) @ velocity).tolist())
        heading -= (speed > 0) * atan2(across, _TUNING.look_ahead)
        error = wrapped(heading - pose.yaw)
        aligned = max(1 - (error / TRACKING.misaligned) ** 2, 0.0)
        velocity = self._filtered(pose, pose.yaw, speed * aligned, cap * aligned, 0.0)
        turn = closing_speed(error, 1.5 * gain, USABLE * base.max_turn_accel / 1.5)
        idle = speed == 0 and abs(error) < _TUNING.facing
        return Command(float(axes(pose.yaw)[0] @ velocity), 0.0, 0.0 if idle else turn)

    def _heading_ahead(self, speed: float) -> float:
        """The path's direction over the time that the base needs to react, up to the next stop."""
        course, here = self.course, self.progress
        ahead = min(here + 1.5 * speed / TRACKING.gain, self._next_halt)
        if ahead <= course.distances[self._leg + 1]:
            return float(self._headings[self._leg])
        return atan2(*(course.point_at(ahead) - course.point_at(here))[::-1])

    def _filtered(
        self, pose: Pose, heading: float, along: float, cap: float, across: float
    ) -> Array:
        """The velocity nearest to the one wanted that keeps the barrier condition, by a QP.

        Variables: the velocity v along and across `heading`, and a relief s, in m/s.
        Minimise: `|v - wanted|^2`, plus a high price on `s^2`.
        Subject to: `normal @ v - s <= limit` for each face, and what the base can drive.
        """
        frame, wanted = axes(heading), np.array([along, across])
        # The polytope keeps the plan's clock, so it is no guide to a robot that is behind that.
        is_behind = self.due(pose.time - TRACKING.behind) > self.distance + TRACKING.settled
        if self._began_late or (is_behind and not self._restrained):
            self._barrier = None
        if self._barrier is None:
            return wanted @ frame
        accel = USABLE * self._base.max_accel
        normals, limits = self._barrier.speed_limits(pose.position, pose.time, accel)
        self._restrained = bool((normals @ (wanted @ frame) > limits).any())
        if not self._restrained:
            return wanted @ frame
        rows = np.column_stack([normals @ frame.T, -np.ones(len(limits))])
        hessian = np.diag([1.0, 1.0, _TUNING.relief_weight])
        room = _TUNING.sidestep * self._base.holonomic
        found = make_qp("daqp", hessian, np.vstack([np.eye(2, 3), rows])).solve(
            np.append(-wanted, 0.0),
            np.append([0.0, across - room], np.full(len(limits), -np.inf)),
            np.append([cap, across + room], limits),
        )
        return np.zeros(2) if found is None else found[:2] @ frame


def _rule_limits(course: Course, rules: Polytope) -> Array:
    """How fast each leg may be driven without breaking a rule that the plan keeps there."""
    planned, tangents = course.planned_speeds, course.tangents
    states = np.hstack([course.points[:-1], planned[:, None] * tangents])
    slack, rates = rules.offsets - states @ rules.normals.T, tangents @ rules.normals[:, 2:].T
    binding = (slack >= 0) & (rates > 0)
    spare = np.divide(slack, rates, out=np.full(slack.shape, np.inf), where=binding)
    return planned + spare.min(axis=1, initial=np.inf)


def _corner_speeds(base: Base, turns: Array, lengths: Array) -> Array:
    """The speed at which each corner keeps within the swing, and a run of them within limits."""
    turns = np.maximum(turns, 1e-9)  # A straight line limits nothing.
    radii = (np.append(SPACING, lengths) + np.append(lengths, SPACING)) / 2 / turns
    if base.holonomic:
        alone = np.sqrt(2 * base.max_accel * _TUNING.swing) / turns
        in_a_run = np.sqrt(base.max_accel * radii / 2)
    else:
        alone = 4 * _TUNING.swing / (turns * base.turn_time(turns))
        in_a_run = base.max_turn_rate * radii / 2
    return np.minimum(np.minimum(alone, in_a_run), base.max_speed)
