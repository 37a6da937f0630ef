"""Reading a scenario file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from os import PathLike
from typing import Any

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..dynamics.vehicle import Vehicle
from ..errors import InvalidInputError
from ..geometry.grid import OccupancyGrid
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area
from ..scenario.limits import MAX_OBSTACLES, MAX_REGIONS, MAX_ROBOTS
from ..scenario.operations import with_gates_open
from ..scenario.problem import ENCODINGS, METHODS, OBJECTIVES, QP_SOLVERS, Robot, Scenario, Settings
from ..scenario.validation import (
    ScenarioError,
    validate_start,
    validate_task,
    validate_world,
    whole_state,
)
from ..scenario.vehicle_checks import check_radians
from ..warning import collected_warnings, warn
from .document import read_document
from .entry import Entry
from .keep_out import with_keep_out
from .maps import UNKNOWN_CELLS, load_map, load_mask
from .operations import battery_from, gates_from, jobs_from, speed_zones_from, words_from
from .shapes import area_from, obstacle_from, region_from
from .shipped import find_scenario
from .systems import disturbance_from, system_from, with_footprint

FORMAT = 1

_KEYS = (
    *("system", "start", "robots", "disturbance", "keep_out"),
    *("format", "frame_id", "workspace", "map", "unknown_cells", "regions", "obstacles"),
    *("robot_radius", "task", "margin", "planner", "footprint", "battery", "speed_zones"),
    *("gates", "confirm", "everyone", "jobs", "capacity", "can"),
)
_ROBOT_KEYS = ("task", "system", "robot_radius", "footprint", "battery", "capacity", "can")


def load_scenario(
    path: str | PathLike[str], *, task: str | None = None, grid: OccupancyGrid | None = None
) -> Scenario:
    """Read and check a scenario file, or the shipped scenario of this name.

    `task` and `grid` replace the file's task and map. Raises `InvalidInputError`, which names the
    file, the line and the key.
    """
    root, fields, scenario = _read(path, grid)
    with _located(root):
        validate_world(scenario)
        # The file's start says nothing about a map that it was not written for.
        _check_start(scenario if grid is None else replace(scenario, grid=None), fields)
        if task is None and scenario.has_work:
            validate_task(scenario)
    if task is not None:
        scenario = replace(scenario, task=task)
        validate_task(scenario)
    return scenario


def load_world(path: str | PathLike[str]) -> Scenario:
    """Read a scenario that is still being written: a wrong start or task is only a warning."""
    root, fields, scenario = _read(path, None)
    with _located(root):
        validate_world(scenario)
    try:
        with _located(root):
            _check_start(scenario, fields)
            if scenario.has_work:
                validate_task(scenario)
    except InvalidInputError as error:
        warn(str(error))
    return scenario


def _read(
    path: str | PathLike[str], grid: OccupancyGrid | None
) -> tuple[Entry, dict[str, Entry], Scenario]:
    root = read_document(find_scenario(path))
    check_format(root, FORMAT)
    if {"image", "resolution"} <= root.mapping().keys():
        root.refuse("this is a map, not a scenario; name it under a scenario's key 'map'")
    fields = root.fields(() if "robots" in root.fields((), _KEYS) else ("system", "start"), _KEYS)
    with collected_warnings() as warnings:
        workspace = _workspace(fields["workspace"]) if "workspace" in fields else None
        scenario = _scenario(
            root, fields, workspace, _masked(grid or _map(fields), fields, workspace)
        )
    return root, fields, replace(scenario, warnings=tuple(warnings))


@contextmanager
def _located(root: Entry) -> Iterator[None]:
    """Give a mistake in the scenario its file and line."""
    try:
        yield
    except ScenarioError as error:
        entry = root
        for key in _path(root, error.keys):
            entry = entry.mapping().get(key, entry) if isinstance(entry.value, dict) else entry
        replace(entry, key=".".join(error.keys)).refuse(error.problem)


def _path(root: Entry, keys: list[str]) -> list[str]:
    """The keys that lead to a value. A name may itself hold a full stop."""
    section = root.mapping().get(keys[0])
    names = section.value if section and isinstance(section.value, dict) else ()
    return keys if keys[-1] in names else ".".join(keys).split(".")


def _check_start(scenario: Scenario, fields: dict[str, Entry]) -> None:
    """Say so where it is only the mask, or the map's unknown cells, that block the start."""
    try:
        validate_start(scenario)
    except ScenarioError as error:
        if scenario.grid is None:
            raise
        freed = _map(fields | {"unknown_cells": Entry("free")}) if "map" in fields else None
        unmasked = {key: entry for key, entry in fields.items() if key != "keep_out"}
        for grid, hint in (
            (_masked(_map(fields), unmasked, None), "That cell is blocked by keep_out"),
            (
                _masked(freed, fields, scenario.workspace),
                "That cell is unknown; to allow such, set unknown_cells: free",
            ),
        ):
            try:
                validate_start(replace(scenario, grid=grid))
            except ScenarioError:
                continue
            raise ScenarioError(error.args[0], f"{error.problem}. {hint}") from None
        raise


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


def _scenario(
    root: Entry, fields: dict[str, Entry], workspace: Area | None, grid: OccupancyGrid | None
) -> Scenario:
    if workspace is None:
        if grid is None:
            root.refuse("give a 'workspace', such as {min: [0, 0], max: [10, 10]}, or a 'map'")
        workspace = grid.extent
    dimension = workspace.dimension
    robots = _robots(fields, dimension)
    if robots:
        first = next(iter(robots.values()))
        system, start = first.system, first.start
    else:
        system = with_footprint(system_from(fields["system"], dimension), fields.get("footprint"))
        start = _start(fields["start"], system)
    named = fields.get("regions", Entry({})).mapping(MAX_REGIONS)
    regions = {name: region_from(entry, dimension) for name, entry in named.items()}
    areas = {name: area for name, (area, _) in regions.items()}
    entries = fields.get("obstacles", Entry([])).items(MAX_OBSTACLES, "shapes")
    obstacles = [obstacle_from(entry, dimension) for entry in entries]
    return Scenario(
        system=system,
        workspace=workspace,
        start=start,
        task=_task(fields.get("task", Entry(""))),
        regions={
            name: each for name, each in areas.items() if not isinstance(each, MovingObstacle)
        },
        obstacles=tuple(each for each in obstacles if not isinstance(each, MovingObstacle)),
        grid=grid,
        robot_radius=fields.get("robot_radius", Entry(0.0)).number(),
        margin=fields["margin"].number() if "margin" in fields else None,
        frame_id=fields.get("frame_id", Entry("map")).text(),
        settings=_settings(fields.get("planner", Entry({}))),
        moving_obstacles=tuple(each for each in obstacles if isinstance(each, MovingObstacle)),
        disturbance=disturbance_from(fields.get("disturbance", Entry(0.0)), system),
        robots=robots,
        headings={name: heading for name, (_, heading) in regions.items() if heading},
        moving_regions={
            name: each for name, each in areas.items() if isinstance(each, MovingObstacle)
        },
        speed_zones=speed_zones_from(fields.get("speed_zones", Entry([])), dimension),
        gates=gates_from(fields.get("gates", Entry({})), dimension),
        confirm=words_from(fields.get("confirm", Entry([]))),
        everyone=_task(fields.get("everyone", Entry(""))),
        jobs=jobs_from(fields.get("jobs", Entry({}))),
        **_equipment(fields),
    )


def _equipment(fields: dict[str, Entry]) -> dict[str, Any]:
    """The keys that a scenario and each of its robots may have."""
    return {
        "battery": battery_from(fields["battery"]) if "battery" in fields else None,
        "capacity": fields["capacity"].number() if "capacity" in fields else inf,
        "can": words_from(fields.get("can", Entry([]))),
    }


def _robots(fields: dict[str, Entry], dimension: int) -> dict[str, Robot]:
    """The fleet, if there is one. What a robot leaves out, it takes from the top level."""
    if "robots" not in fields:
        return {}
    entries = fields["robots"].mapping()
    if not 0 < len(entries) <= MAX_ROBOTS:
        fields["robots"].refuse(f"there are {len(entries):,}; there must be 1 to {MAX_ROBOTS}")
    if "start" in fields:
        fields["start"].refuse("in a fleet each robot has its own start; remove this one")
    shared = system_from(fields["system"], dimension) if "system" in fields else None
    robots = {}
    for name, entry in entries.items():
        own = entry.fields(["start"], _ROBOT_KEYS)
        system = system_from(own["system"], dimension) if "system" in own else shared
        if system is None:
            entry.refuse("the key 'system' is missing, both here and at the top of the file")
        system = with_footprint(system, (fields | own).get("footprint"))
        radius = (fields | own).get("robot_radius", Entry(0.0)).number()
        task = _task(own.get("task", Entry("")))
        robots[name] = Robot(
            _start(own["start"], system), task, system, radius, **_equipment(fields | own)
        )
    return robots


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


def _masked(
    grid: OccupancyGrid | None, fields: dict[str, Entry], workspace: Area | None
) -> OccupancyGrid | None:
    """The map with its gates open, and then with the keep-out mask laid over it."""
    if grid is not None and "gates" in fields:
        grid = with_gates_open(grid, gates_from(fields["gates"], 2))
    if "keep_out" not in fields:
        return grid
    file = fields["keep_out"].file()
    try:
        return with_keep_out(grid, load_mask(file), workspace)
    except InvalidInputError as error:
        fields["keep_out"].refuse(str(error))


def _workspace(entry: Entry) -> Area:
    workspace = area_from(entry, None)
    if workspace.dimension not in (1, 2, 3):
        entry.refuse(f"expected 1 to 3 dimensions, but found {workspace.dimension}")
    return workspace


def _start(entry: Entry, system: LinearSystem) -> Array:
    start = whole_state(entry.vector(), system, entry.place)
    if isinstance(system, Vehicle):
        try:
            check_radians("start", start[2])
        except ScenarioError as error:
            entry.refuse(f"the yaw {error.problem}")
    return start


def _task(entry: Entry) -> str:
    if not isinstance(entry.value, str):
        entry.refuse("expected one text; join terms with &, and put the whole task in quotes")
    return entry.value.strip()


def _settings(entry: Entry) -> Settings:
    choices = {
        "method": METHODS,
        "encoding": ENCODINGS,
        "objective": OBJECTIVES,
        "qp_solver": QP_SOLVERS,
    }
    fields = entry.fields((), [*choices, "time_limit", "stand_off", "horizon"])
    chosen: dict[str, Any] = {
        key: field.choice(choices[key]) if key in choices else field.number()
        for key, field in fields.items()
    }
    return Settings(**chosen, is_time_limit_set="time_limit" in chosen)
