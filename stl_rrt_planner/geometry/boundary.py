"""The boundary of a grid's blocked cells, as straight walls. Lengths here are in cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask

# Boxes under each box of the search tree.
_FAN_OUT = 8
# Segments that go down the tree together, which bounds the memory.
_BATCH = 2048
# Pairs of a segment and a box that cost about as much as the overhead of one level.
_DIRECT = 200
# Cells. It stands in for an infinite reach.
_FARTHEST = 1e12


@dataclass(frozen=True, eq=False)
class Boundary:
    """The outline of a grid's blocked cells, as walls and corners.

    Wall i runs along an axis from `low[i]` to `high[i]`.

    At each of the `corners` one blocked cell juts out. The signs `outward` point away from it.
    """

    low: Array
    high: Array
    corners: Array
    outward: Array

    @staticmethod
    def of(blocked: Mask) -> Boundary:
        """A wall ends where an odd number of the four cells round a lattice point are blocked."""
        padded = np.pad(np.asarray(blocked, bool), 1)
        changes = padded[1:] != padded[:-1]
        is_end = changes[:, 1:] != changes[:, :-1]
        rows, columns = np.divmod(np.flatnonzero(is_end), is_end.shape[1])
        points = np.column_stack([columns, rows]).astype(float)
        ends = np.vstack([points, points[np.argsort(columns, kind="stable")]])
        around = np.array([padded[rows + y, columns + x] for y in (0, 1) for x in (0, 1)])
        juts = around.sum(axis=0) == 1
        cell = around[:, juts].argmax(axis=0)
        outward = 1.0 - 2 * np.column_stack([cell % 2, cell // 2])
        return Boundary(ends[::2], ends[1::2], points[juts], outward)

    @cached_property
    def corner_tree(self) -> cKDTree:
        return cKDTree(self.corners, compact_nodes=False, balanced_tree=False)

    @cached_property
    def middles(self) -> cKDTree:
        return cKDTree((self.low + self.high) / 2, leafsize=_FAN_OUT, compact_nodes=False)

    @cached_property
    def _levels(self) -> list[Array]:
        """A packed R-tree, root first. A level has the shape (centre and half-size, box, child)."""
        order, levels = self.middles.indices, list[Array]()
        low, high = self.low[order].T, self.high[order].T
        while not levels or low.shape[1] > 1:
            spare = np.full((2, -low.shape[1] % _FAN_OUT), np.nan)
            low, high = (np.hstack([end, spare]).reshape(2, -1, _FAN_OUT) for end in (low, high))
            levels.append(np.concatenate([high + low, high - low]) / 2)
            low, high = np.fmin.reduce(low, axis=2), np.fmax.reduce(high, axis=2)
        return levels[::-1]

    def near(self, starts: Array, ends: Array, reach: Array | float) -> tuple[Indices, Indices]:
        """Pairs of a segment and a wall, among them all that are within `reach` of each other."""
        found = [np.empty((2, 0), np.intp)]
        segments = np.empty((5, len(starts)))
        segments[:2], segments[2:4] = (ends + starts).T / 2, (ends - starts).T / 2
        segments[4] = np.minimum(reach, _FARTHEST)
        for first in range(0, len(starts) if len(self.low) else 0, _BATCH):
            owners = np.arange(first, min(first + _BATCH, len(starts)))
            # A few segments skip the top of the tree, where a level's overhead exceeds its work.
            top = sum(len(owners) * level.shape[1] <= _DIRECT for level in self._levels[1:])
            count = self._levels[top].shape[1]
            owners, boxes = owners.repeat(count), np.arange(len(owners) * count) % count
            for level in self._levels[top:]:
                x, y, wide, tall = level.take(boxes, axis=1)
                at_x, at_y, run, rise, more = segments.take(owners, axis=1)[..., None]
                x, y, wide, tall = x - at_x, y - at_y, wide + more, tall + more
                meet = np.abs(x * rise - y * run) <= wide * np.abs(rise) + tall * np.abs(run)
                meet &= (np.abs(x) <= wide + np.abs(run)) & (np.abs(y) <= tall + np.abs(rise))
                rows, children = np.divmod(np.flatnonzero(meet), _FAN_OUT)
                owners, boxes = owners[rows], boxes[rows] * _FAN_OUT + children
            found.append(np.array([owners, self.middles.indices[boxes]]))
        owners, walls = np.hstack(found)
        return owners, walls

    def separations(self, starts: Array, ends: Array, walls: Indices) -> tuple[Array, Array]:
        """The distance from each wall to its segment, and the unit vector that way.

        If they cross, the distance is negative, and the vector is the shortest way out.
        """
        start, end, low, high = starts.T, ends.T, self.low[walls].T, self.high[walls].T
        step, tips = (end - start)[:, None], np.stack([start, end], axis=1)
        offsets = np.stack([low - start, high - start], axis=1)
        shares = (offsets * step).sum(axis=0) / np.maximum((step**2).sum(axis=0), 1e-300)
        from_wall = tips - np.minimum(np.maximum(tips, low[:, None]), high[:, None])
        ways = np.concatenate([from_wall, shares.clip(0, 1) * step - offsets], axis=1)
        squares, own = ways[0] ** 2 + ways[1] ** 2, np.arange(len(walls))
        best = squares.argmin(axis=0)
        sides = offsets[0] * step[1] - offsets[1] * step[0]
        meet = (np.minimum(start, end) <= high) & (np.maximum(start, end) >= low)
        crosses = meet[0] & meet[1] & (sides[0] * sides[1] <= 0) & (step != 0).any(axis=(0, 1))
        gaps = np.sqrt(squares[best, own]) * np.where(crosses, -1.0, 1.0)
        return gaps, ways[:, best, own].T / np.where(gaps == 0, 1.0, gaps)[:, None]
