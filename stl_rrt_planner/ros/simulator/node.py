"""The node `simulator`: a base with noisy odometry on a scenario's map, to try the follower on."""

from __future__ import annotations

from array import array
from functools import partial
from math import cos, pi, sin
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import OccupancyGrid as MapMessage
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from stl_rrt_planner.msg import Shape

from ...control.base import Command, Pose, axes
from ...control.simulation import SimulatedBase, with_obstacle
from ...errors import InvalidInputError
from ...files.scenario_file import load_scenario
from ..conversions import shape_from_message
from ..parameters import declare
from ..runtime import LATCHED, run
from ..twists import command_from, declare_base, declare_twist_type, twist_from

_PERIOD = 0.025
# Seconds. A longer gap between ticks is a jump of the clock, during which the robot does not move.
_LONGEST_STEP = 0.25
_OCCUPIED = 100


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator")
        fixed = partial(declare, self, read_only=True)
        scenario = load_scenario(fixed("scenario", "clinic", "Gives the map, frame and start"))
        start = scenario.system.positions(scenario.start)
        if len(start) != 2:
            raise InvalidInputError("scenario: this one is 3-D, and a base drives in a plane")
        self._frame, self._grid = scenario.frame_id, scenario.grid
        self._robot = SimulatedBase(
            declare_base(self),
            start,
            fixed("yaw", 0.0, "The heading at the start, in radians", between=(-2 * pi, 2 * pi)),
            fixed("noise", 0.01, "The odometry's deviation, in m and rad", between=(0.0, 1.0)),
            fixed("seed", 0, "Seeds the noise", between=(0, 2**32 - 1)),
        )
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._truth = self.create_publisher(Odometry, "~/ground_truth", 10)
        self._map = self.create_publisher(MapMessage, "map", LATCHED)
        self.create_subscription(declare_twist_type(self), "cmd_vel", self._obey, 1)
        self.create_subscription(Shape, "~/add_obstacle", self._add_obstacle, 10)
        self.create_timer(_PERIOD, self._tick)
        self._last_tick = self.get_clock().now()
        self._publish_map()

    def _obey(self, message: Any) -> None:
        self._robot.command(command_from(message))

    def _tick(self) -> None:
        before, self._last_tick = self._last_tick, self.get_clock().now()
        step = (self._last_tick - before).nanoseconds / 1e9
        self._robot.advance(min(max(step, 0.0), _LONGEST_STEP))
        self._odometry.publish(self._as_odometry(self._robot.measure()))
        self._truth.publish(self._as_odometry(self._robot.truth))

    def _as_odometry(self, pose: Pose) -> Any:
        header = Header(stamp=self._last_tick.to_msg(), frame_id=self._frame)
        message = Odometry(header=header, child_frame_id="base_link")
        message.pose.pose = _planar_pose(pose.position[0], pose.position[1], pose.yaw)
        forward, left = axes(self._robot.truth.yaw) @ pose.velocity
        message.twist.twist = twist_from(Command(forward, left, self._robot.motion.turn))
        return message

    def _add_obstacle(self, message: Any) -> None:
        try:
            if self._grid is None:
                raise InvalidInputError("add_obstacle: the scenario has no map to draw it on")
            self._grid = with_obstacle(self._grid, shape_from_message(message, 2, "add_obstacle"))
        except InvalidInputError as error:
            self.get_logger().error(str(error))
            return
        self._publish_map()

    def _publish_map(self) -> None:
        if (grid := self._grid) is None:
            return
        message = MapMessage(header=Header(stamp=self._last_tick.to_msg(), frame_id=self._frame))
        message.info.resolution = float(grid.resolution)
        message.info.height, message.info.width = grid.blocked.shape
        message.info.origin = _planar_pose(*grid.origin, grid.yaw)
        message.data = array("b", (_OCCUPIED * grid.blocked).astype(np.int8).tobytes())
        self._map.publish(message)


def _planar_pose(x: float, y: float, yaw: float) -> Any:
    return PoseMessage(
        position=Point(x=float(x), y=float(y)),
        orientation=Quaternion(z=sin(yaw / 2), w=cos(yaw / 2)),
    )


def main() -> int:
    return run(SimulatorNode)
