"""Tracks a vehicle's certified motion: its lines, arcs and turns on the spot, at its own times.

The plan changes its speed and its curvature in no time. The base slows down where it must, falls
a little behind, and catches up. It is never sent ahead of the plan.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import atan2, copysign, hypot

import numpy as np

from ..arrays import Array
from ..errors import UnsupportedError
from ..scenario.operations import SpeedZone
from .base import Base, Command, Pose, axes, directions, wrapped
from .body import Body, rotated
from .course import SAME_PLACE, USABLE, SpeedProfile
from .path import LEVER, TimedPath
from .tracking import TRACKING, Tracker, closing_speed

# Metres and radians. A smaller move between two samples is round-off.
_ROUND_OFF = 1e-6
# A rate of speed or of turning that stands in for zero where it divides.
_TINY = 1e-9


@dataclass(frozen=True)
class VehicleTrackingParameters:
    """The tuning of `VehicleTracker`.

    Attributes:
        swing: The metres by which the body may swing wide where the curvature changes.
        end_swing: The same for the end of a car, which comes back at once.
        on_the_spot: A leg on which less than this share of the distance is driven is a turn.
        heading_weight: What the heading counts for, beside the position, in locating the robot.
        look_ahead: The least metres ahead at which the base aims for the path. A long body aims as
            far as it reaches, so that its end does not swing out to the other side.
        look_ahead_time: The same in seconds of driving, which keeps a fast base from weaving.
        damping: The heading closes in this many times as fast as a car's offset from the path.
        creep: The m/s at which a car rolls while it steers, since zero would name no steering.
    """

    swing: float = 0.01
    end_swing: float = 0.03
    on_the_spot: float = 0.02
    heading_weight: float = 0.03
    look_ahead: float = 0.4
    look_ahead_time: float = 1.5
    damping: float = 3.0
    creep: float = 0.015


_TUNING = VehicleTrackingParameters()


class VehicleTracker(Tracker):
    """A tracker that feeds the plan's curvature forward, and the offset and the heading back."""

    def __init__(
        self, path: TimedPath, base: Base, pose: Pose, body: Body, zones: Sequence[SpeedZone] = ()
    ) -> None:
        self._body = body
        super().__init__(path.turned_to(pose.yaw), base, pose, zones)
        # Of the last command: its time, its speed along the course, and the stop that lay ahead.
        self._steered_at, self._pace = pose.time, hypot(*pose.velocity)
        self._halt = 0.0 if self.arrived else self._next_halt
        # Where a car's steering should be by now. One that rolls is on the path's first arc.
        self._curvature = 0.0
        if base.is_car and self._pace > _TUNING.creep and not self.arrived:
            forward, turn = self._rates_ahead(0.0)
            self._curvature = base.curvature(Command(forward, 0.0, turn))

    @cached_property
    def _rates(self) -> tuple[Array, Array]:
        """The metres forwards and the radians to the left, for each metre of each leg."""
        course = self.course
        facing = directions(course.yaw_at(course.distances[:-1] + course.lengths / 2))
        return (course.tangents[:, :2] * facing).sum(axis=1), course.tangents[:, 2] / LEVER

    @cached_property
    def _odometer(self) -> Array:
        """The metres driven forwards less those driven backwards, up to each station."""
        return np.append(0.0, np.cumsum(self._rates[0] * self.course.lengths))

    def _speed_profile(self) -> SpeedProfile:
        course, base, (forward, turn) = self.course, self._base, self._rates
        driving, turning = np.abs(forward) + _TINY, np.abs(turn) + _TINY
        reverse = max(min(base.max_reverse_speed, base.max_speed), _TUNING.creep)
        by_speed = np.where(forward < 0, reverse, base.max_speed) / driving
        by_turning = base.max_turn_rate / turning
        most, accels = np.minimum(by_speed, by_turning), base.max_accel / driving
        hurried = most
        if not base.is_car:
            # The outer wheel does both the driving and the turning.
            hurried = 1 / (1 / by_speed + 1 / by_turning)
            accels = np.minimum(accels, base.max_turn_accel / turning)
        planned, zones = course.planned_speeds, course.zone_limits(self._zones) / driving
        most = np.minimum(most, zones)
        corners, delays = self._transitions()
        return SpeedProfile.fastest(
            course,
            limits=np.minimum(np.maximum(hurried, planned), most),
            cruise=np.minimum(np.maximum(USABLE * hurried, planned), most),
            accels=USABLE * accels,
            corners=corners,
            delays=delays,
            first_speed=hypot(*self._first_pose.velocity),
        )

    @property
    def _blend_time(self) -> float:
        """The seconds over which the commands pass from one arc to the next."""
        return max(2 * TRACKING.reaction, self._base.is_car * self._base.steering_time)

    def _transitions(self) -> tuple[Array, Array]:
        """The most speed at each station, and the seconds that a car needs there to steer."""
        base, (forward, turn) = self._base, self._rates

        def jumps(by_leg: Array) -> Array:
            return np.append(np.abs(np.diff(by_leg, prepend=by_leg[:1])), 0.0)

        rolls = np.abs(forward) > _TUNING.on_the_spot
        # Forwards, backwards, and on the spot to either side: the base stops between two of them.
        stops = self.course.rests | (
            jumps(np.where(rolls, np.sign(forward), 2 * np.sign(turn))) > 0
        )
        if base.is_car:
            bends = jumps(turn / np.where(rolls, forward, 1.0)) + _TINY
            steering = bends * base.min_turning_radius * base.steering_time
            # Spread over a length d, a change of curvature k shifts the car by k d^2 / 24, and
            # for a moment turns it by k d / 8.
            by_shift = np.sqrt(24 * _TUNING.swing / bends)
            by_turn = 8 * _TUNING.end_swing / (bends * max(self._body.reach, LEVER))
            speeds = np.minimum(by_shift, by_turn) / np.maximum(steering, self._blend_time)
            delays = stops * steering
        else:
            # A change of speed v at the acceleration a leaves the base v^2 / 2a off at the most.
            ends = jumps(turn) ** 2 * max(self._body.reach, LEVER) / base.max_turn_accel
            off = np.maximum(jumps(forward) ** 2 / base.max_accel, ends) / 2
            speeds, delays = np.sqrt(_TUNING.swing / (off + _TINY)), np.zeros(len(stops))
        return np.where(stops, 0.0, speeds), delays

    def _timetable(self, path: TimedPath) -> Array:
        return self.course.planned

    def _along(self, pose: Pose) -> float:
        """By least squares, in which the heading decides only where the position hardly changes."""
        station, tangent = self.course.coordinates[self._leg], self.course.tangents[self._leg]
        offset = np.append(
            pose.position - station[:2], LEVER * wrapped(pose.yaw - station[2] / LEVER)
        )
        weighted = tangent * [1.0, 1.0, _TUNING.heading_weight]
        return float(weighted @ offset / (weighted @ tangent))

    def _heading_error(self, pose: Pose) -> float:
        return float(wrapped(self.course.yaw_at(self.progress) - pose.yaw))

    def deviation(self, pose: Pose) -> float:
        """The most metres between a corner of the body and its place on the path."""
        points = np.vstack([self._body.corners, [0.0, 0.0], [LEVER, 0.0]])
        place, yaw = self.course.point_at(self.progress), self.course.yaw_at(self.progress)
        misses = place + rotated(points, yaw) - pose.position - rotated(points, pose.yaw)
        return float(np.hypot(*misses.T).max())

    def _steer(self, pose: Pose, stop_at: float) -> Command:
        elapsed = min(pose.time - self._steered_at, TRACKING.reaction)
        self._steered_at = pose.time
        if not (pace := self._next_pace(pose.time, stop_at, elapsed)):
            return Command()
        base, (forward, turn) = self._base, self._rates_ahead(pace)
        look_ahead = max(
            _TUNING.look_ahead, self._body.reach, _TUNING.look_ahead_time * pace * abs(forward)
        )
        error = self._heading_error(pose) - forward * self._bearing(pose, look_ahead)
        if base.is_car:
            wanted = (turn + _TUNING.damping * error / look_ahead) / (forward or _TINY)
            return self._roll(pace * forward, wanted, elapsed)
        pace *= max(1 - (error / TRACKING.misaligned) ** 2, 0.0)
        closing = closing_speed(error, TRACKING.gain, USABLE * base.max_turn_accel / 1.5)
        return Command(pace * forward, 0.0, pace * turn + closing)

    def _next_pace(self, time: float, stop_at: float, elapsed: float) -> float:
        """The speed along the course. It rises gradually, so that driving and turning keep step."""
        if self.arrived:
            return 0.0
        # What is left of the speed with which it came to a stop has to be lost first.
        before = self._pace if self._next_halt == self._halt else -abs(self._pace)
        reachable = before + float(self._profile.accels[self._leg]) * elapsed
        self._pace, self._halt = min(self._speeds(time, stop_at)[0], reachable), self._next_halt
        return max(self._pace, 0.0)

    def _rates_ahead(self, pace: float) -> tuple[float, float]:
        """The mean of `_rates` round where the command will take effect, between two stops."""
        course, profile, half = self.course, self._profile, self._blend_time / 2
        span = self.progress + pace * (TRACKING.reaction + np.array([-half, half]))
        last = course.distances[np.searchsorted(profile.next_stop, profile.next_stop[self._leg])]
        span[1] += _ROUND_OFF
        span = np.clip(
            span, [last, last + _ROUND_OFF], [self._next_halt - _ROUND_OFF, self._next_halt]
        )
        driven, yaws = np.interp(span, course.distances, self._odometer), course.yaw_at(span)
        return float(np.diff(driven)[0] / np.ptp(span)), float(np.diff(yaws)[0] / np.ptp(span))

    def _bearing(self, pose: Pose, look_ahead: float) -> float:
        """The radians by which to head across the path, to meet it `look_ahead` metres on.

        Just before a stop this fades, as the heading there counts for more than the last offset.
        """
        course, here = self.course, self.progress
        left = axes(float(course.yaw_at(here)))[1] @ (pose.position - course.point_at(here))
        return atan2(left, look_ahead) * min(2 * (self._next_halt - here) / look_ahead, 1.0)

    def _roll(self, speed: float, curvature: float, elapsed: float) -> Command:
        """A car's command. It slows down by as much as its steering has yet to turn."""
        base = self._base
        wanted = base.curvature(Command(1.0, 0.0, curvature))
        self._curvature = base.steered(self._curvature, wanted, elapsed)
        ready = 1 - 2 * abs(wanted - self._curvature) * base.min_turning_radius
        speed = copysign(max(abs(speed) * ready, min(abs(speed), _TUNING.creep)), speed)
        return Command(speed, 0.0, speed * wanted)


def require_drivable(path: TimedPath, base: Base) -> None:
    """Raise `UnsupportedError` if the path has a move that the base cannot make at any speed."""
    if path.yaws is None:
        if base.is_car:
            raise UnsupportedError(
                "the drive is ackermann, and the plan has no headings; "
                "give the scenario the model ackermann"
            )
        return
    turns = np.diff(path.yaws)
    facing = directions(path.yaws[:-1] + turns / 2)
    chords = (np.diff(path.positions, axis=0) * facing).sum(axis=1)
    if not base.max_reverse_speed and chords[chords < 0].sum() < -SAME_PLACE:
        raise UnsupportedError(
            "the plan reverses, and the base's max_reverse_speed is 0; "
            "raise that, or set the scenario's to 0"
        )
    turning = np.abs(turns) > _ROUND_OFF
    radius = np.abs(chords[turning] / (2 * np.sin(turns[turning] / 2))).min(initial=np.inf)
    if base.is_car and radius < base.min_turning_radius - SAME_PLACE:
        raise UnsupportedError(
            f"the plan turns with a radius of {radius:.2f} m, and the base's min_turning_radius is "
            f"{base.min_turning_radius:g} m; give the scenario the model ackermann with a wider one"
        )
