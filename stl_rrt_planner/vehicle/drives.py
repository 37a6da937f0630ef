"""From an itinerary to ever cheaper paths: a search for each leg, and then rounds of shortcuts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..solvers.dbm import ZERO
from .itinerary import Itinerary, allowed, goal_poses
from .orders import curves_between, onward_costs
from .parameters import TUNING
from .path import Path
from .problem import VehicleProblem
from .search import Leg, LegSearch, TimedLegSearch
from .shortcuts import shortened, step_prices
from .timing import TimedPath
from .tree import Tree

# A leg that is not the last aims for this many of its stop's poses, the best for going on.
_AIMED_AT = 6
# What a round must gain, as a share of the price, for the path not to count as settled.
_GAIN = 1.5e-3
# A leg's urgency is multiplied by these when it is late, and when it is not.
_HURRY, _RELAX = 2.0, 0.75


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

    def first_path(self, urgency: float, work: float, minds_traffic: bool) -> TimedPath | None:
        """A path through the stops, if each leg is found within this much work.

        When a leg is not found, the one before it may have ended in a trap. It is searched once
        more, for the stop's other poses.
        """
        problem, itinerary, goals = self.problem, self.itinerary, self.goals
        onward, legs = onward_costs(problem, goals, urgency), list[Array]()
        departures, clocks = (
            [max(itinerary.window(0, itinerary.clocks)[1:]) * 0.0],
            [itinerary.clocks],
        )
        retreated = set()
        while (stop := len(legs) + 1) < len(goals):
            so_far = Path.through(problem.scenario.start, legs)
            leg = self._leg(stop, so_far, onward[stop], urgency, stop + 1 not in retreated)
            window = itinerary.window(stop, clocks[-1]) if minds_traffic else None
            search = (
                TimedLegSearch(problem, leg, departures[-1], window)
                if window
                else LegSearch(problem, leg)
            )
            segments = search.segments(work)
            self.trees += search.trees
            if segments is not None:
                legs.append(problem.steps(segments))
                if isinstance(search, TimedLegSearch):
                    clocks.append(clocks[-1].copy())
                    for (first, _), (start, _) in zip(
                        itinerary.spans, itinerary.candidate.schedule.anchors, strict=True
                    ):
                        if first == stop:
                            clocks[-1].order(ZERO.plus(search.arrival), start)
                    departures.append(max(search.arrival, itinerary.window(stop, clocks[-1])[2]))
            elif stop == 1 or retreated:
                self.stuck_at = stop
                return None
            else:
                retreated.add(stop)
                apart = np.abs(np.exp(1j * goals[stop - 1][:, 2]) - np.exp(1j * leg.start[2]))
                onward[stop - 1] = onward[stop - 1] - 10 * problem.reach * apart
                del legs[-1], departures[stop - 1 :], clocks[stop - 1 :]
                departures, clocks = departures or [0.0], clocks or [itinerary.clocks]
        return TimedPath(problem, itinerary, Path.through(problem.scenario.start, legs))

    def improved(self, timed: TimedPath, urgency: float, least: float) -> Iterator[TimedPath]:
        """The path after each round of shortcuts, until it settles. Some of them may be late.

        Each leg's price on time rises while the leg is to blame for lateness, and falls to `least`
        otherwise, as a Lagrange multiplier does.
        """
        problem, itinerary = self.problem, self.itinerary
        urgencies, idle = np.full(len(itinerary.rules), urgency), 0
        floor = np.full(len(urgencies), least)
        record, best = (np.inf, np.inf), timed
        while idle < TUNING.patience + len(timed.path.steps) // 100 and len(timed.path.steps):
            timing = timed.quickest
            factors = np.where(timing.late_legs, _HURRY, 1.0 if timing.lateness else _RELAX)
            urgencies = (urgencies * factors).clip(least, TUNING.most_urgency)
            path = shortened(problem, itinerary, timed.path, urgencies, self.goals, timing)
            idle += 1
            if path is timed.path:
                continue
            timed = TimedPath(problem, itinerary, path)
            score = timed.quickest.lateness, float(step_prices(problem, path, floor).sum())
            if (
                score < (record[0] * (1 - 10 * _GAIN), record[1] * (1 - _GAIN))
                and score[0] <= record[0]
            ):
                record, idle = score, 0
            if not timed.quickest.lateness:
                best = timed
            elif timed.quickest.is_held_up and not best.quickest.lateness:
                timed = best
                continue
            yield timed

    def _leg(self, stop: int, so_far: Path, onward: Array, urgency: float, is_choosy: bool) -> Leg:
        start, goals, rules = so_far.poses[-1], self.goals[stop], self.itinerary.rules[stop - 1]
        if stop < len(self.goals) - 1:
            totals = onward + curves_between(self.problem, start[None], goals, urgency)[0][0]
            best = np.argsort(totals)[: _AIMED_AT if is_choosy else len(goals) // 2 + 1]
            goals, onward = goals[best], onward[best]
        if allowed(self.problem, self.itinerary, stop, start[None])[0] >= 0:
            goals, onward = np.vstack([start, goals]), np.append(onward.mean(), onward)
        return Leg(start, float(so_far.gears[0][-1]), goals, onward, rules, urgency)
