"""A sparse graph for several robots. Its nodes, the *stations*, each have room for one of them.

Few stations make few arrangements of the robots, which keeps a joint search short. They are picked
from a fine lattice, the most open points first, so they fall on junctions and along corridors.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...arrays import Array, Indices
from ...constraints.tightened import TightenedProblem
from ...schedule.timetable import Schedule
from ...space_time.lattice import (
    LONGEST_EDGE,
    Graph,
    free_points,
    is_free,
    joined,
    region_middles,
    samples,
)

# The fine lattice has this many points from one station to the next, and at most so many in all.
_FINENESS, _MOST_POINTS = 4, 30_000
# Points that lie just the spacing apart are far enough, whatever the round-off.
_NEARLY = 0.99
# Stations are added at bends this many times over.
_MOST_BENDS = 4
_WORK_PER_POINT = 0.03


def sparse_graph(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], apart: float, width: float
) -> Graph:
    """Stations about `apart` metres apart within `width` of the routes, joined to their neighbours.

    The first are the robots' starts. Each place that a robot has to be in gets one too.
    """
    smallest = min(problems, key=lambda each: each.free.radius)
    spacing = apart / (_FINENESS - len(smallest.start) + 2)
    routes = np.unique(np.vstack([samples(each, spacing)[1] for each in schedules]), axis=0)
    lattice, spacing = free_points(smallest, routes, spacing, width, _MOST_POINTS)
    middles = np.vstack([region_middles(each) for each in problems])
    routes = np.vstack([middles[is_free(smallest, middles)], routes])
    points = np.vstack([*(each.start for each in problems), lattice, routes])
    smallest.budget.check(_WORK_PER_POINT * len(points))
    openness = cKDTree(lattice).query_ball_point(lattice, apart, return_length=True)
    ranked = np.append(np.argsort(-openness, kind="stable"), len(lattice) + np.arange(len(routes)))

    chosen, packed = in_places(problems, schedules, points, len(problems))
    chosen = _spread(points, chosen, packed + (ranked + len(problems)).tolist(), _NEARLY * apart)
    fine = joined(smallest, points, LONGEST_EDGE * spacing)
    for _ in range(_MOST_BENDS):
        pairs, bends = _neighbours(smallest, points, fine, np.array(chosen))
        if not (bends := [each for each in dict.fromkeys(bends) if each not in chosen]):
            break
        chosen += bends
    return Graph(points[chosen], pairs)


def _places(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], points: Array
) -> Iterator[Indices]:
    """For each place to be in, the points at which its robot is in it."""
    for problem, schedule in problems[0].budget.watched(zip(problems, schedules, strict=True)):
        states = points @ problem.embedding
        for formula in dict.fromkeys(each.condition.formula for each in schedule.obligations):
            inside = np.flatnonzero(
                problem.requirement(formula).holds(states, states, by_position=True)
            )
            yield inside[is_free(problem, points[inside])]


def in_places(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], points: Array, first: int
) -> tuple[list[int], list[int]]:
    """The `first` points, and one more for each place that has none; and the shared places' points.

    One robot's place gets its middle. A shared one is filled from a corner, so that more fit in.
    """
    places = list(_places(problems, schedules, points))
    chosen, packed = list(range(first)), list[int]()
    users = Counter(inside.tobytes() for inside in places)
    for inside in (each for each in places if 0 < len(each) < len(points) / 2):
        pick = np.linalg.norm(points[inside] - points[inside].mean(axis=0), axis=1).argmin()
        if users[inside.tobytes()] > 1:
            pick, packed = 0, packed + inside.tolist()
        if not np.isin(inside, chosen).any():
            chosen.append(int(inside[pick]))
    return chosen, packed


def _spread(points: Array, chosen: list[int], others: Iterable[int], apart: float) -> list[int]:
    """The chosen points, and then each of the others that lies `apart` from all before it."""
    tree, is_near, kept = cKDTree(points), np.zeros(len(points), bool), []
    for number, index in enumerate([*chosen, *others]):
        if number < len(chosen) or not is_near[index]:
            kept.append(index)
            is_near[tree.query_ball_point(points[index], apart)] = True
    return kept


def _neighbours(
    problem: TightenedProblem, points: Array, fine: Indices, chosen: Indices
) -> tuple[Indices, list[int]]:
    """The stations whose Voronoi cells on the fine graph touch, and that see each other.

    For two that touch but have neither a view nor a neighbour in common: a point between them.
    """
    problem.budget.check()
    lengths = np.linalg.norm(np.subtract(*points[fine.T]), axis=1)
    graph = csr_matrix((lengths + problem.tightening, fine.T), (len(points),) * 2)
    far, _, sources = dijkstra(graph, False, chosen, return_predecessors=True, min_only=True)
    number = np.zeros(len(points), np.intp)
    number[chosen] = np.arange(len(chosen))
    border = fine[sources[fine[:, 0]] != sources[fine[:, 1]]]
    border = border[np.argsort(far[border].sum(axis=1), kind="stable")]
    pairs, firsts = np.unique(np.sort(number[sources[border]], axis=1), axis=0, return_index=True)
    is_seen = problem.free.clears(*points[chosen[pairs.T]])
    links = csr_matrix((np.ones(is_seen.sum()), pairs[is_seen].T), (len(chosen),) * 2)
    links = links + links.T
    shared = links[pairs[~is_seen, 0]].multiply(links[pairs[~is_seen, 1]]).getnnz(axis=1)
    ends = border[firsts[~is_seen][shared == 0]]
    return pairs[is_seen], ends[np.arange(len(ends)), far[ends].argmax(axis=1)].tolist()
