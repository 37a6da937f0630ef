"""The node `follower`: drives a base along the plans that are handed to it, and on time."""

from __future__ import annotations

import time
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from stl_rrt_planner.msg import FollowerStatus, TimedPlan
from stl_rrt_planner.srv import PlanSTL

from ...control.base import Command, Pose
from ...control.mission import Mission, State
from ...control.route import Replan
from ...errors import InvalidInputError, PlannerError
from ..conversions import seconds
from ..frames import Frames, UnavailableError
from ..maps import MapListener
from ..parameters import declare
from ..poses import POSE_TOPICS, PoseListener
from ..runtime import LATCHED, run
from ..twists import declare_base, declare_twist_type, twist_from
from .routes import replan_request, route_from_message

# After a task, zero is sent this many times. Then `cmd_vel` is left to others, such as a joystick.
_ZEROS = 10
# Seconds beyond its time limit after which the planner counts as silent.
_PLANNER_PATIENCE = 10.0
# Seconds for DDS to deliver the last zero before the process ends.
_FAREWELL = 0.2


class FollowerNode(Node):
    def __init__(self) -> None:
        super().__init__("follower")
        fixed = partial(declare, self, read_only=True)
        self._base, self._twist_type = declare_base(self), declare_twist_type(self)
        rate = fixed("rate", 20.0, "Commands a second", between=(5.0, 1e3))
        source = fixed("pose_source", "odom", "The pose's topic", choices=tuple(POSE_TOPICS))
        self._pose_timeout = fixed(
            "pose_timeout", 0.5, "Seconds after which a pose is stale", between=(0.0, 1e9)
        )
        self._tolerance = fixed(
            "tolerance", 0.1, "Metres off the path at which to replan", between=(0.02, 1e3)
        )
        self._replan_time = fixed(
            "replan_time", 0.5, "Seconds for a first attempt at a new plan", between=(0.01, 60.0)
        )
        self._record_file = fixed("record_file", "", "A CSV file for the latest task's poses")
        if self._record_file and not Path(self._record_file).parent.is_dir():
            raise InvalidInputError(f"record_file: {self._record_file} is in no existing folder")

        self._mission: Mission | None = None
        self._plan: Any = None
        self._asked: tuple[Replan, Any, float] | None = None
        self._seed = self._zeros = 0
        self._now, self._recorded = 0.0, -1.0
        self._has_map = False
        self._command = Command()
        self._reported: Any = None

        frames = Frames(self)
        self._poses = PoseListener(self, frames, source)
        self._maps = MapListener(self, frames, self._note_map)
        self._commands = self.create_publisher(self._twist_type, "cmd_vel", 1)
        self._status = self.create_publisher(FollowerStatus, "~/status", LATCHED)
        self._planner = self.create_client(PlanSTL, "plan_stl")
        self.create_subscription(TimedPlan, "execute_plan", self._execute, 1)
        self.create_service(Trigger, "~/stop", self._serve_stop)
        self.create_timer(1 / rate, self._tick)
        self._publish_status(FollowerStatus(message="waiting for a plan"))

    def destroy_node(self) -> None:
        self._stop(State.STOPPED, "the follower is shutting down")
        time.sleep(_FAREWELL)
        super().destroy_node()

    def _note_map(self) -> None:
        self._has_map = True

    def _serve_stop(self, _: Any, response: Any) -> Any:
        running = self._mission is not None
        self._stop(State.STOPPED, "a stop was requested")
        response.success, response.message = True, "stopped" if running else "no task was running"
        return response

    def _execute(self, plan: Any) -> None:
        """Begin a task in place of the present one."""
        if not len(plan.times):
            self._stop(State.STOPPED, "an empty plan arrived")
            return
        try:
            route = route_from_message(plan, plan.header.stamp)
        except PlannerError as error:
            self._stop(State.STOPPED, "another plan arrived")
            why = f"cannot follow this plan: {error}"
            self._publish_status(FollowerStatus(state=FollowerStatus.FAILED, message=why))
            return
        if min(route.margin, route.padding) < self._tolerance / 2:
            self.get_logger().warning(
                f"this plan has margin {route.margin:.3g} and padding {route.padding:.3g} m, but "
                f"the robot may stray by {self._tolerance:g} m; raise both in the planner"
            )
        self._mission = Mission(
            route, self._base, self._tolerance, self._replan_time, self._command
        )
        self._plan, self._now, self._recorded = plan, -seconds(plan.header.stamp), -1.0
        self._record(",".join(("time", *route.measured)), "w")
        self._report()

    def _stop(self, state: State, why: str) -> None:
        if self._mission is not None:
            self._mission.end(state, why)
        self._send(Command())
        self._report()

    def _tick(self) -> None:
        mission = self._mission
        if mission is None:
            if self._zeros:
                self._zeros -= 1
                self._send(Command())
            return
        before = self._now
        self._now = self.get_clock().now().nanoseconds / 1e9 - seconds(self._plan.header.stamp)
        if self._now < before - self._pose_timeout:
            self._stop(State.FAILED, "the clock has jumped back")
            return
        self._hear_planner(mission)
        try:
            unknown = "free" if self._plan.unknown_is_free else "blocked"
            grid = self._maps.latest(self._plan.header.frame_id, unknown) if self._has_map else None
            self._send(mission.step(self._now, self._pose(), grid))
        except UnavailableError as error:
            self._send(mission.pause(str(error)))
        self._ask_planner(mission)
        self._report()

    def _pose(self) -> Pose:
        """The latest pose on the task's clock. Where no velocity is measured, it is as told."""
        header = self._plan.header
        robot = self._poses.latest(header.frame_id, self._pose_timeout)
        velocity = self._command.velocity(robot.yaw) if robot.velocity is None else robot.velocity
        pose = Pose(robot.time - seconds(header.stamp), robot.position[:2], robot.yaw, velocity[:2])
        # `stl-rrt check` starts the task's clock at the first row.
        moment = 0.0 if self._recorded < 0 else round(pose.time, 4)
        if moment > self._recorded:
            self._recorded = moment
            self._record(
                ",".join(f"{x:.4f}" for x in (moment, *pose.position, *pose.velocity)), "a"
            )
        return pose

    def _record(self, line: str, mode: str) -> None:
        if not self._record_file:
            return
        try:
            with Path(self._record_file).open(mode) as file:
                file.write(line + "\n")
        except OSError as error:
            self.get_logger().error(f"record_file: {error}", throttle_duration_sec=10)

    def _ask_planner(self, mission: Mission) -> None:
        if mission.request is None or self._asked is not None:
            return
        if not self._planner.service_is_ready():
            mission.refuse(f"no planner serves {self._planner.service_name}")
            return
        self._seed += 1
        answer = self._planner.call_async(replan_request(mission.request, self._plan, self._seed))
        deadline = self._now + mission.request.time_limit + _PLANNER_PATIENCE
        self._asked = mission.request, answer, deadline

    def _hear_planner(self, mission: Mission) -> None:
        if self._asked is None:
            return
        request, answer, deadline = self._asked
        if request is mission.request:
            if not answer.done() and self._now < deadline:
                return
            response = answer.result() if answer.done() else None
            if response is None:
                mission.end(State.FAILED, f"{mission.message}, and the planner does not answer")
            elif response.status == response.SUCCESS:
                mission.adopt(route_from_message(response.plan, self._plan.header.stamp))
            else:
                mission.refuse(response.message)
        if not answer.done():
            self._planner.remove_pending_request(answer)
        self._asked = None

    def _send(self, command: Command) -> None:
        self._command, message = command, twist_from(command)
        if self._twist_type is TwistStamped:
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._poses.base_frame)
            message = TwistStamped(header=header, twist=message)
        self._commands.publish(message)

    def _report(self) -> None:
        """Publish the mission's status if it has changed, and let go of a mission that is over."""
        mission = self._mission
        if mission is None:
            return
        status = FollowerStatus(
            state=getattr(FollowerStatus, mission.state.name),
            message=mission.message,
            start_time=self._plan.header.stamp,
            terms=[str(term) for term in mission.terms],
            verdicts=[verdict.value for verdict in mission.verdicts],
            replans=mission.replans,
        )
        if status != self._reported:
            self._publish_status(status)
        if mission.over:
            self._mission, self._zeros = None, _ZEROS

    def _publish_status(self, status: Any) -> None:
        if self._reported is None or status.message != self._reported.message:
            self.get_logger().info(status.message)
        self._reported, stamped = status, copy(status)
        stamped.header = Header(stamp=self.get_clock().now().to_msg())
        self._status.publish(stamped)


def main() -> int:
    return run(FollowerNode)
