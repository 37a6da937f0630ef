"""The fleet node's topics to and from one robot's follower."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from stl_rrt_planner.msg import FollowerStatus, Permit, Report, TimedPlan

from ...errors import InvalidInputError
from ...mission.fleet.member import Sighting
from ...mission.mission import State
from ..frames import UnavailableError
from ..permits import PERMIT_TOPIC, REPORT_TOPIC

_STATES = {getattr(FollowerStatus, state.name): state for state in State}


class RobotLink:
    """The topics of one robot, whose namespace is its name, below the node's.

    `hear` gets each usable report, with its stamps as `clock` reads them.

    Attributes:
        fault: Why the last report was of no use, or nothing.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        hear: Callable[[Sighting], None],
        clock: Callable[[Any], float],
    ) -> None:
        self._name, self._hear, self._clock = name, hear, clock
        self._stamp, self.fault = Time(), ""
        try:
            # Volatile, so that a follower that restarts does not drive an old plan.
            self._plans = node.create_publisher(TimedPlan, f"{name}/execute_plan", 1)
        except InvalidTopicNameException as error:
            raise InvalidInputError(
                f"robots: '{name}' cannot be a namespace; use letters, digits and underscores"
            ) from error
        self._permits = node.create_publisher(Permit, f"{name}/{PERMIT_TOPIC}", 1)
        node.create_subscription(Report, f"{name}/{REPORT_TOPIC}", self._keep, 1)

    def _keep(self, report: Any) -> None:
        position, velocity = np.array(report.position), np.array(report.velocity)
        is_whole = len(position) == 2 and len(velocity) in (0, 2)
        if not (is_whole and np.isfinite([*position, *velocity, report.progress]).all()):
            self.fault = "its follower has no usable pose in the scenario's frame"
            return
        self.fault = ""
        self._hear(
            Sighting(
                time=self._clock(report.header.stamp),
                position=position,
                velocity=velocity if len(velocity) else None,
                state=_STATES.get(report.state),
                reason=report.reason,
                message=report.message,
                plan=self._clock(report.plan_stamp),
                progress=report.progress,
                heard=self._clock(report.permit_stamp),
                battery_level=report.battery_level if 0 <= report.battery_level <= 1 else None,
            )
        )

    def check_listening(self) -> None:
        if not self._plans.get_subscription_count():
            topic = self._plans.topic_name
            raise UnavailableError(f"{self._name}: no follower is listening on {topic}")

    def hand(self, plan: Any) -> None:
        """Send a TimedPlan. An empty one stops the robot."""
        self._stamp = plan.header.stamp
        self._plans.publish(plan)

    def permit(self, header: Any, time: float) -> None:
        self._permits.publish(Permit(header=header, plan_stamp=self._stamp, time=time))
