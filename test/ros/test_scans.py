"""Beams that tell nothing, as the follower reads them."""

from math import nan

import pytest
import rclpy
from rclpy.parameter import Parameter
from sensor_msgs.msg import LaserScan

from stl_rrt_planner.ros.follower.scans import ScanListener
from stl_rrt_planner.ros.frames import Frames


@pytest.mark.parametrize("is_clear", [False, True])
def test_a_scan_of_nan_and_zero_is_blank_unless_the_scanner_means_open_space(graph, is_clear):
    given = {"scan_timeout": 1e9, "scan_invalid_is_clear": is_clear}
    node = rclpy.create_node(
        "listener",
        namespace=graph.namespace,
        context=graph.node.context,
        parameter_overrides=[Parameter(name, value=value) for name, value in given.items()],
    )
    graph.node.executor.add_node(node)
    scans, publisher = ScanListener(node, Frames(node)), node.create_publisher(LaserScan, "scan", 1)
    message = LaserScan(range_min=0.5, range_max=4.0, angle_increment=0.1, ranges=[nan, 0.0, 0.2])
    message.header.frame_id, message.header.stamp = "base_link", node.get_clock().now().to_msg()
    scan = graph.until(lambda: publisher.publish(message) or scans.latest("base_link", 0.0))
    assert scan.range_min == 0.5 and scan.is_blank is not is_clear
    node.destroy_node()
