"""The longest wait for a permit while the fleet node plans for a warehouse's robots, over DDS.

    python -m benchmarks.permits [ROBOTS]

The robots are stand-ins that report where they stand, and never move.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from stl_rrt_planner.msg import FollowerStatus, Permit, Report, TimedPlan
from stl_rrt_planner.srv import AddOrder, PlanFleet

from stl_rrt_planner.ros.conversions import seconds

sys.path.append(str(Path(__file__).parents[1] / "test"))

from ros_harness import Graph


class StandIn:
    """A robot that answers each permit, and takes up each plan. `times` are the permits' own."""

    def __init__(self, node: Any, name: str, place: list[float]) -> None:
        self.times: list[float] = []
        self._report = Report(position=place, velocity=[0.0, 0.0])
        self._reports = node.create_publisher(Report, f"{name}/fleet/report", 1)
        node.create_subscription(Permit, f"{name}/fleet/permit", self._answer, 100)
        node.create_subscription(TimedPlan, f"{name}/execute_plan", self._take_up, 1)

    def _answer(self, permit: Any) -> None:
        self.times.append(seconds(permit.header.stamp))
        self._report.header, self._report.permit_stamp = permit.header, permit.header.stamp
        self._reports.publish(self._report)

    def _take_up(self, plan: Any) -> None:
        self._report.plan_stamp, self._report.state = plan.header.stamp, FollowerStatus.FOLLOWING


def hall(count: int) -> dict[str, Any]:
    """A scenario in which robots cross between two rows of shelves, each to a bay of its own."""
    width, rng = count + 2, np.random.default_rng(0)
    racks = [{"min": [x, y], "max": [x + 4, y + 1]} for x in range(2, count - 4, 6) for y in (4, 8)]
    return {
        "system": {"model": "single_integrator", "max_speed": 1},
        "workspace": {"min": [0, 0], "max": [width, 13]},
        "obstacles": racks,
        "robot_radius": 0.2,
        "margin": 0.1,
        "regions": {f"bay{n}": {"center": [n + 1.5, 12], "size": [1, 1]} for n in range(count)},
        "robots": {
            f"r{n}": {"start": [n + 1.5, 1.0], "task": f"F[0,300] bay{bay}"}
            for n, bay in enumerate(rng.permutation(count))
        },
    }


def main() -> None:
    keys = hall(int(sys.argv[1]) if sys.argv[1:] else 50)
    with tempfile.TemporaryDirectory() as folder, Graph(echo=False) as graph:
        (file := Path(folder, "hall.yaml")).write_text(yaml.safe_dump(keys))
        graph.start("fleet_node", scenario=file, state_file=Path(folder, "state.json"))
        robots = [StandIn(graph.node, name, x["start"]) for name, x in keys["robots"].items()]
        graph.until(lambda: all(len(robot.times) > 20 for robot in robots))
        times = robots[0].times
        for kind, service, fields in (
            (PlanFleet, "plan_fleet", {"execute": True, "stop_at_first": True, "time_limit": 50.0}),
            (AddOrder, "add_order", {"id": "rush", "task": "F[0,400] bay0"}),
        ):
            del times[:-1]
            message = graph.call(kind, service, **fields).message
            answered = len(times)
            graph.until(lambda answered=answered: len(times) > answered + 20)
            gaps = np.diff(times)
            print(f"{service}, in {times[answered - 1] - times[0]:.1f} s: {message}")
            print(f"  between permits: median {np.median(gaps):.2f} s, longest {gaps.max():.2f} s")


if __name__ == "__main__":
    main()
