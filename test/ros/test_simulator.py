"""The simulator's battery, doors, car and markers, over DDS."""

import numpy as np
import pytest
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

CAR = """
system: {model: ackermann, max_speed: 0.3, max_reverse_speed: 0.2, min_turning_radius: 1}
footprint: [[0.6, 0.2], [0.6, -0.2], [-0.1, -0.2], [-0.1, 0.2]]
workspace: {min: [0, 0], max: [9, 9]}
start: [4, 4, 1.0]
"""


def test_the_shift_has_a_battery_that_charges_and_a_door_that_opens(graph):
    graph.start("simulator_node", scenario="shift", door_delay=0.2)
    levels, door = graph.listen(BatteryState, "battery_state", 10), "gates/ward_door/"
    is_open, views = (
        graph.listen(Bool, door + "open"),
        graph.listen(MarkerArray, "simulator/view", 1),
    )
    request = graph.node.create_publisher(Bool, door + "request", 1)
    graph.until(lambda: len(levels) > 1 and is_open and views and request.get_subscription_count())
    assert 0.6 < levels[0].percentage < levels[-1].percentage and not is_open[-1].data
    assert levels[-1].power_supply_status == BatteryState.POWER_SUPPLY_STATUS_CHARGING
    (scan,) = views[-1].markers
    assert scan.header.frame_id == "map" and len(scan.points) > 100
    for wanted in (True, False):
        request.publish(Bool(data=wanted))
        graph.until(lambda wanted=wanted: is_open[-1].data is wanted, "the door")


def test_a_car_starts_with_its_scenarios_heading_and_reverses_within_its_limits(graph, tmp_path):
    (file := tmp_path / "car.yaml").write_text(CAR)
    limits = {"drive": "ackermann", "max_reverse_speed": 0.2, "min_turning_radius": 0.8}
    graph.start("simulator_node", scenario=file, noise=0, **limits)
    truth = graph.listen(Odometry, "simulator/ground_truth", 10)
    commands = graph.node.create_publisher(Twist, "cmd_vel", 1)
    turn = graph.until(lambda: truth)[0].pose.pose.orientation
    assert 2 * np.arctan2(turn.z, turn.w) == pytest.approx(1.0)

    def is_at_full_lock():
        commands.publish(Twist(linear=Vector3(x=-1.0), angular=Vector3(z=5.0)))
        twist = truth[-1].twist.twist
        return (twist.linear.x, twist.angular.z) == pytest.approx((-0.2, 0.25))

    graph.until(is_at_full_lock, "full lock in reverse")
