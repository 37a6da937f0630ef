"""One sweep of a range scanner."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from .base import directions, wrapped
from .body import Body


@dataclass(frozen=True, eq=False)
class Scan:
    """Beams from `origin` at `angles`, both in the base's frame.

    Attributes:
        ranges: Metres. A range is infinite if the beam met nothing, and NaN if it tells nothing.
        reach: The farthest that the scanner sees.
        range_min: The nearest. Of its blind zone, within this, no beam tells anything for sure.
    """

    time: float
    angles: Array
    ranges: Array
    reach: float
    origin: tuple[float, float] = (0.0, 0.0)
    range_min: float = 0.0

    @property
    def is_blank(self) -> bool:
        """Whether no beam tells anything."""
        return bool(np.isnan(self.ranges).all())

    @cached_property
    def hits(self) -> Array:
        """Where the beams ended, in the base's frame."""
        met = np.isfinite(self.ranges)
        return self.origin + self.ranges[met, None] * directions(self.angles[met])

    def hits_outside(self, body: Body) -> Array:
        """The hits, less those on the robot itself."""
        return self.hits[body.gaps(self.hits) > 0]

    def ranges_towards(self, points: Array) -> Array:
        """The range of the beam towards each point in the base's frame; NaN if there is none."""
        if len(self.angles) < 2:
            return np.full(len(points), np.nan)
        x, y = (points - self.origin).T
        miss, beams = cKDTree(directions(self.angles)).query(directions(np.arctan2(y, x)))
        in_view = miss <= abs(wrapped(self.angles[1] - self.angles[0]))
        return np.where(in_view, self.ranges[beams], np.nan)
