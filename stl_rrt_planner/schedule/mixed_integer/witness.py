"""Reads a schedule off the times at which each requirement holds."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import chain

import numpy as np

from ...constraints.requirement import Requirement
from ...constraints.tightened import TightenedProblem
from ...dynamics.motion import Trajectory
from ...solvers.dbm import ZERO, Time
from ...stl import intervals
from ...stl.formula import Always, And, Eventually, Formula, Or, Until
from ...stl.intervals import Intervals
from ..obligation import Obligation
from ..partial import TemporalConstraint
from ..parts import Part
from ..timetable import Schedule
from .grids import SAME_TIME


def schedule_of(
    problem: TightenedProblem,
    task: Part,
    truths: Mapping[Requirement, Intervals],
    motion: Trajectory,
) -> Schedule:
    """The obligations by which the `truths` meet the task, on the route of `motion`.

    Each time that the task leaves open gets a clock, so that the refinement may move it.
    """
    witness = _Witness(truths, SAME_TIME * motion.times[-1])
    witness.require(task, ZERO, ZERO)
    obligations, anchors = [], []
    for part, *ends in sorted(witness.holds, key=lambda hold: list(map(witness.read, hold[1:]))):
        start, end = np.clip([witness.read(time) for time in ends], 0, motion.times[-1]).tolist()
        assert part.requirement is not None
        formula = _decided(problem, part.requirement.condition.formula, motion, start, end)
        condition = problem.requirement(formula).condition
        obligations.append(Obligation(condition, start, max(start, end), part.term))
        anchors.append((ends[0], ends[1]))
    return Schedule(
        tuple(obligations),
        motion.times,
        motion.states[:, problem.position],
        np.array(witness.readings),
        tuple(witness.links),
        tuple(anchors),
    )


class _Witness:
    """The options and the times that make a task true in one solution of the program."""

    def __init__(self, truths: Mapping[Requirement, Intervals], round_off: float) -> None:
        self._truths, self._round_off = truths, round_off
        self._known: dict[Part, Intervals] = {}
        self.readings = [0.0]
        self.links: list[TemporalConstraint] = []
        self.holds: list[tuple[Part, Time, Time]] = []

    def read(self, time: Time) -> float:
        return self.readings[time.clock] + time.offset

    def require(self, part: Part, start: Time, end: Time) -> None:
        """Make `part` hold at every time from `start` to `end`."""
        if part.requirement is not None:
            self.holds.append((part, start, end))
        elif part.operator is And:
            for operand in part.parts:
                self.require(operand, start, end)
        elif part.operator is Always:
            self.require(part.parts[0], start.plus(part.window.start), end.plus(part.window.end))
        elif part.operator is Or:
            self._take_turns(part, start, end)
        else:
            self._visit(part, start, end)

    def _take_turns(self, either: Part, start: Time, end: Time) -> None:
        """Each option serves for as long as it holds, and then the one that holds for longest."""
        while True:
            now = self.read(start)
            option = max(either.parts, key=lambda each: self._lasts(self._truth(each), now))
            until = self._lasts(self._truth(option), now)
            if not now < until < self.read(end) - self._round_off:
                self.require(option, start, end)
                return
            switch = self._clock(until, start, end)
            self.require(option, start, switch)
            start = switch

    def _visit(self, part: Part, start: Time, end: Time) -> None:
        """Stays at the goal: the first by its deadline, the last after the last window opens."""
        goal, (opens, closes) = part.parts[-1], (part.window.start, part.window.end)
        times, earliest, due = self._truth(goal), start.plus(opens), start.plus(closes)
        if part.operator is Until:
            breaks = self._lasts(self._truth(part.parts[0]), self.read(start))
            times = intervals.intersection(times, [(0.0, breaks + self._round_off)])
        last = end.plus(opens)
        departure = last
        if opens == closes:
            self.require(goal, earliest, last)
        while opens < closes:
            leaves = self._lasts(times, self.read(due))
            is_last = not self.read(earliest) < leaves < self.read(last) - self._round_off
            if start == end:
                arrival = departure = self._clock(min(leaves, self.read(due)), earliest, due)
                self.require(goal, arrival, departure)
                break
            arrival = self._clock(min(leaves, self.read(due)), ZERO, due)
            if is_last:
                departure = self._clock(
                    max(self.read(arrival), self.read(last)), arrival, end.plus(closes)
                )
                self.links.append(TemporalConstraint(last, departure, True))
            else:
                departure = self._clock(leaves, arrival, last)
            self.require(goal, arrival, departure)
            if is_last:
                break
            earliest, due = departure, departure.plus(closes - opens)
        if part.operator is Until:
            self.require(part.parts[0], start, departure)

    def _clock(self, reading: float, earliest: Time, latest: Time) -> Time:
        time = Time(len(self.readings))
        self.readings.append(max(reading, self.read(earliest)))
        self.links += [
            TemporalConstraint(earliest, time, True),
            TemporalConstraint(time, latest, True),
        ]
        return time

    def _lasts(self, times: Intervals, now: float) -> float:
        """The end of the latest interval that has begun by `now`."""
        return max((end for start, end in times if start <= now + self._round_off), default=-np.inf)

    def _truth(self, part: Part) -> Intervals:
        """When a part holds. Windows are eased by the round-off, so that an exact fit counts."""
        if part not in self._known:
            parts = [self._truth(operand) for operand in part.parts]
            if part.requirement is not None:
                times = self._truths.get(part.requirement, [])
                ease = self._round_off / 4
                times = intervals.merged((start - ease, end + ease) for start, end in times)
            elif part.operator is And:
                times = reduce(intervals.intersection, parts)
            elif part.operator is Or:
                times = intervals.merged(chain(*parts))
            elif part.operator is Always:
                times = intervals.always(part.window, parts[0])
            elif part.operator is Eventually:
                times = intervals.eventually(part.window, parts[0])
            else:
                times = intervals.until(part.window, *parts)
            self._known[part] = times
        return self._known[part]


def _decided(
    problem: TightenedProblem, formula: Formula, motion: Trajectory, start: float, end: float
) -> Formula:
    """Replace each choice by a convex option that the motion keeps throughout, if there is one."""
    if isinstance(formula, And):
        return And(tuple(_decided(problem, each, motion, start, end) for each in formula.operands))
    if isinstance(formula, Or):
        states = motion.states_at(problem.system, np.unique(motion.times.clip(start, end)))
        for option in formula.operands:
            requirement = problem.requirement(option)
            if requirement.is_convex and requirement.holds(states, states).all():
                return option
    return formula
