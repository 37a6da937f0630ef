"""Shortest routes among obstacles, under whichever requirements are in force."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import dist

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..geometry.blockers import TOUCH
from ..geometry.free_space import is_rounded
from .delays import Delays
from .plane import batches
from .waypoints import LEVELS, free_graph

# A route that is longer than the straight line by less than this share is that line.
_STRAIGHT = 1e-6
# A route over the portals of tiles is seldom longer than this many times a free straight line.
_MOST_KINKED = 1.3
# In a table of distances, each node tries the straight line to this many of its nearest.
_NEAREST = 24
# Entries of the shortest-path trees that are held at once for such a table.
_MOST_ENTRIES = 2_000_000
# By level: the share of the time lost in zones and at gates that counts as length. The shortest way
# is tried first, and the quickest last.
_TOLLS = (0.0, 0.1, 1.0)


@dataclass(frozen=True, eq=False)
class Place:
    """A set of the roadmap's nodes. `is_target` is false for the rest of a keep-out."""

    nodes: Mask
    is_target: bool


@dataclass(frozen=True, eq=False)
class Leg:
    """A route between two nodes.

    It takes `seconds` at top speed, or `capped` within the speed caps, and `lost` more to inertia.
    """

    points: Array
    length: float
    seconds: float
    capped: float
    lost: float
    requirements: frozenset[Requirement]


class Roadmap:
    """A graph of free segments, the `pairs` of `points`, whose node 0 is the start.

    A higher `level` is finer. In the plane there is one beyond the `LEVELS`, which also rounds the
    corners of obstacles given as half-spaces. If the roadmap `is_dense`, a pair in sight is joined
    wherever that may help. A pair's length includes the `toll` on what its `delays` lose.
    """

    def __init__(
        self, problem: TightenedProblem, requirements: Sequence[Requirement], level: int
    ) -> None:
        self.problem, self.requirements, self.level = problem, requirements, level
        self.delays, is_timed = Delays(problem), problem.scenario.settings.objective == "time"
        self.toll = _TOLLS[-1 if is_timed else min(level, LEVELS - 1)] if self.delays else 0.0
        shaping = [*requirements, self.delays.outlines()] if self.toll else requirements
        self.points, self.pairs, self.is_dense = free_graph(problem, shaping, level)
        self._states, count = self.points @ problem.embedding, len(self.points)
        first, second = self.pairs.T
        squares = sum((axis[first] - axis[second]) ** 2 for axis in self.points.T)
        # A sparse graph reads a length of zero as no edge.
        self._lengths = np.sqrt(squares) + 1e-12 * problem.diameter
        if self.toll:
            self._lengths += self.toll * self.delays.metres_lost(*self.points[self.pairs.T])
        # The sparse rows of the graph: each entry's pair and column, and where each row begins.
        # NumPy sorts numbers of up to 16 bits in linear time.
        rows = np.concatenate([first, second]).astype(np.min_scalar_type(count))
        order = np.argsort(rows, kind="stable")
        self._entries = order % max(len(first), 1)
        self._columns = np.concatenate([second, first]).astype(np.int32)[order]
        self._row_starts = np.append(0, np.bincount(rows, minlength=count).cumsum()).astype(
            np.int32
        )
        self._other_states = ~problem.embedding.any(axis=0)
        self._places: dict[bytes, Place] = {}
        self._met: dict[Requirement, Place] = {}
        self._closed: dict[Requirement, Indices] = {}
        self._grounds: dict[frozenset[Requirement], ShortestPathCache] = {}
        self.open_ground = self.ground(())

    def reaches(self, requirement: Requirement) -> bool:
        """Whether a way leads from the start to where it holds, if it names somewhere to be."""
        if not requirement.is_target:
            return True
        distances = self.open_ground.distances_from(0)[self.where(requirement).nodes]
        return bool(distances.min(initial=np.inf) < np.inf)

    def place(self, nodes: Mask, is_target: bool) -> Place:
        """Equal sets of nodes share one object, and with it what has been computed."""
        return self._places.setdefault(nodes.tobytes(), Place(nodes, is_target))

    def where(self, requirement: Requirement) -> Place:
        if requirement not in self._met:
            spatial = ~requirement.normals[:, self._other_states].any(axis=1)
            heights = requirement.normals[spatial] @ self._states.T
            nodes = (heights <= requirement.offsets[spatial, None] + TOUCH).min(0, initial=True)
            if not requirement.is_convex:
                inside = self._states[nodes]
                nodes[nodes] = requirement.holds(inside, inside, by_position=True)
            self._met[requirement] = self.place(nodes, requirement.is_target)
        return self._met[requirement]

    def ground(self, requirements: Iterable[Requirement]) -> ShortestPathCache:
        """The graph that is left while these hold."""
        key = frozenset(requirements)
        if key not in self._grounds:
            self._grounds[key] = ShortestPathCache(self, key)
        return self._grounds[key]

    def graph(self, requirements: Iterable[Requirement]) -> csr_matrix:
        """The lengths of the pairs, both ways round; infinite where a requirement breaks."""
        lengths, shape = self._lengths.copy(), (len(self.points),) * 2
        for requirement in requirements:
            lengths[self._pairs_against(requirement)] = np.inf
        return csr_matrix((lengths[self._entries], self._columns, self._row_starts), shape)

    @cached_property
    def _pair_bounds(self) -> tuple[Array, Array]:
        starts, ends = (self.points.T.take(nodes, axis=1) for nodes in self.pairs.T)
        return np.minimum(starts, ends), np.maximum(starts, ends)

    def _pairs_against(self, requirement: Requirement) -> Indices:
        if requirement not in self._closed:
            nodes = self.where(requirement).nodes
            is_open = nodes[self.pairs[:, 0]] & nodes[self.pairs[:, 1]]
            if not requirement.is_convex:
                unsure = np.flatnonzero(is_open & self._may_break(requirement))
                count = sum(len(each.keep_outs) for each in requirement.family())
                for part in batches(unsure, count, self.problem.budget):
                    starts, ends = self._states[self.pairs[part].T]
                    is_open[part] = requirement.holds(starts, ends, by_position=True)
            self._closed[requirement] = np.flatnonzero(~is_open)
        return self._closed[requirement]

    def _may_break(self, requirement: Requirement) -> Mask:
        """The pairs that may break a requirement although both their ends meet it."""
        if self.is_dense or requirement.choices:
            return np.ones(len(self.pairs), bool)
        low, high = self._pair_bounds
        boxes = np.array([each.bounds for each in requirement.keep_outs])
        least, most = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        return np.logical_and.reduce((low <= most[:, None]) & (high >= least[:, None]))


def connected_roadmap(
    problem: TightenedProblem,
    requirements: Sequence[Requirement],
    level: int,
    suffices: Callable[[Roadmap], bool],
) -> Roadmap:
    """The coarsest roadmap from this level on that `suffices`, or if none does, this level's."""
    first = Roadmap(problem, requirements, level)
    if suffices(first):
        return first
    has_sharp = not all(map(is_rounded, problem.scenario.convex_obstacles))
    levels = range(level + 1, LEVELS + (has_sharp and len(problem.start) == 2))
    return next(filter(suffices, (Roadmap(problem, requirements, each) for each in levels)), first)


class ShortestPathCache:
    """The distances and routes that are left while some requirements hold, each computed once."""

    def __init__(self, roadmap: Roadmap, requirements: frozenset[Requirement]) -> None:
        self._roadmap, self._requirements = roadmap, requirements
        self._caps = [each.cap for each in requirements if each.cap is not None]
        self._trees: dict[int, tuple[Array, Indices]] = {}
        self._near_trees: dict[int, tuple[Array, Indices]] = {}
        self._fields: dict[Place, Array] = {}
        self._legs: dict[tuple[int, int], Leg] = {}

    @cached_property
    def _graph(self) -> csr_matrix:
        return self._roadmap.graph(self._requirements)

    @cached_property
    def _is_open(self) -> bool:
        """Whether every straight line between two nodes is a route."""
        scenario = self._roadmap.problem.scenario
        solids = scenario.obstacles or scenario.pockets or scenario.grid
        return not (solids or self._requirements or self._roadmap.toll)

    def distances_from(self, node: int) -> Array:
        if node not in self._trees:
            self._trees[node] = dijkstra(self._graph, indices=node, return_predecessors=True)
            self._near_trees.pop(node, None)
        return self._trees[node][0]

    def distances_into(self, node: int, place: Place) -> Array:
        """The distances from a node to those of a place. All others are infinite.

        If the way to the place is known, the search first goes no farther than across it.
        """
        is_new = node not in self._trees and node not in self._near_trees
        if is_new and place in self._fields and place.nodes.any():
            across = float(np.ptp(self._roadmap.points[place.nodes], axis=0).sum())
            limit = self._fields[place].item(node) + _MOST_KINKED * across
            tree = dijkstra(self._graph, indices=node, return_predecessors=True, limit=limit)
            self._near_trees[node] = tree
        return np.where(place.nodes, self._tree(node, place.nodes)[0], np.inf)

    def _tree(self, source: int, targets: Mask | int) -> tuple[Array, Indices]:
        """A tree of shortest paths that has the targets, if they can be reached."""
        if (tree := self._near_trees.get(source)) and np.isfinite(tree[0][targets]).all():
            return tree
        self.distances_from(source)
        return self._trees[source]

    def distances_between(self, nodes: Sequence[int] | Indices) -> Array:
        """The table of distances among some nodes, infinite where there is no way."""
        roadmap, chosen = self._roadmap, np.asarray(nodes, np.intp)
        straight = cdist(roadmap.points[chosen], roadmap.points[chosen])
        if self._is_open or not len(chosen):
            return straight
        is_kept, table = len(chosen) * len(roadmap.points) <= _MOST_ENTRIES, straight.copy()
        for row, node in roadmap.problem.budget.watched(enumerate(chosen.tolist())):
            field = self.distances_from(node) if is_kept else dijkstra(self._graph, indices=node)
            table[row] = field[chosen]
        if not roadmap.is_dense:
            is_near = straight <= np.sort(straight, axis=1)[:, :_NEAREST][:, -1:]
            bent = np.triu(is_near | is_near.T) & (table > straight * (1 + _STRAIGHT))
            pairs = np.argwhere(bent)
            rows, columns = pairs[self._are_routes(*roadmap.points[chosen[pairs.T]])].T
            table[rows, columns] = table[columns, rows] = straight[rows, columns]
        return table

    def distances_to(self, place: Place) -> Array:
        if place not in self._fields:
            self._roadmap.problem.budget.check()
            field = np.where(place.nodes, 0.0, np.inf)
            if place.nodes.any() and not place.nodes.all():
                field = dijkstra(self._graph, indices=np.flatnonzero(place.nodes), min_only=True)
            self._fields[place] = field
        return self._fields[place]

    def leg(self, source: int, target: int) -> Leg:
        """The shortest route to a node that can be reached."""
        if (source, target) not in self._legs:
            self._legs[source, target] = self._measured(self._route(source, target))
        return self._legs[source, target]

    def _route(self, source: int, target: int) -> Array:
        roadmap = self._roadmap
        if source == target:
            return roadmap.points[[source]]
        ends = roadmap.points[[source, target]]
        is_known = source in self._trees or source in self._near_trees
        known = self._tree(source, target)[0].item(target) if is_known else 0.0
        may_be_straight = not roadmap.is_dense and known <= _MOST_KINKED * dist(*ends)
        if self._is_open or (may_be_straight and self._are_routes(ends[:1], ends[1:])[0]):
            return ends
        nodes, (distances, before) = [target], self._tree(source, target)
        while nodes[-1] != source:
            nodes.append(before.item(nodes[-1]))
        # Two nodes may lie on one spot, and a step between them would read as a turn.
        moves = -np.diff(distances[nodes]) > 1e-3 * roadmap.problem.tightening
        moves[0] = True
        return roadmap.points[np.array(nodes)[np.append(moves, True)][::-1]]

    def _are_routes(self, starts: Array, ends: Array) -> Mask:
        """Whether each segment is free, meets the requirements and pays no toll."""
        problem = self._roadmap.problem
        clear = problem.free.clears(starts, ends)
        if self._roadmap.toll:
            clear &= self._roadmap.delays.metres_lost(starts, ends) == 0
        for requirement in self._requirements:
            if clear.any():
                states = starts @ problem.embedding, ends @ problem.embedding
                clear &= requirement.holds(*states, by_position=True)
        return clear

    def _measured(self, points: Array) -> Leg:
        if len(points) == 1:
            return Leg(points, 0.0, 0.0, 0.0, 0.0, self._requirements)
        mobility = self._roadmap.problem.mobility
        seconds = mobility.travel_times(points)
        capped = mobility.travel_times(points, self._caps) if self._caps else seconds
        lengths = np.linalg.norm(points[1:] - points[:-1], axis=1)
        parts = np.array([lengths, seconds, capped, mobility.ramp_losses(points, seconds)])
        length, quickest, within_caps, lost = parts.sum(axis=1).tolist()
        if self._roadmap.delays:
            passage = self._roadmap.delays.passage(points)
            delay = float(passage.seconds.sum()) + passage.waiting - quickest
            quickest, within_caps, lost = quickest + delay, within_caps + delay, passage.lost.sum()
        return Leg(points, length, quickest, within_caps, lost, self._requirements)
