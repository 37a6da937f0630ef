"""The least distance from a trajectory to the obstacles that move.

The trajectory is cut at each row of a path. Between two cuts the obstacle moves steadily, so the
robot as seen from it is an arc like any other, and the obstacle stands still.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry.moving import MovingObstacle
from ..geometry.outline import convex_cover
from ..scenario.problem import Scenario
from .arcs import Arcs, relative
from .clearance import ClearanceSearch
from .flow import Flow
from .solids import stacked

# Obstacles are taken together until they make about this many arcs, to bound the memory.
_ARCS_AT_ONCE = 50_000


def check_moving(
    scenario: Scenario, arcs: Arcs, position: Sequence[int]
) -> tuple[float, list[str]]:
    """A lower bound on the clearance, and a fault if it is under `robot_radius`."""
    obstacles, size = scenario.moving_obstacles, len(position)
    search, batch = (
        ClearanceSearch(scenario, range(size), position),
        max(_ARCS_AT_ONCE // len(arcs), 1),
    )
    parts = [
        (number, shape)
        for number, each in enumerate(obstacles)
        for shape in convex_cover(each.shape)
    ]
    owners = np.array([number for number, _ in parts])
    for first in range(0, len(parts), batch):
        shapes = {index: shape for index, (_, shape) in enumerate(parts[first:][:batch], first)}
        for members, solids in stacked(shapes):
            paths = [_path(obstacles[number], arcs) for number in owners[members]]
            begins, ends = np.vstack([spans for spans, _ in paths]).T
            table = np.concatenate([table for _, table in paths], axis=1)
            own = arcs.between(begins, ends)
            carried = Arcs(Flow(np.zeros((size, size))), own.clock, table)
            which = np.arange(len(paths)).repeat([len(spans) for spans, _ in paths])
            seen = relative(own, position, carried, range(size))
            search.narrow(seen, np.arange(len(seen)), solids, which, owners[members])
    return search.verdict(lambda number: f"moving obstacle {number}")


def _path(obstacle: MovingObstacle, arcs: Arcs) -> tuple[Array, Array]:
    """The spans between the knots of both, and the obstacle's offset over each, as arcs' rows."""
    times = np.append(arcs.clock[:, 0], arcs.time(-1, 1))
    times = np.union1d(times, obstacle.times.clip(times[0], times[-1]))
    offsets = obstacle.offsets_at(times)
    slopes = np.diff(obstacle.offsets, axis=0) / np.diff(obstacle.times)[:, None]
    rates = np.pad(slopes, ((1, 1), (0, 0)))[np.searchsorted(obstacle.times, times[:-1], "right")]
    table = np.array([offsets[:-1], offsets[1:], rates, 0 * rates, 0 * rates])
    return np.column_stack([times[:-1], times[1:]]), table
