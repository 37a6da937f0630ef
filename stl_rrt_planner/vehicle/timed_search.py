"""The search for one leg among moving obstacles."""

from __future__ import annotations

from math import inf

import numpy as np

from ..arrays import Array, Indices
from .itinerary import StopWindow
from .problem import VehicleProblem
from .search import LegQuery, LegSearch
from .steering import seconds
from .tree import PoseTree

# A way may be late by this share of its time, which shortcuts are likely to win back.
_GRACE = 0.05


class TimedLegSearch(LegSearch):
    """Hybrid A* in (x, y, yaw, time), from the start alone. One of its moves is to wait.

    Only the way is kept: the timing finds the waits again.

    Attributes:
        arrival: When the way that was found reaches its goal.
    """

    def __init__(
        self, problem: VehicleProblem, leg: LegQuery, departure: float, window: StopWindow
    ) -> None:
        super().__init__(problem, leg)
        assert problem.traffic is not None
        self._traffic, self._window, self.arrival = problem.traffic, window, departure
        self._moves = np.vstack([self._moves, np.zeros(2)])
        self._pause = 2 * self._move / problem.vehicle.max_speed
        due = min(window.due, problem.horizon)
        self._due = due + _GRACE * (due - departure)
        self.trees[0].nodes["time"] = departure

    def _pairs(self, turn: int) -> tuple[Indices, Indices]:
        nodes = self._expand(self.trees[0])
        return nodes, self._problem.rng.integers(self.trees[1].root_count, size=len(nodes))

    def _priorities(
        self, tree: PoseTree, poses: Array, costs: Array, times: Array | float
    ) -> Array:
        """As on a still floor, but infinite where the goal is out of reach in time."""
        free_run = 0.9 * self._distances[1](poses) / self._problem.vehicle.max_speed
        priorities = super()._priorities(tree, poses, costs, times)
        return np.where(times + free_run > self._due + self._pause, inf, priorities)

    def _most_promising(self, tree: PoseTree, among: Indices, count: int) -> Indices:
        """The best of each stretch of time, so that a dead end early on does not take all turns."""
        stretches = tree.nodes["time"][among] // self._pause
        order = np.lexsort((tree.nodes["priority"][among], stretches))
        ranks = np.arange(len(order)) - np.searchsorted(stretches[order], stretches[order])
        return among[order[np.lexsort((-stretches[order], ranks))[:count]]]

    def _taken(self, moves: Array, departures: Array) -> tuple[Array, Array]:
        waits = self._pause * ~moves.any(axis=1)
        arrivals = departures + waits + seconds(self._problem.vehicle, *moves.T)
        return arrivals, self._prices.of(*moves.T) + self._prices.second * waits

    def _keys(self, poses: Array, ticks: Array, levels: Indices) -> Indices:
        return super()._keys(poses, np.minimum(ticks, self._traffic.settles) / self._pause, levels)

    def _tolls(self, starts: Array, curves: Array, departures: Array) -> Array:
        problem, hits = self._problem, self._traffic.hits
        samples = problem.sampled(starts, curves)
        tolls = self._tolls_of(samples, len(curves))
        taken = problem.seconds(samples.steps, samples.poses)
        totals = np.bincount(samples.owners, taken, len(curves))
        times = taken.cumsum() + (departures - totals.cumsum() + totals)[samples.owners]
        tolls[samples.owners[hits(samples.poses, times)]] = inf
        waiting = np.flatnonzero(totals == 0)
        meanwhile = departures[waiting, None] + self._pause * np.linspace(0.25, 1, 4)
        tolls[waiting[hits(starts[waiting, None], meanwhile).any(axis=1)]] = inf
        return np.where(departures + totals > self._due, inf, tolls)

    def _offer(self, first: int, curve: Array, last: int, cost: float) -> None:
        """Keep a way only if nothing comes through its goal while the vehicle has to stay."""
        driving = seconds(self._problem.vehicle, *curve.T).sum()
        arrival = self.trees[0].nodes["time"][first] + driving
        ticks, goal = self._traffic.ticks, self.trees[1].nodes["pose"][last]
        stay = (ticks >= arrival) & (ticks <= max(arrival + self._window.stay, self._window.until))
        if not self._traffic.hits(goal[None], ticks[stay]).any():
            super()._offer(first, curve, last, cost)
            self.arrival = float(arrival) if self._least == cost else self.arrival
