"""The node `simulator`: a base with odometry and a scanner, among a map's walls and people."""

from __future__ import annotations

from array import array
from functools import partial
from math import pi
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid as MapMessage
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner.msg import Shape

from ...control.base import Command, Pose, axes, wrapped
from ...control.body import Body
from ...errors import InvalidInputError
from ...files.scenario_file import load_scenario
from ...geometry.grid import OccupancyGrid
from ...simulation.base import SimulatedBase, with_obstacle
from ...simulation.floor import Floor
from ..conversions import shape_from_message
from ..parameters import declare
from ..runtime import LATCHED, Journal, run
from ..twists import command_from, declare_base, declare_twist_type, twist_from
from . import markers
from .equipment import Equipment

_PERIOD = 0.025
# Seconds. A longer gap between ticks is a jump of the clock, during which the robot does not move.
_LONGEST_STEP = 0.25
_OCCUPIED = 100
_BASE_FRAME = "base_link"


class SimulatorNode(Node):
    """Steps a simulated base and its floor in real time, and publishes their sensors."""

    def __init__(self) -> None:
        super().__init__("simulator")
        fixed = partial(declare, self, read_only=True)
        scenario = load_scenario(fixed("scenario", "clinic", "Gives the map, frame and start"))
        if name := fixed("robot", "", "Which of the scenario's robots this is, in a fleet"):
            if name not in scenario.robots:
                known = ", ".join(scenario.robots) or "none"
                raise InvalidInputError(f"robot: the scenario has no '{name}'; it has {known}")
            scenario = scenario.alone(name)
        start = scenario.system.positions(scenario.start)
        if len(start) != 2:
            raise InvalidInputError("scenario: this one is 3-D, and a base drives in a plane")
        self._frame, self._grid = scenario.frame_id, scenario.grid
        yaw = 0.0 if scenario.vehicle is None else wrapped(float(scenario.start[2]))
        yaw = fixed("yaw", yaw, "The heading at the start, in radians", between=(-2 * pi, 2 * pi))
        self._noise = fixed(
            "noise", 0.01, "The sensors' deviation, in m and rad", between=(0.0, 1.0)
        )
        seed = fixed("seed", 0, "Seeds the noise and the people", between=(0, 2**32 - 1))
        self._robot = SimulatedBase(declare_base(self), start, yaw, self._noise, seed)
        self._body = Body.of(scenario.system, scenario.robot_radius)
        self._floor, self._equipment = (
            Floor(scenario.grid, self._body, seed),
            Equipment(self, scenario),
        )
        self._floor.doors = self._equipment.doors
        people = fixed("people", 0, "How many people stroll about", between=(0, 100))
        self._floor.add_strollers(people, start, *scenario.workspace.bounds)
        self._scan_rate = fixed("scan_rate", 5.0, "Scans a second, or none", between=(0.0, 40.0))

        self._journal, self._scanned = Journal(self), -1
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._truth = self.create_publisher(Odometry, "~/ground_truth", 10)
        self._map = self.create_publisher(MapMessage, "map", LATCHED)
        self._scans = self.create_publisher(LaserScan, "scan", 1)
        self._people = self.create_publisher(MarkerArray, "~/people", 1)
        self._view = self.create_publisher(MarkerArray, "~/view", 1)
        self.create_subscription(declare_twist_type(self), "cmd_vel", self._obey, 1)
        self.create_subscription(Shape, "~/add_obstacle", partial(self._add, True), 10)
        self.create_subscription(Shape, "~/add_unmapped", partial(self._add, False), 10)
        self.create_service(Trigger, "~/clear", partial(self._clear, scenario.grid))
        self.create_timer(_PERIOD, self._tick)
        self._last_tick = self.get_clock().now()
        self._publish_map()

    def _obey(self, message: Any) -> None:
        self._robot.command(command_from(message))

    def _tick(self) -> None:
        before, self._last_tick = self._last_tick, self.get_clock().now()
        step = min(max((self._last_tick - before).nanoseconds / 1e9, 0.0), _LONGEST_STEP)
        robot, contacts = self._robot, self._robot.contacts
        robot.advance(step, self._floor.gap)
        self._floor.advance(step, robot.truth.position, robot.truth.yaw)
        self._equipment.advance(step, robot.truth, self._header(_BASE_FRAME))
        if robot.contacts > contacts:
            x, y = robot.truth.position
            self._journal.warning(f"the robot has run into something at ({x:.2f}, {y:.2f})")
        period = int(robot.truth.time * self._scan_rate)
        if self._scan_rate and period != self._scanned:
            self._scanned = period
            self._publish_scan()
            if self._floor.people:
                self._people.publish(markers.people(self._header(self._frame), self._floor))
        self._odometry.publish(self._as_odometry(robot.measure()))
        self._truth.publish(self._as_odometry(robot.truth))

    def _header(self, frame: str) -> Any:
        return Header(stamp=self._last_tick.to_msg(), frame_id=frame)

    def _publish_scan(self) -> None:
        scan = self._floor.scan(self._robot.truth, self._noise)
        message = LaserScan(header=self._header(_BASE_FRAME), scan_time=1 / self._scan_rate)
        message.angle_min, message.angle_max = scan.angles[[0, -1]].tolist()
        message.angle_increment = float(scan.angles[1] - scan.angles[0])
        message.range_max, message.ranges = scan.reach, array("f", scan.ranges)
        self._scans.publish(message)
        if self._view.get_subscription_count():
            header = self._header(self._frame)
            self._view.publish(markers.view(header, self._robot.truth, self._body, scan))

    def _as_odometry(self, pose: Pose) -> Any:
        message = Odometry(header=self._header(self._frame), child_frame_id=_BASE_FRAME)
        message.pose.pose = markers.planar_pose(pose.position, pose.yaw)
        forward, left = axes(self._robot.truth.yaw) @ pose.velocity
        message.twist.twist = twist_from(Command(forward, left, self._robot.motion.turn))
        return message

    def _add(self, mapped: bool, message: Any) -> None:
        topic = "add_obstacle" if mapped else "add_unmapped"
        try:
            if self._grid is None or self._floor.solid is None:
                raise InvalidInputError(f"{topic}: the scenario has no map to draw it on")
            shape = shape_from_message(message, 2, topic)
        except InvalidInputError as error:
            self.get_logger().error(str(error))
            return
        self._floor.solid = with_obstacle(self._floor.solid, shape)
        if mapped:
            self._grid = with_obstacle(self._grid, shape)
            self._publish_map()

    def _clear(self, original: OccupancyGrid | None, _: Any, response: Any) -> Any:
        self._grid = self._floor.solid = original
        self._publish_map()
        response.success, response.message = True, "all that was added is gone"
        return response

    def _publish_map(self) -> None:
        if (grid := self._grid) is None:
            return
        message = MapMessage(header=self._header(self._frame))
        message.info.resolution = float(grid.resolution)
        message.info.height, message.info.width = grid.blocked.shape
        message.info.origin = markers.planar_pose(grid.origin, grid.yaw)
        message.data = array("b", (_OCCUPIED * grid.blocked).astype(np.int8).tobytes())
        self._map.publish(message)


def main() -> int:
    return run(SimulatorNode)
