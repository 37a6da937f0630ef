"""The robot's latest pose, checked for age and put in the frame that is asked for."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..dynamics.vehicle import Vehicle
from .conversions import seconds
from .frames import Frames, Rigid, UnavailableError
from .parameters import declare
from .runtime import LATCHED

POSE_SOURCES = ("odom", "pose", "tf")
# Best effort matches every publisher, and only the newest pose is of use.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# Odometry messages kept, to find the one that goes with a localiser's pose: 2 s at 100 Hz.
_HISTORY = 200
# Metres of odometry after which a silent localiser has failed. AMCL speaks after a quarter of this.
_LONGEST_SILENCE = 1.0
# Metres a second. Odometry that fell silent below this speed did so because the robot stopped.
_AT_REST = 0.01


@dataclass(frozen=True, eq=False)
class RobotPose:
    """Where the robot was at `time`, in 3-D. Only odometry gives a `velocity`."""

    time: float
    position: Array
    yaw: float
    velocity: Array | None

    def state(self, system: LinearSystem | Vehicle) -> Array:
        """A vehicle's pose, or else the position, the states that are its rates, and zeros."""
        if isinstance(system, Vehicle):
            return np.append(self.position[:2], self.yaw)
        state = np.zeros(system.state_size)
        state[list(system.position)] = self.position[: len(system.position)]
        if self.velocity is not None:
            for axis, index in enumerate(system.position):
                (sources,) = np.nonzero(system.generator[index, :-1])
                if len(sources) == 1 and sources[0] < len(state):
                    source = sources[0]
                    if source not in system.position:
                        rate = self.velocity[axis] - system.drift[index]
                        state[source] = rate / system.state_matrix[index, source]
        return state


class PoseListener:
    """The pose of the frame `base_frame`, from one of `POSE_SOURCES`.

    - `tf`: the transform, as in Nav2.
    - `odom`: the newest odometry. While that is silent, as some is at rest, tf stands in.
    - `pose`: a localiser's last pose, carried forward by the odometry since.
    """

    def __init__(self, node: Node, frames: Frames, source: str) -> None:
        self._clock, self._frames, self._source = node.get_clock(), frames, source
        self.base_frame: str = declare(
            node, "base_frame", "base_link", "The frame of the robot's centre", read_only=True
        )
        self._odometry: deque[Any] = deque(maxlen=_HISTORY)
        self._fix: Any = None
        self._fix_is_latched = False
        # The odometry's pose at the time of the localiser's.
        self._anchor: Rigid | None = None
        listen = node.create_subscription
        self._odom_topic = listen(Odometry, "odom", self._keep_odometry, NEWEST).topic_name
        if source == "pose":
            # Only the first hears a volatile publisher, and only the second what was sent before.
            for qos in (NEWEST, LATCHED):
                keep = partial(self._keep_fix, qos is LATCHED)
                self._pose_topic = listen(PoseWithCovarianceStamped, "pose", keep, qos).topic_name

    @property
    def body_frame(self) -> str:
        """The frame whose pose is given: the odometry's child, if tf does not know `base_frame`."""
        if self._source != "tf" and self._odometry and self._mounting(self._odometry[-1]) is None:
            return str(self._odometry[-1].child_frame_id or self.base_frame)
        return self.base_frame

    def _keep_odometry(self, message: Any) -> None:
        if self._odometry and _time(message) < _time(self._odometry[-1]):
            self._odometry.clear()
        self._odometry.append(message)
        if self._fix is not None and self._anchor is None and _time(message) >= _time(self._fix):
            with suppress(UnavailableError):
                self._anchor = self._odometry_at(_time(self._fix))

    def _keep_fix(self, latched: bool, message: Any) -> None:
        self._fix_is_latched |= latched
        # Each may come twice, and out of order. A pose from the future was before a clock's reset.
        if self._fix is None or not _time(message) <= _time(self._fix) <= self._now():
            self._fix, self._anchor = message, None
        elif _time(message) == _time(self._fix):
            self._fix = message

    def latest(self, frame: str, max_age: float, moved_at: float = -np.inf) -> RobotPose:
        """Raises `UnavailableError` unless a fresh pose can be put in `frame`.

        `moved_at` is the last time at which the robot was told to move.
        """
        if self._source == "pose":
            return self._from_localiser(frame, max_age, moved_at)
        if self._source == "tf":
            return self._from_tf(frame, max_age)
        try:
            message = self._fresh_odometry(max_age)
        except UnavailableError:
            with suppress(UnavailableError):
                return self._from_tf(frame, max_age)
            raise
        what = f"the pose on {self._odom_topic}"
        transform = self._frames.lookup(frame, message.header.frame_id, what, max_age)
        return self._moving(_time(message), transform @ self._base_pose(message), message)

    def _from_tf(self, frame: str, max_age: float) -> RobotPose:
        pose, time = self._frames.dated(frame, self.base_frame, "the robot", max_age)
        if time is None:
            raise UnavailableError(f"tf has '{self.base_frame}' fixed in '{frame}'")
        time = min(time, self._now())
        with suppress(UnavailableError):
            return self._moving(time, pose, self._fresh_odometry(max_age))
        return RobotPose(time, pose.translation, pose.yaw, None)

    def _from_localiser(self, frame: str, max_age: float, moved_at: float) -> RobotPose:
        fix, what = self._fix, f"the pose on {self._pose_topic}"
        if fix is None:
            raise UnavailableError(f"no pose has arrived on {self._pose_topic}")
        pose = self._frames.lookup(frame, fix.header.frame_id, what, max_age) @ _pose(fix, what)
        newest = self._odometry[-1] if self._odometry else None
        if newest is not None and _time(newest) >= _time(fix):
            since = (self._anchor or self._odometry_at(_time(fix))).inverse
            since = since @ self._base_pose(newest)
            if (distance := np.linalg.norm(since.translation)) > _LONGEST_SILENCE:
                raise UnavailableError(
                    f"{what} is stale: the robot has moved {distance:.1f} m since; "
                    "check the localiser"
                )
            robot = self._moving(_time(newest), pose @ since, newest)
        else:
            robot = RobotPose(_time(fix), pose.translation, pose.yaw, None)
        at_rest = robot.velocity is None or np.linalg.norm(robot.velocity) < _AT_REST
        silent = robot.time < self._now() - max_age
        if silent and self._fix_is_latched and at_rest and moved_at <= robot.time:
            return replace(robot, time=self._now())
        if silent and self._fix_is_latched:
            what = f"the odometry on {self._odom_topic}, which carries forward {what},"
        self._check_age(robot.time, what, max_age)
        return robot

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds / 1e9)

    def _check_age(self, time: float, what: str, max_age: float) -> None:
        if abs(age := self._now() - time) > max_age:
            fault = f"is stale, {age:.2f} s old" if age > 0 else f"is {-age:.2f} s in the future"
            raise UnavailableError(
                f"{what} {fault}, and {max_age:g} s is allowed; "
                "check its publisher, and that use_sim_time is the same for both"
            )

    def _fresh_odometry(self, max_age: float) -> Any:
        if not self._odometry:
            raise UnavailableError(f"no pose has arrived on {self._odom_topic}")
        self._check_age(_time(self._odometry[-1]), f"the pose on {self._odom_topic}", max_age)
        return self._odometry[-1]

    def _odometry_at(self, time: float) -> Rigid:
        """The base's pose by odometry, at a time no later than the newest message's."""
        after = self._odometry[-1]
        for before in reversed(self._odometry):
            if _time(before) <= time:
                share = (time - _time(before)) / max(_time(after) - _time(before), 1e-9)
                return self._base_pose(before).towards(self._base_pose(after), share)
            after = before
        return self._base_pose(after)

    def _mounting(self, odometry: Any) -> Rigid | None:
        """Where the odometry's child frame is on the base. None if it is taken to be the base."""
        return self._frames.mounting(self.base_frame, odometry.child_frame_id)

    def _base_pose(self, odometry: Any) -> Rigid:
        pose = _pose(odometry, f"the pose on {self._odom_topic}")
        mounting = self._mounting(odometry)
        return pose if mounting is None else pose @ mounting.inverse

    def _moving(self, time: float, pose: Rigid, odometry: Any) -> RobotPose:
        """The base's pose, with the velocity that the odometry gives in its child frame."""
        twist = odometry.twist.twist
        linear, angular = (np.array([v.x, v.y, v.z]) for v in (twist.linear, twist.angular))
        if not np.isfinite([linear, angular]).all():
            raise UnavailableError(f"the twist on {self._odom_topic} holds NaN or infinity")
        if odometry.child_frame_id == odometry.header.frame_id:
            linear = self._base_pose(odometry).rotation.T @ linear
        elif (mounting := self._mounting(odometry)) is not None:
            lever = np.cross(mounting.translation, mounting.rotation @ angular)
            linear = mounting.rotation @ linear + lever
        return RobotPose(time, pose.translation, pose.yaw, pose.rotation @ linear)


def _time(message: Any) -> float:
    return seconds(message.header.stamp)


def _pose(message: Any, what: str) -> Rigid:
    return Rigid.from_message(message.pose.pose.position, message.pose.pose.orientation, what)
