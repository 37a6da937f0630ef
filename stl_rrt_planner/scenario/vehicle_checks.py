"""The checks of a vehicle, of the headings that regions ask of it, and of its start."""

from __future__ import annotations

from collections.abc import Iterator
from math import pi, radians
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..dynamics.vehicle import Vehicle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball
from ..wording import shown
from .checks import ScenarioError, check_area, check_positive, check_range
from .limits import MAX_MAGNITUDE
from .problem import Scenario

# A full turn, with room for a rounded 6.3. An angle beyond this was probably given in degrees.
_FULL_TURN = 2 * pi + 0.02


def validate_vehicle(vehicle: Vehicle) -> None:
    check_positive("system.max_speed", vehicle.max_speed, MAX_MAGNITUDE)
    check_range("system.max_reverse_speed", vehicle.max_reverse_speed, MAX_MAGNITUDE)
    check_positive("system.max_turn_rate", vehicle.max_turn_rate, MAX_MAGNITUDE)
    check_range("system.min_turning_radius", vehicle.min_turning_radius, MAX_MAGNITUDE)
    if vehicle.footprint is not None:
        check_area("footprint", vehicle.footprint, 2)


def validate_headings(scenario: Scenario) -> None:
    systems = [robot.system for robot in scenario.robots.values()] or [scenario.system]
    for name, heading in scenario.headings.items():
        key = f"regions.{name}.yaw"
        if not all(isinstance(system, Vehicle) for system in systems):
            raise ScenarioError(
                key,
                "a robot here has no heading; use the model differential_drive or ackermann, "
                "or remove the yaw",
            )
        if name not in scenario.region_names:
            raise ScenarioError(key, "there is no such region")
        check_radians(key, heading.yaw)
        check_radians(f"{key}_tolerance", heading.tolerance, pi)
        check_positive(f"{key}_tolerance", heading.tolerance, pi)


def check_radians(key: str, angle: object, most: float = _FULL_TURN) -> None:
    if not isinstance(angle, Real) or not abs(float(angle)) <= MAX_MAGNITUDE:
        raise ScenarioError(key, f"expected an angle in radians, but found {shown(angle)}")
    if abs(value := float(angle)) > most:
        problem = f"{value:g} looks like degrees, but angles are in radians: {radians(value):.4g}"
        raise ScenarioError(key, problem)


def check_footprint_clear(scenario: Scenario) -> None:
    """Check that at the start a vehicle's footprint keeps `robot_radius` from everything."""
    if scenario.vehicle is None or scenario.vehicle.footprint is None:
        return
    import shapely

    x, y, yaw = scenario.start
    turn = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    body = shapely.Polygon(scenario.vehicle.footprint.corners @ turn + [x, y])
    for name, solid, padding in _solids(scenario, scenario.vehicle.reach):
        gap = shapely.distance(body, solid) - padding
        if gap <= 0 or gap < scenario.robot_radius:
            how = "touches" if gap <= 0 else f"is nearer than robot_radius, at {gap:.4g} m, to"
            problem = f"at ({x:g}, {y:g}) with yaw {yaw:g}, the footprint {how} {name}"
            raise ScenarioError("start", f"{problem}; move it clear")


def _solids(scenario: Scenario, reach: float) -> Iterator[tuple[str, Any, float]]:
    """What is near the start at time 0: its name, its shapely geometry and that one's padding."""
    import shapely

    position, reach = scenario.start[:2], reach + scenario.robot_radius
    for index, obstacle in enumerate(scenario.obstacles):
        if -obstacle.depth(position) <= reach:
            yield f"obstacles[{index}]", *_geometry(obstacle)
    for index, moving in enumerate(scenario.moving_obstacles):
        for piece in moving.pieces_at(0.0):
            yield f"moving obstacle {index} at time 0", *_geometry(piece)
    if (grid := scenario.grid) is not None:
        centres = grid.cells_near(position[None], reach + grid.half_diagonal)[1]
        square: Array = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ grid.axes
        for cell in shapely.polygons(centres[:, None] + square * grid.resolution / 2):
            yield "a blocked cell of the map", cell, 0.0


def _geometry(area: Area) -> tuple[Any, float]:
    import shapely

    if isinstance(area, Ball):
        return shapely.Point(area.center), area.radius
    if isinstance(area, Outline):
        return area.polygon, 0.0
    return shapely.MultiPoint(area.vertices).convex_hull, 0.0
