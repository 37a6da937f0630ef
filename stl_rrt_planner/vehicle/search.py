"""The search for one leg: Hybrid A* and RRT* take turns on two trees, until a curve joins them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import inf

import numpy as np

from ..arrays import Array, Indices
from .parameters import TUNING
from .path import Samples, sweeps
from .problem import Rules, VehicleProblem
from .steering import advanced, last_gears, steer, turning_radii
from .tree import PoseTree

# RRT* compares a new pose with this many near nodes, and puts it within this many moves of one.
_NEIGHBOURS, _RRT_RANGE = 3, 4.0
# The most that one of Hybrid A*'s moves turns, in radians.
_SHARPEST_TURN = np.pi / 5
# The ways that a turn may check finely.
_MOST_CHECKED = 3
# Odd numbers that mix a cell's coordinates into one key.
_MIXERS = np.array([1, 1_000_003, 998_244_353_011, 72_057_594_037_927, 576_460_752_303_423])


@dataclass(frozen=True, eq=False)
class LegQuery:
    """What a search is to find: a way from `start` to one of the `goals`, under the `rules`.

    Attributes:
        gear: That in which the vehicle comes to the start.
        onward: For each goal, an estimate of what the rest of the task costs from there.
        urgency: The weight on time, as in `VehicleProblem.prices`.
        is_thorough: Whether the search is less greedy, and goes on a while after its first way.
        shunned: Points of an earlier way, if another is wanted.
    """

    start: Array
    gear: float
    goals: Array
    onward: Array
    rules: Rules
    urgency: float
    is_thorough: bool
    shunned: Array | None


class LegSearch:
    """The search for one leg, on a tree from its start and one grown back from its goals.

    Hybrid A* expands the most promising nodes by short arcs, and keeps one node in each cell of
    (x, y, yaw). Where an arc is blocked, it comes back later with arcs and cells of half the size.
    RRT* adds random poses under their cheapest near node, and rewires the others through them.
    Edges are checked coarsely as they are added, and finely once they are on a way to a goal.
    """

    def __init__(self, problem: VehicleProblem, leg: LegQuery) -> None:
        self._problem, self._leg, self._prices = problem, leg, problem.prices(leg.urgency)
        self._move = TUNING.move * problem.size
        self._moves = _moves(problem, self._move)
        self._cell = np.array([0.7 * self._move, 0.7 * self._move, 0.9 * self._moves[:, 1].max()])
        self._lever = max(problem.vehicle.min_turning_radius, problem.reach)
        self._greed = TUNING.thorough_greed if leg.is_thorough else TUNING.greed
        self.trees = (
            PoseTree(leg.start[None], np.zeros(1), 1, self._lever),
            PoseTree(leg.goals, leg.onward - leg.onward.min(), -1, self._lever),
        )
        self.trees[0].nodes["gear"] = leg.gear
        self._cells: dict[int, set[int]] = {1: set(), -1: set()}
        self._best: Array | None = None
        self._least = inf

    def segments(self, work: float) -> Array | None:
        """The segments of a way, if one is found within this much work."""
        budget, goals = self._problem.budget, np.arange(self.trees[1].root_count)
        spent, last_turn = budget.work + work, inf
        self._join(0 * goals, goals)
        for turn in count(1):
            if self._best is not None and last_turn == inf:
                last_turn = TUNING.persistence * (turn + 1) if self._leg.is_thorough else 0
            if turn > last_turn or budget.work > spent:
                break
            budget.check(3.0)
            budget.ledger.iterations += 1
            self._join(*self._pairs(turn))
        return self._best

    @cached_property
    def _distances(self) -> dict[int, Callable[[Array], Array]]:
        """By a tree's direction, the axle's distance from the other tree's roots."""
        leg = self._leg
        ways = self._problem.ways(leg.rules, leg.urgency >= 1, leg.shunned)
        return {1: ways.to(leg.goals), -1: ways.to(leg.start[None])}

    def _pairs(self, turn: int) -> tuple[Indices, Indices]:
        """Grow both trees, and pair their new nodes with near nodes and roots of the other."""
        grow = self._sample if turn % TUNING.turns_per_rrt == 0 else self._expand
        pairs, new = [], [grow(tree) for tree in self.trees]
        for nodes, tree, other in zip(new, self.trees, self.trees[::-1], strict=True):
            roots = self._problem.rng.integers(other.root_count, size=len(nodes[::2]))
            others = np.append(other.nearest(tree.nodes["pose"][nodes], 1), roots)
            pairs.append(np.array([np.append(nodes, nodes[::2]), others])[:: tree.direction])
        firsts, lasts = np.hstack(pairs)
        return firsts, lasts

    def _priorities(
        self, tree: PoseTree, poses: Array, costs: Array, times: Array | float
    ) -> Array:
        """The costs, plus the weighted price of the axle's way on and of turning to face it."""
        distance, scale = self._distances[tree.direction], 1 + self._leg.urgency
        nose = 3 * self._problem.floor.cell * tree.direction
        probes = advanced(poses, np.array([[[0.0, 0.0]], [[nose, 0.0]], [[-nose, 0.0]]]))
        here, ahead, behind = distance(probes)
        astray = 1 + np.clip((ahead - behind) / abs(2 * nose), -1.0, 1.0)
        estimates = here + astray * np.minimum(self._lever, here / 4)
        is_of_use = costs + 0.9 * scale * here < self._least
        return np.where(is_of_use, costs + self._greed * scale * estimates, inf)

    def _expand(self, tree: PoseTree) -> Indices:
        """One turn of Hybrid A*. Returns the most promising of the new nodes."""
        nodes, batch = tree.nodes, TUNING.batch + len(tree.nodes) // 50
        chosen = self._most_promising(tree, np.flatnonzero(nodes["priority"] < inf), batch)
        parents = chosen.repeat(len(self._moves))
        above = nodes[parents]
        moves = np.tile(self._moves, (len(chosen), 1)) * 0.5 ** above["level"][:, None]
        poses, gears = advanced(above["pose"], tree.direction * moves), np.sign(moves[:, 0])
        times, prices = self._taken(moves, above["time"])
        costs = above["cost"] + prices + self._prices.cusp * (gears * above["gear"] < 0)
        gears = np.where(gears == 0, above["gear"], gears)

        cells, seen = self._keys(poses, times, above["level"]), self._cells[tree.direction]
        fresh = np.argsort(costs)
        fresh = fresh[np.array([cell not in seen for cell in cells[fresh].tolist()], bool)]
        fresh = fresh[np.unique(cells[fresh], return_index=True)[1]]
        starts = above["pose"][fresh] if tree.direction > 0 else poses[fresh]
        tolls = self._tolls(starts, moves[fresh, None], above["time"][fresh])
        is_free, refining = np.isfinite(tolls), TUNING.refining_cost * self._move

        hemmed_in = np.unique(parents[fresh[~is_free]])
        hemmed_in = hemmed_in[nodes["level"][hemmed_in] < TUNING.refinements]
        later = nodes["priority"][hemmed_in] + refining
        nodes["priority"][chosen] = inf
        nodes["priority"][hemmed_in] = later
        nodes["level"][hemmed_in] += 1

        kept = fresh[is_free]
        seen.update(cells[kept].tolist())
        costs, levels = costs[kept] + tolls[is_free], np.maximum(above["level"][kept] - 1, 0)
        priorities = self._priorities(tree, poses[kept], costs, times[kept]) + refining * levels
        new = tree.add(
            poses[kept],
            curve=moves[kept, None] * [[1], [0], [0]],
            parent=parents[kept],
            cost=costs,
            gear=gears[kept],
            time=times[kept],
            priority=priorities,
            level=levels,
        )
        return self._most_promising(tree, new, TUNING.batch)

    def _most_promising(self, tree: PoseTree, among: Indices, count: int) -> Indices:
        return among[np.argsort(tree.nodes["priority"][among])[:count]]

    def _sample(self, tree: PoseTree) -> Indices:
        """One turn of RRT*. Returns the new nodes."""
        problem, (low, high) = self._problem, self._problem.scenario.workspace.bounds
        poses = problem.rng.uniform([*low, -np.pi], [*high, np.pi], (TUNING.batch, 3))
        nearest = tree.nodes["pose"][tree.nearest(poses, 1)[:, 0]]
        offsets = poses - nearest
        offsets[:, 2] = (offsets[:, 2] + np.pi) % (2 * np.pi) - np.pi
        shares = _RRT_RANGE * self._move / (np.hypot(offsets[:, 0], offsets[:, 1]) + 1e-12)
        poses = nearest + offsets * np.minimum(shares, 1.0)[:, None]
        if not len(poses := poses[problem.are_free(poses, self._leg.rules)]):
            return np.empty(0, np.intp)

        near = tree.nearest(poses, _NEIGHBOURS)
        rows = np.arange(len(poses)).repeat(near.shape[1])
        curves, prices = self._edges(tree, near.ravel(), poses[rows])
        costs = (tree.nodes["cost"][near.ravel()] + prices).reshape(near.shape)
        best = costs.argmin(axis=1) + near.shape[1] * np.arange(len(poses))
        best = best[np.isfinite(costs.take(best))]
        parents, poses, costs = near.take(best), poses[rows[best]], costs.take(best)
        new = tree.add(
            poses,
            curve=curves[best],
            parent=parents,
            cost=costs,
            gear=last_gears(curves[best, :: tree.direction], tree.nodes["gear"][parents]),
            priority=self._priorities(tree, poses, costs, 0.0),
        )
        self._rewire(tree, new.repeat(near.shape[1]), near[rows[best]].ravel())
        return new

    def _rewire(self, tree: PoseTree, new: Indices, near: Indices) -> None:
        """Hang each `near` node from its `new` one, if that is cheaper."""
        costs = tree.nodes["cost"]
        may_gain = (costs[new] < costs[near]) & (costs[near] < inf) & (near >= tree.root_count)
        if not may_gain.any():
            return
        new, near = new[may_gain], near[may_gain]
        curves, prices = self._edges(tree, new, tree.nodes["pose"][near])
        for index in np.flatnonzero(costs[new] + prices < costs[near]):
            if (change := costs[new[index]] + prices[index] - costs[near[index]]) < 0:
                tree.nodes["parent"][near[index]] = new[index]
                tree.nodes["curve"][near[index]] = curves[index]
                tree.change_costs(near[index, None], change)

    def _edges(self, tree: PoseTree, parents: Indices, poses: Array) -> tuple[Array, Array]:
        """The curves that would hang poses from these nodes, and prices, infinite if blocked."""
        above = tree.nodes[parents]
        starts, ends = (above["pose"], poses)[:: tree.direction]
        gears = (above["gear"], 0.0) if tree.direction > 0 else (0.0, above["gear"])
        radii = turning_radii(self._problem.vehicle, len(poses), self._problem.rng)
        curves, prices = steer(starts, ends, radii, self._prices, gears)
        return curves, prices + self._tolls(starts, curves, above["time"])

    def _join(self, firsts: Indices, lasts: Indices) -> None:
        """Try curves from nodes of the first tree to their partners in the other."""
        problem = self._problem
        ahead, back = self.trees[0].nodes[firsts], self.trees[1].nodes[lasts]
        radii = turning_radii(problem.vehicle, len(firsts), problem.rng)
        gears = ahead["gear"], back["gear"]
        curves, prices = steer(ahead["pose"], back["pose"], radii, self._prices, gears)
        costs = ahead["cost"] + prices + back["cost"]
        tried = np.flatnonzero(costs < self._least)
        tried = tried[np.argsort(prices[tried])]
        poses = sweeps(curves[tried], problem.reach).sum(axis=1).cumsum() / problem.coarse
        tried = tried[: np.searchsorted(poses, TUNING.shot_poses) + 1]
        costs[tried] += self._tolls(ahead["pose"][tried], curves[tried], ahead["time"][tried])
        for index in tried[np.argsort(costs[tried])[:_MOST_CHECKED]]:
            if costs[index] < self._least:
                self._offer(int(firsts[index]), curves[index], int(lasts[index]), costs[index])

    def _offer(self, first: int, curve: Array, last: int, cost: float) -> None:
        """Keep a whole way if a fine check passes, and else cut off the edges that fail it."""
        problem, (ahead, back) = self._problem, self.trees
        if np.isinf(ahead.nodes["cost"][first] + back.nodes["cost"][last]):
            return
        there, on = ahead.branch(first)[::-1], back.branch(last)
        curves = np.concatenate([ahead.nodes["curve"][there], curve[None], back.nodes["curve"][on]])
        starts = np.vstack([ahead.starts(there), ahead.nodes["pose"][first], back.starts(on)])
        samples = problem.sampled(starts, curves, finely=True)
        blocked = problem.blocked(samples, [self._leg.rules], np.zeros(len(curves), np.intp))
        if blocked.any():
            ahead.change_costs(there[blocked[: len(there)]], inf)
            back.change_costs(on[blocked[len(there) + 1 :]], inf)
        else:
            self._best, self._least = curves.reshape(-1, 2), cost

    def _tolls(self, starts: Array, curves: Array, departures: Array) -> Array:
        """What each curve costs beyond its price on an empty floor. Infinite if it is blocked."""
        return self._tolls_of(self._problem.sampled(starts, curves), len(curves))

    def _tolls_of(self, samples: Samples, curves: int) -> Array:
        problem = self._problem
        blocked = problem.blocked(samples, [self._leg.rules], np.zeros(curves, np.intp))
        tolls = np.where(blocked, inf, 0.0)
        if problem.scenario.speed_zones:
            delays = problem.delays(samples.steps, samples.poses)
            tolls += self._prices.second * np.bincount(samples.owners, delays, curves)
        return tolls

    def _taken(self, moves: Array, departures: Array) -> tuple[Array, Array]:
        """The time at the end of each move, and its price. This search keeps no times."""
        return departures, self._prices.of(*moves.T)

    def _keys(self, poses: Array, ticks: Array, levels: Indices) -> Indices:
        """A number for each pose's cell."""
        offsets = poses - self._leg.start
        offsets[:, 2] %= 2 * np.pi
        cells = np.rint(offsets / self._cell * 2.0 ** levels[:, None])
        return np.column_stack([cells, levels, ticks]).astype(np.int64) @ _MIXERS


def _moves(problem: VehicleProblem, length: float) -> Array:
    """Hybrid A*'s moves, as segments."""
    vehicle, turn = problem.vehicle, _SHARPEST_TURN
    if vehicle.is_car:
        turn = min(length / vehicle.min_turning_radius, turn)
    ahead = [(length, 0.0), (length, turn), (length, -turn)]
    back = [(-length, turn) for _, turn in ahead] if vehicle.max_reverse_speed else []
    spins = [] if vehicle.is_car else [(0.0, turn), (0.0, -turn)]
    return np.array([*ahead, (3 * length, 0.0), *back, *spins])
