"""The robot's own state, as the start of a request that gives none."""

from __future__ import annotations

from dataclasses import replace

from rclpy.node import Node

from ..parameters import declare, value
from ..poses import POSE_SOURCES, PoseListener
from .jobs import Job
from .site import Site


class RobotStart:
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
        self._poses = None if source == "scenario" else PoseListener(node, site.frames, source)

    def applied(self, job: Job) -> Job:
        """The job from where the robot is, or `UnavailableError`."""
        if self._poses is None:
            return job
        pose = self._poses.latest(job.base.frame_id, value(self._node, "pose_timeout"))
        return replace(job, changes={**job.changes, "start": pose.state(job.base.system)})
