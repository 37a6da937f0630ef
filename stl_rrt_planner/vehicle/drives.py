"""From an itinerary to ever cheaper paths: a search for each leg, and then rounds of shortcuts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..solvers.dbm import DifferenceBoundMatrix
from .itinerary import Itinerary, allowed, goal_poses
from .orders import curves_between, onward_costs
from .parameters import TUNING
from .path import Path
from .problem import VehicleProblem
from .search import LegQuery, LegSearch
from .shortcuts import shortened, step_prices
from .timed_search import TimedLegSearch
from .timing import ScheduledPath
from .tree import PoseTree

# A leg that is not the last aims for this many of its stop's poses, the best for going on.
_AIMED_AT = 6
_TREES_DRAWN = 12
# The shares of its price, and of its lateness, that a path has to lose to count as improving.
_GAIN, _CATCHING_UP = 2.5e-3, 0.15
# A leg's urgency is multiplied by these when it is late, and when it is not.
_HURRY, _RELAX = 2.0, 0.7


class LegEffort(NamedTuple):
    """How to search for each leg. `work` is the most for one; the others are as in `LegQuery`."""

    urgency: float
    work: float
    is_thorough: bool
    minds_traffic: bool


class _Progress(NamedTuple):
    """The legs so far, and for a search that minds the traffic, the times that they leave."""

    legs: list[Array]
    departure: float
    clocks: DifferenceBoundMatrix


class DriveAttempt:
    """One attempt to find a path through an itinerary's stops, and to shorten it.

    Attributes:
        goals: For each stop, some poses that would do. The first has the start alone.
        stuck_at: The stop that could not be reached, or that has no pose.
    """

    def __init__(self, problem: VehicleProblem, itinerary: Itinerary) -> None:
        self.problem, self.itinerary, self.stuck_at = problem, itinerary, 0
        self.goals = [problem.scenario.start[None]] * len(itinerary.stops)
        self._legs, self._trees = range(len(itinerary.rules)), list[PoseTree]()
        self._kept: Path | None = None
        self._goes_elsewhere = False

    def renewing(self, path: Path, legs: range, elsewhere: bool) -> DriveAttempt:
        """An attempt that keeps a path but for some legs, which may go `elsewhere`."""
        drive = DriveAttempt(self.problem, self.itinerary)
        drive.goals, drive._trees = self.goals[:], self._trees[:]
        drive._kept, drive._legs, drive._goes_elsewhere = path, legs, elsewhere
        return drive

    def tree_segments(self) -> Array:
        """The edges of the latest searches' trees."""
        drawn = (tree.segments() for tree in self._trees[-_TREES_DRAWN:])
        return np.concatenate([np.empty((0, 2, 2)), *drawn])

    def first_path(self, effort: LegEffort) -> ScheduledPath | None:
        """A path through the stops, if each has a pose and each leg is found.

        When a leg is not, the one before it may have ended in a trap. That is searched once more,
        for poses that face another way.
        """
        problem, itinerary = self.problem, self.itinerary
        first, end = self._legs.start, self._legs.stop
        for stop in range(first + 1, end + 1):
            self.goals[stop], self.stuck_at = goal_poses(problem, itinerary, stop), stop
            if not len(self.goals[stop]):
                return None
        goals, kept = self.goals[first + 1 : end + 1], list[Array]()
        if self._kept is not None:
            kept = np.split(self._kept.steps, self._kept.stops[1:-1])
            if kept[end:]:
                goals[-1] = self._kept.poses[self._kept.stops[end], None]
        onward, has_retreated = onward_costs(problem, goals, effort.urgency), False
        done = [_Progress(kept[:first], 0.0, itinerary.clocks)]
        while (index := len(done) - 1) < len(goals):
            leg = self._leg(done[-1].legs, goals[index], onward[index], effort)
            if further := self._searched(done[-1], leg, effort):
                done.append(further)
            elif not index or has_retreated:
                self.stuck_at = first + index + 1
                return None
            else:
                apart = np.abs(np.sin((goals[index - 1][:, 2] - leg.start[2]) / 2))
                onward[index - 1], has_retreated = -problem.scenario.diameter * apart, True
                done.pop()
        path = Path.through(problem.scenario.start, done[-1].legs + kept[end:])
        return ScheduledPath(problem, itinerary, path)

    def improved(self, timed: ScheduledPath, urgency: float) -> Iterator[ScheduledPath]:
        """The path after each round of shortcuts, until it settles. Some of them may be late.

        Each leg's price on time rises while the leg is to blame for lateness, and falls otherwise,
        as a Lagrange multiplier does.
        """
        problem, least = self.problem, self.problem.least_urgency
        urgencies, idle = np.full(len(self.itinerary.rules), urgency), 0
        lateness, price = timed.quickest.lateness, np.inf
        while idle < TUNING.patience + len(self._legs) and len(timed.path.steps):
            timing, idle = timed.quickest, idle + 1
            factors = np.where(timing.late_legs, _HURRY, 1.0 if timing.lateness else _RELAX)
            urgencies = (urgencies * factors).clip(least, TUNING.most_urgency)
            path = shortened(timed, self._legs, urgencies, self.goals)
            if path is timed.path:
                continue
            shorter = ScheduledPath(problem, self.itinerary, path)
            if shorter.quickest.is_held_up and shorter.quickest.lateness > timing.lateness:
                continue
            timed, timing = shorter, shorter.quickest
            own = step_prices(problem, path, np.full(len(urgencies), least)).sum()
            if timing.lateness < lateness * (1 - _CATCHING_UP):
                lateness, idle = timing.lateness, 0
            if not timing.lateness and own < price * (1 - _GAIN):
                price, idle = own, 0
            yield timed

    def _leg(self, legs: list[Array], goals: Array, onward: Array, effort: LegEffort) -> LegQuery:
        """The leg that follows these."""
        problem, itinerary, stop = self.problem, self.itinerary, len(legs) + 1
        so_far, shunned = Path.through(problem.scenario.start, legs), None
        start, gear = so_far.poses[-1], float(so_far.gears[0][-1])
        if stop < self._legs.stop and not effort.is_thorough:
            totals = onward + curves_between(problem, start[None], goals, effort.urgency)[0][0]
            best = np.argsort(totals)[:_AIMED_AT]
            goals, onward = goals[best], onward[best]
        is_fixed = self._legs.stop == stop < len(itinerary.rules)
        if not is_fixed and allowed(problem, itinerary, stop, start[None])[0]:
            goals, onward = np.vstack([start, goals]), np.append(onward.mean(), onward)
        if self._kept is not None and self._goes_elsewhere:
            shunned = self._kept.poses[self._kept.stops[stop - 1] : self._kept.stops[stop] + 1, :2]
        rules = itinerary.rules[stop - 1]
        return LegQuery(
            start, gear, goals, onward, rules, effort.urgency, effort.is_thorough, shunned
        )

    def _searched(self, done: _Progress, leg: LegQuery, effort: LegEffort) -> _Progress | None:
        problem, itinerary, stop = self.problem, self.itinerary, len(done.legs) + 1
        if effort.minds_traffic:
            window = itinerary.window(stop, done.clocks)
            search: LegSearch = TimedLegSearch(problem, leg, done.departure, window)
        else:
            search = LegSearch(problem, leg)
        segments = search.segments(effort.work)
        self._trees += search.trees
        if segments is None:
            return None
        done = done._replace(legs=[*done.legs, problem.steps(segments)])
        if not isinstance(search, TimedLegSearch):
            return done
        clocks = itinerary.reached(stop, search.arrival, done.clocks)
        departure = max(search.arrival, itinerary.window(stop, clocks).until)
        return _Progress(done.legs, departure, clocks)
