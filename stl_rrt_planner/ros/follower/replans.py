"""Carries a follower's requests for plans to `plan_stl`, and the answers back."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np
from rclpy.node import Node

from stl_rrt_planner.srv import PlanSTL

from ...errors import PlannerError
from ...mission.mission import Mission
from ...mission.replanning import Replan
from ...mission.route import start_yaw
from ..conversions import floats, shape_to_message, stamp_after
from ..heartbeat import HeartbeatListener
from .routes import route_from_message

# Real seconds between requests for the site.
_SITE_RETRY = 1.0


@dataclass
class World:
    """What a task's own request added to the planner's scenario. Every new plan needs it too.

    Attributes:
        regions, obstacles, disturbance: Shape messages.
        obstacle_zero: When the obstacles' paths begin, on the executive's clock.
    """

    regions: list[Any] = field(default_factory=list)
    obstacles: list[Any] = field(default_factory=list)
    disturbance: list[Any] = field(default_factory=list)
    objective: str = ""
    obstacle_zero: float = 0.0

    @staticmethod
    def of(plan: Any, start: float) -> World:
        """That of a TimedPlan whose time 0 is `start`."""
        shapes = list(plan.regions), list(plan.obstacles), [plan.disturbance]
        return World(*shapes, plan.objective, start - plan.obstacle_time)

    def request(self, zero: float, **fields: Any) -> Any:
        """A request in this world for a plan to drive, whose time 0 is `zero`."""
        request = PlanSTL.Request(regions=self.regions, objective=self.objective, **fields)
        request.obstacles = [*self.obstacles, *request.obstacles]
        request.obstacle_time, request.to_drive = float(zero - self.obstacle_zero), True
        request.disturbance = next(iter(self.disturbance), request.disturbance)
        return request


class PlannerLink:
    """A follower's client of `plan_stl`.

    Attributes:
        world: That of the present task.
    """

    def __init__(self, node: Node) -> None:
        self.client, self.world = node.create_client(PlanSTL, "plan_stl"), World()
        self._name = node.resolve_service_name("plan_stl")
        self._asked: tuple[Replan, Any] | None = None
        self._site: Any = None
        self._seed, self._site_asked_at = 0, -inf
        self._heartbeat = HeartbeatListener(node, "plan_stl")

    @property
    def absence(self) -> str:
        """Why the planner cannot be asked, or nothing."""
        return "" if self.client.service_is_ready() else f"no planner serves {self._name}"

    @property
    def fault(self) -> str:
        """As `absence`, or that the planner has fallen silent."""
        is_silent = self._heartbeat.is_silent
        return self.absence or f"the planner of {self._name} has fallen silent" * is_silent

    def ask_site(self, now: float, take: Callable[[Any], None]) -> None:
        """Ask for the plan of the task `true`, and give `take` the response. Call until then."""
        waited = time.monotonic() - self._site_asked_at
        if self._site is not None and self._site.done():
            response, self._site = self._site.result(), None
            take(response)
        elif not self.absence and waited > _SITE_RETRY and (self._site is None or self.fault):
            self.forget(self._site)
            request = self.world.request(now, task="true", stop_at_first=True)
            self._site, self._site_asked_at = self.client.call_async(request), time.monotonic()

    def ask(self, mission: Mission, first: Any, epoch: Any) -> None:
        """Send the mission's request, if it has a new one.

        `first` is its first TimedPlan, and `epoch` the stamp of the executive's time 0.
        """
        if self._asked is not None and self._asked[0] is not mission.request:
            self.forget(self._asked[1])
            self._asked = None
        if mission.request is None or self._asked is not None:
            return
        if absence := self.absence:
            mission.refuse(absence)
            return
        self._seed += 1
        request = self._request(mission.request, first, epoch)
        self._asked = mission.request, self.client.call_async(request)

    def hear(self, mission: Mission, epoch: Any) -> None:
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
            mission.offer(route_from_message(response.plan, epoch))
        except PlannerError as error:
            mission.refuse(f"the planner's answer cannot be followed: {error}")

    def forget(self, answer: Any) -> None:
        if answer is not None and not answer.done():
            self.client.remove_pending_request(answer)

    def _request(self, wanted: Replan, first: Any, epoch: Any) -> Any:
        start, conditions = np.zeros(len(first.state_names)), wanted.conditions
        start[list(first.position_indices)] = wanted.position
        if len(first.reference_yaws):
            start[2] = start_yaw(wanted.task, wanted.lead.last_yaw)
        request = self.world.request(
            wanted.start,
            task=str(wanted.task),
            start=floats(start),
            obstacles=list(map(shape_to_message, wanted.obstacles)),
            time_limit=float(wanted.time_limit),
            seed=self._seed,
            stop_at_first=wanted.attempt.as_first,
            start_time=stamp_after(epoch, wanted.start),
            open_gates=list(conditions.open_gates),
            speed_up=float(conditions.speed_up),
        )
        given = {"battery_level": wanted.battery_level, "battery_reserve": conditions.reserve}
        for name, figure in (given | {"margin": wanted.margin}).items():
            if figure is not None:
                setattr(request, name, float(figure))
        request.objective = "time" if wanted.attempt.quickest else request.objective
        return request
