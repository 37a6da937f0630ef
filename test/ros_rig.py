"""The planner, the follower and the simulator together, over DDS.

The test owns /clock, and moves it on only when the nodes have caught up, so the load on the
machine does not change what the robot does.
"""

import time
from dataclasses import replace

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionClient
from rosgraph_msgs.msg import Clock
from stl_rrt_planner.action import ExecuteTask
from stl_rrt_planner.msg import FollowerStatus, Shape
from stl_rrt_planner.srv import PlanSTL

from stl_rrt_planner.certificate import certify_recording
from stl_rrt_planner.files.shipped import find_scenario
from stl_rrt_planner.ros.conversions import seconds, stamp_after

STEP = 0.1
CLINIC = find_scenario("clinic")
PARAMETERS = CLINIC.parent / "robot.params.yaml"
ACTIVE = (FollowerStatus.FOLLOWING, FollowerStatus.PAUSED, FollowerStatus.REPLANNING)


class Rig:
    def __init__(self, graph, scenario="clinic", params_file=PARAMETERS, **follower):
        self.graph, self.now = graph, Time(sec=1000)
        shared = {"params_file": params_file, "scenario": scenario}
        shared |= {"use_sim_time": True, "stamped": True}
        self.planner = graph.start("planner_node", **shared)
        self.follower = graph.start("follower_node", rate=1 / STEP, **shared, **follower)
        self.simulator = graph.start("simulator_node", yaw=-1.0, **shared)
        self.statuses = graph.listen(FollowerStatus, "follower/status")
        self.maps = graph.listen(OccupancyGrid, "map")
        self.commands = graph.listen(TwistStamped, "cmd_vel", 100)
        self.truth = graph.listen(Odometry, "simulator/ground_truth", 100)
        self._clock = graph.node.create_publisher(Clock, "/clock", 10)
        self._obstacles = graph.node.create_publisher(Shape, "simulator/add_obstacle", 1)
        self._unmapped = graph.node.create_publisher(Shape, "simulator/add_unmapped", 1)
        graph.until(lambda: self._clock.get_subscription_count() >= 3, "the nodes")
        graph.until(lambda: self.statuses and self.maps, "the first status and map")

    @property
    def status(self):
        return self.statuses[-1]

    def tick(self):
        self.now = stamp_after(self.now, STEP)
        began = time.monotonic()

        def caught_up():
            # The simulator may have been started, or have heard the clock, too late for this tick.
            if not self.truth and time.monotonic() > began + 0.2:
                return True
            if time.monotonic() > began + 1:
                self._clock.publish(Clock(clock=self.now))  # The nodes hear it by best effort.
            heard = [self.truth, self.commands][: 1 + (self.status.state in ACTIVE)]
            return all(each and each[-1].header.stamp == self.now for each in heard)

        self._clock.publish(Clock(clock=self.now))
        self.graph.until(caught_up, "a tick")
        if self.status.state == FollowerStatus.REPLANNING:
            # Planning takes real time, however quickly this clock could run.
            self.graph.until(lambda: time.monotonic() > began + 5 * STEP)

    def after(self, seconds):
        """A condition that is true so many real seconds from now."""
        end = time.monotonic() + seconds
        return lambda: time.monotonic() > end

    def turn_clock_back(self):
        """As when a simulation is reset. The nodes' timers begin their periods anew."""
        self.now = stamp_after(self.now, -100)

        def heard():
            self.now = stamp_after(self.now, STEP)
            self._clock.publish(Clock(clock=self.now))
            return self.status.state not in ACTIVE

        self.graph.until(heard, "the jump")

    def run(self, until):
        for _ in range(round(200 / STEP)):
            if until():
                return
            self.tick()
        raise AssertionError(f"the follower is still at {self.status}")

    def plan(self, task, execute=False):
        def answer():
            self.tick()
            request = {"task": task, "execute": execute, "time_limit": 30.0, "stop_at_first": True}
            response = self.graph.call(PlanSTL, "plan_stl", **request)
            return response.status != response.UNAVAILABLE and response

        response = self.graph.until(answer, "a planner with a map, a pose and a follower")
        assert response.status == response.SUCCESS, response.message

    def execute(self, task):
        self.plan(task, execute=True)
        self.graph.until(lambda: self.status.state == FollowerStatus.FOLLOWING, "the handover")

    def set_off(self, task):
        """Have the task driven as a goal, once the planner has all that it needs."""
        self.plan(task)
        goal = Goal(self.graph, task=task)
        self.graph.until(lambda: self.status.state in ACTIVE, "the handover")
        self.tick()
        return goal

    def add_obstacle(self, **shape):
        count = len(self.maps)
        self.graph.until(self._obstacles.get_subscription_count, "the simulator")
        self._obstacles.publish(Shape(**shape))
        self.graph.until(lambda: len(self.maps) > count, "the new map")

    def add_unmapped(self, **shape):
        self.graph.until(self._unmapped.get_subscription_count, "the simulator")
        self._unmapped.publish(Shape(**shape))

    def finish(self):
        self.run(lambda: self.status.state not in ACTIVE)
        return self.status

    def faults(self, scenario):
        """What is wrong with the true motion since the task's time 0."""
        zero, places = seconds(self.status.start_time), [m.pose.pose.position for m in self.truth]
        times = [seconds(message.header.stamp) - zero for message in self.truth]
        rows = np.array([(t, p.x, p.y) for t, p in zip(times, places, strict=True) if t > -1e-6])
        return certify_recording(replace(scenario, margin=0.0), rows[:, 0], rows[:, 1:]).faults


class Goal:
    """An accepted goal of `execute_task`."""

    def __init__(self, graph, **fields):
        self._graph, self.feedback = graph, []
        client = ActionClient(graph.node, ExecuteTask, "execute_task")
        graph.until(client.server_is_ready, "execute_task")
        self.handle = graph.result(
            client.send_goal_async(
                ExecuteTask.Goal(**fields), lambda heard: self.feedback.append(heard.feedback)
            )
        )
        self.result = self.handle.get_result_async()

    def outcome(self):
        ended = self._graph.result(self.result)
        return ended.status, ended.result
