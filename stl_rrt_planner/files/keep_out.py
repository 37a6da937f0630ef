"""Laying a keep-out mask over a map."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from ..arrays import Array, Mask
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area, convex_hull
from .images import check_cells

# A mask's cell may reach this share of a cell into a map's without blocking it: round-off.
_OVERLAP = 1e-6
# Rows of the mask that are laid at a time, to bound the memory.
_BATCH = 256


def with_keep_out(
    grid: OccupancyGrid | None, mask: OccupancyGrid, workspace: Area | None = None
) -> OccupancyGrid:
    """The map, with every cell blocked that a blocked cell of the mask overlaps.

    The two may differ in resolution and pose. Nothing is blocked beyond a map, so it grows to hold
    what the mask blocks within the `workspace`. The rest of the mask is left out.
    """
    if grid is None:
        return replace(mask, keep_out=mask)
    # A workspace in another dimension is refused later, with a clearer message.
    if workspace is not None and workspace.dimension == 2 and mask.blocked.any():
        grid = _extended(grid, mask, workspace)
    poses = [(g.blocked.shape, g.resolution, tuple(g.origin), g.yaw) for g in (grid, mask)]
    blocked = grid.blocked | (mask.blocked if poses[0] == poses[1] else _resampled(grid, mask))
    blocked.flags.writeable = False
    return replace(grid, blocked=blocked, keep_out=mask)


def _extended(grid: OccupancyGrid, mask: OccupancyGrid, workspace: Area) -> OccupancyGrid:
    """The map, padded with free cells wherever the mask may block the workspace beyond it."""
    spans = (np.flatnonzero(mask.blocked.any(axis))[[0, -1]] + [0, 1] for axis in (0, 1))
    corners = grid.to_cells(mask.to_world(np.array(list(product(*spans)))))
    hull, origin = convex_hull(workspace), grid.axes @ grid.origin
    low = np.maximum(corners.min(axis=0), (-hull.support(-grid.axes) - origin) / grid.resolution)
    high = np.minimum(corners.max(axis=0), (hull.support(grid.axes) - origin) / grid.resolution)
    low, high = np.floor(low + _OVERLAP).astype(int), np.ceil(high - _OVERLAP).astype(int)
    size = np.array(grid.blocked.shape[::-1])
    before, after = np.maximum(-low, 0), np.maximum(high - size, 0)
    if (low >= high).any() or not (before + after).any():
        return grid
    check_cells("the map, grown to hold the mask", prod((before + size + after).tolist()))
    x, y = grid.to_world(-before.astype(float)).tolist()
    blocked = np.pad(grid.blocked, np.column_stack([before, after])[::-1])
    return replace(grid, blocked=blocked, origin=(x, y))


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
        cells = grid.to_cells(mask.to_world(corners))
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
