"""RRT* inside a corridor: sample, steer from the past, choose a parent, rewire."""

from __future__ import annotations

from itertools import pairwise
from typing import Protocol

import numpy as np

from ..arrays import Array, Indices
from ..dynamics.motion import Trajectory
from ..trajectory.corridor import Corridor
from .sampling import Sampler
from .steering import Edges, Steering
from .tree import Layer, Nodes, Tree

# Until it has a solution, this share of the samples go just past the tree's latest layer.
_FRONTIER_SHARE = 0.6
# k-nearest RRT* is asymptotically optimal with more than e (1 + 1/d) log n neighbours.
_NEIGHBOUR_FACTOR = 1.5 * np.e


class StateSource(Protocol):
    """A sampler of the states towards which a tree grows."""

    def draw(self, knot: int) -> Array:
        """A state for the tree to be pulled towards at this knot."""


class RrtStar:
    """The paper's RRT* in state and time, inside a corridor.

    Layers lie on knots, so edges land exactly on every switching time and on the horizon.

    An edge costs its length, or with `by_effort` the integral of its squared input. The `guide`
    is a state for each knot, near which to sample, or else a sampler of its own.
    """

    def __init__(
        self,
        corridor: Corridor,
        guide: Array | StateSource,
        rng: np.random.Generator,
        by_effort: bool = False,
    ) -> None:
        self.corridor, self._rng, self._by_effort = corridor, rng, by_effort
        system, steps = corridor.problem.system, corridor.time_grid.steps
        # One step more than it takes to reach any state leaves a bridge some freedom.
        stride = -(-system.state_size // system.input_size) + 1
        self.knots = np.linspace(0, steps, max(steps // stride, 1) + 1).round().astype(int).tolist()
        self.tree = Tree(corridor.problem.scenario.start, len(self.knots))
        self.iterations = 0
        self._sampler = Sampler(corridor, guide, rng) if isinstance(guide, np.ndarray) else guide
        self._steerings: dict[int, Steering] = {}

    @property
    def frontier(self) -> int:
        """The latest knot that the tree has reached."""
        return int(self.knots[self.tree.depth])

    def graft(self, motion: Trajectory, is_valid: bool = False) -> None:
        """Add a trajectory from the start as a branch, as far as it keeps to the corridor.

        One that `is_valid` keeps its obligations, and so the polytope, whose ramps it cannot cross
        even if a control point does.
        """
        time_grid = self.corridor.time_grid
        good = np.ones(time_grid.steps, bool) if is_valid else self.corridor.admits(motion)
        points, parent = time_grid.control_points(motion.states, motion.inputs), 0
        costs = self._step_costs(Edges(points[None], motion.inputs[None]), 0)[0]
        reached = len(good) if good.all() else good.argmin()
        for depth, (first, last) in enumerate(pairwise(self.knots), 1):
            if last <= reached:
                own = points[None, first * time_grid.degree : last * time_grid.degree + 1]
                edge = Edges(own, motion.inputs[None, first:last])
                parent = self.tree.add(depth, parent, edge, sum(costs[first:last].tolist()))

    def step(self) -> None:
        """One iteration."""
        last = len(self.knots) - 1
        depth = min(self.tree.depth + 1, last)
        if self.tree.depth == last or self._rng.random() > _FRONTIER_SHARE:
            depth = int(self._rng.integers(depth)) + 1
        self.extend(depth, self._sampler.draw(self.knots[depth]))

    def extend(self, depth: int, sample: Array) -> bool:
        """Steer towards a sample in a layer, and rewire round the new node. False if none came."""
        self.iterations += 1
        steering, past = self._steering(depth), self.tree.layers[depth - 1]
        nearest = int(self._neighbours(past, sample, steering, 1)[0])
        edge = steering.steer(past.states[nearest], sample)
        if edge is None or not self.corridor.unobstructed(edge.points, steering.first).all():
            return False
        node = self.tree.add(depth, *self._best_parent(depth, nearest, edge))
        if depth < len(self.knots) - 1:
            self._rewire(depth, node)
        return True

    def solution(self) -> Trajectory | None:
        """The cheapest path to the horizon, rolled out from the start."""
        ends = self.tree.layers[-1]
        if not ends.size:
            return None
        edges = self.tree.path(len(self.knots) - 1, int(ends.costs.argmin()))
        inputs = np.vstack([edge.inputs[0] for edge in edges])
        time_grid = self.corridor.time_grid
        knots = [edge.points[0, time_grid.degree :: time_grid.degree] for edge in edges]
        states = np.vstack([self.corridor.problem.scenario.start, *knots])
        return self.corridor.rolled_out(Trajectory(time_grid.times, states, inputs))

    def segments(self) -> Array:
        """The tree as straight segments between positions, for display."""
        position, degree = self.corridor.problem.position, self.corridor.time_grid.degree
        edges = [edge.points[0, ::degree] for layer in self.tree.layers for edge in layer.edges]
        none = np.empty((0, self.corridor.problem.system.state_size))
        starts = np.concatenate([none, *(knots[:-1] for knots in edges)])
        ends = np.concatenate([none, *(knots[1:] for knots in edges)])
        return np.stack([starts, ends], axis=1)[..., position]

    def segment_times(self) -> Array:
        """The times at both ends of each of the `segments`."""
        times = self.corridor.time_grid.times
        steps = np.column_stack([times[:-1], times[1:]])
        layers = zip(pairwise(self.knots), self.tree.layers[1:], strict=True)
        return np.vstack([np.tile(steps[slice(*span)], (layer.size, 1)) for span, layer in layers])

    def nodes(self) -> Nodes:
        return self.tree.nodes(self.corridor.time_grid.times[self.knots])

    def _best_parent(self, depth: int, nearest: int, edge: Edges) -> tuple[int, Edges, float]:
        steering = self._steering(depth)
        past = self.tree.layers[depth - 1]
        state = edge.points[:, -1]
        cost = float(self._costs(depth, edge)[0])
        near = self._neighbours(past, state[0], steering)
        near = near[near != nearest]
        gains = past.costs[nearest] + cost - past.costs[near]
        found = self._bridges(depth, past.states[near], state, gains)
        if not found:
            return nearest, edge, cost
        index, edge, cost = max(found, key=lambda each: gains[each[0]] - each[2])
        return int(near[index]), edge, cost

    def _rewire(self, depth: int, node: int) -> None:
        layer, later = self.tree.layers[depth], self.tree.layers[depth + 1]
        state = layer.states[node]
        near = self._neighbours(later, state, self._steering(depth + 1))
        gains = later.costs[near] - layer.costs[node]
        for index, edge, cost in self._bridges(depth + 1, state[None], later.states[near], gains):
            self.tree.rewire(depth + 1, int(near[index]), node, edge, cost)

    def _bridges(
        self, depth: int, origins: Array, targets: Array, ceilings: Array
    ) -> list[tuple[int, Edges, float]]:
        """The valid bridges that cost less than their ceilings: (index, edge, cost)."""
        steering = self._steering(depth)
        origins, targets = np.broadcast_arrays(origins, targets)
        apart = np.linalg.norm((origins - targets)[:, self.corridor.problem.position], axis=1)
        hopeful = np.flatnonzero(apart * (not self._by_effort) < ceilings - 1e-9)
        if not len(hopeful):
            return []
        edges, bounded = steering.bridge(origins[hopeful], targets[hopeful])
        savings = ceilings[hopeful] - self._costs(depth, edges)
        # Only the most promising of those that break a bound is worth a QP.
        best = int(savings.argmax())
        if not bounded[best] and savings[best] > 0:
            mended = steering.bridge_bounded(origins[hopeful[best]], targets[hopeful[best]])
            if mended is not None:
                edges.points[best], edges.inputs[best] = mended.points[0], mended.inputs[0]
                bounded[best] = True
        costs = self._costs(depth, edges)
        kept = np.flatnonzero(bounded & (costs < ceilings[hopeful] - 1e-9))
        if len(kept):
            kept = kept[self.corridor.unobstructed(edges.points[kept], steering.first).all(axis=1)]
        return [(int(hopeful[i]), edges[np.array([i])], float(costs[i])) for i in kept]

    def _neighbours(
        self, layer: Layer, state: Array, steering: Steering, count: int | None = None
    ) -> Indices:
        count = count or int(_NEIGHBOUR_FACTOR * np.log(layer.size + 1)) + 1
        if layer.size <= count:
            return np.arange(layer.size)
        squares = (((layer.states - state) * steering.metric) ** 2).sum(axis=1)
        return np.argpartition(squares, count - 1)[:count]

    def _costs(self, depth: int, edges: Edges) -> Array:
        return self._step_costs(edges, self.knots[depth - 1]).sum(axis=1)

    def _step_costs(self, edges: Edges, first: int) -> Array:
        time_grid = self.corridor.time_grid
        if self._by_effort:
            durations = time_grid.durations[first : first + edges.inputs.shape[1]]
            return (edges.inputs**2).sum(axis=2) * durations
        return time_grid.step_lengths(edges.points[..., self.corridor.problem.position])

    def _steering(self, depth: int) -> Steering:
        if depth not in self._steerings:
            solver = self.corridor.problem.scenario.settings.qp_solver
            first, last = self.knots[depth - 1 : depth + 1]
            self._steerings[depth] = Steering(self.corridor, first, last, solver)
        return self._steerings[depth]
