"""The node `stl_planner`: a service and an action that turn a task into a certified plan."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nav_msgs.msg import Path
from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future
from std_msgs.msg import Header

from stl_rrt_planner.action import ComputePlan
from stl_rrt_planner.msg import TimedPlan
from stl_rrt_planner.srv import PlanSTL

from ...errors import InvalidInputError, PlannerError
from ...mission.jobs import Answer, Job
from ...result import Status
from ...scenario.problem import OBJECTIVES
from ...wording import shown, suggestion
from ..conversions import seconds
from ..diagnostics import ERROR, OK, WARN, Health, publish_diagnostics
from ..frames import UnavailableError
from ..parameters import declare, value
from ..runtime import LATCHED
from . import answers, plan_messages
from .clicks import GoalClicks, OutlineClicks
from .request_queue import CancelledError, Ticket
from .requests import with_request
from .serving import REQUESTS, PlanningNode, run_planning_node
from .start import RobotStart, from_pose

# Seconds for which a result can be fetched. Humble counts them from the goal's acceptance.
_RESULTS_KEPT = 900 if os.environ.get("ROS_DISTRO") == "humble" else 10


class PlannerNode(PlanningNode):
    """The node that plans for one robot."""

    def __init__(self) -> None:
        super().__init__("stl_planner", scenario="room_service", padding=0.0)
        if self._site.base.robots:
            raise InvalidInputError("scenario: this one has `robots`; give it to fleet_node")
        self._start = RobotStart(self, self._site)
        declare(
            self,
            "path_samples",
            100,
            "The most poses that a Path has besides the plan's knots; they are 5 cm apart or more",
            between=(1, 100_000),
        )
        GoalClicks(self, self._site, self._submit_clicked)
        OutlineClicks(self, self._site, self._show_site)
        self._path = self.create_publisher(Path, "~/path", LATCHED)
        self._plan = self.create_publisher(TimedPlan, "~/plan", LATCHED)
        # Volatile, so that a follower that restarts does not drive an old plan.
        self._follower = self.create_publisher(TimedPlan, "execute_plan", 1)
        self._goals: dict[Ticket, Any] = {}
        self._open(PlanSTL, "plan_stl", self._serve)
        self._action = ActionServer(
            self,
            ComputePlan,
            "~/compute_plan",
            self._pursue,
            callback_group=self._waiting_group,
            cancel_callback=self._accept_cancel,
            goal_service_qos_profile=REQUESTS,
            result_service_qos_profile=REQUESTS,
            result_timeout=_RESULTS_KEPT,
        )
        self._last = Health("last request", OK, "none yet")
        publish_diagnostics(self, self._health)

    def _health(self) -> Iterator[Health]:
        queued = {"requests": self._queue.pending}
        if self._queue.has_worker:
            yield Health("planner", OK, "planning" if self._queue.pending else "ready", queued)
        else:
            yield Health("planner", ERROR, "the worker process is not running", queued)
        try:
            self._site.scenario()
        except PlannerError as error:
            yield Health("map", WARN, str(error))
        else:
            yield Health("map", OK, "no fault")
        yield self._last

    def destroy_node(self) -> None:
        self._close()
        self._action.destroy()
        super().destroy_node()

    def _tick(self) -> None:
        super()._tick()
        self._send_feedback()

    async def _serve(self, request: Any, response: Any) -> Any:
        ticket, answered = self._ticket(request, response)
        self._queue.submit(ticket)
        return await answered

    def _submit_clicked(self, request: Any) -> None:
        self._queue.submit(self._ticket(request, PlanSTL.Response())[0])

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
            fill = partial(self._answer, request, response, ticket)
            if not self._settle(response, answered, outcome, fill):
                header = self._header()
                response.plan, response.path = TimedPlan(header=header), Path(header=header)
                if ticket.job is not None and ticket.best is not None:
                    # Its plans so far were published, and must not be left to look like its answer.
                    self._publish(response.plan, response.path, ticket.job, None)
            levels = {response.SUCCESS: OK, response.CANCELLED: OK, response.INTERNAL_ERROR: ERROR}
            self._last = Health("last request", levels.get(response.status, WARN), response.summary)
            # A follower's replans recur while its way is blocked, and it logs their cause itself.
            if not (request.to_drive and seconds(request.start_time)):
                self._log(response)

        better = partial(self._show_better, request)
        return Ticket(partial(self._prepare, request), better, on_done), answered

    def _prepare(self, request: Any, ticket: Ticket) -> Callable[[], Job]:
        if request.objective not in ("", *OBJECTIVES):
            hint = suggestion(request.objective, OBJECTIVES)
            raise InvalidInputError(f"objective: {shown(request.objective)} is not known; {hint}")
        self._check_follower(request)
        to_drive = request.execute or request.to_drive
        job = self._site.job(request, to_drive, request.objective)
        if len(request.start) or (pose := self._start.pose()) is None:
            return partial(with_request, job, request)
        if to_drive:
            ticket.search = partial(self._start.search_drivable, pose)
        return lambda: with_request(from_pose(job, pose), request)

    def _check_follower(self, request: Any) -> None:
        if request.execute and not self._follower.get_subscription_count():
            topic = self._follower.topic_name
            raise UnavailableError(f"execute: no follower is listening on {topic}")

    def _answer(self, request: Any, response: Any, ticket: Ticket, answer: Answer) -> None:
        """Fill in the response, hand its plan over if that was asked, and publish it."""
        job, header = ticket.job, self._header(request)
        assert job is not None
        if answer.plan.status is Status.INVALID_INPUT and "blocked cell" in answer.plan.message:
            raise InvalidInputError(answer.plan.message + self._site.hint(job.scenario))
        plan = plan_messages.timed_plan(header, job, answer)
        plan.obstacles, plan.obstacle_time = request.obstacles, request.obstacle_time
        plan.disturbance = request.disturbance
        path = plan_messages.path(header, answer, value(self, "path_samples"))
        response.plan, response.path = plan, path
        if request.brief:
            response.plan, response.path = plan_messages.brief(plan), Path(header=header)
        if not (request.execute and len(plan.times)):
            answers.accept(response, job, answer.plan)
        elif ticket.cancel.is_set():
            answers.accept(response, job, answer.plan, "Cancelled, so not executed")
            response.message += " (cancelled, so not executed)"
        else:
            self._check_follower(request)
            self._follower.publish(plan)
            answers.accept(response, job, answer.plan, "Handed to the follower")
        if response.status != response.INVALID_INPUT:
            self._publish(plan, path, job, answer)

    def _publish(self, plan: Any, path: Any, job: Job, answer: Answer | None) -> None:
        def publish() -> None:
            self._path.publish(path)
            self._plan.publish(plan)
            self._display.show(job.scenario, answer, seconds(plan.header.stamp))

        # As a task of its own, so that the client is answered first.
        self.executor.create_task(publish)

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
        return Header(stamp=stamp, frame_id=self._site.frame_id)


def main() -> int:
    return run_planning_node(PlannerNode)
