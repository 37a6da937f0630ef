"""Carries a mission's requests for new plans to `plan_stl`, and the answers back."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

from stl_rrt_planner.srv import PlanSTL

from ...errors import PlannerError
from ...mission.mission import Mission
from ...mission.replanning import Replan
from .routes import replan_request, route_from_message


class PlannerLink:
    def __init__(self, node: Node) -> None:
        self.client = node.create_client(PlanSTL, "plan_stl")
        self.absence = f"no planner serves {node.resolve_service_name('plan_stl')}"
        self._asked: tuple[Replan, Any] | None = None
        self._seed = 0

    def ask(self, mission: Mission, first: Any) -> None:
        """Send the mission's request, if it has a new one. `first` is the task's TimedPlan."""
        if self._asked is not None and self._asked[0] is not mission.request:
            self.forget(self._asked[1])
            self._asked = None
        if mission.request is None or self._asked is not None:
            return
        if not self.client.service_is_ready():
            mission.refuse(self.absence)
            return
        self._seed += 1
        request = replan_request(mission.request, first, self._seed)
        self._asked = mission.request, self.client.call_async(request)

    def hear(self, mission: Mission, first: Any) -> None:
        """Give the mission its answer, if that has come."""
        if self._asked is None or self._asked[0] is not mission.request:
            return
        answer, response = self._asked[1], self._asked[1].result()
        if not answer.done():
            return
        if response.status != response.SUCCESS:
            mission.refuse(response.message, is_proved=response.status == response.INFEASIBLE)
            return
        try:
            mission.offer(route_from_message(response.plan, first.header.stamp))
        except PlannerError as error:
            mission.refuse(f"the planner's answer cannot be followed: {error}")

    def forget(self, answer: Any) -> None:
        if not answer.done():
            self.client.remove_pending_request(answer)
