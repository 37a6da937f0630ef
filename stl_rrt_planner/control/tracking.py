"""Feed-forward and feedback along a course, filtered by the polytope's barrier condition."""

from __future__ import annotations

from dataclasses import dataclass
from math import atan2, copysign, sqrt

import numpy as np

from ..arrays import Array
from ..encoding.polytope import TimeVaryingPolytope
from ..geometry.shapes import Polytope
from ..solvers.qp import make_qp
from .base import Base, Command, Pose, axes, wrapped
from .course import SAME_PLACE, USABLE, TimedPath, lay_course

# Errors decay at this rate per second, which tolerates about 0.2 s of delay in the loop.
_GAIN = 3.0
# A differential drive steers for the path at this distance ahead.
_CONVERGENCE = 0.25
# Speed falls to zero as the heading error grows to this many radians.
_MISALIGNED = 0.5
# At rest, smaller errors are taken for noise and left alone: metres, and radians.
_SETTLED, _FACING = 0.025, 0.06
# The polytope knows no obstacles, so it may push across the path by this speed at most.
_SIDESTEP = 0.05
# The barrier yields, at this price, when the base cannot meet it.
_RELIEF_WEIGHT = 1e4
# The polytope keeps the plan's clock, so it is no guide to a robot this many seconds behind that.
_BEHIND = 0.5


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
        leeway = max(self.margin / 2, _SETTLED)
        slack = polytope.offsets[rows] / sizes + rates * time - normals @ position + leeway
        nearing = np.minimum(_GAIN * slack, np.sqrt(2 * accel * np.maximum(slack, 0.0)))
        # A face that is about to lapse need only hold until then.
        nearing = np.maximum(nearing, slack / np.maximum(polytope.ends[rows] - time, 1e-3))
        # The way back through a face that is already lost may first lead away from it.
        kept = slack > -leeway
        return normals[kept], (rates + nearing)[kept]


class Tracker:
    """Drives one base along one path. Poses must come in order of time.

    `distance` is how far along its `course` the robot is. A robot that is late catches up.
    """

    def __init__(
        self, path: TimedPath, base: Base, pose: Pose, barrier: Barrier | None, rules: Polytope
    ) -> None:
        self._base, self._barrier, self._restrained = base, barrier, False
        self.course = lay_course(path, base, pose, rules)
        self._times, self._distances = self.course.times, self.course.distances.repeat(2)
        self._coming = [hold for hold in self.course.holds if hold.arrival]
        self._leg, self.distance, self._across = 0, 0.0, 0.0
        self.locate(pose)

    @property
    def arrived(self) -> bool:
        return self._leg == len(self.course.headings)

    @property
    def progress(self) -> float:
        """As `distance`, but never less than that of a station that has been passed."""
        return max(self.distance, float(self.course.distances[self._leg]))

    def command(self, pose: Pose, stop_at: float = np.inf) -> Command:
        """The velocity to aim for, before the limits on acceleration. `stop_at` is a distance."""
        self.locate(pose)
        course, base = self.course, self._base
        if self.arrived:
            offset = course.points[-1] - pose.position
            if base.holonomic and np.linalg.norm(offset) > _SETTLED:
                return Command(*(_GAIN * axes(pose.yaw) @ offset).tolist())
            return Command()
        speed, cap = self._speeds(pose.time, stop_at)
        heading = self._heading_ahead(speed)
        if base.holonomic:
            back = -_GAIN * self._across * (speed > 0 or abs(self._across) > _SETTLED)
            velocity = self._filtered(pose, heading, speed, cap, back)
            return Command(*(axes(pose.yaw) @ velocity).tolist())
        error = float(wrapped(heading - (speed > 0) * atan2(self._across, _CONVERGENCE) - pose.yaw))
        aligned = max(1 - (error / _MISALIGNED) ** 2, 0.0)
        velocity = self._filtered(pose, pose.yaw, speed * aligned, cap * aligned, 0.0)
        turn = _closing_speed(error, 1.5 * _GAIN, USABLE * base.max_turn_accel / 1.5)
        idle = speed == 0 and abs(error) < _FACING
        return Command(float(axes(pose.yaw)[0] @ velocity), 0.0, 0.0 if idle else turn)

    def due(self, time: float) -> float:
        """How far along the path the timetable is."""
        return float(np.interp(time, self._times, self._distances))

    def _speeds(self, time: float, stop_at: float) -> tuple[float, float]:
        """The speed along the path that keeps the timetable, and the most that is safe."""
        course, accel = self.course, USABLE * self._base.max_accel
        if stop_at - self.distance < 2 * SAME_PLACE:
            return 0.0, 0.0
        to_go = course.distances[self._leg + 1] - self.distance
        to_stop = course.distances[course.next_stop[self._leg]] - self.distance
        cap = min(
            sqrt(course.speeds[self._leg + 1] ** 2 + 2 * accel * to_go),
            _closing_speed(to_stop + SAME_PLACE, 1.5 * _GAIN, accel),
            _closing_speed(stop_at - self.distance, _GAIN, accel / 2),
            course.limits[self._leg],
        )
        due = self.due(time)
        pace = (self.due(time + 0.5 / _GAIN) - due) * 2 * _GAIN
        if pace == 0 and due - self.distance < _SETTLED and due <= course.distances[self._leg]:
            return 0.0, cap
        return min(max(pace + _closing_speed(due - self.distance, _GAIN, accel), 0.0), cap), cap

    def _heading_ahead(self, speed: float) -> float:
        """The path's direction over the time that the base needs to react, up to the next stop."""
        course = self.course
        here = self.progress
        ahead = min(here + 1.5 * speed / _GAIN, course.distances[course.next_stop[self._leg]])
        if ahead <= course.distances[self._leg + 1]:
            return float(course.headings[self._leg])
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
        if not self._restrained and self.due(pose.time - _BEHIND) > self.distance + _SETTLED:
            self._barrier = None
        if self._barrier is None:
            return wanted @ frame
        accel = USABLE * self._base.max_accel
        normals, limits = self._barrier.speed_limits(pose.position, pose.time, accel)
        self._restrained = bool((normals @ (wanted @ frame) > limits).any())
        if not self._restrained:
            return wanted @ frame
        rows = np.column_stack([normals @ frame.T, -np.ones(len(limits))])
        hessian, room = np.diag([1.0, 1.0, _RELIEF_WEIGHT]), _SIDESTEP * self._base.holonomic
        found = make_qp("daqp", hessian, np.vstack([np.eye(2, 3), rows])).solve(
            np.append(-wanted, 0.0),
            np.append([0.0, across - room], np.full(len(limits), -np.inf)),
            np.append([cap, across + room], limits),
        )
        return np.zeros(2) if found is None else found[:2] @ frame

    def locate(self, pose: Pose) -> None:
        """Find the robot on its leg. It never goes back a leg, as a path may retrace itself."""
        course = self.course
        while not self.arrived:
            offset = pose.position - course.points[self._leg]
            along, across = axes(course.headings[self._leg]) @ offset
            self.distance, self._across = float(course.distances[self._leg] + along), float(across)
            early = SAME_PLACE * (course.speeds[self._leg + 1] == 0)
            if self.distance < course.distances[self._leg + 1] - early:
                break
            self._leg += 1
        self.distance = float(course.distances[-1]) if self.arrived else self.distance
        while self._coming and self._coming[0].arrival <= 2 * self._leg:
            hold = self._coming.pop(0)
            self._times = course.kept(self._times, hold, pose.time)
            if pose.time > hold.start + _BEHIND:
                self._barrier = None

    def deviation(self, pose: Pose) -> float:
        """The robot's distance from its place on the path."""
        return float(np.linalg.norm(self.course.point_at(self.progress) - pose.position))

    def _expected(self, pose: Pose, delay: float) -> Array:
        """The timetable of a robot that stands for `delay`, and then catches up."""
        course, leg, times = self.course, self._leg, self._times.copy()
        error = abs(wrapped(course.headings[leg] - pose.yaw))
        turning = (error > _MISALIGNED) * float(self._base.turn_time(error))
        start, end = course.distances[leg : leg + 2]
        rest = course.quickest[2 * leg + 2 :]
        share = min((end - self.distance) / (end - start), 1)
        soonest = pose.time + delay + turning + share * (rest[0] - course.quickest[2 * leg + 1])
        times[2 * leg + 2 :] = np.maximum(times[2 * leg + 2 :], soonest + rest - rest[0])
        for hold in self._coming:
            times = course.kept(times, hold, times[hold.arrival])
        return times

    def forecast(self, pose: Pose, delay: float = 0.0, stop_at: float = np.inf) -> TimedPath:
        """Where the robot will be, if it stands for `delay` and then drives up to `stop_at`."""
        if self.arrived:
            return TimedPath(np.array([pose.time]), pose.position[None])
        first, expected = 2 * self._leg + 2, self._expected(pose, delay)
        leaves = max(pose.time + delay, expected[first - 1])
        times = np.append([pose.time, leaves], np.maximum(expected[first:], leaves))
        distances = np.append([self.progress] * 2, self._distances[first:])
        positions = self.course.point_at(np.minimum(distances, max(stop_at, self.progress)))
        if leaves > pose.time + _BEHIND:
            positions[:2] = pose.position  # A base that stands does not close in on the path.
        return TimedPath(times, positions)

    def next_stop(self, pose: Pose) -> tuple[str, float]:
        """What the next hold asks for and when it will begin, or nothing and zero."""
        if not self._coming:
            return "", 0.0
        hold = self._coming[0]
        return hold.condition, float(max(self._expected(pose, 0.0)[hold.arrival], hold.start))


def _closing_speed(error: float, gain: float, accel: float) -> float:
    """Proportional to a small error, and for a large one slow enough to brake in time."""
    knee = accel / gain**2
    size = gain * abs(error) if abs(error) <= knee else sqrt(2 * accel * (abs(error) - knee / 2))
    return copysign(size, error)
