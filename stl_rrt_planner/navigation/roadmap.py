"""Shortest routes among obstacles, under whichever requirements are in force."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array, Mask
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from .waypoints import free_graph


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
    """A graph of free segments whose node 0 is the start. A higher `level` is finer."""

    def __init__(
        self, problem: TightenedProblem, requirements: Sequence[Requirement], level: int
    ) -> None:
        self.problem = problem
        self.points, self._pairs, self.is_dense = free_graph(problem, requirements, level)
        self._states = self.points @ problem.embedding
        both_ways = np.vstack([self._pairs, self._pairs[:, ::-1]])
        self._order = np.argsort(both_ways[:, 0], kind="stable")
        self._columns = both_ways[self._order, 1].astype(np.int32)
        self._bounds = np.searchsorted(both_ways[self._order, 0], np.arange(len(self.points) + 1))
        steps = self.points[self._pairs[:, 0]] - self.points[self._pairs[:, 1]]
        # A sparse graph reads a length of zero as no edge.
        self._lengths = np.linalg.norm(steps, axis=1) + 1e-12 * problem.diameter
        self._places: dict[bytes, Place] = {}
        self._met: dict[Requirement, Place] = {}
        self._open: dict[Requirement, Mask] = {}
        self._grounds: dict[frozenset[Requirement], Ground] = {}
        self.open_ground = self.ground(())

    def place(self, nodes: Mask, is_target: bool) -> Place:
        """Equal sets of nodes share one object, and with it what has been computed."""
        return self._places.setdefault(nodes.tobytes(), Place(nodes, is_target))

    def where(self, requirement: Requirement) -> Place:
        if requirement not in self._met:
            nodes = requirement.holds(self._states, self._states, by_position=True)
            self._met[requirement] = self.place(nodes, requirement.is_target)
        return self._met[requirement]

    def ground(self, requirements: Iterable[Requirement]) -> Ground:
        """The graph that is left while these hold."""
        key = frozenset(requirements)
        if key not in self._grounds:
            lengths = self._lengths.copy()
            for requirement in key:
                lengths[~self._edges_within(requirement)] = np.inf
            entries = np.tile(lengths, 2)[self._order], self._columns, self._bounds.astype(np.int32)
            graph = csr_matrix(entries, shape=(len(self.points),) * 2)
            self._grounds[key] = Ground(self, graph, key)
        return self._grounds[key]

    def _edges_within(self, requirement: Requirement) -> Mask:
        if requirement not in self._open:
            nodes = self.where(requirement).nodes
            edges = nodes[self._pairs[:, 0]] & nodes[self._pairs[:, 1]]
            if not requirement.is_convex:
                starts, ends = self._states[self._pairs[edges].T]
                edges[edges] = requirement.holds(starts, ends, by_position=True)
            self._open[requirement] = edges
        return self._open[requirement]


class Ground:
    """One graph's distances and routes, each computed once."""

    def __init__(
        self, roadmap: Roadmap, graph: csr_matrix, requirements: frozenset[Requirement]
    ) -> None:
        self._roadmap, self._graph, self._requirements = roadmap, graph, requirements
        self._caps = [each.cap for each in requirements if each.cap is not None]
        self._trees: dict[int, tuple[Array, list[int]]] = {}
        self._fields: dict[Place, Array] = {}
        self._legs: dict[tuple[int, int], Leg] = {}

    def distances_from(self, node: int) -> Array:
        if node not in self._trees:
            distances, before = dijkstra(self._graph, indices=node, return_predecessors=True)
            self._trees[node] = distances, before.tolist()
        return self._trees[node][0]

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
            nodes = [target]
            if source != target:
                self.distances_from(source)
            while nodes[-1] != source:
                nodes.append(self._trees[source][1][nodes[-1]])
            self._legs[source, target] = self._measured(self._roadmap.points[nodes[::-1]])
        return self._legs[source, target]

    def _measured(self, points: Array) -> Leg:
        if len(points) == 1:
            return Leg(points, 0.0, 0.0, 0.0, 0.0, self._requirements)
        mobility = self._roadmap.problem.mobility
        seconds = mobility.travel_times(points)
        capped = mobility.travel_times(points, self._caps) if self._caps else seconds
        lengths = np.linalg.norm(points[1:] - points[:-1], axis=1)
        parts = np.array([lengths, seconds, capped, mobility.ramp_losses(points, seconds)])
        length, quickest, within_caps, lost = parts.sum(axis=1).tolist()
        return Leg(points, length, quickest, within_caps, lost, self._requirements)
