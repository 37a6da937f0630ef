"""A fleet node with its followers and simulated robots, each in its own process, over DDS."""

import signal
import time
from functools import partial
from itertools import combinations

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from planner_client import FIRST
from ros_harness import PATIENCE
from rosgraph_msgs.msg import Clock
from stl_rrt_planner.msg import FleetStatus, Permit, Robot
from stl_rrt_planner.srv import PlanFleet

from stl_rrt_planner import load_scenario
from stl_rrt_planner.ros.conversions import seconds, stamp_after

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

    def __init__(self, graph, file, **parameters):
        self.graph, self.scenario = graph, load_scenario(file)
        self.followers, self.places, self.gap = {}, {}, np.inf
        start = partial(graph.start, use_sim_time=True)
        patient = {"input_wait": PATIENCE, "worker_grace": PATIENCE}
        self._start_node = partial(start, "fleet_node", scenario=file, **patient, **parameters)
        self.node = self._start_node()
        for name in self.scenario.robots:
            self.followers[name] = start("follower_node", name, rate=TICKS, **BASE)
            start("simulator_node", name, scenario=file, robot=name, scan_rate=0, **BASE)
        self._statuses = graph.listen(FleetStatus, "fleet/status")
        self.until(lambda: "ready to plan" in self.node.output)
        self.clock = SteppedClock(graph.node)
        self.clock.wait_for(Permit, "ada/fleet/permit")
        for name in self.scenario.robots:
            truth = f"{name}/simulator/ground_truth"
            self.clock.wait_for(Odometry, truth, partial(self._see, name))
            self.clock.wait_for(TwistStamped, f"{name}/cmd_vel")
        self.until(lambda: self._statuses and set(self.activities.values()) == {"standing"})
        self.until(lambda: len(self.places) == len(self.scenario.robots))

    def restart(self, **parameters):
        """Kill the fleet node, and start another."""
        self.node.stop(signal.SIGKILL)
        self.node = self._start_node(**parameters)
        self.until(lambda: "ready to plan" in self.node.output)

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
        assert response.status == PlanFleet.Response.SUCCESS, response.message
        self.until(lambda: self.status.state == FleetStatus.FOLLOWING)
        return response

    def is_at(self, name, goal):
        return self.scenario.regions[goal].depth(self.places[name]) > 0
