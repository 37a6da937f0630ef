"""A robot's outline, and its distance from points and areas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..dynamics.model import RobotModel
from ..dynamics.vehicle import Vehicle
from ..geometry.outline import Area

# Metres between the points that stand for a footprint's sides: under a common map's cell.
_RIM_SPACING = 0.04

# Gives the distance from each of some points to one thing.
Distance = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Body:
    """The area that a robot covers: all within `radius` of its footprint.

    Attributes:
        radius: Metres.
        footprint: A vehicle's corners in its own frame, or its origin alone if it is round. It is
            None for a point model, whose plans say nothing of its heading.
    """

    radius: float
    footprint: Array | None = None

    @staticmethod
    def of(model: RobotModel, radius: float) -> Body:
        """The body of a scenario's robot."""
        if not isinstance(model, Vehicle):
            return Body(radius)
        return Body(
            radius, np.zeros((1, 2)) if model.footprint is None else model.footprint.corners
        )

    @property
    def has_heading(self) -> bool:
        return self.footprint is not None

    @cached_property
    def corners(self) -> Array:
        return np.zeros((1, 2)) if self.footprint is None else self.footprint

    @cached_property
    def reach(self) -> float:
        """The metres from the origin to the farthest corner."""
        return float(np.hypot(*self.corners.T).max())

    @cached_property
    def _sides(self) -> Array:
        return np.roll(self.corners, -1, axis=0) - self.corners

    @cached_property
    def _rim(self) -> Array:
        """Points all round the footprint, in the robot's frame."""
        counts = np.hypot(*self._sides.T) // _RIM_SPACING + 1
        sides = zip(self.corners, self._sides, counts, strict=True)
        return np.vstack(
            [at + np.arange(count)[:, None] * side / count for at, side, count in sides]
        )

    def rims_at(self, positions: Array, yaws: Array) -> Array:
        """Points all round the footprint at each pose: shape (poses, points, 2)."""
        return positions[:, None] + rotated(self._rim, yaws[:, None])

    def gaps(self, points: Array) -> Array:
        """The air between the body and each point in its frame; negative inside."""
        x, y = (points[..., None, axis] - self.corners[:, axis] for axis in (0, 1))
        dx, dy = self._sides.T
        shares = np.clip((x * dx + y * dy) / np.maximum(dx**2 + dy**2, np.finfo(float).eps), 0, 1)
        distances = np.hypot(x - shares * dx, y - shares * dy).min(axis=-1)
        # A ray along x from a point inside crosses an odd number of sides.
        crossed = ((y < 0) != (y < dy)) & ((x * dy < y * dx) == (dy > 0))
        return np.where(crossed.sum(axis=-1) % 2, -distances, distances) - self.radius

    def clearances(self, distance: Distance, positions: Array, yaws: Array) -> Array:
        """The air round the body at each pose, given the `distance` of points from a thing."""
        points = self.rims_at(positions, yaws)
        gaps = distance(points.reshape(-1, 2)).reshape(points.shape[:2])
        return gaps.min(axis=1) - self.radius


def distance_from(area: Area) -> Distance:
    return lambda points: -area.depth(points)


def rotated(points: Array, angles: Array | float) -> Array:
    """Points turned about the origin. The angles broadcast over all axes but the last."""
    cos, sin, x, y = np.cos(angles), np.sin(angles), points[..., 0], points[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)
