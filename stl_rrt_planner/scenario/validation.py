"""The checks that a scenario passes before it is planned, however it was made."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import combinations
from numbers import Real

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..errors import InvalidInputError
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball, Box, Shape
from ..stl.diagnosis import point_at
from ..stl.formula import Inequality, Region, horizon, walk
from ..wording import shown, suggestion
from . import limits
from .problem import ENCODINGS, OBJECTIVES, QP_SOLVERS, Robot, Scenario
from .solids import area_flaw, path_flaw, shape_flaw
from .visits import excess_of_visits

# A start written on a boundary may miss it by rounding, in proportion to its size.
_ROUNDING = 1e-14


class ScenarioError(InvalidInputError):
    """A mistake under `key`, which is spelt as in a scenario file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.keys, self.problem = key.split(".", 1), problem

    def __str__(self) -> str:
        return ": ".join(self.args)


def validate(scenario: Scenario) -> None:
    """Raise `InvalidInputError` for the scenario's first mistake."""
    validate_world(scenario)
    validate_start(scenario)
    validate_task(scenario)


def validate_world(scenario: Scenario) -> None:
    """Check everything but the start and the task."""
    _check_system(scenario.system)
    dimension = len(scenario.system.position)
    _check_area("workspace", scenario.workspace, dimension)
    _check_count("regions", len(scenario.regions), limits.MAX_REGIONS)
    for name, region in scenario.regions.items():
        if not isinstance(name, str) or not 0 < len(name) <= limits.MAX_NAME_LENGTH:
            problem = f"a name is 1 to {limits.MAX_NAME_LENGTH} characters, not {shown(name)}"
            raise ScenarioError("regions", problem)
        _check_area(f"regions.{name}", region, dimension)
    _check_count("obstacles", len(scenario.obstacles), limits.MAX_OBSTACLES)
    for index, obstacle in enumerate(scenario.obstacles):
        _check_area(f"obstacles[{index}]", obstacle, dimension)
    _check_paths(scenario, dimension)
    if scenario.disturbance is not None:
        _check_disturbance(scenario.disturbance, scenario.system)
    if scenario.grid is not None:
        _check_count("map", scenario.grid.blocked.size, limits.MAX_MAP_CELLS)
        if dimension != 2:
            raise ScenarioError("map", f"a map is 2-D, but the robot moves in {dimension}-D")
    _check_range("robot_radius", scenario.robot_radius, limits.MAX_MAGNITUDE)
    if scenario.margin is not None:
        _check_range("margin", scenario.margin, limits.MAX_MAGNITUDE)
    if not scenario.frame_id:
        raise ScenarioError("frame_id", "name a frame, such as map")
    _check_settings(scenario)
    _check_count("robots", len(scenario.robots), limits.MAX_ROBOTS)
    _for_each_robot(scenario, validate_world)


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


def start_warning(given: Array, system: LinearSystem) -> str | None:
    """A warning if a start that leaves out states looks like a planar pose: x, y and a yaw."""
    if system.position != (0, 1) or len(given) != 3 or system.state_size == 3 or not given[2]:
        return None
    return (
        f"the third number, {given[2]:g}, is read as {system.state_names[2]} and not as a yaw; "
        f"write [x, y] for a robot at rest, or all of {', '.join(system.state_names)}"
    )


def validate_task(scenario: Scenario) -> None:
    """Check that the task parses, within the limits, and names only what the scenario has."""
    if not isinstance(scenario.task, str):
        raise ScenarioError("task", f"expected text, but found {type(scenario.task).__name__}")
    try:
        formula = scenario.formula
    except InvalidInputError as error:
        raise ScenarioError("task", str(error)) from None
    _for_each_robot(scenario, validate_task)
    for part in walk(formula):
        if isinstance(part, Region) and part.name not in scenario.regions:
            raise _unknown_name(scenario, part.name, as_state=False)
        if isinstance(part, Inequality):
            for name, weight in part.coefficients:
                if name not in scenario.system.state_names:
                    raise _unknown_name(scenario, name, as_state=True)
                if max(abs(weight), 1 / abs(weight), abs(part.bound)) > limits.MAX_MAGNITUDE:
                    raise ScenarioError(
                        "task",
                        f"a number in the inequality on {name} is beyond the limit of "
                        f"{limits.MAX_MAGNITUDE:g}, or a weight is below its inverse",
                    )
    if (seconds := horizon(formula)) > limits.MAX_HORIZON:
        problem = f"its horizon is {seconds:,.10g} s; the limit is {limits.MAX_HORIZON:,.0f} s"
        raise ScenarioError("task", problem)
    if not scenario.robots and (excess := excess_of_visits(scenario)):
        raise ScenarioError("task", excess)


def _for_each_robot(scenario: Scenario, check: Callable[[Scenario], None]) -> None:
    for name, robot in scenario.robots.items():
        if not isinstance(robot, Robot) or not isinstance(name, str) or not name:
            raise ScenarioError("robots", f"expected a name and a Robot, but found {shown(name)}")
        try:
            check(scenario.alone(name))
        except ScenarioError as error:
            raise ScenarioError(".".join(["robots", name, *error.keys]), error.problem) from None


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
    for (first, one), (second, other) in combinations(scenario.robots.items(), 2):
        gap = np.linalg.norm(one.system.positions(one.start) - other.system.positions(other.start))
        if gap < (least := one.robot_radius + other.robot_radius) * (1 - _ROUNDING):
            raise ScenarioError(
                f"robots.{second}.start",
                f"it is {gap:.4g} m from {first}, which is nearer than the sum of their radii, "
                f"{least:g} m; move them apart",
            )


def _check_paths(scenario: Scenario, dimension: int) -> None:
    rows = sum(len(moving.times) for moving in scenario.moving_obstacles)
    if rows > limits.MAX_PATH_ROWS:
        problem = f"their paths have {rows:,} rows in all; the limit is {limits.MAX_PATH_ROWS:,}"
        raise ScenarioError("obstacles", problem)
    for index, moving in enumerate(scenario.moving_obstacles):
        key = f"moving_obstacles[{index}]"
        _check_area(key, moving.shape, dimension)
        if flaw := path_flaw(moving, dimension):
            raise ScenarioError(key, flaw)


def _check_disturbance(bound: Shape, system: LinearSystem) -> None:
    _check_shape("disturbance", bound, system.input_size)
    if bound.depth(np.zeros(system.input_size)) < 0:
        raise ScenarioError("disturbance", "the bound must allow a disturbance of zero")


def _unknown_name(scenario: Scenario, name: str, *, as_state: bool) -> ScenarioError:
    states, regions = scenario.system.state_names, scenario.regions
    kind, known = ("state", states) if as_state else ("region", tuple(regions))
    hint = suggestion(name, known)
    if as_state and name in regions:
        hint = "it is a region, which stands alone and is not compared"
    elif not as_state and name in states:
        hint = f"it is a state, so compare it, as in {name} <= 1"
    found = re.search(rf"(?<!\w){re.escape(name)}(?![\w\[])", scenario.task)
    problem = f"there is no {kind} {shown(name)}; {hint}"
    return ScenarioError(
        "task", point_at(scenario.task, found.start(), problem) if found else problem
    )


def _check_system(system: LinearSystem) -> None:
    size = system.state_size
    _check_count("system.states", size, limits.MAX_STATES)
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
    _check_shape("system.input_bounds", system.input_bounds, system.input_size)
    for limit in system.limits:
        _check_shape(f"system.{limit.name}", limit.shape, len(limit.indices))


def _check_settings(scenario: Scenario) -> None:
    settings = scenario.settings
    for key, value, options in (
        ("encoding", settings.encoding, ENCODINGS),
        ("objective", settings.objective, OBJECTIVES),
        ("qp_solver", settings.qp_solver, QP_SOLVERS),
    ):
        if value not in options:
            problem = f"{shown(value)} is not known; {suggestion(str(value), options)}"
            raise ScenarioError(f"planner.{key}", problem)
    _check_range("planner.stand_off", settings.stand_off, limits.MAX_MAGNITUDE)
    if not isinstance(settings.time_limit, Real) or not (
        0 < float(settings.time_limit) <= limits.MAX_TIME_LIMIT
    ):
        raise ScenarioError(
            "planner.time_limit",
            f"must be more than 0 and at most {limits.MAX_TIME_LIMIT:,.0f} s, "
            f"but is {shown(settings.time_limit)}",
        )


def _check_area(key: str, area: Area, dimension: int) -> None:
    if flaw := area_flaw(area, dimension):
        raise ScenarioError(key, flaw)


def _check_shape(key: str, shape: Shape, dimension: int) -> None:
    if flaw := shape_flaw(shape, dimension):
        raise ScenarioError(key, flaw)


def _check_count(key: str, count: int, most: int) -> None:
    if count > most:
        raise ScenarioError(key, f"its size is {count:,}; the limit is {most:,}")


def _check_range(key: str, value: object, most: float) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        raise ScenarioError(key, f"must be a number from 0 to {most:g}, but is {shown(value)}")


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
