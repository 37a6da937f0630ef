"""The planner, the follower and the simulator together, over DDS.

The test owns /clock, and moves it on only when the nodes have caught up, so the load on the
machine does not change what the robot does.
"""

import subprocess
import sys
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
from ament_index_python import get_package_prefix
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from ros_harness import is_running
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from stl_rrt_planner.msg import FollowerStatus, Shape, TimedPlan
from stl_rrt_planner.srv import PlanSTL

from stl_rrt_planner.files.shipped import find_scenario
from stl_rrt_planner.ros.conversions import seconds, stamp_after

STEP = 0.1
TASK = "F[0,22] G[0,2] pharmacy & F[25,62] ward & G[0,45] !wet_floor"
CLINIC = find_scenario("clinic")
ACTIVE = (FollowerStatus.FOLLOWING, FollowerStatus.PAUSED, FollowerStatus.REPLANNING)


class Rig:
    def __init__(self, graph, **follower):
        self.graph, self.now = graph, Time(sec=1000)
        shared = {"use_sim_time": True, "stamped": True}
        self.planner = graph.start(
            "planner_node",
            scenario="clinic",
            map_source="topic",
            start_source="odom",
            padding=0.1,
            use_sim_time=True,
        )
        self.follower = graph.start("follower_node", rate=1 / STEP, **shared, **follower)
        self.simulator = graph.start("simulator_node", yaw=-1.0, **shared)
        self.statuses = graph.listen(FollowerStatus, "follower/status")
        self.maps = graph.listen(OccupancyGrid, "map")
        self.commands = graph.listen(TwistStamped, "cmd_vel", 100)
        self.truth = graph.listen(Odometry, "simulator/ground_truth", 100)
        self._clock = graph.node.create_publisher(Clock, "/clock", 10)
        self._obstacles = graph.node.create_publisher(Shape, "simulator/add_obstacle", 1)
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

    def execute(self, task=TASK):
        def answer():
            self.tick()
            request = {"task": task, "execute": True, "time_limit": 30.0, "stop_at_first": True}
            response = self.graph.call(PlanSTL, "plan_stl", **request)
            return response.status != response.UNAVAILABLE and response

        response = self.graph.until(answer, "a planner with a map, a pose and a follower")
        assert response.status == response.SUCCESS, response.message
        self.graph.until(lambda: self.status.state == FollowerStatus.FOLLOWING, "the handover")
        return response.plan

    def add_obstacle(self, **shape):
        count = len(self.maps)
        self.graph.until(self._obstacles.get_subscription_count, "the simulator")
        self._obstacles.publish(Shape(**shape))
        self.graph.until(lambda: len(self.maps) > count, "the new map")

    def finish(self):
        self.run(lambda: self.status.state not in ACTIVE)
        return self.status

    def driven(self):
        """The true positions, from the task's time 0."""
        zero, places = seconds(self.status.start_time), [m.pose.pose.position for m in self.truth]
        times = [seconds(message.header.stamp) - zero for message in self.truth]
        return np.array([(t, p.x, p.y) for t, p in zip(times, places, strict=True) if t > -1e-6])


def check(folder, recording, obstacles="[]"):
    """Run `stl-rrt check` for the original task."""
    text = CLINIC.read_text().replace("maps/", f"{CLINIC.parent}/maps/").partition("task:")[0]
    (folder / "task.yaml").write_text(f"{text}task: '{TASK}'\nobstacles: {obstacles}\n")
    if not isinstance(recording, Path):
        np.savetxt(folder / "truth.csv", recording, delimiter=",", header="time,x,y")
        recording = folder / "truth.csv"
    program = Path(get_package_prefix("stl_rrt_planner"), "bin", "stl-rrt")
    command = [sys.executable, program, "check", folder / "task.yaml", recording]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_noisy_robot_does_a_timed_task_and_all_exit_cleanly(graph, tmp_path):
    rig = Rig(graph, record_file=tmp_path / "odometry.csv")
    rig.execute()
    status = rig.finish()
    assert (status.state, status.replans) == (status.SUCCEEDED, 0), status.message
    assert status.terms == TASK.split(" & ")
    assert ["met", "pending", "pending"] in [seen.verdicts for seen in rig.statuses]
    assert status.verdicts == ["met"] * 3
    for recording in (rig.driven(), tmp_path / "odometry.csv"):
        result = check(tmp_path, recording)
        assert result.returncode == 0, result.stdout + result.stderr

    nodes = rig.planner, rig.follower, rig.simulator
    children = [child for node in nodes for child in node.children()]
    assert [node.stop() for node in nodes] == [0, 0, 0]
    assert not any("Traceback" in node.output for node in nodes)
    graph.until(lambda: not any(map(is_running, children)), "the worker's end")


def test_an_obstacle_on_the_path_is_driven_round_in_time(graph, tmp_path):
    rig = Rig(graph, replan_time=1.0)
    plan = rig.execute()
    rig.run(lambda: rig.status.verdicts[0] == "met")
    path = np.reshape(plan.reference_positions, (-1, 2))
    crossing = np.flatnonzero(path[:, 0] > 5.8)[0]
    centre = [5.8, float(np.interp(5.8, *path[crossing - 1 : crossing + 1].T))]
    rig.add_obstacle(center=centre, radius=0.3)
    status = rig.finish()
    assert status.state == status.SUCCEEDED, status.message
    assert status.replans
    assert status.start_time == plan.header.stamp
    result = check(tmp_path, rig.driven(), f"[{{center: {centre}, radius: 0.3}}]")
    assert result.returncode == 0, result.stdout + result.stderr


def test_without_a_way_on_the_robot_stops_and_says_why(graph):
    rig = Rig(graph)
    rig.execute()
    rig.run(lambda: rig.commands and rig.commands[-1].twist.linear.x > 0.1)
    rig.add_obstacle(min=[7.5, 4.4], max=[7.8, 5.9])
    status = rig.finish()
    assert status.state == status.FAILED
    assert all(words in status.message for words in ("map blocks", "no new plan", "ward"))
    graph.until(lambda: rig.commands[-1].twist == Twist(), "zero")

    rig.execute("F[0,60] pharmacy")
    rig.tick()
    rig.turn_clock_back()
    assert (rig.status.state, rig.status.message) == (status.FAILED, "the clock has jumped back")

    rig.execute("F[0,60] pharmacy")
    rig.planner.stop()
    rig.add_obstacle(min=[0.0, 4.0], max=[10.0, 4.2])
    status = rig.finish()
    assert status.state == status.FAILED
    assert "planner" in status.message


class Bench:
    """A holonomic follower on the real clock, whose pose stays where it is."""

    def __init__(self, graph):
        self.graph, self.posing = graph, True
        graph.start("planner_node", scenario="clinic", padding=0.1)
        parameters = {"drive": "holonomic", "pose_source": "pose", "pose_timeout": 2}
        self.follower = graph.start("follower_node", **parameters)
        self.statuses = graph.listen(FollowerStatus, "follower/status")
        self.commands = graph.listen(Twist, "cmd_vel", 100)
        self.plans = graph.node.create_publisher(TimedPlan, "execute_plan", 1)
        self._poses = graph.node.create_publisher(PoseWithCovarianceStamped, "pose", 1)
        graph.node.create_timer(0.05, self._pose)
        graph.until(lambda: self.statuses and self.plans.get_subscription_count(), "the follower")
        request = {"task": "F[0,20] pharmacy | F[0,600] ward", "stop_at_first": True}
        self.plan = graph.call(PlanSTL, "plan_stl", time_limit=30.0, **request).plan

    def _pose(self):
        message = PoseWithCovarianceStamped()
        message.header.frame_id = "map"
        message.header.stamp = self.graph.node.get_clock().now().to_msg()
        message.pose.pose.position.x = message.pose.pose.position.y = 1.0
        if self.posing:
            self._poses.publish(message)

    def set_off(self):
        self.plan.header.stamp = self.graph.node.get_clock().now().to_msg()
        self.plans.publish(self.plan)
        self.expect_motion()

    def expect_motion(self):
        self.commands.clear()
        self.graph.until(lambda: any(command != Twist() for command in self.commands), "motion")

    def expect_zero(self, state, words):
        def stopped():
            status = self.statuses[-1]
            return (
                status.state == state and words in status.message and self.commands[-1] == Twist()
            )

        self.graph.until(stopped, words)


def test_the_robot_moves_only_when_asked_and_every_stop_commands_zero(graph):
    bench = Bench(graph)
    assert graph.call(Trigger, "follower/stop").message == "no task was running"
    assert [status.state for status in bench.statuses] == [FollowerStatus.IDLE]
    assert all(command == Twist() for command in bench.commands)

    bench.set_off()
    bench.posing = False
    bench.expect_zero(FollowerStatus.PAUSED, "is stale")
    bench.posing = True
    bench.expect_motion()
    assert graph.call(Trigger, "follower/stop").success
    bench.expect_zero(FollowerStatus.STOPPED, "a stop was requested")

    bench.set_off()
    bench.plans.publish(TimedPlan())
    bench.expect_zero(FollowerStatus.STOPPED, "an empty plan")

    for field, value, words in [
        ("reference_positions", [1.0], "one point for each"),
        ("margin", float("nan"), "NaN"),
        ("regions", [], "'pharmacy', which is missing"),
        ("task", "F[0,9] battery >= 1", "the task uses battery"),
    ]:
        bench.set_off()
        broken = deepcopy(bench.plan)
        setattr(broken, field, value)
        bench.plans.publish(broken)
        bench.expect_zero(FollowerStatus.FAILED, words)

    bench.set_off()
    assert bench.follower.stop() == 0
    bench.expect_zero(FollowerStatus.STOPPED, "shutting down")
