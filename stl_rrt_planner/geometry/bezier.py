"""The basis of Bezier curves."""

from __future__ import annotations

from math import comb

import numpy as np

from ..arrays import Array


def bernstein(degree: int, shares: Array) -> Array:
    """The weight of each control point, on a new last axis, at these shares of a curve's time."""
    orders, shares = np.arange(degree + 1), shares[..., None]
    weights = np.array([comb(degree, order) for order in range(degree + 1)])
    return weights * shares**orders * (1 - shares) ** (degree - orders)
