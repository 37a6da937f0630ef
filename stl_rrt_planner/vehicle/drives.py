"""From an itinerary to ever cheaper paths: a search for each leg, and then rounds of shortcuts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..solvers.dbm import DifferenceBoundMatrix
from .itinerary import Itinerary, allowed, goal_poses
from .orders import curves_between, onward_costs
from .parameters import TUNING
from .path import Path
from .problem import VehicleProblem
from .search import Leg, LegSearch
from .shortcuts import shortened, step_prices
from .timed_search import TimedLegSearch
from .timing import TimedPath
from .tree import Tree

# A leg that is not the last aims for this many of its stop's poses, the best for going on.
_AIMED_AT = 6
# The shares of its price, and of its lateness, that a path has to lose to count as improving.
_GAIN, _CATCHING_UP = 1.5e-3, 0.15
# A leg's urgency is multiplied by these when it is late, and when it is not.
_HURRY, _RELAX = 2.0, 0.7


class Effort(NamedTuple):
    """How to search for each leg. `work` is the most for one; the others are as in `Leg`."""

    urgency: float
    work: float
    is_thorough: bool
    minds_traffic: bool


class _Progress(NamedTuple):
    """The legs so far, and for a search that minds the traffic, the times that they leave."""

    legs: list[Array]
    departure: float
    clocks: DifferenceBoundMatrix


@dataclass(eq=False)
class Drive:
    """One attempt at an itinerary.

    Attributes:
        goals: For each stop, some poses that would do. The first has the start alone.
        trees: Those of the searches so far.
        stuck_at: The stop that could not be reached, or that has no pose.
    """

    problem: VehicleProblem
    itinerary: Itinerary
    goals: list[Array] = field(default_factory=list)
    trees: list[Tree] = field(default_factory=list)
    stuck_at: int = 0

    def sample_goals(self) -> bool:
        """Draw the stops' poses. False if a stop has none."""
        self.goals = [self.problem.scenario.start[None]]
        for stop in range(1, len(self.itinerary.stops)):
            self.goals.append(goal_poses(self.problem, self.itinerary, stop))
            if not len(self.goals[-1]):
                self.stuck_at = stop
                return False
        return True

    def first_path(self, effort: Effort) -> TimedPath | None:
        """A path through the stops, if each leg is found.

        When one is not, the leg before it may have ended in a trap. That is searched once more,
        for poses that face another way.
        """
        problem, itinerary, goals = self.problem, self.itinerary, self.goals
        onward, has_retreated = onward_costs(problem, goals, effort.urgency), False
        done = [_Progress([], itinerary.window(0, itinerary.clocks).until, itinerary.clocks)]
        while (stop := len(done)) < len(goals):
            leg = self._leg(done[-1].legs, onward[stop], effort)
            if further := self._searched(done[-1], leg, effort):
                done.append(further)
            elif stop == 1 or has_retreated:
                self.stuck_at = stop
                return None
            else:
                apart = np.abs(np.sin((goals[stop - 1][:, 2] - leg.start[2]) / 2))
                onward[stop - 1], has_retreated = -problem.scenario.diameter * apart, True
                done.pop()
        return TimedPath(problem, itinerary, Path.through(problem.scenario.start, done[-1].legs))

    def improved(self, timed: TimedPath, urgency: float, least: float) -> Iterator[TimedPath]:
        """The path after each round of shortcuts, until it settles. Some of them may be late.

        Each leg's price on time rises while the leg is to blame for lateness, and falls to `least`
        otherwise, as a Lagrange multiplier does.
        """
        problem, itinerary = self.problem, self.itinerary
        urgencies, idle = np.full(len(itinerary.rules), urgency), 0
        lateness, price = timed.quickest.lateness, np.inf
        while idle < TUNING.patience + len(timed.path.steps) // 100 and len(timed.path.steps):
            timing, idle = timed.quickest, idle + 1
            factors = np.where(timing.late_legs, _HURRY, 1.0 if timing.lateness else _RELAX)
            urgencies = (urgencies * factors).clip(least, TUNING.most_urgency)
            path = shortened(problem, itinerary, timed.path, urgencies, self.goals, timing)
            if path is timed.path:
                continue
            shorter = TimedPath(problem, itinerary, path)
            if shorter.quickest.is_held_up and shorter.quickest.lateness > timing.lateness:
                continue
            timed, timing = shorter, shorter.quickest
            own = step_prices(problem, path, np.full(len(urgencies), least)).sum()
            if timing.lateness < lateness * (1 - _CATCHING_UP):
                lateness, idle = timing.lateness, 0
            if not timing.lateness and own < price * (1 - _GAIN):
                price, idle = own, 0
            yield timed

    def _leg(self, legs: list[Array], onward: Array, effort: Effort) -> Leg:
        """The leg that follows these."""
        problem, itinerary, stop = self.problem, self.itinerary, len(legs) + 1
        so_far, goals = Path.through(problem.scenario.start, legs), self.goals[stop]
        start, gear = so_far.poses[-1], float(so_far.gears[0][-1])
        if stop < len(self.goals) - 1 and not effort.is_thorough:
            totals = onward + curves_between(problem, start[None], goals, effort.urgency)[0][0]
            best = np.argsort(totals)[:_AIMED_AT]
            goals, onward = goals[best], onward[best]
        if allowed(problem, itinerary, stop, start[None])[0] >= 0:
            goals, onward = np.vstack([start, goals]), np.append(onward.mean(), onward)
        rules = itinerary.rules[stop - 1]
        return Leg(start, gear, goals, onward, rules, effort.urgency, effort.is_thorough)

    def _searched(self, done: _Progress, leg: Leg, effort: Effort) -> _Progress | None:
        problem, itinerary, stop = self.problem, self.itinerary, len(done.legs) + 1
        if effort.minds_traffic:
            window = itinerary.window(stop, done.clocks)
            search: LegSearch = TimedLegSearch(problem, leg, done.departure, window)
        else:
            search = LegSearch(problem, leg)
        segments = search.segments(effort.work)
        self.trees += search.trees
        if segments is None:
            return None
        done = done._replace(legs=[*done.legs, problem.steps(segments)])
        if not isinstance(search, TimedLegSearch):
            return done
        clocks = itinerary.reached(stop, search.arrival, done.clocks)
        departure = max(search.arrival, itinerary.window(stop, clocks).until)
        return _Progress(done.legs, departure, clocks)
