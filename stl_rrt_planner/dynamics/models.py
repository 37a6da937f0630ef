"""The named models. A limit given as one number bounds the norm; a list bounds each axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.shapes import Ball, Box, Shape
from .system import Limit, LinearSystem

Bound = float | Sequence[float]


def single_integrator(dimension: int, max_speed: Bound) -> LinearSystem:
    """The input is the velocity."""
    return LinearSystem(
        state_matrix=np.zeros((dimension, dimension)),
        input_matrix=np.eye(dimension),
        drift=np.zeros(dimension),
        state_names=tuple("xyz"[:dimension]),
        position=tuple(range(dimension)),
        input_bounds=_around_zero(dimension, max_speed),
    )


def double_integrator(dimension: int, max_speed: Bound, max_accel: Bound) -> LinearSystem:
    """The input is the acceleration."""
    axes, velocity = "xyz"[:dimension], tuple(range(dimension, 2 * dimension))
    return LinearSystem(
        state_matrix=np.eye(2 * dimension, k=dimension),
        input_matrix=np.eye(2 * dimension, dimension, k=-dimension),
        drift=np.zeros(2 * dimension),
        state_names=(*axes, *("v" + axis for axis in axes)),
        position=tuple(range(dimension)),
        input_bounds=_around_zero(dimension, max_accel),
        limits=(Limit("max_speed", velocity, _around_zero(dimension, max_speed)),),
    )


def clohessy_wiltshire(mean_motion: float, max_speed: Bound, max_accel: Bound) -> LinearSystem:
    """Motion relative to a circular orbit: x is radial, y along the track, z out of the plane."""
    free = double_integrator(3, max_speed, max_accel)
    matrix = free.state_matrix.copy()
    matrix[3, 0], matrix[5, 2] = 3 * mean_motion**2, -(mean_motion**2)
    matrix[3, 4], matrix[4, 3] = 2 * mean_motion, -2 * mean_motion
    return replace(free, state_matrix=matrix)


def _around_zero(dimension: int, bound: Bound) -> Shape:
    reach = np.asarray(bound, float)
    return Box.between(-reach, reach) if reach.ndim else Ball(np.zeros(dimension), float(reach))
