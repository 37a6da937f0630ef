"""Obstacles that move."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress, pairwise
from math import inf

import numpy as np

from ..arrays import Array
from .outline import Area, convex_pieces
from .shapes import Shape


@dataclass(frozen=True, eq=False)
class MovingObstacle:
    """An obstacle on a known path: `shape`, moved by `offsets[i]` at the rising `times[i]`.

    Straight lines join the rows. Before the first and after the last it stands still.
    """

    shape: Area
    times: Array
    offsets: Array

    def offsets_at(self, times: Array) -> Array:
        return np.stack([np.interp(times, self.times, axis) for axis in self.offsets.T], axis=-1)

    def stays(self) -> list[tuple[float, float]]:
        """The times between which it does not move. Two in a row may share an end."""
        times = [-inf, *self.times.tolist(), inf]
        is_still = [True, *(np.diff(self.offsets, axis=0) == 0).all(axis=1), True]
        return list(compress(pairwise(times), is_still))

    def pieces_at(self, time: float) -> list[Shape]:
        """Its convex pieces, where they are at that time."""
        offset = self.offsets_at(np.array(time))
        return [piece.moved(offset) for piece in convex_pieces(self.shape)]
