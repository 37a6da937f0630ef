"""Where the tree is pulled next."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..trajectory.corridor import Corridor

# The share of samples that ignore the guide. It keeps every part of the polytope within reach.
_UNIFORM_SHARE = 0.25
# Guided samples scatter by these shares of the workspace's diameter, so that some thread a
# narrow door and some look for another.
_FINEST, _WIDEST = 1e-3, 0.1
_BATCH = 32


class Sampler:
    """A source of states in the polytope at a knot: uniform, or near the `guide`'s state there."""

    def __init__(self, corridor: Corridor, guide: Array, rng: np.random.Generator) -> None:
        self._corridor, self.guide, self._rng = corridor, guide, rng
        self._stock: dict[int, list[Array]] = {}
        problem = corridor.problem
        self._low, self._high = -problem.ranges / 2, problem.ranges / 2
        for limit in reversed(problem.limits):
            self._low[list(limit.indices)], self._high[list(limit.indices)] = limit.shape.bounds

    def draw(self, knot: int) -> Array:
        if not self._stock.get(knot):
            self._stock[knot] = list(self._batch(knot))
        return self._stock[knot].pop()

    def _batch(self, knot: int) -> Array:
        """By rejection. Where the set is too small to hit, steering brings the sample inside."""
        rng, problem = self._rng, self._corridor.problem
        shape = 4 * _BATCH, len(self._low)
        scatter = _FINEST * (_WIDEST / _FINEST) ** rng.random((shape[0], 1))
        near = self.guide[knot] + scatter * problem.ranges * rng.normal(size=shape)
        anywhere = rng.uniform(self._low, self._high, shape)
        rows = self._corridor.faces.between(knot - 1, knot)
        rows = rows[rows.owners == self._corridor.time_grid.degree]
        picks = []
        for states in anywhere, near.clip(self._low, self._high):
            outside = (states @ rows.normals.T > rows.offsets).any(axis=1)
            picks.append(states[np.argsort(outside, kind="stable")[:_BATCH]])
        return np.where(rng.random((_BATCH, 1)) < _UNIFORM_SHARE, *picks)[::-1]
