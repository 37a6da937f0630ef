"""The search's view of the obstacles that move."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Mask
from ..budget import Budget
from ..certificate.footprint import placed
from ..dynamics.polyline import side_lengths
from ..geometry.facets import directions
from ..geometry.moving import MovingObstacle
from ..geometry.outline import convex_pieces
from ..geometry.shapes import Polytope, Shape
from ..scenario.problem import Scenario

# The most instants at which the traffic is looked at.
_MOST_TICKS = 4000
# Pairs of a pose and a time that are tested together, which bounds the memory.
_PAIRS_AT_ONCE = 20_000


class VehicleTraffic:
    """The moving obstacles, against which the hull of a footprint is tested by separating axes.

    Args:
        scenario: The vehicle and the obstacles.
        spacing: How far the body moves between the poses that will be tested.
        horizon: The seconds for which the plan lasts.

    Attributes:
        ticks: Instants up to the horizon, so close that no obstacle slips through between two.
        settles: The time from which nothing moves.
    """

    def __init__(self, scenario: Scenario, spacing: float, horizon: float, budget: Budget) -> None:
        footprint = scenario.vehicle and scenario.vehicle.footprint
        self._corners = footprint.hull.vertices if footprint else np.zeros((1, 2))
        self._sides = footprint.hull if footprint else None
        self._reach, self._budget = float(np.linalg.norm(self._corners, axis=1).max()), budget
        obstacles = scenario.moving_obstacles
        speeds = [_top_speed(each) for each in obstacles]
        count = min(int(horizon * max(speeds) / spacing) + 2, _MOST_TICKS)
        self.ticks = np.linspace(0.0, horizon, count)
        self.settles = max(float(each.times[-1]) for each in obstacles)
        self._pieces: list[tuple[MovingObstacle, Shape, float]] = []
        for obstacle, speed in zip(obstacles, speeds, strict=True):
            for piece in convex_pieces(obstacle.shape):
                seen = scenario.start - [*obstacle.offsets_at(np.zeros(())), 0.0]
                at_start = self._gaps(piece, seen[None]).item() - scenario.robot_radius
                spare = min((spacing + speed * self.ticks[1]) / 2, at_start - abs(at_start) / 10)
                self._pieces.append((obstacle, piece, scenario.robot_radius + spare))

    def hits(self, poses: Array, times: Array) -> Mask:
        """Whether the body is too near an obstacle at each pose and time. The two broadcast."""
        shape = np.broadcast_shapes(poses.shape[:-1], times.shape)
        hits, points = np.zeros(shape, bool), poses[..., 0] + 1j * poses[..., 1]
        every_pose = np.broadcast_to(poses, (*shape, 3))
        for obstacle, piece, least in self._pieces:
            low, high = piece.bounds
            offsets = obstacle.offsets_at(times)
            centres = (offsets + (low + high) / 2) @ [1, 1j]
            within = self._reach + least + np.linalg.norm(high - low) / 2
            pairs = np.argwhere(np.abs(points - centres) < within)
            self._budget.check(0.05 + 1e-5 * hits.size + 1e-3 * len(pairs))
            for first in range(0, len(pairs), _PAIRS_AT_ONCE):
                near = tuple(pairs[first : first + _PAIRS_AT_ONCE].T)
                seen = every_pose[near]
                seen[:, :2] -= np.broadcast_to(offsets, (*shape, 2))[near]
                hits[near] |= self._gaps(piece, seen) < least
        return hits

    def _gaps(self, piece: Shape, poses: Array) -> Array:
        """A lower bound on the distance from the body at each pose to the piece."""
        corners = placed(self._corners, poses).transpose(1, 2, 0)
        if not isinstance(piece, Polytope):
            return self._distances(piece.center, poses, corners) - piece.radius
        axes = np.vstack([piece.normals, directions(2, 1)])
        gaps = ((axes @ corners).min(axis=0) - piece.support(axes)[:, None]).max(axis=0)
        if self._sides is None:
            return gaps
        heights = self._heights(piece.vertices, poses)
        return np.maximum(gaps, heights.min(axis=1).max(axis=0))

    def _distances(self, point: Array, poses: Array, corners: Array) -> Array:
        """The same for a point: by the body's sides, and by the way to its nearest corner."""
        offsets = corners - point[:, None]
        lengths = np.hypot(offsets[:, 0], offsets[:, 1]) + 1e-300
        nearest = lengths.argmin(axis=0), slice(None), np.arange(len(poses))
        gaps = (offsets * offsets[nearest].T).sum(axis=1).min(axis=0) / lengths.min(axis=0)
        if self._sides is None:
            return gaps
        return np.maximum(gaps, self._heights(point[None], poses)[:, 0].max(axis=0))

    def _heights(self, points: Array, poses: Array) -> Array:
        """How far points lie outside each side of the body: shape (sides, points, poses)."""
        assert self._sides is not None
        seen = ((points @ [1, 1j])[:, None] - poses[:, :2] @ [1, 1j]) * np.exp(-1j * poses[:, 2])
        normals = (self._sides.normals @ [1, -1j])[:, None, None]
        return (normals * seen).real - self._sides.offsets[:, None, None]


def _top_speed(obstacle: MovingObstacle) -> float:
    speeds = side_lengths(obstacle.offsets) / np.diff(obstacle.times)
    return float(speeds.max(initial=0.0))
