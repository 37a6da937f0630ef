"""A plan's slack: the longest hold-up that its schedule can absorb, wherever it comes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from math import inf

import numpy as np

from ..arrays import Array
from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory
from .obligation import Obligation
from .timetable import Schedule

# The step in which a condition comes to hold, or ceases to, is searched at these shares of it.
_SHARES = np.linspace(0.0, 1.0, 33)[:, None]
# A plan may be this share longer for a slack as long as the horizon.
SAME_LENGTH = 0.01


def discount(slacks: Array | float, horizon: float) -> Array:
    """The factor on a length that ranks plans with these slacks. The first seconds count most."""
    return 1 - SAME_LENGTH * np.sqrt(np.minimum(np.maximum(slacks / (horizon or 1.0), 0.0), 1.0))


def slack(problem: TightenedProblem, schedule: Schedule, motion: Trajectory) -> float | None:
    """The slack in seconds of a motion on the schedule's knots. None if nothing bounds it.

    After a hold-up the robot keeps its path and its speeds, and cuts waits short. The worst moment
    for one is then just before an arrival, as no wait is left to absorb it. So the slack is the
    least time between an arrival and its deadline. A deadline counts from time zero, or from when
    the robot left an earlier obligation's place, along the shortest chain of the task's links.
    """
    return slack_of(schedule, (_stay(problem, each, motion) for each in schedule.obligations))


def slack_of(schedule: Schedule, stays: Iterable[tuple[float, float]]) -> float | None:
    """The same, given when the robot arrives for each obligation and when it leaves."""
    clocks = schedule.clocks.tolist()
    # By clock: the clocks that it holds back, each with the seconds by which that may still slip.
    holds_back: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for link in schedule.links:
        first, second = link.first, link.second
        if first.clock:
            room = clocks[second.clock] + second.offset - clocks[first.clock] - first.offset
            holds_back[second.clock].append((first.clock, max(room, 0.0)))
    # By clock: when the robot arrives for it, and how long before it has to.
    arrivals: dict[int, list[tuple[float, float]]] = defaultdict(list)
    departures = [(0, 0.0, 0.0)]
    for (arrival, departure), (start, end) in zip(stays, schedule.anchors, strict=True):
        arrivals[start.clock].append((arrival, clocks[start.clock] + start.offset - arrival))
        if end.clock:
            departures.append((end.clock, departure, departure - clocks[end.clock] - end.offset))

    least = inf
    for source, departure, overstay in departures:  # Dijkstra's algorithm from each.
        queue, seen = [(overstay, source)], set()
        while queue and queue[0][0] < least:
            room, clock = heappop(queue)
            if clock not in seen:
                seen.add(clock)
                later = (room + early for arrival, early in arrivals[clock] if arrival > departure)
                least = min(least, min(later, default=inf))
                for other, more in holds_back[clock]:
                    heappush(queue, (room + more, other))
    return max(least, 0.0) if least < inf else None


def _stay(
    problem: TightenedProblem, obligation: Obligation, motion: Trajectory
) -> tuple[float, float]:
    """From when to when the condition holds without a break, round the obligation's own times.

    A curved step is taken as its chord.
    """
    requirement = problem.requirement(obligation.condition.formula)
    times, states = motion.times, motion.states
    broken = np.flatnonzero(~requirement.holds(states[:-1], states[1:]))
    middles = (times[broken] + times[broken + 1]) / 2

    def held_until(inside: int, outside: int) -> float:
        ends: Array = states[inside] + _SHARES * (states[outside] - states[inside])
        kept = requirement.holds(ends[:1].repeat(len(ends), axis=0), ends)
        share = _SHARES.item(max(int(kept.sum()) - 1, 0))
        return float(times[inside] + share * (times[outside] - times[inside]))

    before, after = broken[middles < obligation.start], broken[middles > obligation.end]
    return (
        held_until(before[-1] + 1, before[-1]) if len(before) else 0.0,
        held_until(after[0], after[0] + 1) if len(after) else float(times[-1]),
    )
