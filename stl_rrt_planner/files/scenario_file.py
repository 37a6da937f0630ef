"""Reading a scenario file."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..errors import InvalidInputError
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Shape
from ..scenario.limits import MAX_OBSTACLES, MAX_REGIONS
from ..scenario.problem import ENCODINGS, OBJECTIVES, QP_SOLVERS, Scenario, Settings
from ..scenario.validation import ScenarioError, validate_start, validate_task, validate_world
from .document import read_document
from .entry import Entry
from .maps import UNKNOWN_CELLS, load_map
from .shapes import shape_from
from .shipped import find_scenario
from .systems import system_from

FORMAT = 1

_REQUIRED = ("system", "start")
_OPTIONAL = (
    *("format", "frame_id", "workspace", "map", "unknown_cells", "regions", "obstacles"),
    *("robot_radius", "task", "margin", "planner"),
)


def load_scenario(
    path: str | PathLike[str], *, task: str | None = None, grid: OccupancyGrid | None = None
) -> Scenario:
    """Read and check a scenario file, or the shipped scenario of this name.

    `task` and `grid` replace the file's task and map. Raises `InvalidInputError`, which names the
    file, the line and the key.
    """
    root = read_document(find_scenario(path))
    check_format(root, FORMAT)
    if {"image", "resolution"} <= root.mapping().keys():
        root.refuse("this is a map, not a scenario; name it under a scenario's key 'map'")
    fields = root.fields(_REQUIRED, _OPTIONAL)
    scenario = _scenario(root, fields, grid or _map(fields))
    try:
        validate_world(scenario)
        # The file's start says nothing about a map that it was not written for.
        validate_start(scenario if grid is None else replace(scenario, grid=None))
        if task is None and scenario.task:
            validate_task(scenario)
    except ScenarioError as error:
        entry = root
        for key in error.keys:
            entry = entry.mapping().get(key, entry) if isinstance(entry.value, dict) else entry
        replace(entry, key=".".join(error.keys)).refuse(error.problem)
    if task is not None:
        scenario = replace(scenario, task=task)
        validate_task(scenario)
    return scenario


def check_format(root: Entry, newest: int) -> None:
    """Refuse a file from a later version first, since it may have keys that are unknown here."""
    entry = root.mapping().get("format")
    if entry is None:
        return
    if entry.number() > newest:
        entry.refuse(
            f"this file has format {entry.number():g}, but this version of stl_rrt_planner reads "
            f"up to format {newest}; upgrade it"
        )
    if entry.number() not in range(1, newest + 1):
        entry.refuse(f"there is no format {entry.number():g}; write {newest}")


def _scenario(root: Entry, fields: dict[str, Entry], grid: OccupancyGrid | None) -> Scenario:
    workspace = _workspace(root, fields.get("workspace"), grid)
    dimension = workspace.dimension
    system = system_from(fields["system"], dimension)
    regions = fields.get("regions", Entry({})).mapping()
    if len(regions) > MAX_REGIONS:
        fields["regions"].refuse(f"there are {len(regions):,}; the limit is {MAX_REGIONS:,}")
    obstacles = fields.get("obstacles", Entry([])).items(MAX_OBSTACLES, "shapes")
    return Scenario(
        system=system,
        workspace=workspace,
        start=_start(fields["start"], system),
        task=_task(fields.get("task", Entry(""))),
        regions={name: shape_from(entry, dimension) for name, entry in regions.items()},
        obstacles=tuple(shape_from(entry, dimension) for entry in obstacles),
        grid=grid,
        robot_radius=fields.get("robot_radius", Entry(0.0)).number(),
        margin=fields["margin"].number() if "margin" in fields else None,
        frame_id=fields.get("frame_id", Entry("map")).text(),
        settings=_settings(fields.get("planner", Entry({}))),
    )


def _map(fields: dict[str, Entry]) -> OccupancyGrid | None:
    if "map" not in fields:
        if "unknown_cells" in fields:
            fields["unknown_cells"].refuse("this applies to the key 'map', which is missing")
        return None
    unknown = fields.get("unknown_cells", Entry("blocked")).choice(UNKNOWN_CELLS)
    file = fields["map"].file()
    try:
        return load_map(file, unknown)
    except InvalidInputError as error:
        fields["map"].refuse(str(error))


def _workspace(root: Entry, entry: Entry | None, grid: OccupancyGrid | None) -> Shape:
    if entry is None:
        if grid is None:
            root.refuse("give a 'workspace', such as {min: [0, 0], max: [10, 10]}, or a 'map'")
        return grid.extent
    workspace = shape_from(entry, None)
    if workspace.dimension not in (2, 3):
        entry.refuse(f"expected 2 or 3 dimensions, but found {workspace.dimension}")
    return workspace


def _start(entry: Entry, system: LinearSystem) -> Array:
    given = entry.vector()
    least, most = max(system.position) + 1, system.state_size
    if not least <= len(given) <= most:
        count = most if least == most else f"{least} to {most}"
        names = ", ".join(system.state_names)
        entry.refuse(f"expected {count} numbers for {names}, but found {len(given)}")
    return np.pad(given, (0, most - len(given)))


def _task(entry: Entry) -> str:
    if not isinstance(entry.value, str):
        entry.refuse("expected one text; join terms with &, and put the whole task in quotes")
    return entry.value.strip()


def _settings(entry: Entry) -> Settings:
    choices = {"encoding": ENCODINGS, "objective": OBJECTIVES, "qp_solver": QP_SOLVERS}
    fields = entry.fields((), [*choices, "time_limit"])
    chosen: dict[str, Any] = {
        key: field.choice(choices[key]) if key in choices else field.number()
        for key, field in fields.items()
    }
    return Settings(**chosen)
