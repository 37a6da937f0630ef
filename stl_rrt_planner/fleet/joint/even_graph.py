"""A graph for a crowd, whose edges are nearly all of one length.

The robots step together, so each step lasts as long as the longest edge that any of them drives.
The nodes are a map's cells, or else a triangular lattice. More are added where that misses a place
or a door.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.spatial import cKDTree

from ...arrays import Array, Indices, Mask
from ...constraints.tightened import TightenedProblem
from ...schedule.timetable import Schedule
from ...space_time.lattice import Graph, free_points, is_free, joined, region_middles, samples
from .sparse_graph import in_places

MOST_NODES, _WORK_PER_NODE = 70_000, 0.02
# In spacings: the longest edge, and the distance within which a start stands for a node.
_LONGEST_EDGE, _SAME_NODE = 1.001, 0.001


def even_graph(
    problems: Sequence[TightenedProblem],
    schedules: Sequence[Schedule],
    spacing: float,
    width: float,
    on_cells: bool,
) -> Graph:
    """Nodes within `width` of the routes. The first are the robots' starts."""
    problem = min(problems, key=lambda each: each.free.radius)
    starts = np.array([each.start for each in problems])
    routes = [samples(each, spacing / 2)[1] for each in schedules]
    passed = np.vstack(routes)
    if on_cells or starts.shape[1] != 2:
        lattice, spacing = free_points(problem, passed, spacing, width, MOST_NODES)
    else:
        lattice, spacing = _triangular(problem, passed, spacing, width)
    problem.budget.check(_WORK_PER_NODE * (len(lattice) + len(passed)))
    lattice = lattice[cKDTree(starts).query(lattice)[0] > _SAME_NODE * spacing]
    points = np.vstack([starts, lattice, *map(region_middles, problems), passed])
    points = points[in_places(problems, schedules, points, len(starts) + len(lattice))[0]]

    pairs = joined(problem, points, _LONGEST_EDGE * spacing)
    steps = np.vstack([np.stack([each[:-1], each[1:]], axis=1) for each in routes])
    owners = np.arange(len(routes)).repeat([len(each) - 1 for each in routes])
    while (missed := ~_is_followed(problem, points, pairs, steps, spacing)).any():
        is_first = owners == owners[missed][0]
        added = np.unique(steps[missed & is_first].reshape(-1, starts.shape[1]), axis=0)
        added = added[cKDTree(points).query(added)[0] > _SAME_NODE * spacing]
        points, left = np.vstack([points, added]), missed & ~is_first
        steps, owners = steps[left], owners[left]
        more = joined(problem, points, _LONGEST_EDGE * spacing, len(points) - len(added))
        pairs = np.vstack([pairs, more])
    return Graph(points, pairs)


def _triangular(
    problem: TightenedProblem, near: Array, spacing: float, width: float
) -> tuple[Array, float]:
    """The free points of a triangular lattice, and the spacing that keeps them few enough."""
    workspace = problem.limits[0].shape
    low = np.maximum(near.min(axis=0) - width, workspace.bounds[0])
    size = np.minimum(near.max(axis=0) + width, workspace.bounds[1]) - low
    spacing = max(spacing, float(np.sqrt(size.prod() / MOST_NODES)))
    pitch = spacing * np.array([1, np.sqrt(3) / 2])
    cells = np.argwhere(np.ones((size // pitch).astype(int) + 1))
    points = low + pitch * (cells + np.outer(cells[:, 1] % 2, [0.5, 0.0]))
    points = points[cKDTree(near).query(points, distance_upper_bound=width)[0] <= width]
    return points[is_free(problem, points)], spacing


def _is_followed(
    problem: TightenedProblem, points: Array, pairs: Indices, steps: Array, spacing: float
) -> Mask:
    """Whether both ends of each step see a node, and those nodes are at most two edges apart."""
    problem.budget.check()
    ends = steps.reshape(-1, points.shape[1])
    distances, nodes = cKDTree(points).query(ends)
    sees = (distances <= spacing) & problem.free.clears(ends, points[nodes])
    links = csr_matrix((np.ones(len(pairs)), pairs.T), (len(points),) * 2)
    links = links + links.T + identity(len(points), format="csr")
    are_near = links[nodes[::2]].multiply(links[nodes[1::2]]).getnnz(axis=1) > 0
    return sees[::2] & sees[1::2] & are_near
