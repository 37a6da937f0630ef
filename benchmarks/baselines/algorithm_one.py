"""Algorithm 1 of Marchesini, Liu, Lindemann and Dimarogonas (2025), in a given polytope.

It samples uniformly, steers and bridges through cvxpy, and rewires after every new node. It has
these mends, without which its plans are rare or wrong:

- An edge ends at the next switching time, so no visit falls between two knots.
- A share of the sampled times is the horizon itself.
- A node that has failed to grow a few times is passed over, or a dead end stalls the tree.
- A bridge minimises what the cost measures, and rewiring updates the descendants' costs.
- The curve between two knots is kept in the set too, by its Bezier control point.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from time import perf_counter

import cvxpy as cp
import numpy as np

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.certificate import certify
from stl_rrt_planner.dynamics.motion import Trajectory, roll_out
from stl_rrt_planner.encoding.polytope import TimeVaryingPolytope
from stl_rrt_planner.geometry.blockers import Blockers
from stl_rrt_planner.geometry.facets import inner_polytope, outer_polytope
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.formula import horizon

from ..run import Run
from .bounds import state_box

# The paper gives no figures for these. They are the best of a sweep on its two case studies.
_STEPS = 5
# The longest edge and the rewiring radius, as shares of the horizon.
_REACH, _RADIUS = 0.2, 0.05
_AT_HORIZON = 0.05
_PATIENCE = 3
# A curve is not quite a parabola, nor its chords the curve. This share of each range covers that.
_ALLOWANCE = 2e-3
_DRAWS = 256
# Where along each step the obstacles are checked.
_SHARES = np.linspace(0, 1, 5)[:, None, None]


@dataclass(frozen=True, eq=False)
class _Edge:
    motion: Trajectory
    length: float


class _Tree:
    def __init__(self, root: Array) -> None:
        self.states, self.times, self.costs = root[None], np.zeros(1), np.zeros(1)
        self.failures, self._parents = np.array([0]), np.array([-1])
        self._edges: dict[int, _Edge] = {}

    def distances(self, state: Array, time: float) -> Array:
        return np.linalg.norm(self.states - state, axis=1) + np.abs(self.times - time)

    def add(self, parent: int, edge: _Edge) -> None:
        self._edges[len(self.times)] = edge
        self.states = np.vstack([self.states, edge.motion.states[-1]])
        self.times = np.append(self.times, edge.motion.times[-1])
        self.costs = np.append(self.costs, self.costs[parent] + edge.length)
        self.failures, self._parents = np.append(self.failures, 0), np.append(self._parents, parent)

    def reparent(self, node: int, parent: int, edge: _Edge) -> None:
        saved, below = self.costs[node] - self.costs[parent] - edge.length, np.array([node])
        self._parents[node], self._edges[node] = parent, edge
        while len(below):
            self.costs[below] -= saved
            below = np.flatnonzero(np.isin(self._parents, below))

    def path(self, node: int) -> tuple[Array, Array]:
        """The times and inputs from the root to a node."""
        motions: list[Trajectory] = []
        while node:
            motions.insert(0, self._edges[node].motion)
            node = self._parents[node]
        times = np.concatenate([[0.0], *(motion.times[1:] for motion in motions)])
        return times, np.vstack([motion.inputs for motion in motions])


class AlgorithmOne:
    """Building this compiles both programs, which is left out of the time, as in the paper."""

    def __init__(
        self, scenario: Scenario, polytope: TimeVaryingPolytope, input_weight: float
    ) -> None:
        self._scenario, self._polytope, system = scenario, polytope, scenario.system
        self._horizon = horizon(scenario.formula)
        switches = np.concatenate([polytope.starts, polytope.ends, [self._horizon]])
        self._switches = np.unique(switches[switches <= self._horizon])
        self._low, self._high = state_box(scenario)
        ranges = self._high - self._low
        gap = scenario.robot_radius + _ALLOWANCE * ranges[list(system.position)].max()
        grown = [outer_polytope(shape).grown(gap) for shape in scenario.obstacles]
        boxes = np.reshape([shape.bounds for shape in grown], (-1, 2, len(system.position)))
        self._obstacles = Blockers(grown, boxes)

        # Parallel faces share a row, whose bound is the least of theirs at each knot.
        normals, family = np.unique(polytope.normals.round(12) + 0.0, axis=0, return_inverse=True)
        self._family = family.ravel()
        self._allowance = _ALLOWANCE * np.abs(normals) @ ranges
        self._loose = np.maximum(normals * self._low, normals * self._high).sum(axis=1)

        size, inputs = system.state_size, inner_polytope(system.input_bounds)
        states = cp.Variable((_STEPS + 1, size))
        self._inputs = cp.Variable((_STEPS, system.input_size))
        self._start, self._target = cp.Parameter(size), cp.Parameter((1, size))
        self._flow = cp.Parameter((size + system.input_size + 1, size))
        self._bulge = cp.Parameter(self._flow.shape)
        self._bounds = cp.Parameter((2 * _STEPS, len(normals)))
        ones = np.ones((_STEPS, 1))
        held = cp.hstack([states[:-1], self._inputs, ones])
        constraints = [
            states[0] == self._start,
            states[1:] == held @ self._flow,
            held @ self._bulge @ normals.T <= self._bounds[::2],
            states[1:] @ normals.T <= self._bounds[1::2],
            self._inputs @ inputs.normals.T <= ones * inputs.offsets * (1 - _ALLOWANCE),
        ]
        # An input costs as much as the way it moves the position in a step, in any units.
        step = system.flow(np.array([_REACH * self._horizon / _STEPS]))[0]
        effort = input_weight * cp.sum_squares(self._inputs @ step[system.position, size:-1].T)
        tracking = cp.sum_squares(states[1:] - ones @ self._target)
        travel = cp.sum_squares(cp.diff(states[:, list(system.position)], axis=0))
        self._steer = cp.Problem(cp.Minimize(tracking + effort), constraints)
        self._bridge = cp.Problem(
            cp.Minimize(travel + effort), [*constraints, states[-1:] == self._target]
        )
        for program in (self._steer, self._bridge):
            self._edge(program, scenario.start, 0.0, scenario.start, self._next_switch(0.0))

    def run(self, seed: int, seconds: float, cap: float) -> Run:
        """Search for `seconds`, and on to the first plan if there is none by then."""
        began, rng, scenario = perf_counter(), np.random.default_rng(seed), self._scenario
        tree = _Tree(scenario.start)
        history: list[tuple[float, float]] = []
        while (spent := perf_counter() - began) < (seconds if history else cap):
            if not self._extend(tree, *self._sample(rng)):
                continue
            self._rewire(tree)
            finished = np.where(tree.times == self._horizon, tree.costs, np.inf)
            if finished.min() < (history[-1][1] if history else np.inf):
                history.append((perf_counter() - began, float(finished.min())))
                best = tree.path(int(finished.argmin()))
        if not history:
            return Run((), False, spent)
        motion = roll_out(scenario.system, scenario.start, *best)
        return Run(tuple(history), certify(scenario, motion, 0.0).valid, spent)

    def _extend(self, tree: _Tree, target: Array, time: float) -> bool:
        usable = (tree.times < time) & (tree.failures < _PATIENCE)
        near = int(np.where(usable, tree.distances(target, time), np.inf).argmin())
        start = float(tree.times[near])
        end = min(time, start + _REACH * self._horizon, self._next_switch(start))
        edge = self._edge(self._steer, tree.states[near], start, target, end)
        if edge:
            tree.add(near, edge)
        else:
            tree.failures[near] += 1
        return edge is not None

    def _rewire(self, tree: _Tree) -> None:
        new = len(tree.times) - 1
        state, time, cost = tree.states[new], float(tree.times[new]), tree.costs[new]
        later = (time < tree.times) & (tree.times <= self._next_switch(time))
        later &= tree.distances(state, time) <= _RADIUS * self._horizon
        lines = np.linalg.norm(self._scenario.system.positions(tree.states - state), axis=1)
        for other in np.flatnonzero(later):
            # No bridge is shorter than the straight line, so most need no solve.
            if cost + lines[other] < tree.costs[other]:
                edge = self._edge(self._bridge, state, time, tree.states[other], tree.times[other])
                if edge and cost + edge.length < tree.costs[other]:
                    tree.reparent(int(other), new, edge)

    def _next_switch(self, time: float) -> float:
        return float(self._switches[self._switches > time].min(initial=self._horizon))

    def _sample(self, rng: np.random.Generator) -> tuple[Array, float]:
        """A uniform state of the set, by rejection, at a uniform time."""
        while True:
            time = min(rng.uniform(0, self._horizon / (1 - _AT_HORIZON)), self._horizon)
            points = rng.uniform(self._low, self._high, (_DRAWS, len(self._low)))
            inside = points[self._polytope.at(time).depth(points) >= 0]
            if len(inside):
                return inside[0], time

    def _edge(
        self, program: cp.Problem, state: Array, start: float, target: Array, end: float
    ) -> _Edge | None:
        """Steer or bridge. None if the program has no solution or the edge hits an obstacle."""
        system, polytope = self._scenario.system, self._polytope
        times = np.linspace(start, end, 2 * _STEPS + 1)
        bounds = np.tile(self._loose, (2 * _STEPS, 1))
        for row, time in zip(bounds, times[1:], strict=True):
            rows = polytope.in_force(time)
            np.minimum.at(row, self._family[rows], (polytope.offsets + polytope.rates * time)[rows])
        self._start.value, self._target.value = state, target[None]
        still, half, whole = system.flow(times[:3] - start)[:, : system.state_size]
        bulge = 2 * half - (still + whole) / 2
        self._flow.value, self._bulge.value = whole.T, bulge.T
        self._bounds.value = bounds - self._allowance
        try:
            with warnings.catch_warnings():
                # cvxpy warns of an inexact status, which is refused below.
                warnings.simplefilter("ignore", UserWarning)
                program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
        if program.status != cp.OPTIMAL:
            return None
        motion = roll_out(system, state, times[::2], np.array(self._inputs.value))
        tails, heads = motion.states[:-1], motion.states[1:]
        middles = np.column_stack([tails, motion.inputs, np.ones(_STEPS)]) @ bulge.T
        curves = (1 - _SHARES) * (
            (1 - _SHARES) * tails + 2 * _SHARES * middles
        ) + _SHARES**2 * heads
        points = system.positions(curves)
        starts, ends = np.concatenate(points[:-1]), np.concatenate(points[1:])
        if self._obstacles.hit(starts, ends).any():
            return None
        return _Edge(motion, float(np.linalg.norm(ends - starts, axis=1).sum()))
