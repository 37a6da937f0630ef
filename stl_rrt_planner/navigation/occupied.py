"""When a place is of no use, because moving obstacles cover all of it."""

from __future__ import annotations

from math import inf

import numpy as np

from ..arrays import Array
from ..constraints.tightened import TightenedProblem
from ..stl.formula import horizon
from ..stl.intervals import Intervals, intersection, merged

ALWAYS_OPEN: Intervals = [(0.0, inf)]
# What covers a place for less than this share of the horizon is only passing. It can be waited
# for in any order of the visits.
_PASSING = 0.02


def open_times(problem: TightenedProblem, points: Array) -> Intervals:
    """The times at which at least one of a place's points is free, or soon will be."""
    if problem.traffic is None or not len(points):
        return ALWAYS_OPEN
    which, enters, leaves = problem.traffic.blocked(points, 0.0, 0.0)
    if len(np.unique(which)) < len(points):
        return ALWAYS_OPEN
    end = horizon(problem.scenario.formula)
    covered, spans = [(0.0, end)], np.column_stack([enters, leaves])
    for point in range(len(points)):
        covered = intersection(covered, merged(map(tuple, spans[which == point].tolist())))
        covered = [(first, last) for first, last in covered if last - first > _PASSING * end]
        if not covered:
            return ALWAYS_OPEN
    opens = [0.0, *(last for _, last in covered)]
    closes = [*(first for first, _ in covered), inf]
    return [(a, b) for a, b in zip(opens, closes, strict=True) if a < min(b, end)]
