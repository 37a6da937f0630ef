"""The robot's latest pose, checked for age and put in the frame that is asked for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ..arrays import Array
from ..dynamics.system import LinearSystem
from .conversions import seconds
from .frames import Frames, Rigid, UnavailableError

# Each kind of pose arrives on the topic of its name.
POSE_TOPICS = {"odom": Odometry, "pose": PoseWithCovarianceStamped}
# Best effort matches every publisher, and only the newest pose is of use.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


@dataclass(frozen=True, eq=False)
class RobotPose:
    """Where the robot was at `time`, in 3-D. Only odometry gives a `velocity`."""

    time: float
    position: Array
    yaw: float
    velocity: Array | None

    def state(self, system: LinearSystem) -> Array:
        """The system's state: the position, the states that are its rates, and the rest zero."""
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
    """Keeps the newest message of the topic `odom` or `pose`."""

    def __init__(self, node: Node, frames: Frames, topic: str) -> None:
        self._clock, self._frames = node.get_clock(), frames
        self._message: Any = None
        subscription = node.create_subscription(POSE_TOPICS[topic], topic, self._keep, NEWEST)
        self._topic = subscription.topic_name

    def _keep(self, message: Any) -> None:
        self._message = message

    def latest(self, frame: str, max_age: float) -> RobotPose:
        """Raises `UnavailableError` unless a fresh pose can be put in `frame`."""
        message, what = self._message, f"the pose on {self._topic}"
        if message is None:
            raise UnavailableError(f"no pose has arrived on {self._topic}")
        time = seconds(message.header.stamp)
        age = self._clock.now().nanoseconds / 1e9 - time
        if abs(age) > max_age:
            fault = f"is stale, {age:.2f} s old" if age > 0 else f"is {-age:.2f} s in the future"
            raise UnavailableError(
                f"{what} {fault}, and {max_age:g} s is allowed; "
                "check its publisher, and that use_sim_time is the same for both"
            )
        given = message.pose.pose
        transform = self._frames.lookup(frame, message.header.frame_id, what, max_age)
        pose = transform @ Rigid.from_message(given.position, given.orientation, what)
        velocity = None
        if isinstance(message, Odometry):
            # Odometry gives its twist in the body's frame.
            linear = message.twist.twist.linear
            velocity = np.array([linear.x, linear.y, linear.z])
            if not np.isfinite(velocity).all():
                raise UnavailableError(f"the twist on {self._topic} holds NaN or infinity")
            velocity = pose.rotation @ velocity
        return RobotPose(time, pose.translation, pose.yaw, velocity)
