"""A graph of the free space near a route. Unlike a graph of shortest ways, it has nodes in bays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask
from ..constraints.tightened import TightenedProblem
from ..dynamics.polyline import divided, side_lengths
from ..geometry.shapes import Polytope
from ..schedule.timetable import Schedule
from .restrictions import enters_shut_gate, zone_speeds

# In spacings, the longest edge: it takes in the diagonals of a square.
LONGEST_EDGE = 1.5
# Each time that a lattice would be too large, its spacing grows by this factor.
_COARSER = 1.25
_WORK_PER_NODE = 0.008


class Graph:
    """A graph of points, of which the `pairs` are joined by straight edges.

    Edges run both ways, sorted by `tails`; those of node n begin at `firsts[n]`. No edge is longer
    than `2 * spread`.
    """

    def __init__(self, points: Array, pairs: Indices) -> None:
        self.points, self.pairs = points, pairs
        tails, heads = np.vstack([pairs, pairs[:, ::-1]]).T
        self._order = np.argsort(tails, kind="stable")
        self.tails, self.heads = tails[self._order], heads[self._order]
        self.firsts = np.searchsorted(self.tails, np.arange(len(points) + 1))
        self.lengths = np.linalg.norm(points[self.heads] - points[self.tails], axis=1)
        self.spread = float(self.lengths.max(initial=0.0)) / 2
        # For each edge, the one that runs the other way.
        self._opposite = np.argsort(self._order)[(self._order + len(pairs)) % max(len(tails), 1)]

    def by_edge(self, by_pair: Mask) -> Mask:
        return np.tile(by_pair, 2)[self._order]

    def seconds(self, problem: TightenedProblem, caps: Sequence[Polytope] = ()) -> Array:
        """The time along each edge at top speed. `caps` are further bounds on the state."""
        tails, heads = self.points[self.tails], self.points[self.heads]
        headings = (heads - tails) / np.maximum(self.lengths, 1e-300)[:, None]
        speeds = problem.mobility.speeds((heads + tails) / 2, headings, caps)
        return self.lengths / np.minimum(speeds, zone_speeds(problem, tails, heads))

    def cost_to_go(self, edge_costs: Array, exit_costs: Array) -> Array:
        """For each node, the least cost of edges to some node plus that node's exit cost."""
        exits, count = np.flatnonzero(exit_costs < np.inf), len(self.points)
        least = exit_costs[exits].min(initial=0.0)
        costs = np.append(edge_costs[self._opposite], exit_costs[exits] - least)
        rows = costs, np.append(self.heads, exits), np.append(self.firsts, len(costs))
        return dijkstra(csr_matrix(rows, (count + 1, count + 1)), indices=count)[:-1] + least


class Lattice:
    """A graph as one robot with one schedule may use it.

    Args:
        seconds: The robot's time along each edge when no obligation slows it; infinite if barred.
        route: The nodes that the schedule's route passes at `times`, from the start on. It meets
            the obligations as a given, and its steps are the graph's first pairs.
    """

    def __init__(
        self,
        problem: TightenedProblem,
        schedule: Schedule,
        graph: Graph,
        seconds: Array,
        route: Indices,
        times: Array,
    ) -> None:
        self._problem, self._schedule, self._route, self._times = problem, schedule, route, times
        self.graph, self.start = graph, int(route[0])
        self._moves = np.flatnonzero(route[:-1] != route[1:])
        self._met: dict[int, tuple[Mask, Mask]] = {}
        if problem.scenario.gates:
            ends = graph.points[graph.tails], graph.points[graph.heads]
            seconds = np.where(enters_shut_gate(problem, schedule, *ends), np.inf, seconds)
        self._seconds = {frozenset[int](): seconds}

    def meets(self, index: int) -> tuple[Mask, Mask]:
        """The nodes and the edges that meet the obligation at this index."""
        if index not in self._met:
            problem, obligation = self._problem, self._schedule.obligations[index]
            problem.budget.check()
            requirement = problem.requirement(obligation.condition.formula)
            states, pairs = self.graph.points @ problem.embedding, self.graph.pairs
            nodes = requirement.holds(states, states, by_position=True)
            during = (obligation.start <= self._times) & (self._times <= obligation.end)
            nodes[self._route[during]] = True
            edges = nodes[pairs[:, 0]] & nodes[pairs[:, 1]]
            if not requirement.is_convex:
                edges[edges] = requirement.holds(*states[pairs[edges].T], by_position=True)
                edges[: len(self._moves)] |= during[self._moves] & during[self._moves + 1]
            self._met[index] = nodes, self.graph.by_edge(edges & (not obligation.is_parked))
        return self._met[index]

    def seconds(self, active: frozenset[int]) -> Array:
        """The time along each edge at top speed, under these obligations; infinite if barred."""
        if active not in self._seconds:
            problem, obligations = self._problem, self._schedule.obligations
            seconds = self._seconds[frozenset()]
            asked = (problem.requirement(obligations[each].condition.formula) for each in active)
            if caps := [each.cap for each in asked if each.cap]:
                seconds = np.maximum(seconds, self.graph.seconds(problem, caps))
            for index in active:
                seconds = np.where(self.meets(index)[1], seconds, np.inf)
            self._seconds[active] = seconds
        return self._seconds[active]


def lattice_near(
    problem: TightenedProblem, schedule: Schedule, spacing: float, width: float, most: int
) -> Lattice:
    """The schedule's route, and the points of a lattice within `width` of it, at most `most`."""
    driven = side_lengths(schedule.points).sum()
    spacing = max(spacing, float(driven) / most)
    times, passed = samples(schedule, spacing)
    points, route = np.unique(passed, axis=0, return_inverse=True)
    route = route.ravel()
    pairs = np.column_stack([route[:-1], route[1:]])[route[:-1] != route[1:]]
    if width:
        near, spacing = free_points(problem, points, spacing, width, most)
        points, count = np.vstack([points, near]), len(points)
        pairs = np.vstack([pairs, joined(problem, points, LONGEST_EDGE * spacing, count)])
    graph = Graph(points, pairs)
    problem.budget.check(_WORK_PER_NODE * len(points))
    return Lattice(problem, schedule, graph, graph.seconds(problem), route, times)


def joined(problem: TightenedProblem, points: Array, reach: float, first: int = 0) -> Indices:
    """The pairs within `reach` with a free way between them, but none within `points[:first]`."""
    pairs = cKDTree(points).query_pairs(reach, output_type="ndarray")
    pairs = pairs[pairs[:, 1] >= first]
    problem.budget.check()
    return pairs[problem.free.clears(*points[pairs.T])]


def samples(schedule: Schedule, spacing: float) -> tuple[Array, Array]:
    """Times and points on the route, at most `spacing` apart, with those of every event."""
    times = np.union1d(schedule.times, schedule.event_times)
    lengths = side_lengths(schedule.route_at(times))
    times = divided(times, np.maximum(np.ceil(lengths / spacing), 1))
    return times, schedule.route_at(times)


def is_free(problem: TightenedProblem, points: Array) -> Mask:
    """Whether the robot may stand at each point."""
    return (problem.limits[0].shape.depth(points) >= 0) & problem.free.clears(points, points)


def region_middles(problem: TightenedProblem) -> Array:
    bounds = [each.bounds for each in problem.scenario.regions.values()]
    return np.unique(np.reshape(bounds, (-1, 2, len(problem.start))).mean(axis=1), axis=0)


def free_points(
    problem: TightenedProblem, route: Array, spacing: float, width: float, most: int
) -> tuple[Array, float]:
    """The free points of a lattice near the route, and the spacing that keeps them few enough.

    On a map it passes through the middles of cells, since a corridor may be one cell wide. The
    regions' middles are added, since a region may be smaller than the spacing.
    """
    grid, workspace, size = problem.scenario.grid, problem.limits[0].shape, route.shape[1]
    origin, axes = np.mean(workspace.bounds, axis=0), np.eye(size)
    if grid is not None:
        origin, axes = grid.origin + grid.axes.sum(axis=0) * grid.resolution / 2, grid.axes
    low, high = -workspace.support(-axes) - axes @ origin, workspace.support(axes) - axes @ origin
    local, tree = (route - origin) @ axes.T, cKDTree(route)
    low = np.maximum(low, local.min(axis=0) - width)
    high = np.minimum(high, local.max(axis=0) + width)
    middles = region_middles(problem)
    while True:
        step = spacing
        if grid is not None and spacing < _COARSER * grid.resolution:
            step = grid.resolution / round(grid.resolution / spacing)
        first, last = np.ceil(low / step), np.floor(high / step)
        # Blocks of cells as wide as the band: only those next to the route need be listed.
        sides = np.clip(last - first + 1, 1, np.ceil(width / step))
        blocks = np.unique((local / step - first) // sides, axis=0)
        blocks = blocks[:, None] + np.array(list(product((-1, 0, 1), repeat=size)))
        corners = first + sides * np.unique(blocks.reshape(-1, size), axis=0)
        corners = corners[((first <= corners) & (corners <= last)).all(axis=1)]
        if len(corners) * sides.prod() <= 2**size * most:
            cells = (corners[:, None] + np.argwhere(np.ones(sides.astype(int)))).reshape(-1, size)
            points = origin + step * cells[(cells <= last).all(axis=1)] @ axes
            turned = (middles - origin) @ axes.T / step
            points = np.vstack([points, middles[~np.isclose(turned, turned.round()).all(axis=1)]])
            points = points[workspace.depth(points) >= 0]
            points = points[tree.query(points, distance_upper_bound=width)[0] <= width]
            if len(points) <= most + len(middles):
                return points[problem.free.clears(points, points)], step
        spacing *= _COARSER
