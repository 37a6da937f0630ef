"""The follower's pose, map and scan, in the frame of its plan and on the executive's clock."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, TypeVar

from rclpy.node import Node

from ...control.base import Command, Pose
from ...control.scan import Scan
from ...geometry.grid import OccupancyGrid
from ..frames import Frames, UnavailableError
from ..maps import MapListener
from ..parameters import declare
from ..poses import POSE_SOURCES, PoseListener, RobotPose
from .scans import ScanListener

_Input = TypeVar("_Input")


class Inputs:
    """The latest of each input.

    Attributes:
        faults: What was wrong with each at the last `read`, or nothing.
        moved_at: When the base was last told to move. A pose that is silent at rest needs it.
    """

    def __init__(self, node: Node) -> None:
        fixed = partial(declare, node, read_only=True)
        source = fixed("pose_source", "odom", "Where the pose comes from", choices=POSE_SOURCES)
        self.pose_timeout = fixed(
            "pose_timeout", 0.5, "Seconds after which a pose is stale", between=(0.0, 1e9)
        )
        self.faults: dict[str, str] = {}
        self.moved_at, self._has_map = -inf, False
        frames = Frames(node)
        self.poses = PoseListener(node, frames, source)
        self._maps = MapListener(node, frames, self._note_map)
        self.scans = ScanListener(node, frames)

    def _note_map(self) -> None:
        self._has_map = True

    def robot_in(self, frame: str) -> RobotPose:
        return self.poses.latest(frame, self.pose_timeout, self.moved_at)

    def read(
        self, plan: Any, zero: float, command: Command
    ) -> tuple[Pose | None, OccupancyGrid | None, Scan | None]:
        """Each input for a TimedPlan, or None, with its time counted from the second `zero`.

        Where no velocity is measured, it is that of the last `command`.
        """
        frame, unknown = plan.header.frame_id, "free" if plan.unknown_is_free else "blocked"

        def pose() -> Pose:
            robot = self.robot_in(frame)
            velocity = command.velocity(robot.yaw) if robot.velocity is None else robot.velocity
            return Pose(robot.time - zero, robot.position[:2], robot.yaw, velocity[:2])

        return (
            self._try("pose", pose),
            self._try("map", lambda: self._maps.latest(frame, unknown) if self._has_map else None),
            self._try("scan", lambda: self.scans.latest(self.poses.body_frame, zero)),
        )

    def _try(self, name: str, read: Callable[[], _Input]) -> _Input | None:
        self.faults[name] = ""
        try:
            return read()
        except UnavailableError as error:
            self.faults[name] = str(error)
            return None
