"""The follower on ROS: tasks, goals, pauses and stops."""

import shutil
from copy import deepcopy
from dataclasses import replace

import numpy as np
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from manual_pages import page, run_commands, write_files
from ros_harness import is_running
from ros_rig import CLINIC, Goal, Rig
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from stl_rrt_planner.msg import FollowerStatus, TimedPlan
from stl_rrt_planner.srv import PlanSTL

from stl_rrt_planner import load_scenario
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.ros.follower.status import stall_cause


def test_the_walk_through_is_driven_and_checked_and_all_exit_cleanly(
    graph, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for file in (CLINIC.parent / "maps").glob("clinic.*"):
        shutil.copy(file, tmp_path)
    write_files(text := page("start/walkthrough"))
    rig = Rig(graph, "errand.yaml", "my_robot.yaml")
    goal = rig.set_off("")
    status = rig.finish()
    assert (status.state, status.replans) == (status.SUCCEEDED, 0), status.message
    assert ["met", "pending", "pending"] in [seen.verdicts for seen in rig.statuses]
    ended, result = goal.outcome()
    assert (ended, result.verdicts) == (GoalStatus.STATUS_SUCCEEDED, ["met"] * 3)
    assert " & ".join(result.terms) in text
    run_commands(text.partition("## 5")[2], capsys)
    assert not rig.faults(load_scenario("errand.yaml"))

    nodes = rig.planner, rig.follower, rig.simulator
    children = [child for node in nodes for child in node.children()]
    assert [node.stop() for node in nodes] == [0, 0, 0]
    assert not any("Traceback" in node.output for node in nodes)
    graph.until(lambda: not any(map(is_running, children)), "the worker's end")


def test_a_goal_spans_the_drive_through_a_pause_and_round_what_only_the_scan_shows(graph):
    rig, task = Rig(graph, replan_time=1.0), "F[0,60] pharmacy"
    health = graph.listen(DiagnosticArray, "/diagnostics", 10)
    plans = graph.listen(TimedPlan, "stl_planner/plan")
    goal = rig.set_off(task)
    graph.until(lambda: plans and goal.feedback and goal.feedback[-1].next_stop == "pharmacy")
    assert goal.feedback[-1].verdicts == ["pending"]

    assert graph.call(Trigger, "follower/pause").success
    rig.run(lambda: rig.status.reason == "requested")
    graph.until(lambda: goal.feedback[-1].state == "paused", "the pause in the feedback")
    assert 30 < goal.feedback[-1].slack < 60
    graph.until(lambda: health and "pause" in health[-1].status[0].message, "diagnostics")
    assert rig.commands[-1].twist == Twist()

    path = np.reshape(plans[-1].reference_positions, (-1, 2))
    centre = [float(np.interp(2.3, path[:, 1], path[:, 0])), 2.3]
    rig.add_unmapped(center=centre, radius=0.2)
    assert graph.call(Trigger, "follower/resume").message == "resumed"
    assert not goal.result.done()
    rig.finish()
    ended, result = goal.outcome()
    assert (ended, result.status) == (GoalStatus.STATUS_SUCCEEDED, result.SUCCEEDED), result.message
    assert result.replans and result.verdicts == ["met"]
    assert any("something in the scan" in status.message for status in rig.statuses)
    box = Ball(np.array(centre), 0.2)
    assert not rig.faults(replace(load_scenario("clinic"), task=task, obstacles=(box,)))


def test_without_a_way_on_the_robot_waits_and_then_says_why(graph):
    rig = Rig(graph, use_scan="never")
    rig.execute("F[0,60] pharmacy")
    rig.tick()
    rig.turn_clock_back()
    assert (rig.status.state, rig.status.message) == (
        rig.status.FAILED,
        "the clock has jumped back",
    )

    rig.execute("F[0,20] pharmacy")
    rig.planner.stop()
    graph.until(lambda: not graph.node.count_publishers("execute_plan"), "the planner's end")
    rig.add_obstacle(min=[0.0, 2.4], max=[10.0, 2.6])
    status = rig.finish()
    assert "blocked" in [seen.reason for seen in rig.statuses]
    assert status.state == status.FAILED
    assert all(words in status.message for words in ("is violated", "map blocks", "planner"))
    graph.until(lambda: rig.commands[-1].twist == Twist(), "zero")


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


def test_the_causes_of_a_standstill_are_named_and_a_goal_ends_as_its_drive_does(graph):
    bench = Bench(graph)
    ended, result = Goal(graph, task="F[0,1] ward").outcome()
    assert (ended, result.status) == (GoalStatus.STATUS_ABORTED, result.NOT_PLANNED)
    assert "ward" in result.message

    goal = Goal(graph, task="F[0,600] pharmacy")
    graph.until(lambda: bench.statuses[-1].reason == "stalled", "the stall")
    assert "check its motors" in bench.statuses[-1].message
    scans = graph.node.create_publisher(LaserScan, "scan", 1)

    def scan():
        header = Header(stamp=graph.node.get_clock().now().to_msg(), frame_id="base_link")
        scans.publish(
            LaserScan(header=header, range_max=4.0, ranges=[0.21] * 12, angle_increment=0.52)
        )
        return bench.statuses[-1].reason == "blocked"

    graph.until(scan, "the stop for a scan")
    bench.expect_zero(FollowerStatus.PAUSED, "scan_timeout")
    goal.handle.cancel_goal_async()
    ended, result = goal.outcome()
    assert (ended, result.status) == (GoalStatus.STATUS_CANCELED, result.STOPPED)
    bench.expect_zero(FollowerStatus.STOPPED, "cancelled")
    assert bench.follower.output.count("scan_timeout") == 1


def test_a_base_that_listens_for_another_type_or_not_at_all_is_named(graph):
    topic = f"{graph.namespace}/cmd_vel"
    assert "nobody listens for Twist" in stall_cause(graph.node, topic, "Twist")
    graph.listen(TwistStamped, "cmd_vel", 1)
    graph.until(lambda: "stamped: true" in stall_cause(graph.node, topic, "Twist"), "the advice")
