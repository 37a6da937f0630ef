"""One motion as seen from another that moves too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from .arcs import Arcs, enclose
from .flow import Flow, apply


def between(arcs: Arcs, begins: Array, ends: Array) -> Arcs:
    """The motion over each of these spans of time. No span may reach across a knot."""
    starts = arcs.clock[:, 0]
    rows = np.searchsorted(starts, begins, "right").clip(1) - 1
    before, over = arcs.flow.over(begins - starts[rows]), arcs.flow.over(ends - begins)
    first, _, rates = arcs.table[:3, rows]
    first, rates = first + apply(before.integral, rates), rates + apply(before.change, rates)
    shape = (part[:, 0] for part in enclose(arcs.flow, over, ends - begins, rates[:, None]))
    table = np.array([first, first + apply(over.integral, rates), rates, *shape])
    return Arcs(arcs.flow, np.column_stack([begins, ends - begins]), table)


def relative(
    own: Arcs, position: Sequence[int], other: Arcs, other_position: Sequence[int]
) -> Arcs:
    """Arcs whose first states are `own`'s position less `other`'s. Both have the same clock.

    The states of both follow, so the whole is one linear system again, and its arcs can be split.
    """
    matrix = block_diag(own.flow.matrix, other.flow.matrix)
    mine, theirs = list(position), [len(own.flow.matrix) + index for index in other_position]
    matrix = np.pad(np.vstack([matrix[mine] - matrix[theirs], matrix]), ((0, 0), (len(mine), 0)))
    both = np.concatenate([own.table, other.table], axis=2)
    apart = both[..., mine] - both[..., theirs]
    apart[4] = both[4][:, mine] + both[4][:, theirs]  # What is unknown of each adds up.
    return Arcs(Flow(matrix), own.clock, np.concatenate([apart, both], axis=2))
