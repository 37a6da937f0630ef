"""The minimum spanning tree. No tour of some places is shorter than theirs."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def spanning_length(gaps: Array) -> float:
    """The length of the least tree on a matrix of distances, by Prim's algorithm."""
    nearest, left, total = gaps[0], np.arange(len(gaps)) > 0, 0.0
    while left.any():
        joined = np.flatnonzero(left)[nearest[left].argmin()]
        total, left[joined] = total + nearest[joined], False
        nearest = np.minimum(nearest, gaps[joined])
    return float(total)
