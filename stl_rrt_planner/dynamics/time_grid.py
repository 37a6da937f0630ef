"""A time grid, and the Bezier control points of the motion over each of its steps."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Array, Indices
from ..geometry.bezier import bernstein
from .motion import Trajectory, stepped
from .system import LinearSystem

# Even where the motion doubles back, this many chords miss under 1% of a step's length.
_CHORDS = 12


class TimeGrid:
    """The times at which the input changes, and the Bezier control points of each step.

    A step's motion lies in the convex hull of its `degree + 1` control points. That is exact for
    single and double integrators. Other motions are fitted by a cubic, whose small error the
    planner's tightening absorbs and the certificate rules on.

    Control points are numbered along the whole grid, so knot k is point `k * degree`.
    `maps[k, j] @ (x, u, 1)` is point j of step k, from the state and input at its start.
    """

    def __init__(self, system: LinearSystem, times: Array) -> None:
        self.system, self.times, self.durations = system, times, np.diff(times)
        self.degree, self.steps = system.path_degree, len(times) - 1
        self._shares = np.arange(self.degree + 1) / self.degree
        stride = system.flow(self.durations / self.degree)
        flows = [np.broadcast_to(np.eye(stride.shape[1]), stride.shape), stride]
        while len(flows) <= self.degree:
            flows.append(flows[-1] @ stride)
        self._samples = np.stack(flows, axis=1)[:, :, : system.state_size]
        self.maps = np.einsum("ij,kjab->kiab", _to_control_points(self.degree), self._samples)
        inner = times[:-1, None] + self.durations[:, None] * self._shares[:-1]
        self.point_times = np.append(inner, times[-1])

    def control_points(self, states: Array, inputs: Array) -> Array:
        """All the points, from the states at the knots and the inputs."""
        inner = (self.maps[:, :-1] @ _lifted(states, inputs)[:, None, :, None])[..., 0]
        return np.vstack([inner.reshape(-1, states.shape[1]), states[-1]])

    def by_step(self, points: Array) -> Array:
        """Control points as a row for each step: shape (..., steps, degree + 1, size)."""
        firsts = self.degree * np.arange((points.shape[-2] - 1) // self.degree)
        return points[..., firsts[:, None] + np.arange(self.degree + 1), :]

    def roll_out(self, start: Array, inputs: Array) -> Trajectory:
        return stepped(self._samples[:, -1], start, self.times, inputs)

    def arrivals(self, states: Array, inputs: Array) -> Array:
        """Where each step ends, if it starts from its own knot."""
        return (self.maps[:, -1] @ _lifted(states, inputs)[:, :, None])[..., 0]

    def stretch_rates(self, states: Array, inputs: Array) -> Array:
        """The derivative of each step's control points by its duration."""
        samples = (self._samples @ _lifted(states, inputs)[:, None, :, None])[..., 0]
        rates = self.system.derivative(samples, inputs[:, None]) * self._shares[:, None]
        return _to_control_points(self.degree) @ rates

    def knots_of(self, times: Array) -> Indices:
        """The nearest knot to each time."""
        return np.searchsorted((self.times[:-1] + self.times[1:]) / 2, times)

    def step_lengths(self, positions: Array) -> Array:
        """Each step's arc length from its control points: exact if straight, else by chords."""
        if self.degree > 1:
            chords = _chord_weights(self.degree) @ self.by_step(positions)
            return np.sqrt((chords**2).sum(axis=-1)).sum(axis=-1)
        return np.linalg.norm(positions[..., 1:, :] - positions[..., :-1, :], axis=-1)


def _lifted(states: Array, inputs: Array) -> Array:
    return np.column_stack([states[:-1], inputs, np.ones(len(inputs))])


@cache
def _to_control_points(degree: int) -> Array:
    """Takes a polynomial's values at evenly spaced times to its Bezier control points."""
    values = bernstein(degree, np.linspace(0, 1, degree + 1))
    return np.linalg.inv(values).round(12).astype(np.float64)


@cache
def _chord_weights(degree: int) -> Array:
    """Takes control points to the chords between evenly spaced points of their curve."""
    return np.diff(bernstein(degree, np.linspace(0, 1, _CHORDS + 1)), axis=0)
