"""A follower's side of a fleet: it is told how far it may drive, and says how far it has come."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Any

from rclpy.node import Node

from stl_rrt_planner.msg import Permit, Report

from ..mission.battery import BatteryGauge
from .conversions import floats, stamp_after
from .frames import UnavailableError
from .poses import RobotPose

# Both lie in the robot's namespace.
PERMIT_TOPIC, REPORT_TOPIC = "fleet/permit", "fleet/report"


class FleetLink:
    """A follower's link to a fleet node, which is silent until a permit comes.

    `pose_in` gives the robot's pose in a frame.

    A permit never lapses: the fleet node keeps all that it has granted clear until it hears that
    the robot stands. So a follower that hears no more drives to the end of its permit, and stops.
    """

    def __init__(
        self, node: Node, pose_in: Callable[[str], RobotPose], battery: BatteryGauge
    ) -> None:
        self._pose_in, self._battery = pose_in, battery
        self._permit: Any = None
        self._answered = True
        self._reports = node.create_publisher(Report, REPORT_TOPIC, 1)
        node.create_subscription(Permit, PERMIT_TOPIC, self._keep, 1)

    def _keep(self, permit: Any) -> None:
        self._permit, self._answered = permit, False

    def exchange(self, plan: Any, status: Any, progress: float) -> float:
        """Answer a new permit, and return the time up to which `plan` may be driven."""
        permit = self._permit
        if not self._answered:
            self._answered = True
            self._report(plan, status, progress)
        if plan is None or not plan.supervised:
            return inf
        meant = permit is not None and permit.plan_stamp == plan.header.stamp
        return float(permit.time) if meant and permit.time > 0 else 0.0

    def _report(self, plan: Any, status: Any, progress: float) -> None:
        header = self._permit.header
        report = Report(
            permit_stamp=header.stamp,
            state=status.state,
            reason=status.reason,
            message=status.message,
            progress=float(progress),
        )
        if self._battery.level is not None:
            report.battery_level = float(self._battery.level)
        if plan is not None:
            report.plan_stamp = plan.header.stamp
        with suppress(UnavailableError):
            pose = self._pose_in(header.frame_id)
            report.header.stamp = stamp_after(report.header.stamp, pose.time)
            report.header.frame_id = header.frame_id
            report.position = floats(pose.position[:2])
            report.velocity = floats([] if pose.velocity is None else pose.velocity[:2])
        self._reports.publish(report)
