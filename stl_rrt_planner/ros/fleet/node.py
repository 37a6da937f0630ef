"""The node `fleet`: plans for several robots, hands each its plan, and gives them right of way."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.task import Future
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner.msg import FleetStatus, TimedPlan
from stl_rrt_planner.srv import PlanFleet

from ...errors import InvalidInputError
from ...mission.fleet import jobs
from ...mission.fleet.dispatcher import Dispatcher
from ...mission.fleet.stepping_out import search_with_room
from ...mission.fleet.supervisor import Patience, Supervisor
from ...mission.jobs import Answer, Job
from ...mission.mission import State
from ...stl.remainder import TRUE
from ..conversions import seconds, stamp_after
from ..diagnostics import ERROR, OK, WARN, Health, publish_diagnostics
from ..follower.status import verdicts_of
from ..frames import UnavailableError
from ..parameters import declare
from ..planner import answers
from ..planner.markers import Canvas
from ..planner.plan_messages import timed_plan
from ..planner.request_queue import CancelledError, Ticket
from ..planner.serving import PlanningNode, run_planning_node
from ..runtime import LATCHED
from .links import RobotLink
from .requests import with_fleet_request

# Seconds between permits.
_PERIOD = 0.1
# Metres. A third of it covers a permit's own coarseness, and the rest the robots' tracking error.
_PADDING = 0.15


class FleetNode(PlanningNode):
    """Converts between messages and a fleet's `Supervisor` and `Dispatcher`."""

    def __init__(self) -> None:
        super().__init__("fleet", scenario="doorway", padding=_PADDING)
        names = list(self._site.base.robots)
        if not names:
            raise InvalidInputError("scenario: this one has no `robots`; give it to planner_node")
        self._fleet = Supervisor(names, _declare_patience(self))
        self._dispatcher = Dispatcher(self._fleet)
        self._links = {
            name: RobotLink(self, name, partial(self._fleet.hear, name)) for name in names
        }
        self._stamp = Time()  # Of the latest plan.
        self._driving: set[Ticket] = set()
        self._status: Any = None
        self._statuses = self.create_publisher(FleetStatus, "~/status", LATCHED)
        self._markers = self.create_publisher(MarkerArray, "~/robots", LATCHED)
        self.create_service(Trigger, "~/stop", self._serve_stop)
        self._supervision = self.create_timer(_PERIOD, self._supervise)
        publish_diagnostics(self, self._health)
        self._open(PlanFleet, "plan_fleet", self._serve)

    def destroy_node(self) -> None:
        self._supervision.cancel()
        self._stop("the fleet node is shutting down")
        self._close()
        super().destroy_node()

    def _serve_stop(self, _: Any, response: Any) -> Any:
        running = self._fleet.task is not None or self._driving
        response.success, response.message = True, "stopped" if running else "no task was running"
        self._stop("a stop was requested")
        return response

    def _stop(self, why: str) -> None:
        for ticket in list(self._driving):
            self._queue.cancel(ticket)
        if self._fleet.task is not None:
            self._dismiss()
        self._fleet.end(State.STOPPED, why)
        self._report()

    def _dismiss(self) -> None:
        """End every follower's task. One that was left out of a plan still waits for a permit."""
        for link in self._links.values():
            link.hand(TimedPlan())

    async def _serve(self, request: Any, response: Any) -> Any:
        answered = Future(executor=self.executor)

        def on_done(ticket: Ticket, outcome: Answer | BaseException) -> None:
            self._driving.discard(ticket)
            self._settle(
                response, answered, outcome, partial(self._answer, request, response, ticket)
            )
            if ticket.began is not None or not self._driving:
                self._fleet.resume()
            self._log(response)

        self._submit(Ticket(partial(self._prepare, request), _ignore, on_done), request.execute)
        return await answered

    def _submit(self, ticket: Ticket, drives: bool) -> None:
        if drives:
            self._driving.add(ticket)
        self._queue.submit(ticket)

    def _prepare(self, request: Any, ticket: Ticket) -> Callable[[], Job]:
        fleet, job = self._fleet, self._site.job(request, request.execute)
        unheard = [name for name, member in fleet.members.items() if member.sighting is None]
        lost = [name for name in self._links if fleet.is_lost(name)]
        places = {name: fleet.ground(name)[0] for name in self._links if name not in unheard + lost}
        if request.execute:
            # A faulty request must not halt the fleet.
            self._check_needed(with_fleet_request(job, request), unheard, lost)
            places, grounds = self._dispatcher.survey(lost, self._now())
            self._check_listening(places)
            ticket.search = lambda job, run: search_with_room(jobs.without(job, grounds), run)
        return lambda: with_fleet_request(jobs.standing_at(job, places), request)

    def _check_needed(self, job: Job, unheard: list[str], lost: list[str]) -> None:
        """A robot that was never heard could be anywhere. A lost one can be planned round."""
        for name in unheard:
            raise UnavailableError(f"{name}: {self._links[name].silence}")
        for name in lost:
            if job.scenario.parsed(job.scenario.robots[name].task or "true").formula != TRUE:
                raise UnavailableError(f"{name} is lost; to plan round it, give it the task `true`")

    def _check_listening(self, names: Iterable[str]) -> None:
        for name in names:
            self._links[name].check_listening()

    def _answer(self, request: Any, response: Any, ticket: Ticket, answer: Answer) -> None:
        job, stamp, notes = ticket.job, self.get_clock().now().to_msg(), []
        assert job is not None
        plans = self._messages(job, answer, stamp)
        if request.execute and plans and ticket.cancel.is_set():
            notes = ["Stopped, so not executed"]
        elif request.execute and plans:
            self._dispatcher.begin(job, answer, seconds(stamp))
            self._hand_over(job, answer, plans, stamp)
            notes = ["Handed to the followers"]
        elif self._fleet.task is None and answer.plan.status != "invalid_input":
            self._display.show(job.scenario, answer, seconds(stamp))
        answers.accept(response, job, answer.plan, *notes)
        if not request.brief:
            response.robots, response.plans = list(plans), list(plans.values())

    def _messages(self, job: Job, answer: Answer, stamp: Any) -> dict[str, Any]:
        header = Header(stamp=stamp, frame_id=self._site.frame_id)
        return {name: timed_plan(header, job, own, name) for name, own in answer.robots.items()}

    def _hand_over(self, job: Job, answer: Answer, plans: dict[str, Any], stamp: Any) -> None:
        self._stamp = stamp
        for name, plan in plans.items():
            plan.supervised = True
            self._links[name].hand(plan)
        # All the robots, so that each keeps its colour when another is left out.
        shown = replace(job.scenario, robots=self._site.base.robots)
        self._display.show(shown, answer, seconds(stamp))

    def _replan(self) -> None:
        """Plan what is left of the task, for the robots that can take part."""
        fleet, dispatcher, task, stamp = self._fleet, self._dispatcher, self._fleet.task, Time()

        def prepare(_: Ticket) -> Callable[[], Job]:
            nonlocal stamp
            if fleet.task is not task:
                raise CancelledError("the task has ended")
            stamp = stamp_after(self.get_clock().now().to_msg(), dispatcher.lead)
            job = dispatcher.next_job(self._site.scenario(), seconds(stamp), self._now())
            self._check_listening(job.scenario.robots)
            return lambda: job

        def on_done(ticket: Ticket, outcome: Answer | BaseException) -> None:
            self._driving.discard(ticket)
            if fleet.task is not task or ticket.cancel.is_set():
                fleet.resume()
            elif isinstance(outcome, Answer) and outcome.robots and (job := ticket.job):
                dispatcher.take_up(outcome, seconds(stamp), self._now())
                self._hand_over(job, outcome, self._messages(job, outcome, stamp), stamp)
            else:
                why = outcome.plan.message if isinstance(outcome, Answer) else str(outcome)
                dispatcher.refuse(why, self._now())

        self._submit(Ticket(prepare, _ignore, on_done, dispatcher.search), drives=True)

    def _supervise(self) -> None:
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._site.frame_id)
        fleet, had_task = self._fleet, self._fleet.task is not None
        for name, time in fleet.step(seconds(header.stamp), _PERIOD).items():
            self._links[name].permit(header, self._stamp, time)
        if had_task and fleet.task is None:
            self._dismiss()
        elif fleet.trouble and not self._driving:
            self._replan()
        self._report()

    def _report(self) -> None:
        """Publish the status if it has changed."""
        fleet = self._fleet
        status = FleetStatus(
            message=fleet.message,
            robots=list(self._links),
            activities=[fleet.activity(name) for name in self._links],
            replans=fleet.replans,
            **verdicts_of(fleet.terms),
        )
        if fleet.trouble:
            status.state, status.message = FleetStatus.REPLANNING, fleet.trouble
        elif fleet.state is not None:
            status.state = getattr(FleetStatus, fleet.state.name)
        if status == self._status:
            return
        if self._status is None or status.message != self._status.message:
            is_over = fleet.task is None
            (self.get_logger().info if is_over else self._journal.info)(status.message)
        self._status, stamped = status, copy(status)
        stamped.header = Header(stamp=self.get_clock().now().to_msg())
        self._statuses.publish(stamped)

    def _health(self) -> Iterator[Health]:
        fleet = self._fleet
        verdicts = {str(term): term.verdict.value for term in fleet.terms}
        level = ERROR if "violated" in verdicts.values() or fleet.state is State.FAILED else OK
        level = WARN if level == OK and fleet.trouble else level
        yield Health("task", level, fleet.trouble or fleet.message, verdicts)
        for name in self._links:
            yield Health(name, WARN if fleet.absence(name) else OK, fleet.activity(name))

    def _tick(self) -> None:
        super()._tick()
        if self._markers.get_subscription_count() and not self._display.is_blank:
            canvas, markers = Canvas(self._site.base), []
            for name, member in self._fleet.members.items():
                if member.sighting is not None:
                    label = f"{name}: {self._fleet.activity(name)}"
                    markers += canvas.robot(name, member.sighting.position, member.ground, label)
            self._markers.publish(canvas.array(markers))

    def _now(self) -> float:
        return seconds(self.get_clock().now().to_msg())


def _ignore(_: Ticket) -> None:
    """A fleet's better plans on the way are not shown."""


def _declare_patience(node: PlanningNode) -> Patience:
    descriptions = {
        "lost_after": "Seconds without a report after which a robot is lost",
        "wait_limit": "Seconds for which others wait for a robot before they plan round it",
        "lookahead": "Metres by which a permit may lead its robot",
    }
    fixed = partial(declare, node, between=(0.2, 1e6), read_only=True)
    return Patience(
        **{key: fixed(key, getattr(Patience, key), x) for key, x in descriptions.items()}
    )


def main() -> int:
    return run_planning_node(FleetNode)
