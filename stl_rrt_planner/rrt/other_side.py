"""A tree that looks where the convex fit cannot: round the other side of an obstacle."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Mask
from ..dynamics.motion import Trajectory
from ..trajectory.corridor import Corridor
from .rrt_star import RrtStar


@dataclass(frozen=True)
class _Parameters:
    """The tree's tuning values.

    Attributes:
        least_detour: A leg is searched if going straight would save this share of the whole path.
        handicap: The plan's own edges cost this many times their length. A branch that nearly
            matches them then replaces them, and the fit may shorten it further.
        draws: Random positions drawn for each layer.
        samples: The most that are kept of them.
    """

    least_detour: float = 0.005
    handicap: float = 1.15
    draws: int = 24
    samples: int = 4


_TUNING = _Parameters()


class OtherSideTree(RrtStar):
    """RRT* with a valid motion as its first branch, and samples that are hidden from that motion.

    A leg runs from one place to be to the next. A shorter way for it lies in the ellipse that has
    its ends as foci and its length as major axis. A sample is a free point of that ellipse with an
    obstacle between it and the motion. Once these `samples` are used up, it samples as RRT* does.
    """

    def __init__(
        self, corridor: Corridor, motion: Trajectory, rng: np.random.Generator, by_effort: bool
    ) -> None:
        super().__init__(corridor, motion.states, rng, by_effort)
        self.graft(motion, is_valid=True)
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

    def _hidden_samples(self, motion: Trajectory) -> list[tuple[int, Array]]:
        """Each sample's layer and state, the earliest last."""
        corridor, position = self.corridor, self.corridor.problem.position
        path, layers = motion.states[:, position], np.array(self.knots)
        driven = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
        places = [span for span in corridor.spans if span.requirement.is_target]
        stops = sorted({0, len(path) - 1, *(k for span in places for k in (span.first, span.last))})
        found = []
        for first, last in pairwise(stops):
            length, chord = driven[last] - driven[first], path[last] - path[first]
            if length - np.linalg.norm(chord) <= _TUNING.least_detour * driven[-1]:
                continue
            for depth in np.flatnonzero((first < layers) & (layers < last)).tolist():
                knot = self.knots[depth]
                share = (driven[knot] - driven[first]) / length
                states = motion.states[[knot]].repeat(_TUNING.draws, axis=0)
                states[:, position] = path[first] + self._across(chord, length, share)
                hidden = states[self._are_hidden(states, motion.states[knot], knot)]
                found += [(depth, state) for state in hidden[: _TUNING.samples]]
        return found[::-1]

    def _across(self, chord: Array, length: float, share: float) -> Array:
        """Random points across a leg's ellipse, at this share of its chord, from its start."""
        span = float(np.linalg.norm(chord))
        width = np.sqrt(max(length**2 - span**2, 0.0) * share * (1 - share))
        ways = self._rng.normal(size=(_TUNING.draws, len(chord)))
        ways -= np.outer(ways @ chord, chord) / (span**2 or 1.0)
        ways /= np.linalg.norm(ways, axis=1, keepdims=True) + 1e-300
        return share * chord + width * self._rng.random((_TUNING.draws, 1)) * ways

    def _are_hidden(self, states: Array, own: Array, knot: int) -> Mask:
        """Which states are free at a knot, with something between them and the motion's `own`."""
        seen_from = np.broadcast_to(own, states.shape)
        return self._are_clear(states, states, knot) & ~self._are_clear(seen_from, states, knot)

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
