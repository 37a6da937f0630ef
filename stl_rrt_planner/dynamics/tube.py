"""A tube: the errors from a plan that its feedback keeps the state within."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry.shapes import Polytope

# Beside its length, a part of a normal that is this small is round-off.
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class Tube:
    """A tube round a plan: the states with `|normals @ (x - planned x(t))| <= widths(t)`.

    That holds row by row. `widths[k]` are at `times[k]`, and straight lines join them. The input
    `planned u + gain @ (x - planned x)` keeps a state inside.
    """

    gain: Array  # (inputs, states)
    normals: Array  # (pairs of faces, states), of full column rank
    times: Array
    widths: Array  # (times, pairs of faces)

    @cached_property
    def generators(self) -> Array:
        """Every error in the tube is `generators @ z`, for some `|z| <= widths`."""
        return left_inverse(self.normals)

    def widths_at(self, times: ArrayLike) -> Array:
        clock = np.asarray(times, float)
        return np.stack([np.interp(clock, self.times, each) for each in self.widths.T], axis=-1)

    def errors(self, time: float) -> Polytope:
        """The set of `x - planned x` at one time."""
        rows = np.vstack([self.normals, -self.normals])
        return Polytope.from_halfspaces(rows, np.tile(self.widths_at(time), 2))

    def half_width(self, position: Sequence[int]) -> float:
        """How far the position alone may be off, in any direction, where the tube is narrowest."""
        lengths = np.linalg.norm(self.normals[:, list(position)], axis=1)
        across = lengths > _ROUND_OFF * np.linalg.norm(self.normals, axis=1)
        return float((self.widths[:, across] / lengths[across]).min())

    def extents(self, times: ArrayLike) -> Array:
        """The largest error in each state at those times: the half-sides of a bounding box."""
        return self.widths_at(times) @ np.abs(self.generators).T

    def outlines(self, times: ArrayLike, axes: Sequence[int]) -> Array:
        """The tube's shadow on two states, for drawing: shape (times, corners, 2).

        The corners run anticlockwise, and are measured from the planned state.
        """
        sides = self.generators[list(axes)].T
        sides = np.where(
            np.arctan2(sides[:, 1:], sides[:, :1]) % (2 * np.pi) < np.pi, sides, -sides
        )
        order = np.argsort(np.arctan2(np.abs(sides[:, 1]), sides[:, 0]))
        halves = (self.widths_at(times)[..., None] * sides)[..., order, :]
        corners = 2 * halves.cumsum(axis=-2) - halves.sum(axis=-2, keepdims=True)
        return np.concatenate([corners, -corners], axis=-2)


def left_inverse(normals: Array) -> Array:
    """A G with `G @ normals = I`."""
    if len(normals) == normals.shape[1]:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(normals).astype(np.float64)
    return np.linalg.pinv(normals).astype(np.float64)
