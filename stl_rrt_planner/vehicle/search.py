"""The search for one leg: Hybrid A* and RRT* take turns on two trees, until a curve joins them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..arrays import Array, Indices, Mask
from .parameters import TUNING
from .path import sweeps
from .problem import Rules, VehicleProblem
from .steering import advanced, last_gears, seconds, steer, turning_radii
from .tree import Tree

# RRT* compares a new pose with this many near nodes, and puts it within this many moves of one.
_NEIGHBOURS, _RRT_RANGE = 3, 4.0
# The most that one of Hybrid A*'s moves turns, in radians.
_SHARPEST_TURN = np.pi / 5
# Odd numbers that mix a cell's coordinates into one key.
_MIXERS = np.array([1, 1_000_003, 998_244_353_011, 72_057_594_037_927, 576_460_752_303_423])


@dataclass(frozen=True, eq=False)
class Leg:
    """What a search is to find: a way from `start` to one of the `goals`, under the `rules`.

    Attributes:
        gear: That in which the vehicle comes to the start.
        onward: For each goal, an estimate of what the rest of the task costs from there.
        urgency: The weight on time, as in `VehicleProblem.prices`.
    """

    start: Array
    gear: float
    goals: Array
    onward: Array
    rules: Rules
    urgency: float


class LegSearch:
    """A tree from the leg's start, and one grown backwards from its goals.

    Hybrid A* expands the most promising nodes by short arcs, and keeps one node in each cell of
    (x, y, yaw). Where an arc is blocked, it comes back later with arcs and cells of half the size.
    RRT* adds random poses under their cheapest near node, and rewires the others through them.
    Edges are checked coarsely as they are added, and finely once they are on a way to a goal.
    """

    def __init__(self, problem: VehicleProblem, leg: Leg) -> None:
        self._problem, self._leg, self._prices = problem, leg, problem.prices(leg.urgency)
        self._move = TUNING.move * problem.size
        self._moves = _moves(problem, self._move)
        self._turn = np.abs(self._moves[:, 1]).max()
        lever = max(problem.vehicle.min_turning_radius, problem.reach)
        self.trees = (
            Tree(leg.start[None], np.zeros(1), 1, lever),
            Tree(leg.goals, leg.onward - leg.onward.min(), -1, lever),
        )
        self.trees[0].nodes["gear"] = leg.gear
        self._estimates: dict[int, Callable[[Array], Array]] = {}
        self._cells: dict[int, set[int]] = {1: set(), -1: set()}

    def segments(self, work: float) -> Array | None:
        """The segments of a way, if one is found within this much work."""
        budget, back = self._problem.budget, self.trees[1]
        goals, spent = np.arange(back.root_count), budget.work + work
        found = self._join(0 * goals, goals)
        for turn in count(1):
            if found is not None or budget.work > spent:
                break
            budget.check(1.0)
            budget.ledger.iterations += 1
            grow = self._sample if turn % TUNING.turns_per_rrt == 0 else self._expand
            found = self._join(*self._pairs(grow))
        return found

    def _pairs(self, grow: Callable[[Tree], Indices]) -> tuple[Indices, Indices]:
        """Grow both trees, and pair their new nodes with near nodes and roots of the other."""
        pairs, new = [], [grow(tree) for tree in self.trees]
        for nodes, tree, other in zip(new, self.trees, self.trees[::-1], strict=True):
            roots = self._problem.rng.integers(other.root_count, size=len(nodes))
            others = np.append(other.nearest(tree.nodes["pose"][nodes], 1), roots)
            pairs.append(np.array([np.tile(nodes, 2), others])[:: tree.direction])
        firsts, lasts = np.hstack(pairs)
        return firsts, lasts

    def _estimate(self, tree: Tree, poses: Array) -> Array:
        """The weighted price of the axle's way from each pose to the other tree's roots."""
        leg = self._leg
        if tree.direction not in self._estimates:
            ways = self._problem.ways(leg.rules, leg.urgency >= 1)
            targets = leg.goals if tree.direction > 0 else leg.start[None]
            self._estimates[tree.direction] = ways.to(targets[:, :2])
        return TUNING.greed * (1 + leg.urgency) * self._estimates[tree.direction](poses)

    def _expand(self, tree: Tree) -> Indices:
        """One turn of Hybrid A*. Returns the most promising of the new nodes."""
        nodes, batch = tree.nodes, TUNING.batch + len(tree.nodes) // 100
        chosen = np.argpartition(nodes["priority"], min(batch, len(nodes) - 1))[:batch]
        chosen = chosen[np.isfinite(nodes["priority"][chosen])]
        parents, levels = chosen.repeat(len(self._moves)), nodes["level"][chosen]
        levels = levels.repeat(len(self._moves))
        moves = np.tile(self._moves, (len(chosen), 1)) * 0.5 ** levels[:, None]
        poses, gears = (
            advanced(nodes["pose"][parents], tree.direction * moves),
            np.sign(moves[:, 0]),
        )
        costs = nodes["cost"][parents] + self._prices.of(*moves.T)
        costs += self._prices.cusp * (gears * nodes["gear"][parents] < 0)
        gears = np.where(gears == 0, nodes["gear"][parents], gears)
        times = nodes["time"][parents] + self._seconds(moves)
        costs += self._prices.second * (times - nodes["time"][parents]) * ~moves.any(axis=1)

        cells, seen = self._cells_of(poses, times, levels), self._cells[tree.direction]
        fresh = np.argsort(costs)
        fresh = fresh[[cell not in seen for cell in cells[fresh].tolist()]] if len(fresh) else fresh
        fresh = fresh[np.unique(cells[fresh], return_index=True)[1]]
        curves = np.zeros((len(fresh), 3, 2))
        curves[:, 0] = moves[fresh]
        starts = nodes["pose"][parents[fresh]] if tree.direction > 0 else poses[fresh]
        departures = nodes["time"][parents[fresh]]
        tolls = self._tolls(starts, curves[:, :1], departures, times[fresh], poses[fresh])
        is_free = np.isfinite(tolls)

        hemmed_in = np.unique(parents[fresh[~is_free]])
        hemmed_in = hemmed_in[nodes["level"][hemmed_in] < TUNING.refinements]
        later = nodes["priority"][hemmed_in] + TUNING.refining_cost * self._move
        nodes["priority"][chosen] = np.inf
        nodes["priority"][hemmed_in] = later
        nodes["level"][hemmed_in] += 1

        kept = fresh[is_free]
        seen.update(cells[kept].tolist())
        costs = costs[kept] + tolls[is_free]
        priorities = costs + self._estimate(tree, poses[kept])
        priorities += TUNING.refining_cost * self._move * np.maximum(levels[kept] - 1, 0)
        new = tree.add(
            poses[kept],
            curve=curves[is_free],
            parent=parents[kept],
            cost=costs,
            gear=gears[kept],
            time=times[kept],
            priority=priorities,
            level=np.maximum(levels[kept] - 1, 0),
        )
        return new[np.argsort(priorities)[: TUNING.batch]]

    def _sample(self, tree: Tree) -> Indices:
        """One turn of RRT*. Returns the new nodes."""
        problem, rng, batch = self._problem, self._problem.rng, TUNING.batch
        low, high = problem.scenario.workspace.bounds
        poses = rng.uniform([*low, -np.pi], [*high, np.pi], (batch, 3))
        nearest = tree.nodes["pose"][tree.nearest(poses, 1)[:, 0]]
        offsets = poses - nearest
        offsets[:, 2] = (offsets[:, 2] + np.pi) % (2 * np.pi) - np.pi
        shares = _RRT_RANGE * self._move / (np.hypot(offsets[:, 0], offsets[:, 1]) + 1e-12)
        poses = nearest + offsets * np.minimum(shares, 1.0)[:, None]
        each = np.arange(batch)
        outside = problem.breaks(self._leg.rules, poses)
        poses = poses[~problem.floor.blocked(poses, each, outside, problem.spare)]
        if not len(poses):
            return each[:0]

        near = tree.nearest(poses, _NEIGHBOURS)
        rows = np.arange(len(poses)).repeat(near.shape[1])
        curves, prices = self._edges(tree, tree.nodes[near.ravel()], poses[rows])
        costs = (tree.nodes["cost"][near.ravel()] + prices).reshape(near.shape)
        best = costs.argmin(axis=1) + near.shape[1] * np.arange(len(poses))
        best = best[np.isfinite(costs.take(best))]
        parents, poses, costs = near.take(best), poses[rows[best]], costs.take(best)
        gears = last_gears(curves[best, :: tree.direction], tree.nodes["gear"][parents])
        priorities = costs + self._estimate(tree, poses)
        fields = {"curve": curves[best], "parent": parents, "gear": gears, "priority": priorities}
        new = tree.add(poses, cost=costs, **fields)
        self._rewire(tree, new.repeat(near.shape[1]), near[rows[best]].ravel())
        return new

    def _rewire(self, tree: Tree, new: Indices, near: Indices) -> None:
        """Hang each `near` node from its `new` one, if that is cheaper."""
        nodes = tree.nodes
        may_gain = (nodes["cost"][new] < nodes["cost"][near]) & (near >= tree.root_count)
        may_gain &= np.isfinite(nodes["cost"][near])
        new, near = new[may_gain], near[may_gain]
        if not len(new):
            return
        curves, prices = self._edges(tree, nodes[new], nodes["pose"][near])
        changes = nodes["cost"][new] + prices - nodes["cost"][near]
        gains = np.flatnonzero(changes < 0)
        # One at a time: a change of cost passes down to nodes that others would be hung from.
        for index in gains[np.argsort(changes[gains])[:1]]:
            nodes["parent"][near[index]], nodes["curve"][near[index]] = new[index], curves[index]
            tree.change_costs(near[index, None], changes[index])

    def _edges(self, tree: Tree, parents: Array, poses: Array) -> tuple[Array, Array]:
        """The curves that would hang poses from these nodes, and prices, infinite if blocked."""
        starts, ends = (parents["pose"], poses)[:: tree.direction]
        gears = (parents["gear"], 0.0) if tree.direction > 0 else (0.0, parents["gear"])
        radii = turning_radii(self._problem.vehicle, len(poses), self._problem.rng)
        curves, prices = steer(starts, ends, radii, self._prices, gears)
        self._problem.budget.spend(0.4)
        return curves, prices + self._tolls(starts, curves)

    def _join(self, firsts: Indices, lasts: Indices) -> Array | None:
        """The cheapest free way that joins a node of the first tree to its partner in the other."""
        problem, (ahead, back) = self._problem, (tree.nodes for tree in self.trees)
        starts, ends = ahead["pose"][firsts], back["pose"][lasts]
        radii = turning_radii(problem.vehicle, len(firsts), problem.rng)
        gears = ahead["gear"][firsts], back["gear"][lasts]
        curves, prices = steer(starts, ends, radii, self._prices, gears)
        costs = ahead["cost"][firsts] + prices + back["cost"][lasts]
        tried = np.flatnonzero(np.isfinite(costs))
        tried = tried[np.argsort(prices[tried])]
        poses = sweeps(curves[tried], problem.reach).sum(axis=1).cumsum() / problem.coarse
        tried = tried[: np.searchsorted(poses, TUNING.shot_poses) + 1]
        costs = costs[tried] + self._shot_tolls(firsts[tried], curves[tried], ends[tried])
        for index in tried[np.argsort(costs)[: min(np.isfinite(costs).sum(), 4)]]:
            found = self._checked(int(firsts[index]), curves[index], int(lasts[index]))
            if found is not None:
                return found
        return None

    def _checked(self, first: int, curve: Array, last: int) -> Array | None:
        """The segments of a whole way, if a fine check passes. Edges that fail it are cut off."""
        ahead, back = self.trees
        if np.isinf(ahead.nodes["cost"][first] + back.nodes["cost"][last]):
            return None
        there, on = (
            np.array(ahead.branch(first)[::-1], np.intp),
            np.array(back.branch(last), np.intp),
        )
        curves = np.concatenate([ahead.nodes["curve"][there], curve[None], back.nodes["curve"][on]])
        starts = np.vstack([ahead.starts(there), ahead.nodes["pose"][first], back.starts(on)])
        blocked = self._blocked(starts, curves, finely=True)
        if not blocked.any():
            return curves.reshape(-1, 2)
        ahead.change_costs(there[blocked[: len(there)]], np.inf)
        back.change_costs(on[blocked[len(there) + 1 :]], np.inf)
        return None

    def _blocked(self, starts: Array, curves: Array, finely: bool) -> Mask:
        samples = self._problem.sampled(starts, curves, finely)
        return self._problem.blocked(samples, [self._leg.rules], np.zeros(len(curves), np.intp))

    def _tolls(self, starts: Array, curves: Array, *timed: Array) -> Array:
        """What each curve costs beyond its price on an empty floor. Infinite if it is blocked."""
        problem = self._problem
        samples = problem.sampled(starts, curves)
        blocked = problem.blocked(samples, [self._leg.rules], np.zeros(len(curves), np.intp))
        tolls = np.where(blocked, np.inf, 0.0)
        if problem.scenario.speed_zones:
            delays = problem.delays(samples.steps, samples.poses)
            tolls += self._prices.second * np.bincount(samples.owners, delays, len(curves))
        return tolls

    def _shot_tolls(self, firsts: Indices, curves: Array, goals: Array) -> Array:
        return self._tolls(self.trees[0].nodes["pose"][firsts], curves)

    def _seconds(self, moves: Array) -> Array:
        """The time that moves take, which only a search among moving obstacles keeps."""
        return np.zeros(len(moves))

    def _cells_of(self, poses: Array, times: Array, levels: Indices) -> Indices:
        scales = 2.0 ** levels[:, None] / [0.7 * self._move, 0.7 * self._move, 0.9 * self._turn]
        wrapped = poses - self._leg.start
        wrapped[:, 2] %= 2 * np.pi
        cells = np.column_stack([np.rint(wrapped * scales), levels, times // self._pause])
        return cells.astype(np.int64) @ _MIXERS

    @property
    def _pause(self) -> float:
        """The seconds of a wait, and of a cell in time."""
        return 2 * self._move / self._problem.vehicle.max_speed


class TimedLegSearch(LegSearch):
    """Hybrid A* in (x, y, yaw, time), from the start alone, for a leg among moving obstacles.

    It may wait. Only its way is kept: the timing finds the waits again.

    Args:
        departure: When the vehicle may leave the start.
        window: As `Itinerary.window` gives it for the leg's stop.
    """

    def __init__(
        self,
        problem: VehicleProblem,
        leg: Leg,
        departure: float,
        window: tuple[float, float, float],
    ) -> None:
        super().__init__(problem, leg)
        assert problem.traffic is not None
        self._traffic, self._window, self.arrival = problem.traffic, window, departure
        self._moves = np.vstack([self._moves, np.zeros(2)])
        self.trees[0].nodes["time"] = departure

    def _pairs(self, grow: Callable[[Tree], Indices]) -> tuple[Indices, Indices]:
        ahead, back = self.trees
        nodes = self._expand(ahead)
        return nodes, self._problem.rng.integers(back.root_count, size=len(nodes))

    def _seconds(self, moves: Array) -> Array:
        return np.where(moves.any(axis=1), seconds(self._problem.vehicle, *moves.T), self._pause)

    def _cells_of(self, poses: Array, times: Array, levels: Indices) -> Indices:
        return super()._cells_of(poses, np.minimum(times, self._traffic.settles), levels)

    def _tolls(self, starts: Array, curves: Array, *timed: Array) -> Array:
        departures, arrivals, ends = timed
        tolls = super()._tolls(starts, curves)
        shares = np.linspace(0.0, 1.0, 5)[1:, None]
        poses = advanced(starts, curves[:, 0] * shares[..., None])
        hit = self._traffic.hits(poses, departures + shares * (arrivals - departures)).any(axis=0)
        ahead = self._estimate(self.trees[0], ends) / (TUNING.greed * (1 + self._leg.urgency))
        is_late = arrivals + 0.8 * ahead / self._problem.vehicle.max_speed > self._due + self._pause
        return np.where(hit | is_late, np.inf, tolls)

    def _shot_tolls(self, firsts: Indices, curves: Array, goals: Array) -> Array:
        problem, nodes, ticks = self._problem, self.trees[0].nodes[firsts], self._traffic.ticks
        tolls = super()._tolls(nodes["pose"], curves)
        samples = problem.sampled(nodes["pose"], curves)
        taken = problem.seconds(samples.steps, samples.poses)
        totals = np.bincount(samples.owners, taken, len(curves))
        times = taken.cumsum() + (nodes["time"] - totals.cumsum() + totals)[samples.owners]
        tolls[samples.owners[self._traffic.hits(samples.poses, times)]] = np.inf
        arrivals, (_, stay, until) = nodes["time"] + totals, self._window
        free = np.flatnonzero(np.isfinite(tolls))
        is_there = (ticks >= arrivals[free, None]) & (
            ticks <= np.maximum(arrivals[free, None] + stay, until)
        )
        tolls[free[(self._traffic.hits(goals[free, None], ticks) & is_there).any(axis=1)]] = np.inf
        return np.where(arrivals > self._due + self._pause, np.inf, tolls)

    def _checked(self, first: int, curve: Array, last: int) -> Array | None:
        driving = seconds(self._problem.vehicle, *curve.T).sum()
        self.arrival = float(self.trees[0].nodes["time"][first] + driving)
        return super()._checked(first, curve, last)

    @property
    def _due(self) -> float:
        return min(self._window[0], self._problem.horizon)


def _moves(problem: VehicleProblem, length: float) -> Array:
    """Hybrid A*'s moves, as segments."""
    vehicle = problem.vehicle
    if vehicle.is_car:
        turn = min(length / vehicle.min_turning_radius, _SHARPEST_TURN)
        spins = []
    else:
        turn = _SHARPEST_TURN
        spins = [(0.0, turn), (0.0, -turn)]
    ahead = [(length, 0.0), (length, turn), (length, -turn)]
    back = [(-distance, turn) for distance, turn in ahead if vehicle.max_reverse_speed]
    return np.array([*ahead, (3 * length, 0.0), *back, *spins])
