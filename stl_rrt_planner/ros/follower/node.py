"""The node `follower`: drives a base along the plans that are handed to it, and on time."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from copy import copy
from functools import partial
from math import inf
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from stl_rrt_planner.msg import FollowerStatus, TimedPlan

from ...control.base import Command, Pose
from ...control.obstacle_layer import Scan
from ...errors import PlannerError
from ...geometry.grid import OccupancyGrid
from ...mission.mission import STALL, Mission, Pause, Policy, State
from ..conversions import seconds
from ..frames import Frames, UnavailableError
from ..maps import MapListener
from ..parameters import declare
from ..permits import FleetLink
from ..poses import POSE_SOURCES, PoseListener, RobotPose
from ..runtime import LATCHED, Journal, run
from ..twists import declare_base, declare_twist_type, twist_from
from .diagnostics import Diagnostics, level_of, stall_cause
from .recorder import Recorder
from .replans import PlannerLink
from .routes import route_from_message
from .scans import ScanListener
from .task_server import TaskServer

# After a task, zero is sent this many times. Then `cmd_vel` is left to others, such as a joystick.
_ZEROS = 10
# Seconds for DDS to deliver the last zero and the last result before the process ends.
_FAREWELL = 0.2
# The fields of the status whose change is news.
_NEWS = ("state", "reason", "message", "start_time", "terms", "verdicts", "replans")
_Input = TypeVar("_Input")


class FollowerNode(Node):
    def __init__(self) -> None:
        super().__init__("follower")
        fixed = partial(declare, self, read_only=True)
        self._base, self._twist_type = declare_base(self), declare_twist_type(self)
        self._policy, self._journal = _declare_policy(self), Journal(self)
        rate = fixed("rate", 20.0, "Commands a second", between=(5.0, 1e3))
        source = fixed("pose_source", "odom", "Where the pose comes from", choices=POSE_SOURCES)
        self._pose_timeout = fixed(
            "pose_timeout", 0.5, "Seconds after which a pose is stale", between=(0.0, 1e9)
        )
        file = fixed("record_file", "", "A CSV file for the latest task's poses")
        self._recorder = Recorder(file, self._journal)

        self._mission: Mission | None = None
        self._plan: Any = None
        self._command, self._moved_at, self._zeros = Command(), -inf, 0
        self._now, self._progress = 0.0, 0.0
        self._has_map = self._is_paused = False
        self._faults: dict[str, str] = {}
        self._stall_cause = ""
        self._status = self._reported = FollowerStatus()

        frames = Frames(self)
        self._poses = PoseListener(self, frames, source)
        self._maps = MapListener(self, frames, self._note_map)
        self._scans = ScanListener(self, frames)
        self._commands = self.create_publisher(self._twist_type, "cmd_vel", 1)
        self._statuses = self.create_publisher(FollowerStatus, "~/status", LATCHED)
        self._planner, self._fleet = PlannerLink(self), FleetLink(self, self._robot_in)
        self._goals = TaskServer(self, self._planner, self._execute, self._stop, self._stamped)
        Diagnostics(self, self._stamped, self._input_faults)
        self._plans = self.create_subscription(TimedPlan, "execute_plan", self._execute, 1)
        self.create_service(Trigger, "~/stop", self._serve_stop)
        self.create_service(Trigger, "~/pause", partial(self._serve_pause, True))
        self.create_service(Trigger, "~/resume", partial(self._serve_pause, False))
        self._ticker = self.create_timer(1 / rate, self._tick)
        self._publish(FollowerStatus(message="waiting for a plan"))

    def destroy_node(self) -> None:
        self.destroy_subscription(self._plans)
        self._ticker.cancel()
        self._goals.drop_planning("the follower is shutting down")
        self._stop("the follower is shutting down")
        deadline = time.monotonic() + _FAREWELL
        while self.executor and time.monotonic() < deadline:
            self.executor.spin_once(_FAREWELL / 10)
        self._goals.destroy()
        super().destroy_node()

    def _note_map(self) -> None:
        self._has_map = True

    def _serve_stop(self, _: Any, response: Any) -> Any:
        running = self._goals.drop_planning("a stop was requested") or self._mission is not None
        self._stop("a stop was requested")
        response.success, response.message = True, "stopped" if running else "no task was running"
        return response

    def _serve_pause(self, paused: bool, _: Any, response: Any) -> Any:
        was_paused, self._is_paused = self._is_paused, paused
        if paused and self._mission is not None:
            self._send(Command())
        resumed = "resumed" if was_paused else "the robot was not paused"
        response.success = True
        response.message = "paused until resume is called; deadlines run on" if paused else resumed
        return response

    def _execute(self, plan: Any) -> bool:
        """Begin a task in place of the present one, and return whether it has begun."""
        if not len(plan.times):
            self._stop("an empty plan arrived")
            return False
        try:
            route = route_from_message(plan, plan.header.stamp)
        except PlannerError as error:
            self._stop("another plan arrived")
            why = f"cannot follow this plan: {error}"
            self._publish(FollowerStatus(state=FollowerStatus.FAILED, message=why))
            return False
        if min(route.margin, route.padding) < (tolerance := self._policy.tolerance) / 2:
            self._journal.warning(
                f"this plan has margin {route.margin:.3g} and padding {route.padding:.3g} m, but "
                f"the robot may stray by {tolerance:g} m; raise both in the planner"
            )
        replaced = self._stamped()
        replaced.state, replaced.message = FollowerStatus.STOPPED, "another plan arrived"
        self._goals.task_ended(replaced)
        self._mission = Mission(route, self._base, self._policy, self._command)
        self._plan, self._now, self._progress = plan, -inf, 0.0
        self._recorder.begin(route.measured)
        self._report(self._mission)
        return True

    def _stop(self, why: str, state: State = State.STOPPED) -> None:
        self._send(Command())
        if self._mission is not None:
            self._mission.end(state, why)
            self._report(self._mission)

    def _tick(self) -> None:
        permit = self._fleet.exchange(self._plan, self._status, self._progress)
        if self._mission is not None:
            self._mission.permit = permit
            self._drive(self._mission)
        elif self._zeros:
            self._zeros -= 1
            self._send(Command())

    def _drive(self, mission: Mission) -> None:
        before, self._now = self._now, self._clock_time() - seconds(self._plan.header.stamp)
        if self._now < before - self._pose_timeout:
            self._stop("the clock has jumped back", State.FAILED)
            return
        self._planner.hear(mission, self._plan)
        pose, grid, scan = self._inputs()
        pause = next((Pause("input", fault) for fault in self._faults.values() if fault), None)
        if self._is_paused:
            pause = Pause("requested", "a pause was requested; call resume to go on")
        if pose is not None:
            self._recorder.add(pose)
        if self._scans.fault:
            self._journal.warning(f"driving without a scan: {self._scans.fault}")
        self._send(mission.step(self._now, pose, grid, scan, pause))
        self._planner.ask(mission, self._plan)
        self._progress = mission.progress
        self._report(mission)

    def _inputs(self) -> tuple[Pose | None, OccupancyGrid | None, Scan | None]:
        """Each input, or None. What is wrong with it goes into `_faults`."""
        plan, zero = self._plan, seconds(self._plan.header.stamp)
        frame, unknown = plan.header.frame_id, "free" if plan.unknown_is_free else "blocked"
        return (
            self._read("pose", lambda: self._pose(frame, zero)),
            self._read("map", lambda: self._maps.latest(frame, unknown) if self._has_map else None),
            self._read("scan", lambda: self._scans.latest(self._poses.body_frame, zero)),
        )

    def _read(self, name: str, read: Callable[[], _Input]) -> _Input | None:
        self._faults[name] = ""
        try:
            return read()
        except UnavailableError as error:
            self._faults[name] = str(error)
            return None

    def _input_faults(self) -> dict[str, str]:
        """Before the first plan, the frame in which the inputs will be needed is not known."""
        if self._plan is not None:
            self._inputs()
        return self._faults | ({"scan": self._scans.fault} if self._scans.fault else {})

    def _clock_time(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _robot_in(self, frame: str) -> RobotPose:
        return self._poses.latest(frame, self._pose_timeout, self._moved_at)

    def _pose(self, frame: str, zero: float) -> Pose:
        """The latest pose on the task's clock. Where no velocity is measured, it is as told."""
        robot = self._robot_in(frame)
        velocity = self._command.velocity(robot.yaw) if robot.velocity is None else robot.velocity
        return Pose(robot.time - zero, robot.position[:2], robot.yaw, velocity[:2])

    def _send(self, command: Command) -> None:
        self._command, message = command, twist_from(command)
        if command != Command():
            self._moved_at = self._clock_time()
        if self._twist_type is TwistStamped:
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._poses.base_frame)
            message = TwistStamped(header=header, twist=message)
        self._commands.publish(message)

    def _report(self, mission: Mission) -> None:
        """Publish the mission's status if it has changed, and let go of a mission that is over."""
        if mission.reason != "stalled" and not mission.over:
            self._stall_cause = ""
        elif mission.reason == "stalled" and not self._stall_cause:
            sent = self._twist_type.__name__
            self._stall_cause = ": " + stall_cause(self, self._commands.topic_name, sent)
        is_stall = mission.message.endswith(STALL)
        status = FollowerStatus(
            state=getattr(FollowerStatus, mission.state.name),
            reason=mission.reason,
            message=mission.message + self._stall_cause * is_stall,
            start_time=self._plan.header.stamp,
            terms=[str(term) for term in mission.task.terms],
            verdicts=[verdict.value for verdict in mission.task.verdicts],
            replans=mission.replans,
            slack=float(mission.slack),
            next_stop=mission.next_stop[0],
            next_stop_time=mission.next_stop[1],
        )
        if status.reason == self._status.reason == "input" and _same_cause(status, self._status):
            status.message = self._status.message
        self._publish(status)
        if mission.over:
            self._mission, self._zeros = None, _ZEROS
            self._goals.task_ended(self._stamped())

    def _stamped(self) -> Any:
        status = copy(self._status)
        status.header = Header(stamp=self.get_clock().now().to_msg())
        return status

    def _publish(self, status: Any) -> None:
        self._status = status
        if all(getattr(status, name) == getattr(self._reported, name) for name in _NEWS):
            return
        if status.state in (status.SUCCEEDED, status.STOPPED):
            self.get_logger().info(status.message)
        elif status.message != self._reported.message:
            is_bad = level_of(status) == DiagnosticStatus.ERROR
            (self._journal.warning if is_bad else self._journal.info)(status.message)
        self._reported = status
        self._statuses.publish(self._stamped())


def _same_cause(status: Any, other: Any) -> bool:
    """Whether two messages differ only in their figures, such as the age of a stale pose."""
    return re.sub(r"\d", "", status.message) == re.sub(r"\d", "", other.message)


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
