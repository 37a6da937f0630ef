"""The node `fleet`: takes tasks and orders for several robots, and gives them right of way."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from stl_rrt_planner.msg import TimedPlan
from stl_rrt_planner.srv import PlanFleet

from ...errors import InvalidInputError
from ...mission.fleet.dispatcher import Dispatcher
from ...mission.fleet.jobs import standing_at
from ...mission.fleet.search import Run, Search
from ...mission.fleet.supervisor import Patience
from ...mission.jobs import Answer, Job
from ...mission.orders import Order
from ...scenario.limits import MAX_MAGNITUDE
from ..conversions import seconds, stamp_after
from ..diagnostics import ERROR, Health, publish_diagnostics
from ..frames import UnavailableError
from ..orders import OrderDesk
from ..parameters import declare
from ..planner import answers
from ..planner.plan_messages import timed_plan
from ..planner.request_queue import CancelledError, Ticket
from ..planner.serving import PlanningNode, run_planning_node
from .links import RobotLink
from .memory import FleetMemory
from .requests import with_fleet_request
from .status import FleetReporter

# Seconds between permits.
_PERIOD = 0.1
# Metres. A third of it covers a permit's own coarseness, and the rest the robots' tracking error.
_PADDING = 0.15
_PLACE = "stands_at."


@dataclass(eq=False)
class _Planning:
    """One ticket's work. Its `plans` are made off the executor's thread, since that is slow.

    Attributes:
        search, task: For a plan that is to be driven, and the order that it begins.
        stamp: The plan's time 0, if that is fixed beforehand.
    """

    search: Search | None = None
    task: Order | None = None
    stamp: Any = None
    plans: dict[str, Any] = field(default_factory=dict)

    def run(self, job: Job, run: Run) -> Answer:
        answer = run(job) if self.search is None else self.search.run(run)
        self.plans = {x: timed_plan(Header(), job, own, x) for x, own in answer.robots.items()}
        return answer


class FleetNode(PlanningNode):
    """Converts between messages and a fleet's `Dispatcher`."""

    def __init__(self) -> None:
        super().__init__("fleet", scenario="doorway", padding=_PADDING)
        if not self._site.base.robots:
            raise InvalidInputError("scenario: this one has no `robots`; give it to planner_node")
        self._dispatcher = work = Dispatcher(self._site.base, _declare_patience(self))
        self._fleet = work.fleet
        memory = self._memory = FleetMemory(self, work, self._site.base)
        self._links = {
            name: RobotLink(self, name, partial(work.hear, name), memory.seconds)
            for name in self._fleet.members
        }
        self._declare_places()
        self._driving: set[Ticket] = set()
        self._shown: dict[str, Answer] = {}
        self._reporter = FleetReporter(self, work)
        self.create_service(Trigger, "~/stop", self._serve_stop)
        self._desk = OrderDesk(
            self,
            work.book.admissions,
            work.cancel,
            lambda: work.report(memory.now()),
            memory.now,
            memory.save,
        )
        self._supervision = self.create_timer(_PERIOD, self._supervise)
        publish_diagnostics(self, self._health)
        self._open(PlanFleet, "plan_fleet", self._serve)

    def destroy_node(self) -> None:
        self._supervision.cancel()
        if self._memory.close():
            self._desk.close()  # The orders are not cancelled: they wait in the file.
        self._stop("the fleet node is shutting down")
        self._close()
        super().destroy_node()

    def _declare_places(self) -> None:
        def take(parameters: list[Parameter]) -> SetParametersResult:
            for each in parameters:
                name = each.name.removeprefix(_PLACE)
                if name != each.name and name in self._links and each.value is not None:
                    try:
                        self._fleet.locate(name, _point(each.value))
                    except InvalidInputError as error:
                        return SetParametersResult(successful=False, reason=f"{each.name}: {error}")
            return SetParametersResult(successful=True)

        self.add_on_set_parameters_callback(take)
        for name in self._links:
            about = f"The x and y at which {name} stands, while its follower does not report"
            descriptor = ParameterDescriptor(description=about, dynamic_typing=True)
            self.declare_parameter(_PLACE + name, None, descriptor)

    def _serve_stop(self, _: Any, response: Any) -> Any:
        running = self._dispatcher.is_running or self._driving
        response.success, response.message = True, "stopped" if running else "no task was running"
        self._stop("a stop was requested")
        self._memory.save()
        return response

    def _stop(self, why: str) -> None:
        if self._dispatcher.is_running:
            self._dismiss()
        self._dispatcher.stop(why)
        for ticket in list(self._driving):
            self._queue.cancel(ticket)
        self._reporter.publish()
        self._desk.publish()

    def _dismiss(self) -> None:
        """End every follower's task. One that was left out of a plan still waits for a permit."""
        for link in self._links.values():
            link.hand(TimedPlan())

    async def _serve(self, request: Any, response: Any) -> Any:
        answered, planning = Future(executor=self.executor), _Planning()

        def on_done(ticket: Ticket, outcome: Answer | BaseException) -> None:
            fill = partial(self._answer, request, response, ticket, planning)
            self._settle(response, answered, outcome, fill)
            self._release(ticket)
            self._log(response)

        ticket = Ticket(partial(self._prepare, request, planning), _ignore, on_done, planning.run)
        if request.execute:
            self._driving.add(ticket)
        self._queue.submit(ticket)
        return await answered

    def _release(self, ticket: Ticket) -> None:
        """Let the robots go on that were halted for a ticket."""
        if ticket in self._driving and ticket.first_tried is not None:
            self._fleet.resume()
        self._driving.discard(ticket)

    def _prepare(self, request: Any, planning: _Planning, _: Ticket) -> Callable[[], Job]:
        fleet, job = self._fleet, self._site.job(request, request.execute)
        silent = [x for x, each in fleet.members.items() if not each.sighting or fleet.is_lost(x)]
        if not request.execute:
            places = {name: fleet.ground(name)[0] for name in self._links if name not in silent}
            return lambda: with_fleet_request(standing_at(job, places), request)
        job = with_fleet_request(job, request, silent)
        for given in (each for each in request.robots if len(each.start)):
            robot = job.scenario.robots[given.name]
            fleet.locate(given.name, _point(robot.system.positions(robot.start).tolist()))
        self._check_reports()
        planning.task, search = self._dispatcher.opening(job, self._memory.now())
        return self._launch(planning, search)

    def _check_reports(self) -> None:
        for name in self._fleet.unknown():
            if fault := self._links[name].fault:
                raise UnavailableError(f"{name}: {fault}")

    def _launch(self, planning: _Planning, search: Search) -> Callable[[], Job]:
        for name in search.team:
            self._links[name].check_listening()
        planning.search = search
        return lambda: search.job

    def _answer(
        self, request: Any, response: Any, ticket: Ticket, planning: _Planning, answer: Answer
    ) -> None:
        job, stamp, notes = ticket.job, self.get_clock().now().to_msg(), []
        assert job is not None
        for plan in planning.plans.values():
            plan.header = self._header(stamp)
        if request.execute and planning.plans and ticket.cancel.is_set():
            notes = ["Stopped, so not executed"]
        elif planning.task and planning.search and planning.plans:
            now = self._memory.seconds(stamp)
            self._dispatcher.begin(planning.task, planning.search, answer, now)
            self._memory.remember(request)
            self._hand_over(job, answer, planning.plans, stamp)
            notes = ["Handed to the followers"]
        elif not self._dispatcher.is_running and answer.plan.status != "invalid_input":
            self._display.show(job.scenario, answer, seconds(stamp))
        answers.accept(response, job, answer.plan, *notes)
        if not request.brief:
            response.robots, response.plans = list(planning.plans), list(planning.plans.values())

    def _hand_over(self, job: Job, answer: Answer, plans: dict[str, Any], stamp: Any) -> None:
        # First, so that after a restart the node knows of every plan that a robot may have.
        self._memory.save()
        for name, plan in plans.items():
            plan.header, plan.supervised = self._header(stamp), True
            self._links[name].hand(plan)
        latest = self._shown | dict(answer.robots)
        self._shown = {x: own for x, own in latest.items() if self._fleet.members[x].track}
        whole = replace(answer.plan, robots={x: own.plan for x, own in self._shown.items()})
        shown = replace(answer, plan=whole, robots=self._shown)
        self._display.show(job.scenario, shown, seconds(stamp))

    def _inquire(self) -> None:
        """Queue the search that the dispatcher asks for."""
        work, planning = self._dispatcher, _Planning()
        attempt = work.inquiries.attempt

        def prepare(_: Ticket) -> Callable[[], Job]:
            if work.inquiries.attempt is not attempt:
                raise CancelledError("it is no longer needed")
            self._check_reports()
            site = self._site.job(PlanFleet.Request(stop_at_first=True), to_drive=True)
            planning.stamp = stamp_after(self.get_clock().now().to_msg(), work.lead)
            zero = self._memory.seconds(planning.stamp)
            return self._launch(planning, work.prepare(site, zero, self._memory.now()))

        def on_done(ticket: Ticket, outcome: Answer | BaseException) -> None:
            if work.inquiries.attempt is attempt:
                if not isinstance(outcome, Answer) or planning.search is None:
                    work.refuse(str(outcome), self._memory.now())
                elif work.conclude(planning.search, outcome, self._memory.now()):
                    self._hand_over(planning.search.job, outcome, planning.plans, planning.stamp)
            self._release(ticket)

        self._driving.add(ticket := Ticket(prepare, _ignore, on_done, planning.run))
        self._queue.submit(ticket)

    def _supervise(self) -> None:
        work, now = self._dispatcher, self._memory.now()
        header, was_running = self._header(self.get_clock().now().to_msg()), work.is_running
        for name, time in work.step(now, _PERIOD).items():
            self._links[name].permit(header, time)
        if was_running and not work.is_running:
            self._dismiss()
            self._desk.publish()
        if work.inquiries.attempt is not None and not self._driving:
            self._inquire()
        self._memory.keep(now)
        self._reporter.publish()

    def _health(self) -> Iterator[Health]:
        yield from self._reporter.health()
        if self._memory.fault:
            yield Health("state_file", ERROR, self._memory.fault)

    def _tick(self) -> None:
        super()._tick()
        if not self._display.is_blank:
            self._reporter.draw(self._site.base)

    def _header(self, stamp: Any) -> Any:
        return Header(stamp=stamp, frame_id=self._site.frame_id)


def _ignore(_: Ticket) -> None:
    """A fleet's better plans on the way are not shown."""


def _point(given: Any) -> Any:
    is_pair = isinstance(given, Iterable) and [type(x) in (int, float) for x in given] == [True] * 2
    if not (is_pair and np.abs(given).max() <= MAX_MAGNITUDE):
        raise InvalidInputError("expected two finite numbers, such as [1.5, 2.0]")
    return np.array(given, float)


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
