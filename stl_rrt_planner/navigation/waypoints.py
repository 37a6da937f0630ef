"""The roadmap's points, and the pairs of them that see each other, in any dimension."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import Delaunay, QhullError, cKDTree

from ..arrays import Array, Indices
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from .landmarks import STAND_OFFS, landmarks
from .plane import are_hit, candidates, plane_graph

LEVELS = len(STAND_OFFS)
# In space, up to this many points, by level, every pair is a candidate. Beyond it, neighbours are.
_FEW_POINTS = (320, 500, 700)
_NEIGHBOURS = 10
_BATCH = 2000
# Of more points than this, only some are triangulated.
_MOST_HUBS = 3000


def free_graph(
    problem: TightenedProblem, requirements: Sequence[Requirement], level: int
) -> tuple[Array, Indices, bool]:
    """Free points, the start first; the pairs that see each other; and whether all were tried."""
    marks = landmarks(problem, requirements, level)
    points, (count, dimension) = marks.points, marks.points.shape
    if dimension == 2:
        stand_off = STAND_OFFS[-1] * problem.tightening
        if level < LEVELS - 1:
            # Rounded up, it is the same for most tasks on one map, which then share a graph.
            stand_off = float(2 ** np.ceil(np.log2(stand_off)))
        return plane_graph(problem, marks, problem.scenario.robot_radius + stand_off, level > 0)
    is_dense = count <= _FEW_POINTS[level]
    if is_dense:
        pairs = candidates(points, marks.faces, count, has_start=True)
    elif dimension == 1:
        order = np.argsort(points[:, 0])
        pairs = np.column_stack([order[:-1], order[1:]])
    else:
        pairs = np.vstack(list(problem.budget.watched(_neighbour_pairs(points))))
    return points, pairs[~are_hit(problem, points, pairs)], is_dense


def _neighbour_pairs(points: Array) -> Iterator[Indices]:
    """Each point with its nearest few, and Delaunay neighbours, which bridge the gaps.

    The pairs come in batches, so that the caller can look at its clock.
    """
    count = len(points)
    tree, nearest = cKDTree(points), np.full((count, _NEIGHBOURS + 1), -1)
    for first in range(0, count, _BATCH):
        own = np.arange(first, min(first + _BATCH, count))
        nearest[own] = tree.query(points[own], _NEIGHBOURS + 1)[1]
        pairs = np.column_stack([own.repeat(_NEIGHBOURS + 1), nearest[own].ravel()])
        is_mutual = (nearest[pairs[:, 1]] == pairs[:, :1]).any(axis=1)
        yield np.sort(pairs[(pairs[:, 0] < pairs[:, 1]) | ~is_mutual], axis=1)
    hubs = np.unique(np.linspace(0, count - 1, _MOST_HUBS).astype(np.intp))
    try:
        bounds, joined = Delaunay(points[hubs] - points[0]).vertex_neighbor_vertices
    except QhullError:
        return  # The points lie in a line or a plane, where the nearest few suffice.
    pairs = np.column_stack([hubs.repeat(np.diff(bounds)), hubs[joined]])
    is_known = (nearest[pairs] == pairs[:, ::-1, None]).any(axis=(1, 2))
    yield pairs[(pairs[:, 0] < pairs[:, 1]) & ~is_known]
