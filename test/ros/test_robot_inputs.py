"""The pose and the scan as Nav2's parts and real drivers publish them, heard over DDS."""

from math import cos, inf, nan, pi, sin

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from stl_rrt_planner.ros.conversions import stamp_after
from stl_rrt_planner.ros.follower.scans import ScanListener
from stl_rrt_planner.ros.frames import Frames, UnavailableError, tf2_ros
from stl_rrt_planner.ros.poses import PoseListener
from stl_rrt_planner.ros.runtime import LATCHED

needs_tf = pytest.mark.skipif(tf2_ros is None, reason="tf2_ros is not among the ROS wheels")
MAX_AGE = 0.5


class Robot:
    """Publishes to listeners in the graph's own node, on a clock that the test sets."""

    def __init__(self, graph):
        self.graph, self.node, self._publishers = graph, graph.node, {}
        self.node.set_parameters([Parameter("use_sim_time", value=True)])
        self.frames = Frames(self.node)
        self.set_clock(100.0)

    def set_clock(self, time):
        self.send(
            "/clock",
            Clock(clock=header(time, "").stamp),
            lambda: self.node.get_clock().now().nanoseconds == round(time * 1e9),
        )

    def publisher(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, LATCHED)
        return self._publishers[topic]

    def send(self, topic, message, heard):
        """Publish until `heard` gives something, and return that."""
        return self.repeat(lambda: self.publisher(topic, message).publish(message), heard)

    def repeat(self, publish, heard):
        def attempt():
            publish()
            try:
                return heard()
            except UnavailableError:
                return None

        return self.graph.until(attempt)


def header(time, frame):
    return Header(stamp=stamp_after(Header().stamp, time), frame_id=frame)


def placed(message, x, y, yaw):
    pose = message.pose.pose
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = sin(yaw / 2), cos(yaw / 2)
    return message


def odometry(time, x, frame="odom", yaw=0.0, speed=0.0):
    message = Odometry(header=header(time, frame), child_frame_id="base_link")
    message.twist.twist.linear.x = speed
    return placed(message, x, 0.0, yaw)


def transform(time, parent, child, x, yaw=0.0):
    message = TransformStamped(header=header(time, parent), child_frame_id=child)
    message.transform.translation.x = x
    message.transform.rotation.z, message.transform.rotation.w = sin(yaw / 2), cos(yaw / 2)
    return message


def test_the_twist_of_odometry_is_in_its_child_frame(graph):
    robot = Robot(graph)
    poses = PoseListener(robot.node, robot.frames, "odom")
    message = odometry(100.0, 1.0, "map", yaw=pi / 2, speed=0.3)
    pose = robot.send("odom", message, lambda: poses.latest("map", MAX_AGE))
    assert pose.velocity == pytest.approx([0, 0.3, 0])


def test_a_latched_pose_is_good_at_rest_and_is_carried_forward_by_odometry(graph):
    robot = Robot(graph)
    fix = placed(PoseWithCovarianceStamped(header=header(40.0, "map")), 2.0, 3.0, pi / 2)
    robot.publisher("pose", fix).publish(fix)
    poses = PoseListener(robot.node, robot.frames, "pose")

    def at(time):
        return lambda: (pose := poses.latest("map", MAX_AGE)).time == time and pose

    assert robot.repeat(lambda: None, at(100.0)).position[:2] == pytest.approx([2, 3])
    with pytest.raises(UnavailableError, match=r"the odometry on .* is stale"):
        poses.latest("map", MAX_AGE, moved_at=99.0)
    robot.send("odom", odometry(99.75, 5.0), at(99.75))
    pose = robot.send("odom", odometry(99.875, 5.2), at(99.875))
    assert pose.position[:2] == pytest.approx([2, 3.2])

    def refusal():
        try:
            poses.latest("map", MAX_AGE)
        except UnavailableError as error:
            return str(error)

    assert "check the localiser" in robot.send("odom", odometry(100.0, 7.0), refusal)


@needs_tf
def test_the_pose_from_tf_may_be_dated_ahead_but_not_left_over_from_before_a_reset(graph):
    robot = Robot(graph)
    poses = PoseListener(robot.node, robot.frames, "tf")
    tf = tf2_ros.TransformBroadcaster(robot.node)

    def pose_at(time, x):
        links = [
            transform(time + 1, "map", "odom", x),
            transform(time + 1, "odom", "base_link", 1.0),
        ]
        return robot.repeat(lambda: tf.sendTransform(links), lambda: poses.latest("map", MAX_AGE))

    assert pose_at(100.0, 2.0).position[0] == pytest.approx(3.0)
    robot.set_clock(5.0)
    with pytest.raises(UnavailableError):
        poses.latest("map", MAX_AGE)
    tf.sendTransform(transform(100.0, "odom", "base_link", 1.0))  # It was still on its way.
    assert pose_at(5.0, 6.0).position[0] == pytest.approx(7.0)


def test_a_scan_is_read_by_rep_117_and_is_needed_once_it_has_come(graph):
    robot = Robot(graph)
    scans = ScanListener(robot.node, robot.frames)
    assert scans.latest("base_link", 90.0) is None
    message = LaserScan(header=header(100.0, "base_link"), range_min=0.125, range_max=4.0)
    message.angle_increment, message.ranges = 0.5, [1.0, inf, -inf, nan, 0.0, 9.0]
    scan = robot.send("scan", message, lambda: scans.latest("base_link", 90.0))
    assert scan.time == 10.0
    np.testing.assert_allclose(scan.ranges, [1.0, inf, 0.125, nan, nan, inf])
    robot.set_clock(101.0)
    with pytest.raises(UnavailableError, match="is stale"):
        scans.latest("base_link", 90.0)


@needs_tf
def test_a_scanner_that_faces_backwards_is_put_in_the_frame_of_the_base(graph):
    robot = Robot(graph)
    scans = ScanListener(robot.node, robot.frames)
    tf = tf2_ros.StaticTransformBroadcaster(robot.node)
    tf.sendTransform(transform(0.0, "base_link", "laser", 0.25, pi))
    message = LaserScan(header=header(100.0, "laser"), range_max=4.0, ranges=[1.0])
    scan = robot.send("scan", message, lambda: scans.latest("base_link", 0.0))
    assert scan.hits[0] == pytest.approx([-0.75, 0.0])


def test_a_scanner_that_fell_silent_before_the_first_task_is_missed(graph):
    robot = Robot(graph)
    scans = ScanListener(robot.node, robot.frames)
    message = LaserScan(header=header(100.0, "laser"), range_max=4.0, ranges=[1.0])
    # No transform is known, so it is heard but never used.
    assert "laser" in robot.send("scan", message, lambda: scans.latest("base", 0.0) or scans.fault)
    robot.set_clock(101.0)
    with pytest.raises(UnavailableError, match="is stale"):
        scans.latest("base", 0.0)
