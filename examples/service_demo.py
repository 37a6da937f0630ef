"""Start the planner node, call its service from this process, and draw the answer.

python examples/service_demo.py [SCENARIO] [TASK]
"""

from __future__ import annotations

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from ament_index_python import get_package_prefix
from stl_rrt_planner.msg import TimedPlan
from stl_rrt_planner.srv import PlanSTL

from stl_rrt_planner import load_scenario
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.plots.picture import save_plot
from stl_rrt_planner.result import Plan, ScheduleEntry, Status

# A namespace of its own, so that a planner that is already running is left alone.
NAMESPACE = f"/demo_{os.getpid()}"
PICTURE = Path("out", "demo.png")
# Seconds, with room for a slow computer's first start.
PATIENCE = 120.0


def main(scenario: str = "room_service", task: str = "") -> int:
    program = Path(get_package_prefix("stl_rrt_planner"), "lib", "stl_rrt_planner", "planner_node")
    arguments = ["-r", f"__ns:={NAMESPACE}", "-p", f"scenario:={scenario}", "--log-level", "warn"]
    with subprocess.Popen([program, "--ros-args", *arguments]) as planner:
        try:
            response = call(PlanSTL.Request(task=task), planner)
        finally:
            planner.terminate()
    print(response.message)
    if response.status != PlanSTL.Response.SUCCESS:
        return 1

    plan = response.plan
    print(f"task: {plan.task}")
    print(f"length {plan.length:.1f} m, robustness {plan.robustness:.2f}", end=", ")
    print(
        f"first plan after {plan.timing_seconds[plan.timing_names.index('first_solution')]:.3f} s"
    )
    for entry in plan.schedule:
        print(f"  {entry.start:7.1f} to {entry.end:7.1f} s  {entry.condition}")
    print(f"path: {len(response.path.poses)} stamped poses in frame {plan.header.frame_id}")
    PICTURE.parent.mkdir(exist_ok=True)
    save_plot(replace(load_scenario(scenario), task=plan.task), as_plan(plan), PICTURE)
    print(f"picture: {PICTURE}")
    return 0


def call(request: PlanSTL.Request, planner: subprocess.Popen[bytes]) -> PlanSTL.Response:
    rclpy.init(args=[])
    try:
        node = rclpy.create_node("client", namespace=NAMESPACE)
        client = node.create_client(PlanSTL, "plan_stl")
        for _ in range(round(PATIENCE)):
            if planner.poll() is not None:
                break
            if client.wait_for_service(timeout_sec=1.0):
                answer = client.call_async(request)
                rclpy.spin_until_future_complete(node, answer, timeout_sec=PATIENCE)
                if answer.done():
                    return answer.result()
                break
        raise SystemExit("the planner did not answer")
    finally:
        rclpy.try_shutdown()


def as_plan(message: TimedPlan) -> Plan:
    """As much of the library's result as the picture needs."""
    times = np.array(message.times)
    states = np.reshape(message.states, (len(times), -1))
    inputs = np.reshape(message.inputs, (len(times) - 1, -1))
    return Plan(
        Status.SUCCESS,
        message="",
        schedule=tuple(
            ScheduleEntry(entry.term, entry.condition, entry.start, entry.end)
            for entry in message.schedule
        ),
        trajectory=Trajectory(times, states, inputs),
        robustness=message.robustness,
        clearance=message.clearance,
        length=message.length,
    )


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
