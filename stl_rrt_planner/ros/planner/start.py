"""The robot's own state as a request's start, and whether its base can keep the plan from there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from rclpy.node import Node

from ...control.base import Pose
from ...control.body import Body
from ...errors import PlannerError
from ...mission.jobs import Answer, Job
from ...mission.mission import Policy
from ...mission.outlook import can_keep
from ...mission.padding import room_for
from ...mission.route import route_from_plan
from ..parameters import declare, value
from ..poses import POSE_SOURCES, PoseListener, RobotPose
from ..twists import declare_base
from .site import Site

_LATE = (
    "with its limits and the time that it takes to turn, the base will probably be late for this "
    "plan; widen the windows, or check the parameters max_speed and max_turn_rate"
)


class RobotStart:
    """The source of a request's start, and a model of the base that will drive from there."""

    def __init__(self, node: Node, site: Site) -> None:
        self._node = node
        source = declare(
            node,
            "start_source",
            "scenario",
            "Where a request without a start gets it: the scenario, tf, or the topic of this name",
            choices=("scenario", *POSE_SOURCES),
            read_only=True,
        )
        declare(
            node,
            "pose_timeout",
            0.5,
            "Seconds after which a pose or a transform is stale",
            between=(0.0, 1e9),
        )
        self._frame = site.frame_id
        self._poses = None
        if source != "scenario":
            self._poses, self._base = PoseListener(node, site.frames, source), declare_base(node)

    def pose(self) -> RobotPose | None:
        """None if the start is the scenario's. Raises `UnavailableError` without a fresh pose."""
        if self._poses is None:
            return None
        return self._poses.latest(self._frame, value(self._node, "pose_timeout"))

    def search_drivable(self, pose: RobotPose, job: Job, run: Callable[[Job], Answer]) -> Answer:
        """The job's plan, or else the quickest if only that leaves the base time to turn."""
        answer = run(job)
        if answer.reference is None or self._can_keep(pose, job, answer):
            return answer
        settings = job.scenario.settings
        if settings.objective != "time":
            quickest = run(job.with_changes(settings=replace(settings, objective="time")))
            if quickest.reference is not None and self._can_keep(pose, job, quickest):
                return quickest
        return replace(answer, plan=replace(answer.plan, warnings=(*answer.plan.warnings, _LATE)))

    def _can_keep(self, robot: RobotPose, job: Job, answer: Answer) -> bool:
        assert answer.reference is not None
        velocity = np.zeros(2) if robot.velocity is None else robot.velocity[:2]
        try:
            route = route_from_plan(
                job.scenario, answer.plan, answer.reference, answer.padding, 0.0
            )
            route.require(self._base)
            pose = Pose(0.0, route.path.positions[0], robot.yaw, velocity)
            return can_keep(route, self._base, pose, Policy.tolerance)
        except PlannerError:
            return True  # No base can follow such a plan, and the follower will say why.


def from_pose(job: Job, pose: RobotPose) -> Job:
    """The job from the robot's state, or from the nearest place with room for it."""
    system = job.base.system
    is_vehicle = job.base.vehicle is not None
    start = np.append(pose.position[:2], pose.yaw) if is_vehicle else pose.state(system)
    position, body = system.positions(start), Body.of(system, job.base.robot_radius)
    place = room_for(job.base.grid, position, body.radius, body.footprint, pose.yaw)
    warnings = job.warnings
    if place is not position:
        gap = np.linalg.norm(place - position)
        start[list(system.position)] = place
        warnings += (f"the robot's pose touches the map's walls, so it starts {gap:.2f} m away",)
    return replace(job.with_changes(start=start), warnings=warnings)
