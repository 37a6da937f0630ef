"""Polylines, whose corners are the rows of an array, and the time grids that they are driven on."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def side_lengths(points: Array) -> Array:
    """The distance from each corner to the next."""
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def mileage(points: Array) -> Array:
    """The length from the first corner to each."""
    return np.append(0.0, side_lengths(points).cumsum())


def points_at(times: Array, knots: Array, points: Array) -> Array:
    """Where a drive is at these times, if it passes `points[i]` at the time `knots[i]`."""
    return np.column_stack([np.interp(times, knots, axis) for axis in points.T])


def divided(times: Array, counts: Array) -> Array:
    """Cut each step into its count of equal ones."""
    marks = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(marks[-1] + 1), marks, times)
