"""The node `stl_planner`: a service and an action that turn a task into a certified plan."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from nav_msgs.msg import Path
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future
from std_msgs.msg import Header

from stl_rrt_planner.action import ComputePlan
from stl_rrt_planner.msg import TimedPlan
from stl_rrt_planner.srv import PlanSTL

from ...errors import InvalidInputError, PlannerError
from ..conversions import seconds
from ..frames import UnavailableError
from ..parameters import declare, value
from ..runtime import LATCHED, run
from . import plan_messages
from .display import Display
from .job_source import JobSource
from .jobs import Answer, Job
from .request_queue import CancelledError, RequestQueue, Ticket

# DDS drops what overflows this, so it is deep enough for a burst to be refused and not lost.
_REQUESTS = QoSProfile(depth=256)
_REFUSALS = {
    InvalidInputError: "INVALID_INPUT",
    UnavailableError: "UNAVAILABLE",
    CancelledError: "CANCELLED",
}
# All in seconds.
_TICK = 0.2
_RESULTS_KEPT = 10
_FAREWELL = 0.2
# How long the drawing thread may keep the GIL from a request. Python's default is five times this.
_THREAD_SLICE = 0.001


class PlannerNode(Node):
    def __init__(self) -> None:
        super().__init__("stl_planner")
        self._source = JobSource(self)
        declare(
            self,
            "path_samples",
            100,
            "The most poses that a Path has besides the plan's knots; they are 5 cm apart or more",
            between=(1, 100_000),
        )
        self._queue = RequestQueue(self)
        self._display = Display(self)
        self._path = self.create_publisher(Path, "~/path", LATCHED)
        self._plan = self.create_publisher(TimedPlan, "~/plan", LATCHED)
        # Volatile, so that a follower that restarts does not drive an old plan.
        self._follower = self.create_publisher(TimedPlan, "execute_plan", 1)
        self._goals: dict[Ticket, Any] = {}

        # The callbacks are coroutines: while one waits for the worker, the executor goes on.
        group = ReentrantCallbackGroup()
        self.create_service(
            PlanSTL, "plan_stl", self._serve, qos_profile=_REQUESTS, callback_group=group
        )
        self._action = ActionServer(
            self,
            ComputePlan,
            "~/compute_plan",
            self._pursue,
            callback_group=group,
            cancel_callback=self._accept_cancel,
            goal_service_qos_profile=_REQUESTS,
            result_service_qos_profile=_REQUESTS,
            result_timeout=_RESULTS_KEPT,
        )
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_TICK, self._tick, clock=steady)

    def destroy_node(self) -> None:
        self._queue.close()
        self._display.close()
        # Let the waiting callbacks send their answers, or their clients would wait for ever.
        deadline = time.monotonic() + _FAREWELL
        while self.executor and time.monotonic() < deadline:
            self.executor.spin_once(_FAREWELL / 10)
        self._action.destroy()
        super().destroy_node()

    def _tick(self) -> None:
        self._queue.keep_warm()
        self._send_feedback()
        if self._display.is_blank:
            # A live map may still be to come.
            with suppress(UnavailableError):
                self._display.show(self._source.scenario())

    async def _serve(self, request: Any, response: Any) -> Any:
        ticket, answered = self._ticket(request, response)
        self._queue.submit(ticket)
        return await answered

    async def _pursue(self, goal: Any) -> Any:
        ticket, answered = self._ticket(goal.request, ComputePlan.Result())
        self._goals[ticket] = goal
        if goal.is_cancel_requested:
            ticket.on_done(ticket, CancelledError("cancelled before its search began"))
        else:
            self._queue.submit(ticket)
        result = await answered
        # A cancel that comes after the handover has stopped nothing, and must not claim to.
        if goal.is_cancel_requested and (ticket.cancel.is_set() or ticket.began is None):
            goal.canceled()
        elif result.status == result.SUCCESS:
            goal.succeed()
        else:
            goal.abort()
        return result

    def _accept_cancel(self, goal: Any) -> CancelResponse:
        for ticket in [ticket for ticket, its_goal in self._goals.items() if its_goal is goal]:
            self._queue.cancel(ticket)
        return CancelResponse.ACCEPT

    def _ticket(self, request: Any, response: Any) -> tuple[Ticket, Future]:
        answered = Future(executor=self.executor)

        def on_done(ticket: Ticket, outcome: Answer | BaseException) -> None:
            self._goals.pop(ticket, None)
            try:
                self._answer(request, response, ticket, outcome)
            except Exception as error:
                self._refuse(response, ticket, error)
            answered.set_result(response)
            summary = response.message.partition("\n")[0]
            self.executor.create_task(lambda: self.get_logger().info(summary))

        prepare = partial(self._prepare, request)
        return Ticket(prepare, partial(self._show_better, request), on_done), answered

    def _prepare(self, request: Any) -> Callable[[], Job]:
        self._check_follower(request)
        return self._source.prepare(request)

    def _check_follower(self, request: Any) -> None:
        if request.execute and not self._follower.get_subscription_count():
            topic = self._follower.topic_name
            raise UnavailableError(f"execute: no follower is listening on {topic}")

    def _answer(
        self, request: Any, response: Any, ticket: Ticket, outcome: Answer | BaseException
    ) -> None:
        """Fill in the response and publish it. Raises the outcome if that is a failure."""
        if isinstance(outcome, BaseException):
            raise outcome
        assert ticket.job is not None
        header = self._header(request)
        response.status = getattr(response, outcome.plan.status.name)
        response.message = outcome.plan.message
        response.plan = plan_messages.timed_plan(header, ticket.job, outcome)
        response.plan.obstacles = request.obstacles
        response.path = plan_messages.path(header, outcome, value(self, "path_samples"))
        if response.status == response.INVALID_INPUT:
            return
        if request.execute and response.status == response.SUCCESS:
            if ticket.cancel.is_set():
                response.message += " (cancelled, so not executed)"
            else:
                self._check_follower(request)
                self._follower.publish(response.plan)
        self._publish(response, ticket.job, outcome)

    def _publish(self, response: Any, job: Job, answer: Answer | None) -> None:
        def publish() -> None:
            self._path.publish(response.path)
            self._plan.publish(response.plan)
            self._display.show(job.scenario, answer, seconds(response.plan.header.stamp))

        # As a task of its own, so that the client is answered first.
        self.executor.create_task(publish)

    def _refuse(self, response: Any, ticket: Ticket, error: Exception) -> None:
        statuses = (name for kind, name in _REFUSALS.items() if isinstance(error, kind))
        response.status = getattr(response, next(statuses, "INTERNAL_ERROR"))
        response.message = str(error)
        if not isinstance(error, PlannerError):
            response.message = f"an unexpected {error!r}; the node's log has its traceback"
            self.get_logger().error(traceback.format_exc())
        header = self._header()
        response.plan, response.path = TimedPlan(header=header), Path(header=header)
        if ticket.job is not None and ticket.best is not None:
            # Its plans so far were published, and must not be left to look like its answer.
            self._publish(response, ticket.job, None)

    def _show_better(self, request: Any, ticket: Ticket) -> None:
        assert ticket.job is not None and ticket.best is not None
        header, best = self._header(request), ticket.best
        self._path.publish(plan_messages.path(header, best, value(self, "path_samples")))
        self._display.show(ticket.job.scenario, best, seconds(header.stamp))
        self._send_feedback()

    def _send_feedback(self) -> None:
        for ticket, goal in self._goals.items():
            feedback = ComputePlan.Feedback(
                requests_ahead=self._queue.ahead_of(ticket), plans_found=ticket.plans_found
            )
            if ticket.began is not None:
                feedback.elapsed = time.monotonic() - ticket.began
            if (best := ticket.best) is not None:
                for name in ("cost", "length", "robustness"):
                    setattr(feedback, name, float(getattr(best.plan, name) or 0.0))
            goal.publish_feedback(feedback)

    def _header(self, request: Any = None) -> Any:
        """The plan's frame and its time 0."""
        given = request is not None and seconds(request.start_time)
        stamp = request.start_time if given else self.get_clock().now().to_msg()
        return Header(stamp=stamp, frame_id=self._source.frame_id)


def main() -> int:
    sys.setswitchinterval(_THREAD_SLICE)
    return run(PlannerNode)
