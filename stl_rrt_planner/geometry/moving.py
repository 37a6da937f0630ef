"""Obstacles that move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .outline import Area


@dataclass(frozen=True, eq=False)
class MovingObstacle:
    """`shape`, moved by `offsets[i]` at the rising `times[i]`.

    Straight lines join the rows. Before the first and after the last it stands still.
    """

    shape: Area
    times: Array
    offsets: Array

    def offsets_at(self, times: Array) -> Array:
        return np.stack([np.interp(times, self.times, axis) for axis in self.offsets.T], axis=-1)
