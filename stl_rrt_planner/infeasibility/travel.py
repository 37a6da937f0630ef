"""Lower bounds on the time to get from one place to another."""

from __future__ import annotations

from math import inf

import numpy as np

from ..stl.intervals import Intervals
from .motion import UNBOUNDED
from .places import Piece, PlaceBound, PlaceBounds

# Speeds are overstated by this share, which is more than the certificate forgives.
_SPEED_SLACK = 1e-6
# Longer than this is never: such a speed is what round-off left of zero.
_NEVER = 1e12
# Round walls no direction counts as slower than this share of the fastest, lest corners be lost.
_LEAST_SPEED_SHARE = 0.01


class Travel:
    """Lower bounds on travel time along straight lines.

    With `inertia` they follow the set reachable from the start.
    """

    def __init__(self, places: PlaceBounds, inertia: bool) -> None:
        self.places, self.motion, system = places, places.motion, places.scenario.system
        self.inertia = inertia = inertia and bool(system.state_matrix.any() or system.drift.any())
        self._speeds = np.maximum(self.motion.speeds(inertia), 1 / UNBOUNDED) * (1 + _SPEED_SLACK)
        count, half = len(self.motion.compass), len(self._speeds) // 2
        either_way = np.maximum(self._speeds[:count], self._speeds[half : half + count])
        self.compass_speeds = np.maximum(either_way, _LEAST_SPEED_SHARE * either_way.max())
        self._legs: dict[tuple[PlaceBound, PlaceBound], float] = {}
        self._times: dict[PlaceBound, Intervals] = {}

    def leg(self, origin: PlaceBound, goal: PlaceBound) -> float:
        """Positive only if the places share no state."""
        if (origin, goal) not in self._legs:
            pairs = ((first, second) for first in origin.pieces for second in goal.pieces)
            seconds = min((self._between(*pair) for pair in pairs), default=inf)
            self._legs[origin, goal] = seconds if seconds < _NEVER else inf
        return self._legs[origin, goal]

    def times(self, place: PlaceBound) -> Intervals:
        """The robot is not in the place outside these times."""
        if not self.inertia:
            return [(0.0, inf)]
        if place not in self._times:
            supports = np.max([piece.supports for piece in place.pieces], axis=0)
            self._times[place] = self.motion.reachable_times(supports)
        return self._times[place]

    def seconds(self, length: float) -> float:
        return length / self.motion.top_speed(self.inertia) / (1 + _SPEED_SLACK)

    def from_start(self, seconds: float) -> float:
        """The time for a way that takes `seconds` at `compass_speeds`, given the start's speed."""
        return self.motion.from_start(seconds, self.compass_speeds) if self.inertia else seconds

    def _between(self, origin: Piece, goal: Piece) -> float:
        seconds = max(float(((goal.floors - origin.supports) / self._speeds).max()), 0.0)
        for kept_out, inside in ((origin, goal), (goal, origin)):
            for region, margin in kept_out.keep_outs:
                if (depth := inside.depth_in(region) + margin) > 0:
                    seconds = max(seconds, self.seconds(depth))
        return seconds
