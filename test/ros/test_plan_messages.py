"""What a plan's messages carry of a vehicle and of a shift, from the planner to the follower."""

from copy import deepcopy
from dataclasses import replace
from math import nan

import numpy as np
import pytest
from std_msgs.msg import Header
from stl_rrt_planner.msg import Shape

from stl_rrt_planner import load_scenario
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.mission.jobs import Job, solve
from stl_rrt_planner.ros.follower.routes import route_from_message
from stl_rrt_planner.ros.planner.plan_messages import path, timed_plan

BACKING_UP = """
system: {model: ackermann, max_speed: 0.5, max_reverse_speed: 0.5, min_turning_radius: 1}
footprint: [[0.6, 0.2], [0.6, -0.2], [-0.1, -0.2], [-0.1, 0.2]]
workspace: {min: [0, 0], max: [2, 5]}
start: [1, 3, 1.5708]
regions: {dock: {center: [1, 1], size: [0.4, 0.4], yaw: 1.5708, yaw_tolerance: 0.2}}
task: F[0,30] dock
"""


def planned(scenario):
    job = Job(scenario, {"settings": scenario.settings.with_time_limit(600.0)}, stop_at_first=True)
    answer = solve(job, lambda _: None, lambda: False)
    return answer, timed_plan(Header(), job, answer)


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    (file := tmp_path_factory.mktemp("car") / "car.yaml").write_text(BACKING_UP)
    scenario = load_scenario(file)
    return scenario, *planned(scenario)


def test_the_path_of_a_car_that_backs_up_faces_forwards(car):
    poses = [each.pose for each in path(Header(), car[1], 100).poses]
    yaws = [2 * np.arctan2(pose.orientation.z, pose.orientation.w) for pose in poses]
    assert poses[-1].position.y < 1.2 and yaws == pytest.approx([np.pi / 2] * len(yaws), abs=0.3)


def test_the_follower_gets_a_vehicles_yaws_footprint_and_headings(car):
    scenario, answer, message = car
    route = route_from_message(message, message.header.stamp)
    assert route.headings == scenario.headings
    assert np.array_equal(route.body.footprint, scenario.vehicle.footprint.corners)
    assert np.array_equal(route.path.yaws, answer.reference.yaws)


def test_the_follower_gets_the_battery_the_zones_the_gates_and_the_stops_to_confirm():
    scenario = replace(load_scenario("shift"), task="true")
    message = planned(scenario)[1]
    route = route_from_message(message, message.header.stamp)
    assert (route.battery, route.confirm) == (scenario.battery, scenario.confirm)
    assert [zone.max_speed for zone in route.speed_zones] == [scenario.speed_zones[0].max_speed]
    got, given = route.gates["ward_door"], scenario.gates["ward_door"]
    assert got.expected_wait == given.expected_wait
    assert np.array_equal(got.area.bounds, given.area.bounds)


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("reference_yaws", [0.0], "one for each"),
        ("footprint", [0.0, 0.0, 1.0, 1.0], "three corners"),
        ("footprint", [nan] * 6, "NaN"),
        ("speed_zones", [Shape(center=[0.0, 0.0], radius=1.0)], "max_speed above 0"),
        ("regions", [Shape(name="dock", center=[0.0, 0.0], radius=1.0, yaw=nan)], "finite yaw"),
    ],
)
def test_a_malformed_plan_is_refused_with_its_cause(car, field, value, words):
    message = deepcopy(car[2])
    setattr(message, field, value)
    with pytest.raises(InvalidInputError, match=words):
        route_from_message(message, message.header.stamp)
