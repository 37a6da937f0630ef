"""The node `follower`: it takes tasks and orders, and drives a base along their plans on time."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from math import inf
from typing import Any

from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from stl_rrt_planner.msg import FollowerStatus, TimedPlan

from ...control.base import Command
from ...errors import PlannerError
from ...mission.executive import Executive
from ...mission.mission import Mission, Policy, State
from ...mission.orders import TASK_ID, OrderState
from ...mission.route import Route
from ..conversions import seconds
from ..diagnostics import ERROR, OK, WARN, Health, publish_diagnostics
from ..orders import OrderDesk
from ..parameters import declare
from ..permits import FleetLink
from ..runtime import Journal, run
from ..twists import current_base, declare_base, declare_twist_type, twist_from
from .display import DriveDisplay
from .facilities import Facilities
from .inputs import Inputs
from .memory import FollowerMemory
from .recorder import Recorder
from .replans import PlannerLink, World
from .routes import route_from_message
from .status import StatusPublisher, verdicts_of
from .task_server import TaskServer

# After a task, zero is sent this many times. Then `cmd_vel` is left to others, such as a joystick.
_ZEROS = 10
# Seconds for DDS to deliver the last zero and the last result before the process ends.
_FAREWELL = 0.2
_GOAL_ENDS = {OrderState.DONE: FollowerStatus.SUCCEEDED, OrderState.MISSED: FollowerStatus.FAILED}


class FollowerNode(Node):
    """Converts between messages and an `Executive`, which makes all the decisions."""

    def __init__(self) -> None:
        super().__init__("follower")
        fixed = partial(declare, self, read_only=True)
        self._policy, self._journal = _declare_policy(self), Journal(self)
        executive = self._executive = Executive(declare_base(self, live=True), self._policy)
        rate = fixed("rate", 20.0, "Commands a second", between=(5.0, 1e3))
        file = fixed("record_file", "", "A CSV file for the latest task's poses")
        self._recorder = Recorder(file, self._journal)
        self._planner = PlannerLink(self)
        memory = self._memory = FollowerMemory(self, executive, self._planner)
        self._plan: Any = None  # The mission's first.
        self._command, self._zeros, self._stepped_at = Command(), 0, -inf

        self._inputs, self._twist_type = Inputs(self), declare_twist_type(self)
        self._commands = self.create_publisher(self._twist_type, "cmd_vel", 1)
        self._status = StatusPublisher(self, self._journal, self._commands)
        self._fleet = FleetLink(self, self._inputs.robot_in, executive.shift.battery)
        self._display = DriveDisplay(self)
        self._facilities = Facilities(self, executive.shift, self._journal, memory.save)
        self._goals = TaskServer(
            self,
            self._planner,
            self._execute,
            self._drop_task,
            self._status.stamped,
            executive.shift.battery,
        )
        self._desk = OrderDesk(
            self,
            executive.shift.admissions,
            self._cancel,
            executive.report,
            memory.now,
            memory.save,
        )
        publish_diagnostics(self, self._health)
        self._plans = self.create_subscription(TimedPlan, "execute_plan", self._execute, 1)
        self.create_service(Trigger, "~/stop", self._serve_stop)
        self.create_service(Trigger, "~/pause", partial(self._serve_pause, True))
        self.create_service(Trigger, "~/resume", partial(self._serve_pause, False))
        self._ticker = self.create_timer(1 / rate, self._tick)
        self._status.publish(FollowerStatus(message="waiting for a plan"))

    def destroy_node(self) -> None:
        self.destroy_subscription(self._plans)
        self._ticker.cancel()
        self._send(Command())
        # The orders end here, but not in the state file: the next process takes them up.
        if self._memory.close():
            self._desk.close()
        self._goals.drop_planning("the follower is shutting down")
        self._stop("the follower is shutting down")
        self._facilities.send_requests(0.0)
        deadline = time.monotonic() + _FAREWELL
        while self.executor and time.monotonic() < deadline:
            self.executor.spin_once(_FAREWELL / 10)
        self._goals.destroy()
        super().destroy_node()

    def _serve_stop(self, _: Any, response: Any) -> Any:
        self._memory.now()
        was_planning = self._goals.drop_planning("a stop was requested")
        running = was_planning or self._executive.running or self._executive.needs_site
        self._stop("a stop was requested")
        self._memory.save()
        response.success, response.message = True, "stopped" if running else "no task was running"
        return response

    def _serve_pause(self, paused: bool, _: Any, response: Any) -> Any:
        self._memory.now()
        was_paused, self._executive.is_paused = self._executive.is_paused, paused
        if paused and self._executive.running:
            self._send(Command())
        self._memory.save()
        resumed = "resumed" if was_paused else "the robot was not paused"
        response.success = True
        response.message = "paused until resume is called; deadlines run on" if paused else resumed
        return response

    def _cancel(self, id: str) -> None:
        self._memory.now()
        self._executive.cancel(id)

    def _execute(self, plan: Any) -> bool:
        """Begin a task in place of all that runs, and return whether it has begun."""
        self._memory.now()
        if not len(plan.times):
            self._stop("an empty plan arrived")
            return False
        if (route := self._route(plan)) is None:
            return False
        if min(route.margin, route.padding) < (tolerance := self._policy.tolerance) / 2:
            self._journal.warning(
                f"this plan has margin {route.margin:.3g} and padding {route.padding:.3g} m, but "
                f"the robot may stray by {tolerance:g} m; raise both in the planner"
            )
        replaced = self._status.stamped()
        replaced.state, replaced.message = FollowerStatus.STOPPED, "another plan arrived"
        self._goals.task_ended(replaced)
        self._executive.execute(route, self._command)
        self._planner.world = World.of(plan, float(route.path.times[0]))
        self._begin(plan, route)
        return True

    def _take_site(self, response: Any) -> None:
        """Begin a mission for orders, with the planner's answer for the task `true`."""
        if response.status != response.SUCCESS:
            self._inputs.faults["site"] = f"the planner refuses to plan: {response.message}"
            self._journal.warning(self._inputs.faults["site"])
        elif (route := self._route(response.plan)) is None:
            self._executive.shift.admissions.refuse(self._status.latest.message)
        else:
            self._executive.learn_site(route, self._command)
            self._begin(response.plan, route)

    def _route(self, plan: Any) -> Route | None:
        try:
            route = route_from_message(plan, self._memory.epoch)
            route.require(self._executive.base)
        except PlannerError as error:
            if self._executive.running:
                self._stop("another plan arrived")
            why = f"cannot follow this plan: {error}"
            self._status.publish(FollowerStatus(state=FollowerStatus.FAILED, message=why))
            return None
        return route

    def _begin(self, plan: Any, route: Route) -> None:
        self._plan, self._stepped_at = plan, -inf
        self._inputs.faults.pop("site", None)
        self._facilities.connect(route.gates)
        self._recorder.begin(route)
        self._report()

    def _drop_task(self, why: str) -> None:
        """End the task of a goal. Orders that were added to it go on."""
        book = self._executive.shift.book
        if any(order.id != TASK_ID for order in book.open):
            book.end(book.orders[TASK_ID], OrderState.CANCELLED, why)
            self._report()
        else:
            self._stop(why)

    def _stop(self, why: str, state: State = State.STOPPED) -> None:
        was_running = self._executive.running
        self._send(Command())
        self._executive.stop(why, state)
        if was_running:
            self._report()

    def _tick(self) -> None:
        executive, now = self._executive, self._memory.now()
        if (base := current_base(self, executive.base)) is not executive.base:
            executive.set_base(base)
        progress = executive.mission.progress if executive.mission else 0.0
        permit = self._fleet.exchange(self._plan, self._status.latest, progress)
        if executive.needs_site:
            self._planner.ask_site(now, self._take_site)
        if mission := executive.running:
            mission.permit = permit
            self._drive(mission, now)
        else:
            executive.step(
                now, None, fault=self._planner.fault or self._inputs.faults.get("site", "")
            )
            if self._zeros:
                self._zeros -= 1
                self._send(Command())
        self._facilities.send_requests(now)
        self._memory.keep(now)

    def _drive(self, mission: Mission, now: float) -> None:
        before, self._stepped_at, epoch = self._stepped_at, now, self._memory.epoch
        if now < before - self._inputs.pose_timeout:
            self._stop("the clock has jumped back", State.FAILED)
            return
        self._planner.hear(mission, epoch)
        pose, grid, scan = self._inputs.read(self._plan, epoch.sec, self._command)
        if pose is not None:
            self._recorder.add(mission.first, pose)
        if self._inputs.scans.fault:
            self._journal.warning(f"driving without a scan: {self._inputs.scans.fault}")
        fault = next(filter(None, self._inputs.faults.values()), "")
        self._send(self._executive.step(now, pose, grid, scan, fault))
        self._planner.ask(mission, self._plan, epoch)
        if mission.navigator is not None and mission.pose is not None and mission.orders:
            clock = Header(stamp=epoch, frame_id=self._plan.header.frame_id)
            self._display.show(mission.navigator.drive, mission.pose, clock)
        self._report()

    def _send(self, command: Command) -> None:
        self._command, message = command, twist_from(command)
        stamp = self.get_clock().now().to_msg()
        if command != Command():
            self._inputs.moved_at = seconds(stamp)
        if self._twist_type is TwistStamped:
            header = Header(stamp=stamp, frame_id=self._inputs.poses.base_frame)
            message = TwistStamped(header=header, twist=message)
        self._commands.publish(message)

    def _report(self) -> None:
        """Publish the mission's status if it has changed, and end a goal whose task has ended."""
        mission, book = self._executive.mission, self._executive.shift.book
        assert mission is not None
        if mission.orders:
            self._status.describe(mission, self._plan.header.stamp)
        if mission.over:
            self._zeros, self._planner.world = _ZEROS, World()
            self._display.clear(self._plan.header.frame_id)
            self._desk.publish()
        task = book.orders.get(TASK_ID)
        if self._goals.is_driving and task and not task.is_open and (mission.over or book.open):
            status = self._status.stamped()
            if mission.orders != [task] or not mission.over:
                status.state = _GOAL_ENDS.get(task.state, FollowerStatus.STOPPED)
                status.terms, status.verdicts = verdicts_of(task.terms).values()
                status.message = task.message
            self._goals.task_ended(status)

    def _health(self) -> Iterator[Health]:
        """Before the first plan, the frame in which the inputs will be needed is not known."""
        yield self._status.health()
        if self._plan is not None:
            self._inputs.read(self._plan, self._memory.epoch.sec, self._command)
        faults = self._inputs.faults | {"planner": self._planner.fault}
        if self._plan is not None and self._plan.supervised:
            del faults["planner"]
        mission = self._executive.running
        scan = self._inputs.scans.fault or (mission.around.fault if mission else "")
        extras = {"scan": scan, "battery": self._facilities.battery_fault}
        faults |= {name: fault for name, fault in extras.items() if fault}
        for name, fault in faults.items():
            yield Health(name, WARN if fault else OK, fault or "no fault")
        if self._memory.fault:
            yield Health("state_file", ERROR, self._memory.fault)


def _declare_policy(node: Node) -> Policy:
    fixed = partial(declare, node, read_only=True)
    tolerance = fixed(
        "tolerance", Policy.tolerance, "Metres off the path at which to replan", between=(0.02, 1e3)
    )
    replan_time = fixed(
        "replan_time",
        Policy.replan_time,
        "Seconds for a first attempt at a new plan",
        between=(0.01, 60.0),
    )
    on_loss = fixed(
        "on_lost_term", "stop", "What to do once a term is violated", choices=("stop", "continue")
    )
    return Policy(tolerance, replan_time, carry_on=on_loss == "continue")


def main() -> int:
    return run(FollowerNode)
