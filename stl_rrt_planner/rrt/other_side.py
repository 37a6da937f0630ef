"""A tree that looks where the convex fit cannot: round the other side of an obstacle."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Mask
from ..dynamics.motion import Trajectory
from ..dynamics.polyline import mileage, side_lengths
from ..trajectory.corridor import Corridor
from .rrt_star import RrtStar


@dataclass(frozen=True)
class _Parameters:
    """The tree's tuning values.

    Attributes:
        least_detour: A leg is searched if going straight would save this share of the whole path.
        legs: The most legs that are searched, those with the longest detours.
        handicap: The plan's own edges cost this many times their length. A branch that nearly
            matches them then replaces them, and the fit may shorten it further.
        draws: Random curves drawn for each leg.
        curves: The most of them whose points become samples.
    """

    least_detour: float = 0.005
    legs: int = 3
    handicap: float = 1.1
    draws: int = 24
    curves: int = 2


_TUNING = _Parameters()


class OtherSideTree(RrtStar):
    """RRT* with a valid motion as its first branch, and samples that are hidden from that motion.

    A leg runs from one place to be to the next. A shorter way for it lies in the ellipse that has
    its ends as foci and its length as major axis. The `samples` lie on random curves in that
    ellipse which an obstacle hides from the motion. After them, it samples as RRT* does.
    """

    def __init__(
        self, corridor: Corridor, motion: Trajectory, rng: np.random.Generator, by_effort: bool
    ) -> None:
        super().__init__(corridor, motion.states, rng, by_effort)
        self.graft(motion, is_valid=True)
        self._first_branch = motion
        self.samples = self._hidden_samples(motion)
        searched = {depth + step for depth, _ in self.samples for step in (0, 1)}
        for depth, (above, layer) in enumerate(pairwise(self.tree.layers), 1):
            layer.edge_costs[:] *= _TUNING.handicap if depth in searched else 1.0
            layer.costs[:] = above.costs + layer.edge_costs

    def step(self) -> None:
        if self.samples:
            self.extend(*self.samples.pop())
        else:
            super().step()

    def other_branch(self) -> Trajectory | None:
        """The best branch, if an obstacle lies between it and the first at some knot."""
        branch, first = self.solution(), self._first_branch.states
        assert branch is not None
        apart = np.abs(branch.states - first) > self.corridor.problem.state_tightenings
        knots = np.flatnonzero(apart.any(axis=1)).tolist()
        is_seen = (self._are_clear(first[[k]], branch.states[[k]], k)[0] for k in knots)
        return None if all(is_seen) else branch

    def _hidden_samples(self, motion: Trajectory) -> list[tuple[int, Array]]:
        """Each sample's layer and state, the earliest last."""
        corridor, position = self.corridor, self.corridor.problem.position
        path, layers = motion.states[:, position], np.array(self.knots)
        driven = mileage(path)
        places = [span for span in corridor.spans if span.requirement.is_target]
        stops = sorted({0, len(path) - 1, *(k for span in places for k in (span.first, span.last))})
        found: list[tuple[int, Array]] = []
        detours = np.diff(driven[stops]) - side_lengths(path[stops])
        for leg in np.sort(np.argsort(-detours)[: _TUNING.legs]):
            if detours[leg] <= _TUNING.least_detour * driven[-1]:
                continue
            first, last = stops[leg : leg + 2]
            length, chord = driven[last] - driven[first], path[last] - path[first]
            depths = np.flatnonzero((first < layers) & (layers < last))
            knots = layers[depths]
            curves = motion.states[None, knots].repeat(_TUNING.draws, axis=0)
            shares = (driven[knots] - driven[first]) / length
            curves[..., position] = path[first] + self._bows(chord, length, shares)
            is_free, is_seen = np.ones((2, *curves.shape[:2]), bool)
            for column, knot in enumerate(knots.tolist()):
                states, own = curves[:, column], motion.states[[knot] * _TUNING.draws]
                is_free[:, column] = self._are_clear(states, states, knot)
                is_seen[:, column] = self._are_clear(own, states, knot)
            hidden = np.flatnonzero((is_free & ~is_seen).any(axis=1))
            for row in sorted(hidden, key=lambda row: -is_free[row].sum())[: _TUNING.curves]:
                found += zip(depths[is_free[row]].tolist(), curves[row, is_free[row]], strict=True)
        return found[::-1]

    def _bows(self, chord: Array, length: float, shares: Array) -> Array:
        """Random curves within a leg's ellipse, from its start, at these shares of its chord."""
        span = float(np.linalg.norm(chord))
        widths = np.sqrt(max(length**2 - span**2, 0.0) * shares * (1 - shares))
        ways = self._rng.normal(size=(_TUNING.draws, len(chord)))
        ways -= np.outer(ways @ chord, chord) / (span**2 or 1.0)
        norms = np.linalg.norm(ways, axis=1)[:, None] + 1e-300
        ways *= self._rng.random((_TUNING.draws, 1)) / norms
        return shares[:, None] * chord + widths[:, None] * ways[:, None]

    def _are_clear(self, starts: Array, ends: Array, knot: int) -> Mask:
        corridor, problem = self.corridor, self.corridor.problem
        segments = np.stack([starts, ends], axis=1)[..., problem.position]
        clear = problem.free.clears(segments[:, 0], segments[:, 1])
        for span in corridor.spans:
            if span.first <= knot <= span.last:
                clear &= span.requirement.holds(starts, ends, by_position=True)
        if problem.traffic is not None:
            times = np.full(len(starts), corridor.time_grid.times[knot])
            clear &= problem.traffic.clears(times, times + 1e-6, segments)
        return clear
