"""When a place is of use, given the moving obstacles that stand on it or shut its door.

These are estimates for choosing the order of visits, and prove nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from math import inf

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Indices, Mask
from ..constraints.tightened import TightenedProblem
from ..geometry.free_space import FreeSpace
from ..geometry.shapes import Shape
from ..stl.formula import horizon
from ..stl.intervals import Intervals, intersection, merged
from .roadmap import Place, Roadmap

ALWAYS_OPEN: Intervals = [(0.0, inf)]
# What is in the way for less than this share of the horizon is only passing. It can be waited for
# in any order of the visits.
_PASSING = 0.02
# Only this many standstills, the longest, get a roadmap of their own.
_MOST_STANDSTILLS = 6

_Span = tuple[float, float]


class OpenTimes:
    """The intervals in which the moving obstacles leave each place open.

    A place is shut while all its nodes are covered, or cut off by what stands still.
    """

    def __init__(self, roadmap: Roadmap) -> None:
        self._roadmap, self._problem = roadmap, roadmap.problem
        self._known: dict[Place, Intervals] = {}

    def of(self, place: Place) -> Intervals:
        if self._problem.traffic is None or not place.is_target:
            return ALWAYS_OPEN
        if place not in self._known:
            self._known[place] = ALWAYS_OPEN
            if shut := self._shut(np.flatnonzero(place.nodes)):
                opens, closes = [0.0, *(end for _, end in shut)], [*(at for at, _ in shut), inf]
                spans = zip(opens, closes, strict=True)
                self._known[place] = [(a, b) for a, b in spans if a < min(b, self._horizon)]
        return self._known[place]

    @cached_property
    def _horizon(self) -> float:
        return horizon(self._problem.scenario.formula)

    def _lasting(self, spans: Intervals) -> Intervals:
        return [(start, end) for start, end in spans if end - start > _PASSING * self._horizon]

    def _shut(self, nodes: Indices) -> Intervals:
        assert self._problem.traffic is not None
        which, *times = self._problem.traffic.blocked(self._roadmap.points[nodes], 0.0, 0.0)
        shut, covered = [(0.0, self._horizon)], np.column_stack(times)
        for index, node in enumerate(nodes.tolist()):
            spans = [span for span, is_cut_off in self._closures if is_cut_off[node]]
            spans += map(tuple, covered[which == index].tolist())
            if not (shut := self._lasting(intersection(shut, merged(spans)))):
                break
        return shut

    @cached_property
    def _closures(self) -> list[tuple[_Span, Mask]]:
        """Times for which obstacles stand still, each with the nodes that they then cut off."""
        suspects = (each for each in self._standstills() if self._may_divide(each[1]))
        return [
            (span, self._cut_off(shapes, from_the_outset=span[0] == 0))
            for span, shapes in islice(suspects, _MOST_STANDSTILLS)
        ]

    def _standstills(self) -> Iterator[tuple[_Span, list[Shape]]]:
        """Each standstill, the longest first, with all the obstacles that stand throughout it."""
        stays = [
            (span, mover)
            for mover in self._problem.scenario.moving_obstacles
            for span in self._lasting(intersection(merged(mover.stays()), [(0.0, self._horizon)]))
        ]
        spans = sorted({span for span, _ in stays}, key=lambda span: (span[0] - span[1], span))
        for start, end in self._problem.budget.watched(spans):
            standing = (mover for span, mover in stays if span[0] <= start and end <= span[1])
            yield (start, end), [piece for mover in standing for piece in mover.pieces_at(start)]

    def _may_divide(self, shapes: list[Shape]) -> bool:
        """Whether the roadmap loses a place to them. It has no ways round them, so this may err."""
        roadmap, problem = self._roadmap, self._problem
        free = FreeSpace(shapes, None, problem.free.radius, problem.start)
        pairs = roadmap.pairs[free.clears(*roadmap.points[roadmap.pairs.T])]
        parts = _parts(len(roadmap.points), pairs)
        return not all((parts[nodes] == parts[0]).any() for nodes in _targets(roadmap))

    def _cut_off(self, shapes: list[Shape], from_the_outset: bool) -> Mask:
        """The nodes apart from the robot. Given the time, it gets to where most places are."""
        problem, old = self._problem, self._roadmap
        obstacles = (*problem.scenario.obstacles, *shapes)
        still = replace(problem.scenario, obstacles=obstacles, moving_obstacles=())
        changed = TightenedProblem(still, problem.margin, problem.budget)
        new = Roadmap(changed, old.requirements, old.level)
        parts = _parts(len(new.points), new.pairs)
        places = np.zeros(parts.max() + 1)
        for nodes in _targets(new):
            places[np.unique(parts[nodes])] += 1
        stays = from_the_outset or places[parts[0]] == places.max()
        nearest = cKDTree(new.points).query(old.points)[1]
        return parts[nearest] != (parts[0] if stays else places.argmax())


def _targets(roadmap: Roadmap) -> Iterator[Mask]:
    return (roadmap.where(each).nodes for each in roadmap.requirements if each.is_target)


def _parts(count: int, pairs: Indices) -> Indices:
    """The number of each node's connected component."""
    graph = csr_matrix((np.ones(len(pairs)), pairs.T), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
