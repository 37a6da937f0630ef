"""Room for tracking error, added to each robot's radius as far as its start allows."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..control.body import Body
from ..control.surroundings import nearest_room
from ..errors import InvalidInputError
from ..geometry.grid import OccupancyGrid
from ..scenario.problem import Scenario
from ..scenario.validation import validate_start

# A start inside the padding keeps this share of the room that it has, so that it can move.
_KEPT_ROOM = 0.9
_BISECTIONS = 10
# Metres. A start that is moved off a wall gets this much room; the follower wins back its padding.
_LEAST_GAP = 0.01


def with_padding(scenario: Scenario, wanted: float) -> tuple[Scenario, dict[str, float]]:
    """The padded scenario, and each robot's padding by name. A lone robot's name is empty."""
    if not scenario.robots:
        padding = _padding_left(scenario, wanted)
        return _padded(scenario, padding), {"": padding}
    paddings = {name: _padding_left(scenario.alone(name), wanted) for name in scenario.robots}
    for (first, one), (second, other) in combinations(scenario.robots.items(), 2):
        apart = one.system.positions(one.start) - other.system.positions(other.start)
        room = max(float(np.linalg.norm(apart)) - one.robot_radius - other.robot_radius, 0.0)
        if paddings[first] + paddings[second] >= room:
            for name in (first, second):
                paddings[name] = min(paddings[name], _KEPT_ROOM * room / 2)
    robots = {
        name: replace(robot, robot_radius=robot.robot_radius + paddings[name])
        for name, robot in scenario.robots.items()
    }
    return replace(scenario, robots=robots), paddings


def room_for(
    grid: OccupancyGrid | None,
    position: Array,
    radius: float,
    footprint: Array | None = None,
    yaw: float = 0.0,
) -> Array:
    """`position`, or a place close by if a localiser's error has put the robot against a wall."""
    if grid is None or nearest_room(grid, position, Body(radius, footprint), yaw, 0.0) is not None:
        return position
    place = nearest_room(grid, position, Body(radius + _LEAST_GAP, footprint), yaw)
    return position if place is None else place


def _padded(scenario: Scenario, padding: float) -> Scenario:
    return replace(scenario, robot_radius=scenario.robot_radius + padding)


def _padding_left(scenario: Scenario, wanted: float) -> float:
    """The wanted padding, or less if the start is that near an obstacle."""

    def fits(padding: float) -> bool:
        try:
            validate_start(_padded(scenario, padding))
        except InvalidInputError:
            return False
        return True

    if not wanted or fits(wanted):
        return wanted
    low, high = 0.0, wanted
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return _KEPT_ROOM * low
