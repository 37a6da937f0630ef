"""A vehicle's way through its stops, in short steps and without times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices
from .steering import advanced


@dataclass(frozen=True, eq=False)
class Path:
    """A vehicle's way from `start`, as segments in a row. The pose between two is a *knot*.

    Attributes:
        steps: The segments, as rows.
        stops: The knot of each stop. The first stop is the start, and the last is the end.
    """

    start: Array
    steps: Array
    stops: Indices

    @staticmethod
    def through(start: Array, legs: Sequence[Array]) -> Path:
        """The path with these steps from each stop to the next."""
        stops = np.cumsum([0, *map(len, legs)])
        return Path(start, np.vstack([np.empty((0, 2)), *legs]), stops)

    @cached_property
    def poses(self) -> Array:
        """The pose at each knot."""
        poses = np.zeros((len(self.steps) + 1, 3))
        poses[:, 2] = self.start[2] + np.append(0.0, self.steps[:, 1].cumsum())
        moves = advanced(poses[:-1], self.steps)[:, :2]
        poses[:, :2] = self.start[:2] + np.vstack([np.zeros(2), moves.cumsum(axis=0)])
        return poses

    @cached_property
    def legs(self) -> Indices:
        """The number of each step's leg, which is that of the stop before it."""
        return np.arange(len(self.stops) - 1).repeat(np.diff(self.stops))

    @cached_property
    def gears(self) -> tuple[Array, Array]:
        """The gear in which the vehicle comes to each knot, and that in which it goes on."""
        moving = np.flatnonzero(self.steps[:, 0])
        gears = np.concatenate([[0.0], np.sign(self.steps[moving, 0]), [0.0]])
        before = np.searchsorted(moving, np.arange(len(self.steps) + 1))
        return gears[before], gears[before + 1]


@dataclass(frozen=True, eq=False)
class Samples:
    """Curves cut into steps. Step k belongs to the curve `owners[k]`, and ends at `poses[k]`."""

    owners: Indices
    steps: Array
    poses: Array


def sweeps(segments: Array, reach: float) -> Array:
    """The farthest that any point within `reach` of the axle moves on each segment."""
    return np.abs(segments[..., 0]) + reach * np.abs(segments[..., 1])


def sampled(starts: Array, curves: Array, reach: float, spacing: float) -> Samples:
    """Cut curves into steps on which no point within `reach` of the axle moves over `spacing`."""
    width = curves.shape[1]
    origins = np.empty((len(curves), width, 3))
    origins[:, 0] = starts
    for index in range(1, width):
        origins[:, index] = advanced(origins[:, index - 1], curves[:, index - 1])
    segments = curves.reshape(-1, 2)
    counts = np.ceil(sweeps(segments, reach) / spacing).astype(np.intp)
    which = np.arange(len(counts)).repeat(counts)
    done = np.arange(1.0, len(which) + 1) - (counts.cumsum() - counts)[which]
    steps = (segments / np.maximum(counts, 1)[:, None]).take(which, axis=0)
    poses = advanced(origins.reshape(-1, 3).take(which, axis=0), steps * done[:, None])
    return Samples(which // width, steps, poses)


def subdivided(segments: Array, reach: float, spacing: float) -> Array:
    """The steps that `sampled` cuts these segments into."""
    counts = np.ceil(sweeps(segments, reach) / spacing).astype(np.intp)
    return (segments / np.maximum(counts, 1)[:, None]).repeat(counts, axis=0)
