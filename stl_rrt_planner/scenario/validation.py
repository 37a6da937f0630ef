"""The checks that a scenario passes before it is planned, however it was made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..errors import InvalidInputError
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball, Box, Shape
from ..warning import warn
from ..wording import shown, suggestion
from . import limits
from .checks import ScenarioError, check_area, check_count, check_positive, check_range, check_shape
from .operation_checks import validate_operations
from .problem import ENCODINGS, METHODS, OBJECTIVES, QP_SOLVERS, Robot, Scenario
from .solids import path_flaw
from .task_checks import validate_task
from .vehicle_checks import check_footprint_clear, validate_headings, validate_vehicle

# A start written on a boundary may miss it by rounding, in proportion to its size.
_ROUNDING = 1e-14


def validate(scenario: Scenario) -> None:
    """Raise `InvalidInputError` for the scenario's first mistake."""
    validate_world(scenario)
    validate_start(scenario)
    validate_task(scenario)


def validate_world(scenario: Scenario) -> None:
    """Check everything but the start and the task."""
    if scenario.vehicle:
        validate_vehicle(scenario.vehicle)
    else:
        _check_system(scenario.system)
    dimension = len(scenario.system.position)
    check_area("workspace", scenario.workspace, dimension)
    check_count("regions", len(scenario.region_names), limits.MAX_REGIONS)
    moving = {name: region.shape for name, region in scenario.moving_regions.items()}
    for name, region in (*scenario.regions.items(), *moving.items()):
        if not isinstance(name, str) or not 0 < len(name) <= limits.MAX_NAME_LENGTH:
            problem = f"a name is 1 to {limits.MAX_NAME_LENGTH} characters, not {shown(name)}"
            raise ScenarioError("regions", problem)
        check_area(f"regions.{name}", region, dimension)
    check_count("obstacles", len(scenario.obstacles), limits.MAX_OBSTACLES)
    for index, obstacle in enumerate(scenario.obstacles):
        check_area(f"obstacles[{index}]", obstacle, dimension)
    _check_paths(scenario, dimension)
    if scenario.disturbance is not None:
        _check_disturbance(scenario.disturbance, scenario.system)
    if scenario.grid is not None:
        check_count("map", scenario.grid.blocked.size, limits.MAX_MAP_CELLS)
        if dimension != 2:
            raise ScenarioError("map", f"a map is 2-D, but the robot moves in {dimension}-D")
    check_range("robot_radius", scenario.robot_radius, limits.MAX_MAGNITUDE)
    if scenario.margin is not None:
        check_range("margin", scenario.margin, limits.MAX_MAGNITUDE)
    if not scenario.frame_id:
        raise ScenarioError("frame_id", "name a frame, such as map")
    _check_settings(scenario)
    check_count("robots", len(scenario.robots), limits.MAX_ROBOTS)
    validate_operations(scenario)
    _for_each_robot(scenario, _check_robot)
    validate_headings(scenario)


def validate_start(scenario: Scenario) -> None:
    """Check that the start is a state within the bounds and clear of the obstacles."""
    if scenario.robots:
        _for_each_robot(scenario, validate_start)
        _check_apart(scenario)
        return
    system, start = scenario.system, scenario.start
    if not isinstance(start, np.ndarray) or start.shape != (system.state_size,):
        names = ", ".join(system.state_names)
        raise ScenarioError("start", f"expected an array of {system.state_size} numbers: {names}")
    if not np.abs(start).max() <= limits.MAX_MAGNITUDE:
        raise ScenarioError("start", f"must be finite and within {limits.MAX_MAGNITUDE:g}")
    slack = _ROUNDING * (1 + np.abs(start).max())
    for limit in scenario.limits:
        part = start[list(limit.indices)]
        if (depth := limit.shape.depth(part)) < -slack:
            names = ", ".join(system.state_names[index] for index in limit.indices)
            problem = f"({names}) = {_point(part)} is outside {limit.name} by {-depth:.3g}"
            raise ScenarioError("start", problem)
    position = system.positions(start)
    if scenario.pockets and (depth := scenario.workspace.depth(position)) < -slack:
        raise ScenarioError("start", f"{_point(position)} is outside workspace by {-depth:.3g}")
    _check_clear(scenario, position, slack)
    check_footprint_clear(scenario)


def whole_state(given: ArrayLike, system: LinearSystem, where: str) -> Array:
    """A start from its first entries; the rest are zero. Mistakes are reported under `where`."""
    state, names = np.array(given, float), ", ".join(system.state_names)
    least, most = max(system.position) + 1, system.state_size
    if not least <= len(state) <= most:
        count = most if least == most else f"{least} to {most}"
        problem = f"expected {count} numbers for {names}, but found {len(state)}"
        raise InvalidInputError(f"{where}: {problem}")
    if system.position == (0, 1) and len(state) == 3 < most and state[2]:
        warn(
            f"{where}: the third number, {state[2]:g}, is read as {system.state_names[2]} and not "
            f"as a yaw; write [x, y] for a robot at rest, or all of {names}"
        )
    return np.pad(state, (0, most - len(state)))


def _for_each_robot(scenario: Scenario, check: Callable[[Scenario], None]) -> None:
    for name, robot in scenario.robots.items():
        if not isinstance(robot, Robot) or not isinstance(name, str) or not name:
            raise ScenarioError("robots", f"expected a name and a Robot, but found {shown(name)}")
        try:
            check(scenario.world_of(name))
        except ScenarioError as error:
            raise ScenarioError(".".join(["robots", name, *error.keys]), error.problem) from None


def _check_robot(scenario: Scenario) -> None:
    """Check a fleet's robot. The headings are for whichever robots have a yaw."""
    validate_world(replace(scenario, headings={}))


def _check_clear(scenario: Scenario, position: Array, slack: float) -> None:
    """Check that the start keeps `robot_radius` from every obstacle, to within `slack`."""
    radius = scenario.robot_radius
    gaps = {
        f"obstacles[{index}]": _signed_distance(obstacle, position)
        for index, obstacle in enumerate(scenario.obstacles)
        if -obstacle.depth(position) < radius - slack
    }
    for index, moving in enumerate(scenario.moving_obstacles):
        relative = position - moving.offsets_at(np.zeros(()))
        gaps[f"moving obstacle {index} at time 0"] = _signed_distance(moving.shape, relative)
    if (grid := scenario.grid) is not None:
        point = position[None]
        gap = -np.inf if grid.covers(point)[0] else grid.segment_distance(point, point, radius)[0]
        gaps["a blocked cell of the map"] = gap
    for name, gap in gaps.items():
        if gap < -slack:
            raise ScenarioError("start", f"{_point(position)} is inside {name}; move it clear")
        if gap < radius - slack:
            raise ScenarioError(
                "start",
                f"{_point(position)} is {gap:.4g} m from {name}, which is nearer than "
                f"robot_radius, {radius:g} m; move it clear",
            )


def _check_apart(scenario: Scenario) -> None:
    names, robots = list(scenario.robots), scenario.robots.values()
    starts = np.array([robot.system.positions(robot.start) for robot in robots])
    radii = np.array([robot.robot_radius for robot in robots])
    gaps, least = np.linalg.norm(starts[:, None] - starts, axis=2), radii[:, None] + radii
    for first, second in np.argwhere(np.triu(gaps < least * (1 - _ROUNDING), 1))[:1]:
        raise ScenarioError(
            f"robots.{names[second]}.start",
            f"it is {gaps[first, second]:.4g} m from {names[first]}, which is nearer than the sum "
            f"of their radii, {least[first, second]:g} m; move them apart",
        )


def _check_paths(scenario: Scenario, dimension: int) -> None:
    paths = {f"moving_obstacles[{at}]": each for at, each in enumerate(scenario.moving_obstacles)}
    paths |= {f"regions.{name}": each for name, each in scenario.moving_regions.items()}
    rows = sum(len(moving.times) for moving in paths.values())
    if rows > limits.MAX_PATH_ROWS:
        problem = f"their paths have {rows:,} rows in all; the limit is {limits.MAX_PATH_ROWS:,}"
        raise ScenarioError("obstacles", problem)
    for key, moving in paths.items():
        check_area(key, moving.shape, dimension)
        if flaw := path_flaw(moving, dimension):
            raise ScenarioError(key, flaw)


def _check_disturbance(bound: Shape, system: LinearSystem) -> None:
    check_shape("disturbance", bound, system.input_size)
    if bound.depth(np.zeros(system.input_size)) < 0:
        raise ScenarioError("disturbance", "the bound must allow a disturbance of zero")


def _check_system(system: LinearSystem) -> None:
    size = system.state_size
    check_count("system.states", size, limits.MAX_STATES)
    if np.ndim(system.input_matrix) != 2 or not 0 < system.input_size <= limits.MAX_INPUTS:
        raise ScenarioError("system.B", f"expected a matrix of 1 to {limits.MAX_INPUTS} columns")
    for key, array, shape in (
        ("A", system.state_matrix, (size, size)),
        ("B", system.input_matrix, (size, system.input_size)),
        ("p", system.drift, (size,)),
    ):
        if np.shape(array) != shape:
            raise ScenarioError(f"system.{key}", f"expected shape {shape}, not {np.shape(array)}")
        if not np.abs(array).max(initial=0.0) <= limits.MAX_MAGNITUDE:
            problem = f"must be finite and within {limits.MAX_MAGNITUDE:g}"
            raise ScenarioError(f"system.{key}", problem)
    position = set(system.position) & set(range(size))
    if len(position) != len(system.position) or len(position) not in (1, 2, 3):
        raise ScenarioError("system.position", "expected 1 to 3 different states")
    check_shape("system.input_bounds", system.input_bounds, system.input_size)
    for limit in system.limits:
        check_shape(f"system.{limit.name}", limit.shape, len(limit.indices))


def _check_settings(scenario: Scenario) -> None:
    settings = scenario.settings
    for key, value, options in (
        ("encoding", settings.encoding, ENCODINGS),
        ("objective", settings.objective, OBJECTIVES),
        ("method", settings.method, METHODS),
        ("qp_solver", settings.qp_solver, QP_SOLVERS),
    ):
        if value not in options:
            problem = f"{shown(value)} is not known; {suggestion(str(value), options)}"
            raise ScenarioError(f"planner.{key}", problem)
    check_range("planner.stand_off", settings.stand_off, limits.MAX_MAGNITUDE)
    if settings.horizon is not None:
        check_positive("planner.horizon", settings.horizon, limits.MAX_HORIZON)
    if not isinstance(settings.time_limit, Real) or not (
        0 < float(settings.time_limit) <= limits.MAX_TIME_LIMIT
    ):
        raise ScenarioError(
            "planner.time_limit",
            f"must be more than 0 and at most {limits.MAX_TIME_LIMIT:,.0f} s, "
            f"but is {shown(settings.time_limit)}",
        )


def _signed_distance(shape: Area, point: Array) -> float:
    """The Euclidean distance from the shape; negative inside."""
    beyond = -float(shape.depth(point))
    if beyond <= 0 or isinstance(shape, Ball | Outline):
        return beyond
    if isinstance(shape, Box):
        return float(np.linalg.norm(point - np.clip(point, shape.low, shape.high)))
    # Minimise |d| subject to normals @ (point + d) <= offsets, with d in units of `beyond`. Lawson
    # and Hanson's least-distance method solves this QP as non-negative least squares.
    system = np.vstack([-shape.normals.T, (shape.normals @ point - shape.offsets) / beyond])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=30 * system.shape[1])[0] - target
    return beyond * float(np.linalg.norm(residual[:-1] / residual[-1]))


def _point(values: Array) -> str:
    return "(" + ", ".join(f"{value:.10g}" for value in values) + ")"
