"""What a working robot has to reckon with besides its task: battery, zones, gates and jobs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area, convex_hull
from ..stl.formula import Window

# Metres a second under which a robot in a charger charges, and one before a gate is waiting.
PARKED_SPEED = 0.01


@dataclass(frozen=True)
class Battery:
    """A battery's model. All levels are shares of a full charge.

    Attributes:
        level: The level at time 0.
        reserve: The least level allowed.
        per_metre, per_second: What driving uses, and what is used all the time.
        chargers: The regions in which a parked robot charges.
        charge_rate: What charging adds each second, up to a level of 1.
    """

    level: float = 1.0
    reserve: float = 0.0
    per_metre: float = 0.0
    per_second: float = 0.0
    chargers: tuple[str, ...] = ()
    charge_rate: float = 0.0


@dataclass(frozen=True, eq=False)
class SpeedZone:
    """An `area` inside which the robot's position moves at no more than `max_speed`, in m/s."""

    area: Area
    max_speed: float


@dataclass(frozen=True, eq=False)
class Gate:
    """A door that others open. A plan stops before its `area` for `expected_wait` seconds."""

    area: Area
    expected_wait: float = 0.0


@dataclass(frozen=True)
class Job:
    """A load that one robot takes from the region `pickup` to the region `drop`.

    Attributes:
        pickup_window, drop_window: When each stay may begin.
        service: The seconds that each stay lasts.
        load: What it takes of the robot's `capacity`, from the pickup's start to the drop's end.
        needs: A word that the robot must list under `can`, or nothing.
    """

    pickup: str
    drop: str
    pickup_window: Window
    drop_window: Window
    service: float = 0.0
    load: float = 1.0
    needs: str = ""


@dataclass(frozen=True)
class JobEntry:
    """A plan's entry for a job: when its two stays begin, in seconds, and in a fleet by whom."""

    pickup: float
    drop: float
    robot: str | None = None


def with_gates_open(grid: OccupancyGrid, gates: Mapping[str, Gate]) -> OccupancyGrid:
    """The map, with each cell free whose centre is within a gate."""
    if not gates:
        return grid
    blocked = grid.blocked.copy()
    for gate in gates.values():
        blocked[_cells_within(grid, gate.area)] = False
    blocked.flags.writeable = False
    return replace(grid, blocked=blocked)


def _cells_within(grid: OccupancyGrid, area: Area) -> tuple[Any, ...]:
    hull, origin = convex_hull(area), grid.axes @ grid.origin
    span = np.array([-hull.support(-grid.axes), hull.support(grid.axes)])
    low, high = ((span - origin) / grid.resolution).clip(0, grid.blocked.shape[::-1]).astype(int)
    high = np.minimum(high + 1, grid.blocked.shape[::-1])
    cells = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
    return tuple(cells[area.depth(grid.to_world(cells + 0.5)) >= 0].T[::-1])
