"""What a set of links implies about the unknown times, and whether a tour can keep to them."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from ...arrays import Array
from .needs import ZERO, Link, Moment

# Seconds by which every link is relaxed: far above round-off, even a million seconds in.
_SLACK = 1e-6


@dataclass(eq=False)
class Network:
    """`most[i, j]` is the most that time j can come after time i."""

    most: Array

    @staticmethod
    def free(variables: int) -> Network:
        return Network(np.where(np.eye(variables, dtype=bool), 0.0, inf))

    def copy(self) -> Network:
        return Network(self.most.copy())

    def longest(self, earlier: Moment, later: Moment) -> float:
        return self.most.item(earlier.variable, later.variable) + later.offset - earlier.offset

    def latest(self, moment: Moment) -> float:
        return self.longest(ZERO, moment)

    def earliest(self, moment: Moment) -> float:
        return -self.longest(moment, ZERO)

    def room(self, link: Link) -> float:
        """Seconds to spare if the link were added; negative if it cannot be."""
        if link.gap == inf:
            return -inf
        return self.longest(link.earlier, link.later) - link.gap + _SLACK

    def implies(self, link: Link) -> bool:
        return self.longest(link.later, link.earlier) + link.gap <= _SLACK

    def add(self, link: Link) -> bool:
        """Add the link, unless it contradicts the others."""
        if self.room(link) < 0:
            return False
        earlier, later, gap = link
        back = later.offset - earlier.offset - gap + _SLACK
        if back < self.most.item(later.variable, earlier.variable):
            through = self.most[:, later.variable, None] + back + self.most[earlier.variable]
            np.minimum(self.most, through, out=self.most)
        return True


def tree_fits(earliest: Array, latest: Array, legs: Array) -> bool:
    """A weaker test than `tour_fits` for any number of stops, which come in order of `latest`.

    A way through the stops that are due by some time is no shorter than their least spanning tree.
    """
    apart = np.minimum(legs, legs.T)
    for count in (np.flatnonzero(np.diff(latest, append=inf) > 0) + 1).tolist():
        nearest, left, total = apart[0, :count], np.arange(count) > 0, 0.0
        for _ in range(count - 1):
            stop = np.flatnonzero(left)[nearest[left].argmin()]
            total += nearest[stop] - _SLACK
            nearest, left[stop] = np.minimum(nearest, apart[stop, :count]), False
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
