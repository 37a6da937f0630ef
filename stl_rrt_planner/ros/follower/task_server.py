"""The action `execute_task`: plan a task, drive it, and answer with how the drive ended."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future

from stl_rrt_planner.action import ExecuteTask
from stl_rrt_planner.srv import PlanSTL

from ...mission.battery import BatteryGauge
from ..conversions import seconds
from .replans import PlannerLink
from .status import STATE_NAMES

Result = ExecuteTask.Result
# Seconds between feedback messages, and for which a goal waits for the planner to appear.
_PERIOD, _PLANNER_WAIT = 0.2, 5.0
# Seconds. Humble counts them from the goal's start, so they must span any drive.
_RESULTS_KEPT = 86_400
_REQUEST_FIELDS = ("task", "regions", "obstacles", "margin", "time_limit", "seed", "objective")
_CANCELLED = "the goal was cancelled"


@dataclass(eq=False)
class _Goal:
    """A goal, the future of its result, and that of the planner's answer."""

    handle: Any
    result: Future
    answer: Any = None
    planner_seen: float = field(default_factory=time.monotonic)


class TaskServer:
    """The server of `execute_task`.

    `begin` starts a TimedPlan, `stop` ends the task, and `status` gives the FollowerStatus.

    One goal may be driven while the next is planned. The plan is taken from the planner's answer,
    not from `execute_plan`, so a goal that is cancelled while it is planned never moves the robot.
    """

    def __init__(
        self,
        node: Node,
        planner: PlannerLink,
        begin: Callable[[Any], bool],
        stop: Callable[[str], None],
        status: Callable[[], Any],
        battery: BatteryGauge,
    ) -> None:
        self._node, self._planner, self._battery = node, planner, battery
        self._begin, self._stop, self._status = begin, stop, status
        self._planning: _Goal | None = None
        self._driving: _Goal | None = None
        self._server = ActionServer(
            node,
            ExecuteTask,
            "execute_task",
            self._pursue,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=self._cancel,
            result_timeout=_RESULTS_KEPT,
        )
        node.create_timer(_PERIOD, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    @property
    def is_driving(self) -> bool:
        return self._driving is not None

    def destroy(self) -> None:
        self._server.destroy()

    def drop_planning(self, why: str, status: int = Result.STOPPED) -> bool:
        """End the goal that is being planned, and return whether there was one."""
        goal, self._planning = self._planning, None
        if goal is not None:
            if goal.answer is not None:
                self._planner.forget(goal.answer)
            goal.result.set_result(Result(status=status, message=why))
        return goal is not None

    def task_ended(self, status: Any) -> None:
        """End the goal that is being driven, if any, as its last FollowerStatus says."""
        goal, self._driving = self._driving, None
        if goal is not None:
            result = Result(
                status=getattr(Result, STATE_NAMES[status.state].upper()),
                terms=status.terms,
                verdicts=status.verdicts,
                replans=status.replans,
                duration=_elapsed(status),
                message=status.message,
            )
            goal.result.set_result(result)

    async def _pursue(self, handle: Any) -> Any:
        result = Result(status=Result.STOPPED, message=_CANCELLED)
        if not handle.is_cancel_requested:
            self.drop_planning("another goal arrived")
            goal = self._planning = _Goal(handle, Future(executor=self._node.executor))
            self._ask(goal)
            result = await goal.result
        if result.status == Result.SUCCEEDED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    def _cancel(self, handle: Any) -> CancelResponse:
        if self._planning is not None and self._planning.handle is handle:
            self.drop_planning(_CANCELLED)
        elif self._driving is not None and self._driving.handle is handle:
            self._stop(_CANCELLED)
        return CancelResponse.ACCEPT

    def _ask(self, goal: _Goal) -> None:
        if not self._planner.client.service_is_ready():
            if time.monotonic() > goal.planner_seen + _PLANNER_WAIT:
                self.drop_planning(self._planner.absence, Result.NOT_PLANNED)
            return
        goal.planner_seen = time.monotonic()
        if goal.answer is None:
            fields = {name: getattr(goal.handle.request, name) for name in _REQUEST_FIELDS}
            if self._battery.level is not None:
                fields["battery_level"] = float(self._battery.level)
            goal.answer = self._planner.client.call_async(PlanSTL.Request(to_drive=True, **fields))
            goal.answer.add_done_callback(lambda _: self._drive(goal))

    def _drive(self, goal: _Goal) -> None:
        if goal is not self._planning:
            return
        response = goal.answer.result()
        if response.status != response.SUCCESS:
            self.drop_planning(response.message, Result.NOT_PLANNED)
        elif self._begin(response.plan):
            self._planning, self._driving = None, goal
        else:
            self.drop_planning(self._status().message, Result.FAILED)

    def _tick(self) -> None:
        if self._planning is not None:
            self._planning.handle.publish_feedback(ExecuteTask.Feedback(state="planning"))
            self._ask(self._planning)
        if self._driving is not None:
            status = self._status()
            feedback = ExecuteTask.Feedback(
                state=STATE_NAMES[status.state], elapsed=_elapsed(status)
            )
            for name in ("message", "terms", "verdicts", "slack", "next_stop", "next_stop_time"):
                setattr(feedback, name, getattr(status, name))
            self._driving.handle.publish_feedback(feedback)


def _elapsed(status: Any) -> float:
    return seconds(status.header.stamp) - seconds(status.start_time)
