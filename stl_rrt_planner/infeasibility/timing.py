"""What a set of links implies about the unknown times, and whether a tour can keep to them."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from ..arrays import Array
from ..solvers.dbm import ZERO, DifferenceBoundMatrix, Time
from ..solvers.spanning_tree import spanning_length
from .needs import MinimumGap

# Seconds by which every link is relaxed: far above round-off, even a million seconds in.
_SLACK = 1e-6


@dataclass(eq=False)
class TemporalNetwork:
    """A simple temporal network whose links are each relaxed, so that round-off refutes nothing."""

    dbm: DifferenceBoundMatrix

    @staticmethod
    def free(clocks: int) -> TemporalNetwork:
        bounds = np.where(np.eye(clocks, dtype=bool), 0.0, inf)
        return TemporalNetwork(DifferenceBoundMatrix(range(clocks), bounds))

    def copy(self) -> TemporalNetwork:
        return TemporalNetwork(self.dbm.copy())

    def latest(self, time: Time) -> float:
        return self.dbm.lead(time, ZERO)

    def earliest(self, time: Time) -> float:
        return self.dbm.earliest(time)

    def room(self, link: MinimumGap) -> float:
        """Seconds to spare if the link were added; negative if it cannot be."""
        if link.gap == inf:
            return -inf
        return self.dbm.lead(link.later, link.earlier) - link.gap + _SLACK

    def implies(self, link: MinimumGap) -> bool:
        return self.dbm.lead(link.earlier, link.later) + link.gap <= _SLACK

    def add(self, link: MinimumGap) -> bool:
        """Add the link, unless it contradicts the others."""
        relaxed = link.earlier.plus(link.gap - _SLACK)
        return self.room(link) >= 0 and self.dbm.order(relaxed, link.later)


def tree_fits(earliest: Array, latest: Array, legs: Array) -> bool:
    """A weaker test than `tour_fits` for any number of stops, which come in order of `latest`.

    A way through the stops that are due by some time is no shorter than their least spanning tree.
    """
    apart = np.minimum(legs, legs.T)
    for count in (np.flatnonzero(np.diff(latest, append=inf) > 0) + 1).tolist():
        total = spanning_length(apart[:count, :count]) - (count - 1) * _SLACK
        if earliest[:count].min() + total > latest[count - 1] + _SLACK:
            return False
    return True


def tour_fits(earliest: Array, latest: Array, legs: Array) -> bool:
    """Whether some order begins each stop in its window. `legs` run from start to start.

    This is Held and Karp's recursion over subsets, keeping the soonest start of the last stop.
    """
    count = len(earliest)
    bits = 1 << np.arange(count)
    members = (np.arange(1 << count)[:, None] & bits) > 0
    sizes = members.sum(axis=1)
    soonest = np.full(members.shape, inf)
    soonest[bits, np.arange(count)] = earliest
    for size in range(1, count):
        subsets = np.flatnonzero((sizes == size) & (soonest < inf).any(axis=1))
        arrivals = np.maximum((soonest[subsets, :, None] + legs - _SLACK).min(axis=1), earliest)
        rows, stops = np.nonzero((arrivals <= latest + _SLACK) & ~members[subsets])
        soonest[subsets[rows] | bits[stops], stops] = arrivals[rows, stops]
    return bool((soonest[-1] < inf).any())
