"""The fleet node, three followers and three simulated robots, each in its own process, over DDS.

Each drive goes on from where the one before has left the robots.
"""

import re
import signal
import time
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from marker_rules import check_markers, layer
from nav_msgs.msg import Odometry
from planner_client import FIRST, trajectory_of
from rcl_interfaces.srv import ListParameters
from ros_harness import PATIENCE, Graph
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from stl_rrt_planner.msg import FleetStatus, FollowerStatus, Permit, Robot
from stl_rrt_planner.srv import PlanFleet
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner import load_scenario
from stl_rrt_planner.certificate.fleet import certify_fleet
from stl_rrt_planner.ros.conversions import seconds, stamp_after

Response = PlanFleet.Response
MANUAL = (Path(__file__).parents[2] / "docs/guides/driving_a_fleet.md").read_text("utf-8")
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
BASE = {"max_speed": 0.8, "max_accel": 2, "max_turn_rate": 3, "max_turn_accel": 8, "stamped": True}
# The clock's ticks in a simulated second, and the real seconds for which one waits for a node.
TICKS, LONGEST_TICK = 10, 1.0


class SteppedClock:
    """Simulated time that waits for the nodes, so that a slow machine only makes the test longer.

    A topic that has fallen silent is not waited for until it speaks again.
    """

    def __init__(self, node):
        self._node, self._clock = node, node.create_publisher(Clock, "/clock", 1)
        self._ticks, self._due, self._since = 1000 * TICKS, {}, 0.0
        node.create_timer(0.01, self._advance)

    @property
    def now(self):
        return self._ticks / TICKS

    def wait_for(self, kind, topic, callback=lambda _: None):
        def hear(message):
            self._due[topic] = round(seconds(message.header.stamp) * TICKS) + 1
            callback(message)

        self._node.create_subscription(kind, topic, hear, 1)

    def _advance(self):
        awaited = self._ticks in self._due.values()
        if not awaited or time.monotonic() > self._since + LONGEST_TICK:
            self._ticks, self._since = self._ticks + 1, time.monotonic()
            self._clock.publish(Clock(clock=stamp_after(Time(), self.now)))


class Floor:
    """`gap` is the least air that there has been between two robots, by their true positions."""

    def __init__(self, graph, file):
        self.graph, self.scenario = graph, load_scenario(file)
        self.followers, self.places, self.gap = {}, {}, np.inf
        start = partial(graph.start, use_sim_time=True)
        patient = {"input_wait": PATIENCE, "worker_grace": PATIENCE, "wait_limit": 600}
        self.node = start("fleet_node", scenario=file, lookahead=0.6, **patient)
        for name in NAMES:
            self.followers[name] = start("follower_node", name, rate=TICKS, **BASE)
            start("simulator_node", name, scenario=file, robot=name, scan_rate=0, **BASE)
        self._statuses = graph.listen(FleetStatus, "fleet/status")
        self.until(lambda: "ready to plan" in self.node.output)
        self.clock = SteppedClock(graph.node)
        self.clock.wait_for(Permit, "ada/fleet/permit")
        for name in NAMES:
            truth = f"{name}/simulator/ground_truth"
            self.clock.wait_for(Odometry, truth, partial(self._see, name))
            self.clock.wait_for(TwistStamped, f"{name}/cmd_vel")
        self.until(lambda: self._statuses and set(self.activities.values()) == {"standing"})
        self.until(lambda: len(self.places) == len(NAMES))

    def _see(self, name, odometry):
        point = odometry.pose.pose.position
        self.places[name] = np.array([point.x, point.y])
        for one, other in combinations(self.places.values(), 2):
            self.gap = min(self.gap, np.hypot(*(one - other)) - 2 * self.scenario.robot_radius)

    @property
    def status(self):
        return self._statuses[-1]

    @property
    def activities(self):
        return dict(zip(self.status.robots, self.status.activities, strict=True))

    def until(self, condition):
        return self.graph.until(condition, patience=4 * PATIENCE)

    def ask(self, **fields):
        return self.graph.call(PlanFleet, "plan_fleet", **FIRST | fields)

    def send(self, **goals):
        robots = [Robot(name=name, task=f"F[0,600] {goal}") for name, goal in goals.items()]
        response = self.ask(robots=robots, execute=True)
        assert response.status == Response.SUCCESS, response.message
        self.until(lambda: self.status.state == FleetStatus.FOLLOWING)
        return response

    def is_at(self, name, goal):
        return self.scenario.regions[goal].depth(self.places[name]) > 0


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
        yield Floor(graph, file)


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
    assert names - set(re.findall(r"`(\w+)`", MANUAL)) == set()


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


@pytest.mark.parametrize(
    ("executable", "scenario", "advice"),
    [("fleet_node", "clinic", "planner_node"), ("planner_node", "doorway", "fleet_node")],
)
def test_each_node_sends_the_other_kind_of_scenario_on(graph, executable, scenario, advice):
    node = graph.start(executable, scenario=scenario)
    assert node.process.wait(PATIENCE) == 2 and advice in node.output
