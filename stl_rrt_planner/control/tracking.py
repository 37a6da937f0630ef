"""What every tracker does: find the robot on its course, set its pace, and forecast its motion."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import copysign, sqrt

import numpy as np

from ..arrays import Array
from ..scenario.operations import SpeedZone
from .base import Base, Command, Pose
from .course import SAME_PLACE, Course, SpeedProfile
from .path import TimedPath

# Seconds that set two samples apart.
_MOMENT = 1e-3


@dataclass(frozen=True)
class TrackingParameters:
    """The tuning that all trackers share.

    Attributes:
        gain: The rate per second at which errors decay. It tolerates 0.2 s of delay in the loop.
        reaction: Seconds from a command to its effect. The base slows so much before a limit.
        settled: Metres. At rest, a smaller error is taken for noise and left alone.
        misaligned: The heading error, in radians, at which a base stops driving and only turns.
        behind: The seconds by which a robot must be late for that to count.
        in_zone: Metres. A robot that has strayed so far into a speed zone slows down, though its
            path keeps out. With less, noise would brake one that drives along the edge.
    """

    gain: float = 3.0
    reaction: float = 0.15
    settled: float = 0.025
    misaligned: float = 0.5
    behind: float = 0.5
    in_zone: float = 0.04


TRACKING = TrackingParameters()


class Tracker(ABC):
    """Drives one base along one path, and catches up when it is late.

    Poses must come in order of time. A subclass says how fast its base can drive the course and
    when it should be where, and steers.

    Attributes:
        course: The path.
        distance: How far along it the robot is.
    """

    def __init__(
        self, path: TimedPath, base: Base, pose: Pose, zones: Sequence[SpeedZone] = ()
    ) -> None:
        self.course = Course.along(path, pose.time)
        self._first_pose, self._zones, self._has_yaws = pose, zones, path.yaws is not None
        self.set_base(base)
        self._times, self._distances = self._timetable(path), self.course.distances.repeat(2)
        self._coming = [hold for hold in self.course.holds if hold.arrival]
        self._leg, self.distance, self._began_late = 0, 0.0, False
        self.locate(pose)

    @abstractmethod
    def _speed_profile(self) -> SpeedProfile:
        """How fast the base can drive the course, from the first pose."""

    @abstractmethod
    def _timetable(self, path: TimedPath) -> Array:
        """The time at which to be at each of the course's moments."""

    @abstractmethod
    def _along(self, pose: Pose) -> float:
        """How far the robot is beyond the station that it has last passed."""

    @abstractmethod
    def _heading_error(self, pose: Pose) -> float:
        """The radians through which the base must turn before it can drive on."""

    @abstractmethod
    def _steer(self, pose: Pose, stop_at: float) -> Command:
        """The command for a robot that has been located, also once it has arrived."""

    @abstractmethod
    def deviation(self, pose: Pose) -> float:
        """The metres between the robot and its place on the path."""

    def set_base(self, base: Base) -> None:
        """Take up other limits. The timetable stays, and forecasts tell if it can still be kept."""
        self._base = base
        self._profile = self._speed_profile()

    @property
    def arrived(self) -> bool:
        return self._leg == len(self.course.lengths)

    @property
    def progress(self) -> float:
        """As `distance`, but never less than that of a station that has been passed."""
        return max(self.distance, float(self.course.distances[self._leg]))

    def due(self, time: float) -> float:
        """How far along the path the timetable is."""
        return float(np.interp(time, self._times, self._distances))

    def command(self, pose: Pose, stop_at: float = np.inf) -> Command:
        """The velocity to aim for, before the limits on acceleration. `stop_at` is a distance."""
        self.locate(pose)
        command = self._steer(pose, stop_at)
        for zone in self._zones:
            if command.speed > zone.max_speed and zone.area.depth(pose.position) > TRACKING.in_zone:
                command = command.scaled(zone.max_speed / command.speed)
        return command

    def locate(self, pose: Pose) -> None:
        """Find the robot on its leg. It never goes back a leg, as a path may retrace itself."""
        course = self.course
        while not self.arrived:
            self.distance = float(course.distances[self._leg]) + self._along(pose)
            early = SAME_PLACE * (self._profile.speeds[self._leg + 1] == 0)
            if self.distance < course.distances[self._leg + 1] - early:
                break
            self._leg += 1
        self.distance = float(course.distances[-1]) if self.arrived else self.distance
        while self._coming and self._coming[0].arrival <= 2 * self._leg:
            hold, *self._coming = self._coming
            self._times = self._profile.kept(self._times, hold, pose.time)
            self._began_late |= pose.time > hold.start + TRACKING.behind

    @property
    def _next_halt(self) -> float:
        """The distance along the course of the next station at which the base stops."""
        return float(self.course.distances[self._profile.next_stop[self._leg]])

    def _speeds(self, time: float, stop_at: float) -> tuple[float, float]:
        """The speed along the path that keeps the timetable, and the most that is safe."""
        if stop_at - self.distance < 2 * SAME_PLACE:
            return 0.0, 0.0
        gain, accel = TRACKING.gain, float(self._profile.accels[self._leg])
        cap = min(
            self._speed_limit(accel),
            closing_speed(self._next_halt - self.distance + SAME_PLACE, 1.5 * gain, accel),
            closing_speed(stop_at - self.distance, gain, accel / 2),
        )
        due = self.due(time)
        pace, lag = (self.due(time + 0.5 / gain) - due) * 2 * gain, due - self.distance
        if pace == 0 and lag < TRACKING.settled and due <= self.course.distances[self._leg]:
            return 0.0, cap
        return min(max(pace + closing_speed(lag, gain, accel), 0.0), cap), cap

    def _speed_limit(self, accel: float) -> float:
        """The most speed here from which the base can react, and slow down for each station."""
        ahead = slice(self._leg + 1, self._profile.next_stop[self._leg] + 1)
        speeds, lag = self._profile.speeds[ahead], accel * TRACKING.reaction
        to_go = self.course.distances[ahead] - self.distance + SAME_PLACE
        braking = np.maximum(np.sqrt(lag**2 + speeds**2 + 2 * accel * to_go) - lag, speeds)
        return float(min(braking.min(), self._profile.limits[self._leg]))

    def _expected(self, pose: Pose, delay: float) -> Array:
        """The time of each moment, for a robot that stands for `delay` and then catches up."""
        quickest, leg, times = self._profile.quickest, self._leg, self._times.copy()
        error = abs(self._heading_error(pose))
        turning = (error > TRACKING.misaligned) * float(self._base.turn_time(error))
        start, end = self.course.distances[leg : leg + 2]
        first = 2 * leg + 2
        share = min((end - self.distance) / (end - start), 1)
        soonest = pose.time + delay + turning + share * (quickest[first] - quickest[first - 1])
        times[first] = max(times[first], soonest)
        times[first:] = quickest[first:] + np.maximum.accumulate((times - quickest)[first:])
        for hold in self._coming:
            times = self._profile.kept(times, hold, times[hold.arrival])
        return times

    def forecast(self, pose: Pose, delay: float = 0.0, stop_at: float = np.inf) -> TimedPath:
        """Where the robot will be, if it stands for `delay` and then drives up to `stop_at`."""
        if self.arrived:
            yaws = np.array([pose.yaw]) if self._has_yaws else None
            return TimedPath(np.array([pose.time]), pose.position[None], yaws=yaws)
        first, expected = 2 * self._leg + 2, self._expected(pose, delay)
        leaves = max(pose.time + delay, expected[first - 1])
        times = np.append([pose.time, leaves], np.maximum(expected[first:], leaves))
        distances = np.append([self.progress] * 2, self._distances[first:])
        if self._has_yaws:
            # A vehicle's way on must be one that it can drive, so that begins on the path.
            times = np.insert(times, 2, min(leaves + _MOMENT, times[2]))
            distances = np.insert(distances, 2, self.progress)
        distances = np.minimum(distances, max(stop_at, self.progress))
        positions, yaws = self.course.point_at(distances), self.course.yaw_at(distances)
        if leaves > pose.time + TRACKING.behind:
            # A base that stands does not close in on the path.
            positions[:2], yaws[:2] = pose.position, pose.yaw
        return TimedPath(times, positions, yaws=yaws if self._has_yaws else None)

    def next_stop(self, pose: Pose) -> tuple[str, float]:
        """What the next hold asks for and when it will begin, or nothing and zero."""
        if not self._coming:
            return "", 0.0
        hold = self._coming[0]
        return hold.condition, float(max(self._expected(pose, 0.0)[hold.arrival], hold.start))


def closing_speed(error: float, gain: float, accel: float) -> float:
    """Proportional to a small error, and for a large one slow enough to brake in time."""
    knee = accel / gain**2
    size = gain * abs(error) if abs(error) <= knee else sqrt(2 * accel * (abs(error) - knee / 2))
    return copysign(size, error)
