"""Drive a simulated robot through the clinic among people, by `execute_task`, and draw the drive.

python examples/drive_demo.py [TASK]
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from ament_index_python import get_package_prefix, get_package_share_path
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from stl_rrt_planner.action import ExecuteTask
from stl_rrt_planner.srv import PlanSTL
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner import load_scenario
from stl_rrt_planner.simulation.floor import PERSON_RADIUS

PACKAGE, SCENARIO, PEOPLE = "stl_rrt_planner", "clinic", 8
# A namespace of its own, so that a robot that is already running is left alone.
NAMESPACE = f"/demo_{os.getpid()}"
PICTURE = Path("out", "drive.png")
# Seconds, with room for a slow computer.
PATIENCE = 300.0


class Watcher:
    """Keeps the robot's pose, its scan and the people's places, each time that it scans."""

    def __init__(self, node: Node) -> None:
        self.moments: list[tuple[Any, Any, Any]] = []
        self._pose = self._people = None
        self._said = ""
        node.create_subscription(Odometry, "simulator/ground_truth", self._keep_pose, 1)
        node.create_subscription(MarkerArray, "simulator/people", self._keep_people, 1)
        node.create_subscription(LaserScan, "scan", self._keep_scan, 1)

    def _keep_pose(self, odometry: Any) -> None:
        point, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
        self._pose = point.x, point.y, 2 * np.arctan2(turn.z, turn.w)

    def _keep_people(self, array: Any) -> None:
        self._people = [(each.pose.position.x, each.pose.position.y) for each in array.markers]

    def _keep_scan(self, scan: Any) -> None:
        if self._said and self._pose and self._people:
            self.moments.append((self._pose, self._people, scan))

    def print_news(self, message: Any) -> None:
        feedback = message.feedback
        if feedback.message != self._said:
            self._said = feedback.message
            print(f"  {feedback.elapsed:5.1f} s  {feedback.state}: {feedback.message}", flush=True)


def main(task: str = "F[0,120] pharmacy") -> int:
    print(f"driving {task}, in real time", flush=True)
    with ExitStack() as running:
        for executable in ("planner_node", "follower_node", "simulator_node"):
            running.callback(running.enter_context(start(executable)).terminate)
        rclpy.init(args=[])
        running.callback(rclpy.try_shutdown)
        node = rclpy.create_node("client", namespace=NAMESPACE)
        watcher = Watcher(node)
        result = drive(node, ExecuteTask.Goal(task=task), watcher.print_news)
    print(f"{result.message}, after {result.duration:.1f} s and {result.replans} new plans")
    if watcher.moments:
        draw(watcher.moments, task)
        print(f"picture: {PICTURE}")
    return int(result.status != result.SUCCEEDED)


def start(executable: str) -> subprocess.Popen[bytes]:
    program = Path(get_package_prefix(PACKAGE), "lib", PACKAGE, executable)
    settings = get_package_share_path(PACKAGE) / "config" / "robot.params.yaml"
    arguments = ["-r", f"__ns:={NAMESPACE}", "--params-file", settings, "--log-level", "warn"]
    for parameter in (f"scenario:={SCENARIO}", f"people:={PEOPLE}", f"input_wait:={PATIENCE}"):
        arguments += ["-p", parameter]
    return subprocess.Popen([program, "--ros-args", *arguments])


def drive(node: Node, goal: Any, on_feedback: Callable[[Any], None]) -> Any:
    """Send the goal, and return the result of the drive."""
    deadline = time.monotonic() + PATIENCE

    def spin_until(condition: Callable[[], bool]) -> None:
        while not condition():
            if time.monotonic() > deadline:
                raise SystemExit("the nodes did not answer")
            rclpy.spin_once(node, timeout_sec=0.1)

    client = ActionClient(node, ExecuteTask, "execute_task")
    spin_until(node.create_client(PlanSTL, "plan_stl").service_is_ready)
    spin_until(client.server_is_ready)
    spin_until((accepted := client.send_goal_async(goal, on_feedback)).done)
    spin_until((ended := accepted.result().get_result_async()).done)
    return ended.result().result


def draw(moments: list[tuple[Any, Any, Any]], task: str) -> None:
    """All the tracks, and the robot, its scan and the people at the moment when one was nearest."""
    scenario, figure = load_scenario(SCENARIO), Figure((9, 7), layout="constrained")
    axes = figure.add_subplot(title=task, xlabel="x (m)", ylabel="y (m)")
    walls = np.transpose(scenario.grid.extent.bounds).ravel()
    axes.imshow(scenario.grid.blocked, "Greys", vmax=1.5, origin="lower", extent=walls)
    for name, region in scenario.regions.items():
        low, high = region.bounds
        axes.add_patch(Rectangle(low, *(high - low), color="tab:green", alpha=0.2))
        axes.text(low[0] + 0.05, high[1] - 0.05, name, va="top", color="darkgreen")
    poses, people = (np.array([moment[part] for moment in moments]) for part in (0, 1))
    nearest = np.linalg.norm(people - poses[:, None, :2], axis=2).min(axis=1).argmin()
    (x, y, yaw), _, scan = moments[nearest]
    axes.plot(*poses[:, :2].T, color="tab:blue", linewidth=2, label="the robot")
    axes.add_patch(Circle((x, y), scenario.robot_radius, color="tab:blue"))
    axes.plot(people[..., 0], people[..., 1], ":", color="tab:orange")[0].set_label("people")
    for place in people[nearest]:
        axes.add_patch(Circle(place, PERSON_RADIUS, color="tab:orange"))
    ranges = np.where(np.isfinite(scan.ranges), scan.ranges, np.nan)
    angles = yaw + scan.angle_min + scan.angle_increment * np.arange(len(ranges))
    hits = x + ranges * np.cos(angles), y + ranges * np.sin(angles)
    axes.plot(*hits, ".", color="tab:red", markersize=3, label="its scan when one was nearest")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncol=3, frameon=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
