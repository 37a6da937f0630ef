"""Laying a keep-out mask over a map."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Array, Mask
from ..geometry.grid import OccupancyGrid

# A mask's cell may reach this share of a cell into a map's without blocking it: round-off.
_OVERLAP = 1e-6
# Rows of the mask that are laid at a time, to bound the memory.
_BATCH = 256


def with_keep_out(grid: OccupancyGrid | None, mask: OccupancyGrid) -> OccupancyGrid:
    """The map, with every cell blocked that a blocked cell of the mask overlaps.

    The two may differ in resolution and pose. The part of the mask beyond the map is left out.
    """
    if grid is None:
        return mask
    poses = [(g.blocked.shape, g.resolution, tuple(g.origin), g.yaw) for g in (grid, mask)]
    blocked = grid.blocked | (mask.blocked if poses[0] == poses[1] else _resampled(grid, mask))
    blocked.flags.writeable = False
    return replace(grid, blocked=blocked)


def _resampled(grid: OccupancyGrid, mask: OccupancyGrid) -> Mask:
    """The cells of the map that the mask's blocked cells overlap.

    Each piece of the mask covers a rectangle of the map's cells. Its corners are marked +1 and -1,
    and running sums along both axes then fill all the rectangles at once (a summed-area table).
    """
    size = np.array(grid.blocked.shape[::-1])
    marks = np.zeros(size[::-1] + 1, np.int32)
    for first in range(0, len(mask.blocked), _BATCH):
        corners = _pieces(mask.blocked[first : first + _BATCH], mask.yaw == grid.yaw)
        corners[..., 1] += first
        world = np.asarray(mask.origin) + mask.resolution * corners @ mask.axes
        cells = (world - grid.origin) @ grid.axes.T / grid.resolution
        low = np.clip(np.floor(cells.min(axis=0) + _OVERLAP), 0, size).astype(int)
        high = np.clip(np.ceil(cells.max(axis=0) - _OVERLAP), low, size).astype(int)
        for (columns, across), (rows, along) in product([(low, 1), (high, -1)], repeat=2):
            np.add.at(marks, (rows[:, 1], columns[:, 0]), across * along)
    return marks.cumsum(axis=0, out=marks).cumsum(axis=1, out=marks)[:-1, :-1] > 0


def _pieces(blocked: Mask, as_runs: bool) -> Array:
    """The corners (4, pieces, 2), in cells, of the blocked cells or of their runs along a row."""
    if as_runs:
        rows, edges = np.nonzero(np.diff(blocked, axis=1, prepend=False, append=False))
        rows, starts, ends = rows[::2], edges[::2], edges[1::2]
    else:
        rows, starts = np.nonzero(blocked)
        ends = starts + 1
    return np.array([np.column_stack(pair) for pair in product((starts, ends), (rows, rows + 1))])
