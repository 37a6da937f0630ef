"""What a planning node plans in: its scenario, its parameters and the live map."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from rclpy.node import Node

from ...files.document import read_document
from ...files.keep_out import with_keep_out
from ...files.maps import UNKNOWN_CELLS, load_mask
from ...files.scenario_file import load_scenario
from ...files.shipped import find_scenario
from ...geometry.grid import OccupancyGrid
from ...geometry.outline import Area
from ...mission.jobs import Job
from ...scenario.operations import with_gates_open
from ...scenario.problem import ENCODINGS, OBJECTIVES, Scenario
from ..frames import Frames
from ..maps import MapListener
from ..parameters import declare, value

# One free cell that covers the Earth. It stands in for the live map while the file is checked.
_NO_MAP_YET = OccupancyGrid(np.zeros((1, 1), bool), 2e8, (-1e8, -1e8))
# Metres that a plan to be driven keeps off walls, beyond its padding, where that is nearly free.
_STAND_OFF = 0.15


class Site:
    """The node's scenario, kept up to date with the live map, and the jobs that are made from it.

    `scenario` and `padding` are the defaults of the parameters of those names.
    """

    def __init__(self, node: Node, scenario: str, padding: float) -> None:
        self._node = node
        fixed = partial(declare, node, read_only=True)
        file = fixed("scenario", scenario, "A scenario file, or the name of a shipped one")
        map_source = fixed(
            "map_source",
            "scenario",
            "Whether the map is the scenario's, or the latest on the topic `map`",
            choices=("scenario", "topic"),
        )
        self.base = load_scenario(file, grid=_NO_MAP_YET if map_source == "topic" else None)
        self._map_is_workspace = np.array_equal(
            self.base.workspace.bounds, _NO_MAP_YET.extent.bounds
        )
        settings = self.base.settings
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
            "padding",
            padding,
            "Metres kept clear beyond robot_radius, as room for tracking error",
            between=(0.0, 1e3),
        )
        self._map: MapListener | None = None
        self._mask: OccupancyGrid | None = None
        self._live: OccupancyGrid | None = None
        if map_source == "topic":
            self._map = MapListener(node, self.frames)
            if entry := read_document(find_scenario(file)).mapping().get("keep_out"):
                self._mask = load_mask(entry.file())

    @cached_property
    def frames(self) -> Frames:
        """Made on first use, since listening to tf is work for as long as the node runs."""
        return Frames(self._node)

    @property
    def frame_id(self) -> str:
        return self.base.frame_id

    def scenario(self) -> Scenario:
        """The node's scenario on the latest map: the same object until that map changes."""
        if self._map is not None:
            grid = self._map.latest(self.frame_id, value(self._node, "unknown_cells"))
            if grid is not self._live:
                self._live = grid
                workspace = grid.extent if self._map_is_workspace else self.base.workspace
                grid = with_gates_open(grid, self.base.gates)
                grid = grid if self._mask is None else with_keep_out(grid, self._mask, workspace)
                self.base = replace(self.base, grid=grid, workspace=workspace)
        return self.base

    def hint(self, scenario: Scenario) -> str:
        """What would help, if it is only the live map's unknown cells that bar the start."""
        if self._map is None or self._live is None:
            return ""
        start = scenario.system.positions(scenario.start)[None]
        freed = self._map.latest(self.frame_id, "free")
        gaps = [grid.distance(start)[0] for grid in (self._live, freed)]
        if gaps[0] <= scenario.robot_radius < gaps[1]:
            return ". That cell is unknown; to allow such, set the parameter unknown_cells to free"
        return ""

    def add_region(self, name: str, region: Area) -> None:
        self.base = replace(self.base, regions={**self.base.regions, name: region})

    def job(self, request: Any, to_drive: bool, objective: str = "") -> Job:
        """A job on the map and the parameters as they are now, with the request's settings."""
        setting = partial(value, self._node)
        base = self.scenario()
        settings = replace(
            base.settings.with_time_limit(request.time_limit or None),
            encoding=setting("encoding"),
            objective=objective or setting("objective"),
            stand_off=base.settings.stand_off or to_drive * _STAND_OFF,
        )
        return Job(
            base,
            {"settings": settings},
            request.seed,
            request.stop_at_first,
            setting("padding"),
            unknown_is_free=setting("unknown_cells") == "free",
            warnings=(self._map.warning,) if self._map and self._map.warning else (),
        )
