"""Make a job from a request, the node's scenario and parameters, the live map and the robot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from ...errors import InvalidInputError
from ...files.maps import UNKNOWN_CELLS
from ...files.scenario_file import load_scenario
from ...geometry.grid import OccupancyGrid
from ...scenario.limits import MAX_OBSTACLES, MAX_REGIONS
from ...scenario.problem import ENCODINGS, OBJECTIVES, Scenario
from ...scenario.validation import validate_world
from ..conversions import shape_from_message
from ..frames import Frames
from ..maps import MapListener
from ..parameters import declare, value
from ..poses import POSE_TOPICS, PoseListener
from .jobs import Job

# One free cell that covers the Earth. It stands in for the live map while the file is checked.
_NO_MAP_YET = OccupancyGrid(np.zeros((1, 1), bool), 2e8, (-1e8, -1e8))


class JobSource:
    def __init__(self, node: Node) -> None:
        self._node = node
        fixed = partial(declare, node, read_only=True)
        file = fixed("scenario", "room_service", "A scenario file, or the name of a shipped one")
        map_source = fixed(
            "map_source",
            "scenario",
            "Whether the map is the scenario's, or the latest on the topic `map`",
            choices=("scenario", "topic"),
        )
        start_source = fixed(
            "start_source",
            "scenario",
            "Where a request without a start gets it: the scenario, or the topic of this name",
            choices=("scenario", *POSE_TOPICS),
        )
        self._base = load_scenario(file, grid=_NO_MAP_YET if map_source == "topic" else None)
        self._map_is_workspace = np.array_equal(
            self._base.workspace.bounds, _NO_MAP_YET.extent.bounds
        )
        self._declare_settings()
        self._map = self._pose = None
        if map_source != "scenario" or start_source != "scenario":
            frames = Frames(node)
            self._map = MapListener(node, frames) if map_source == "topic" else None
            if start_source != "scenario":
                self._pose = PoseListener(node, frames, start_source)

    def _declare_settings(self) -> None:
        node, settings = self._node, self._base.settings
        declare(node, "encoding", settings.encoding, "How a task is compiled", choices=ENCODINGS)
        declare(node, "objective", settings.objective, "What a plan minimises", choices=OBJECTIVES)
        declare(
            node,
            "unknown_cells",
            "blocked",
            "How the unknown cells of the live map are taken",
            choices=UNKNOWN_CELLS,
        )
        declare(
            node,
            "pose_timeout",
            0.5,
            "Seconds after which a pose or a transform is stale",
            between=(0.0, 1e9),
        )
        declare(
            node,
            "padding",
            0.0,
            "Metres kept clear beyond robot_radius, as room for tracking error",
            between=(0.0, 1e3),
        )

    @property
    def frame_id(self) -> str:
        return self._base.frame_id

    def scenario(self) -> Scenario:
        """The node's scenario on the latest map: the same object until that map changes."""
        if self._map is not None:
            grid = self._map.latest(self.frame_id, value(self._node, "unknown_cells"))
            if grid is not self._base.grid:
                workspace = grid.extent if self._map_is_workspace else self._base.workspace
                self._base = replace(self._base, grid=grid, workspace=workspace)
        return self._base

    def prepare(self, request: Any) -> Callable[[], Job]:
        """Take the map, the pose and the parameters now. The result checks the rest when called."""
        setting = partial(value, self._node)
        base = self.scenario()
        changes: dict[str, Any] = {
            "settings": replace(
                base.settings,
                encoding=setting("encoding"),
                objective=setting("objective"),
            ).with_time_limit(request.time_limit or None)
        }
        if self._pose is not None and not len(request.start):
            pose = self._pose.latest(base.frame_id, setting("pose_timeout"))
            changes["start"] = pose.state(base.system)
        job = Job(
            base,
            changes,
            request.seed,
            request.stop_at_first,
            setting("padding"),
            unknown_is_free=setting("unknown_cells") == "free",
        )
        return partial(_with_request, job, request)


def _with_request(job: Job, request: Any) -> Job:
    base, changes = job.base, dict(job.changes)
    dimension = len(base.system.position)
    for key, most in (("regions", MAX_REGIONS), ("obstacles", MAX_OBSTACLES)):
        if (count := len(getattr(request, key))) > most:
            raise InvalidInputError(f"{key}: there are {count:,}; the limit is {most:,}")
    if request.task.strip():
        changes["task"] = request.task
    elif not base.task:
        raise InvalidInputError("task: neither the request nor the node's scenario has one")
    if request.margin != request.SCENARIO_MARGIN:
        changes["margin"] = request.margin
    if request.start_time.sec < 0:
        raise InvalidInputError("start_time: must not be negative")
    if len(request.start):
        changes["start"] = _whole_state(request.start, base)
    if request.regions:
        regions = {}
        for index, region in enumerate(request.regions):
            if not region.name or region.name in regions:
                fault = f"'{region.name}' is given twice" if region.name else "give it a name"
                raise InvalidInputError(f"regions[{index}]: {fault}")
            regions[region.name] = shape_from_message(region, dimension, f"regions.{region.name}")
        changes["regions"] = {**base.regions, **regions}
    if request.obstacles:
        changes["obstacles"] = base.obstacles + tuple(
            shape_from_message(obstacle, dimension, f"obstacles[{index}]")
            for index, obstacle in enumerate(request.obstacles)
        )
    job = replace(job, changes=changes)
    # Checked here, and not only by the worker, since the time limit also sets its watchdog.
    validate_world(job.scenario)
    return job


def _whole_state(given: Any, scenario: Scenario) -> Any:
    system = scenario.system
    least, most = max(system.position) + 1, system.state_size
    if not least <= len(given) <= most:
        count = most if least == most else f"{least} to {most}"
        names = ", ".join(system.state_names)
        raise InvalidInputError(f"start: expected {count} numbers for {names}, not {len(given)}")
    return np.pad(np.array(given, float), (0, most - len(given)))
