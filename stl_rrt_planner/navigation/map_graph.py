"""The part of a roadmap that depends on the map alone. It lives as long as the map does."""

from __future__ import annotations

from dataclasses import dataclass, field
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, Indices
from ..budget import Budget
from ..geometry.grid import OccupancyGrid
from .landmarks import grid_corners, neighbour_pairs, scattered

_MOST_GRAPHS_PER_MAP = 6
# Pairs checked between two looks at the clock.
_CHUNK = 300


@dataclass
class _Graph:
    points: Array
    unchecked: Indices
    clear: list[Indices] = field(default_factory=lambda: [np.empty((0, 2), np.intp)])


_graphs: WeakKeyDictionary[OccupancyGrid, dict[tuple[float, int], _Graph]] = WeakKeyDictionary()
_lock = Lock()


def map_graph(
    grid: OccupancyGrid, radius: float, size: int, budget: Budget
) -> tuple[Array, Indices]:
    """About `size` points at least `radius` from blocked cells, and neighbours that see each other.

    If the time runs out, the next request goes on from there.
    """
    with _lock:
        graphs = _graphs.setdefault(grid, {})
        if (radius, size) not in graphs:
            if len(graphs) >= _MOST_GRAPHS_PER_MAP:
                del graphs[next(iter(graphs))]
            fill = scattered(*grid.extent.bounds, size // 4)
            fill = fill[grid.clears(fill, fill, radius)]
            points = np.vstack([grid_corners(grid, radius, size), fill])
            graphs[radius, size] = _Graph(points, np.vstack(list(neighbour_pairs(points))))
        graph = graphs[radius, size]
        while len(graph.unchecked):
            budget.check()
            pairs = graph.unchecked[:_CHUNK]
            starts, ends = graph.points[pairs.T]
            graph.clear.append(pairs[grid.clears(starts, ends, radius * 0.999)])
            graph.unchecked = graph.unchecked[_CHUNK:]
        return graph.points, np.vstack(graph.clear)
