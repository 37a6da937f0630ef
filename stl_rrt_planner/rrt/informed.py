"""RRT* that is given no route, and learns where to sample from its own best solution."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..trajectory.corridor import Corridor
from .rrt_star import RrtStar

# Once there is a solution, this share of the draws stay uniform over the set.
_UNIFORM_SHARE = 0.2
# The others scatter round a chord by these shares of each state's range.
_FINEST, _WIDEST = 1e-4, 0.03
# A chord skips up to this many layers.
_LONGEST_CHORD = 6
_BATCH = 64


class UniformSampler:
    """Draws states uniformly from the polytope at a knot."""

    def __init__(self, corridor: Corridor, rng: np.random.Generator) -> None:
        self._corridor, self._rng = corridor, rng
        self._stock: dict[int, list[Array]] = {}

    def draw(self, knot: int) -> Array:
        """A set with no interior gives the start, and steering brings the edge inside."""
        corridor = self._corridor
        assert corridor.polytope is not None
        if not self._stock.get(knot):
            states = corridor.polytope.sample(corridor.time_grid.times[knot], _BATCH, self._rng)
            self._stock[knot] = list(states) or [corridor.problem.scenario.start] * _BATCH
        return self._stock[knot].pop()


class InformedRrtStar(RrtStar):
    """RRT* with path-biased sampling.

    It samples uniformly until it has a solution. Then most samples lie near the chord between two
    nodes of the best branch, a layer after another.
    """

    def __init__(self, corridor: Corridor, rng: np.random.Generator, by_effort: bool) -> None:
        super().__init__(corridor, UniformSampler(corridor, rng), rng, by_effort)
        self._pending: list[tuple[int, Array]] = []

    def step(self) -> None:
        is_informed = self.tree.best_cost < np.inf and len(self.knots) > 2
        if not self._pending and is_informed and self._rng.random() > _UNIFORM_SHARE:
            self._pending = self._along_a_chord()
        if not self._pending:
            super().step()
        elif not self.extend(*self._pending.pop(0)):
            self._pending.clear()

    def _along_a_chord(self) -> list[tuple[int, Array]]:
        """A depth and a sample for each layer on the chord. Beyond the last layer it stays put."""
        problem, rng, last = self.corridor.problem, self._rng, len(self.knots) - 1
        edges = self.tree.path(last, int(self.tree.layers[last].costs.argmin()))
        branch = np.array([problem.scenario.start, *(edge.points[0, -1] for edge in edges)])
        times = self.corridor.time_grid.times[self.knots]
        first = int(rng.integers(last))
        end = first + int(rng.integers(2, _LONGEST_CHORD + 2))
        origin, velocity = branch[first, problem.position], np.zeros(len(problem.position))
        if end <= last:
            velocity = (branch[end, problem.position] - origin) / (times[end] - times[first])
        depths = np.arange(first + 1, min(end, last + 1))
        positions = origin + (times[depths, None] - times[first]) * velocity
        states = problem.mobility.cruise(positions, np.broadcast_to(velocity, positions.shape))[0]
        scatter = _FINEST * (_WIDEST / _FINEST) ** rng.random() * problem.ranges
        states = states + scatter * rng.normal(size=states.shape[1])
        # Where the chord leaves the set or meets an obstacle, a part of the way to it may not.
        states = branch[depths] + min(rng.uniform(0.2, 1.5), 1.0) * (states - branch[depths])
        rejoining = [(end, branch[end])] if end < last else []
        return [*zip(depths.tolist(), states, strict=True), *rejoining]
