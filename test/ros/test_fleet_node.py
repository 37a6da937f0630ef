"""The fleet node, three followers and three simulated robots, each in its own process, over DDS.

Each drive goes on from where the one before has left the robots.
"""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
from fleet_floor import Floor
from marker_rules import check_markers, layer
from planner_client import trajectory_of
from rcl_interfaces.srv import ListParameters, SetParameters
from rclpy.parameter import Parameter
from ros_harness import PATIENCE, Graph
from std_srvs.srv import Trigger
from stl_rrt_planner.msg import FleetStatus, FollowerStatus, Orders, Robot
from stl_rrt_planner.srv import AddOrder, PlanFleet
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner.certificate.fleet import certify_fleet

Response = PlanFleet.Response
MANUAL = (Path(__file__).parents[2] / "docs/reference/ros_missions.md").read_text("utf-8")
# Small, so that a crossing is soon over. The doorway has room for one.
SCENARIO = """
system: {model: single_integrator, max_speed: 0.7}
workspace: {min: [-2.5, -1.6], max: [2.5, 1.6]}
regions:
  north_west: {center: [-1.2, 0.9], radius: 0.35}
  south_west: {center: [-1.2, -0.9], radius: 0.35}
  west: {center: [-1.9, 0], radius: 0.35}
  north_east: {center: [1.2, 0.9], radius: 0.35}
  south_east: {center: [1.2, -0.9], radius: 0.35}
  east: {center: [1.9, 0], radius: 0.35}
obstacles:
  - {min: [-0.05, 0.4], max: [0.05, 1.6]}
  - {min: [-0.05, -1.6], max: [0.05, -0.4]}
robot_radius: 0.15
margin: 0.15
robots:
  ada: {start: [-1.2, 0.9], task: "F[0,600] south_east"}
  bo: {start: [-1.2, -0.9], task: "F[0,600] north_east"}
  cy: {start: [1.9, 0], task: "F[0,600] west"}
"""
NAMES = ("ada", "bo", "cy")


def order_at_the_doorway(response):
    def when(plan):
        sides = np.sign(np.reshape(plan.reference_positions, (-1, 2))[:, 0])
        return plan.reference_times[np.argmax(sides != sides[0])]

    return sorted(NAMES, key=lambda name: when(response.plans[response.robots.index(name)]))


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    file = tmp_path_factory.mktemp("fleet") / "doorway.yaml"
    file.write_text(SCENARIO)
    with Graph() as graph:
        yield Floor(
            graph, file, lookahead=0.6, wait_limit=600, state_file=file.with_suffix(".json")
        )


def test_a_plan_is_certified_and_shown_and_moves_nobody(floor):
    trees, robots = (floor.graph.listen(MarkerArray, f"fleet/{x}") for x in ("tree", "robots"))
    response = floor.ask(robots=[Robot(name=x, start=floor.places[x].tolist()) for x in NAMES])
    assert response.status == Response.SUCCESS and all(x in response.summary for x in NAMES)
    motions = dict(zip(response.robots, map(trajectory_of, response.plans), strict=True))
    assert certify_fleet(floor.scenario, motions, 0.15).valid
    floor.until(lambda: trees and len(layer(trees[-1], "path")) == 3 and robots)
    for array in (trees[-1], robots[-1]):
        check_markers(array, "map")
    assert len(layer(robots[-1], "robots")) == 3 and floor.status.state == FleetStatus.IDLE
    brief = floor.ask(brief=True)
    assert len(repr(brief)) < 80 * 24 and repr(brief).endswith(f"summary={brief.summary!r})")


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"robots": [Robot(name="adda")]}, "'ada'"),
        ({"robots": [Robot(name="bo")] * 2}, "twice"),
        ({"robots": [Robot(name="bo", start=[1.0])]}, "robots.bo.start"),
        ({"robots": [Robot(name="bo", start=[1.0, 1.0])], "execute": True}, "the follower"),
        ({"robots": [Robot(name="bo", task="F[0,9] eest")], "execute": True}, "robots.bo"),
        ({"task": "F[0,9"}, "^"),
        ({"time_limit": -1.0}, "time_limit"),
    ],
)
def test_a_bad_request_is_told_why(floor, fields, named):
    response = floor.ask(**fields)
    assert response.status == Response.INVALID_INPUT and named in response.message


def test_the_manual_names_every_field_and_parameter(floor):
    names = set(floor.graph.call(ListParameters, "fleet/list_parameters").result.names)
    names -= {"use_sim_time", "start_type_description_service"}
    for kind in (PlanFleet.Request, Response, Robot, FleetStatus):
        names |= set(kind.get_fields_and_field_types()) - {"header"}
    names = {name.partition(".")[0] for name in names}
    assert names - set(re.findall(r"`(\w+)[`.]", MANUAL)) == set()


def test_all_cross_the_doorway_though_the_first_is_held_for_ten_seconds(floor):
    goals = {"ada": "south_east", "bo": "north_east", "cy": "west"}
    sides = {name: np.sign(place[0]) for name, place in floor.places.items()}
    first, *others = order_at_the_doorway(floor.send(**goals))
    floor.until(lambda: abs(floor.places[first][0]) < 1.1)
    floor.graph.call(Trigger, f"{first}/follower/pause")
    resume_at = floor.clock.now + 10
    floor.until(lambda: floor.clock.now > resume_at)
    assert all(np.sign(floor.places[name][0]) == sides[name] for name in others)
    assert f"waiting for {first}" in floor.activities.values()
    floor.graph.call(Trigger, f"{first}/follower/resume")
    floor.until(lambda: floor.status.state == FleetStatus.SUCCEEDED)
    assert floor.gap > 0 and all(floor.is_at(*goal) for goal in goals.items())


def test_the_others_cross_back_though_the_first_is_killed(floor):
    goals = {"ada": "north_west", "bo": "south_west", "cy": "east"}
    first, *others = order_at_the_doorway(floor.send(**goals))
    floor.followers[first].stop(signal.SIGKILL)
    floor.until(lambda: all(floor.activities[name] == "done" for name in others))
    assert floor.gap > 0 and all(floor.is_at(name, goals[name]) for name in others)
    assert floor.activities[first] == "lost" and f"as {first} is lost" in floor.node.output


def test_followers_stop_within_their_permits_when_the_fleet_node_dies(floor):
    (lost,) = (name for name, activity in floor.activities.items() if activity == "lost")
    mover = next(name for name in NAMES if name != lost)
    assert floor.graph.call(Trigger, "fleet/stop").success
    floor.until(lambda: floor.status.state == FleetStatus.STOPPED)
    statuses = floor.graph.listen(FollowerStatus, f"{mover}/follower/status")
    start = floor.places[mover]
    task = f"F[0,600] (y {'<= -' if start[1] > 0 else '>= '}1)"
    robots = [Robot(name=name, task=task if name == mover else "true") for name in NAMES]
    assert floor.ask(robots=robots, execute=True).status == Response.SUCCESS
    floor.until(lambda: np.hypot(*(floor.places[mover] - start)) > 0.05)
    floor.node.stop(signal.SIGKILL)
    last = floor.places[mover]
    floor.until(lambda: statuses and statuses[-1].reason == "yielding")
    assert floor.gap > 0 and np.hypot(*(floor.places[mover] - last)) < 1.0


def test_a_new_node_finishes_the_task_and_takes_an_order_once_told_where_the_dead_one_is(floor):
    (dead,) = (name for name, each in floor.followers.items() if each.process.poll() is not None)
    floor.restart()
    books = floor.graph.listen(Orders, "orders")

    def locate(name, place):
        told = Parameter(f"stands_at.{name}", value=place).to_parameter_msg()
        return floor.graph.call(SetParameters, "fleet/set_parameters", parameters=[told]).results[0]

    assert "two finite numbers" in locate(dead, [1.0]).reason
    assert locate(dead, floor.places[dead].tolist()).successful
    floor.until(lambda: books and [(x.id, x.state) for x in books[-1].orders] == [("task", "done")])
    assert "in touch" in locate(next(x for x in NAMES if x != dead), [0.0, 0.0]).reason
    refused = floor.graph.call(AddOrder, "add_order", id="post", task="F[0,99] eest")
    assert not refused.accepted and "no region 'eest'" in refused.message
    answer = floor.graph.call(
        AddOrder, "add_order", id="post", task="F[0,99] (y >= -0.5 & y <= 0.5)"
    )
    assert answer.accepted and answer.eta < 99, answer.message
    floor.until(lambda: books[-1].orders[-1].id == "post" and books[-1].orders[-1].state == "done")
    assert floor.gap > 0 and books[-1].orders[-1].robot not in ("", dead)


@pytest.mark.parametrize(
    ("executable", "scenario", "advice"),
    [("fleet_node", "clinic", "planner_node"), ("planner_node", "doorway", "fleet_node")],
)
def test_each_node_sends_the_other_kind_of_scenario_on(graph, executable, scenario, advice):
    node = graph.start(executable, scenario=scenario)
    assert node.process.wait(PATIENCE) == 2 and advice in node.output
