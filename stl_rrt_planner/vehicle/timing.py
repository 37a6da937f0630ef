"""The times at which a vehicle passes the knots of its path, so that it meets the task.

An obligation is met while the vehicle is on the stretch of the path on which its condition holds.
So the times at the ends of those stretches, the schedule's links and the least driving times make
a simple temporal network. A moving obstacle adds a time before which a knot may not be reached.
Such a bound can only put other times later, so the earliest solution is found without search.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Array, Indices, Mask
from ..dynamics.motion import Trajectory
from ..schedule.obligation import BATTERY_TERM
from ..schedule.timetable import Schedule
from ..solvers.dbm import ZERO, DifferenceBoundMatrix, Time
from ..stl.formula import Formula
from .itinerary import Itinerary
from .path import Path
from .problem import VehicleProblem

# Seconds under which a wait or a delay is round-off.
_INSTANT = 1e-7
# Steps take this share longer than they need, so that no round-off breaks a bound on the inputs.
_LEISURE = 1e-6
# The shares of the time to spare that are tried as a reserve before each deadline.
_RESERVES = (0.5, 0.25, 0.1)


@dataclass(frozen=True, eq=False)
class Timing:
    """When the vehicle is at each knot of a path.

    Attributes:
        arrivals: The time at which it reaches each knot. It waits there until it has to go on.
        durations: The seconds for each step.
        readings: What each of the schedule's clocks reads.
        lateness: The seconds by which the path is too slow. Then the times meet no task.
        late_legs: The legs that are to blame for that, and `late_stop` the first stop missed.
        is_held_up: Whether it is moving obstacles that make it late.
    """

    arrivals: Array
    durations: Array
    readings: Array
    lateness: float
    late_legs: Mask
    late_stop: int = 0
    is_held_up: bool = False

    @property
    def departures(self) -> Array:
        """The time at which it leaves each knot but the last."""
        return self.arrivals[1:] - self.durations

    def progress(self, times: Array) -> Array:
        """The knot that it is at, or the fraction between two, at each time."""
        knots = np.arange(len(self.arrivals)).repeat(2)[:-1]
        marks = np.append(np.column_stack([self.arrivals[:-1], self.departures]), self.arrivals[-1])
        return np.interp(times, np.maximum.accumulate(marks), knots)


class ScheduledPath:
    """A path with the stretch of it on which each obligation's condition holds."""

    def __init__(self, problem: VehicleProblem, itinerary: Itinerary, path: Path) -> None:
        self.problem, self.itinerary, self.path = problem, itinerary, path
        self._schedule = itinerary.candidate.schedule
        self._least = problem.seconds(path.steps, path.poses[1:]) * (1 + _LEISURE)
        problem.budget.check(0.5 + 0.1 * len(itinerary.spans) + 1e-5 * len(itinerary.spans) ** 3)
        breaks = {formula: self._breaks(formula) for formula in set(itinerary.formulas)}
        self._stretches = []
        for each, span in zip(self._schedule.obligations, itinerary.spans, strict=True):
            first, last = path.stops[list(span)].tolist()
            if each.term != BATTERY_TERM:  # Only a vehicle that stands still charges.
                broken = breaks[each.condition.formula]
                first = int(broken[broken < first].max(initial=-1)) + 1
                last = int(broken[broken >= last].min(initial=len(path.steps)))
            self._stretches.append((first, last))

    @cached_property
    def quickest(self) -> Timing:
        """The earliest times, at top speed."""
        return self.timing(1.0, False)

    @cached_property
    def gate_stops(self) -> list[tuple[int, str]]:
        """The knot at which the vehicle waits, clear of the gate, each time that it enters one."""
        problem, stops = self.problem, []
        clear_of = problem.vehicle.reach + problem.scenario.robot_radius + problem.step
        for name, gate in problem.scenario.gates.items():
            depths = gate.area.depth(self.path.poses[:, :2])
            is_inside, left = depths[1:] + depths[:-1] + np.abs(self.path.steps[:, 0]) > 0, 0
            edges = np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
            for enters, leaves in edges.reshape(-1, 2).tolist():
                if enters or depths[0] < 0:
                    clear = np.flatnonzero(depths[left : enters + 1] <= -clear_of)
                    stops.append((left + int(clear.max(initial=0)), name))
                left = leaves
        return stops

    @property
    def is_swept_at_end(self) -> bool:
        """Whether a moving obstacle passes over the path's end after the vehicle could be there."""
        assert self.problem.traffic is not None
        knots, _, ends = self._crossings
        is_late = ends * self.problem.traffic.ticks[1] > self._least.sum()
        return bool((is_late & (knots == len(self.path.steps))).any())

    def timing(self, speed_share: float, with_reserve: bool) -> Timing:
        """The earliest times at this share of top speed.

        `with_reserve` keeps time in hand before deadlines that count from an earlier event. The
        earliest times put those events as early as the deadlines allow, and would leave none.
        """
        path, durations = self.path, self._least / speed_share
        pauses, clocks = np.zeros(len(durations)), self.itinerary.clocks.copy()
        for knot, name in self.gate_stops:
            pauses[knot] += self.problem.scenario.gates[name].expected_wait
        driven = np.append(0.0, (pauses + durations).cumsum())
        knots = {0, len(durations), *(k for a, b in self._stretches for k in (a, b + 1))}
        knots = {knot for knot in (*knots, *(path.stops + 1).tolist()) if knot <= len(durations)}
        at = {knot: Time(len(self._schedule.clocks) + knot) if knot else ZERO for knot in knots}
        marks = sorted(knots)
        for knot in marks[1:]:
            clocks.add(at[knot].clock, ZERO, np.inf)
        # Pairs of times that have to come in order, each with the knot that it concerns.
        pairs = []
        for (first, last), (start, end) in zip(
            self._stretches, self._schedule.anchors, strict=True
        ):
            pairs.append((at[first], start, first))
            if last < len(durations):
                pairs.append((end.plus(durations[last]), at[last + 1], last + 1))
        if self.problem.traffic is not None:
            pairs.append((at[marks[-1]], ZERO.plus(self.problem.horizon), marks[-1]))
        pairs += [(at[a].plus(driven[b] - driven[a]), at[b], b) for a, b in pairwise(marks)]

        lateness, late_knot, late_legs = 0.0, 0, np.zeros(len(path.stops) - 1, bool)
        for earlier, later, knot in pairs:
            excess = max(-clocks.lead(later, earlier), 0.0)
            clocks.order(earlier.plus(-excess), later)
            if excess > _INSTANT:
                lateness, late_knot = lateness + excess, late_knot or knot
        if lateness:
            for before, after in pairwise(marks):
                room = clocks.lead(at[after], at[before]) - (driven[after] - driven[before])
                late_legs[path.legs[before:after]] |= room < _INSTANT
        else:
            clocks = self._with_reserve(clocks) if with_reserve else clocks
            self._wait_at_stops(clocks, at, driven)

        numbers, readings = self.itinerary.clock_numbers, np.zeros(len(self._schedule.clocks))
        gaps = clocks.only([*numbers, *(at[knot].clock for knot in marks)]).bounds
        readings[numbers], arrivals = self._earliest(gaps, marks, driven, durations, not lateness)
        late_stop = int(np.searchsorted(path.stops, late_knot))
        if not lateness and readings[0] > _INSTANT:
            late_legs[:], late_stop = True, len(late_legs)
            return Timing(arrivals, durations, readings, readings[0], late_legs, late_stop, True)
        return Timing(arrivals, durations, readings, lateness, late_legs, late_stop)

    def trajectory(self, timing: Timing) -> Trajectory:
        """The motion, with a knot wherever its input changes, until the horizon at least."""
        steps, arrivals, count = self.path.steps, timing.arrivals, len(self.path.steps)
        end = max(self.problem.horizon, self.retimed(timing).finish, arrivals[-1]) + 2 * _INSTANT
        # A wait, and then a step, for each knot.
        durations, inputs = np.zeros(2 * count + 1), np.zeros((2 * count + 1, 2))
        waits = np.append(timing.departures, end) - arrivals
        durations[::2] = np.where(waits > _INSTANT / 100, waits, 0.0)
        durations[1::2] = timing.durations
        inputs[1::2] = steps / timing.durations[:, None]
        kept = np.flatnonzero(durations > 0)
        changes = np.append(True, np.abs(np.diff(inputs[kept], axis=0)).max(axis=1) > 1e-11)
        starts = kept[changes]
        times = np.append(durations.cumsum()[starts] - durations[starts], durations.sum())
        times[0], states = 0.0, self.path.poses[np.append(starts // 2, count)]
        return Trajectory(times, states, inputs[starts])

    def retimed(self, timing: Timing) -> Schedule:
        """The disc's schedule with these times. Its route is still the disc's."""
        clocks, schedule = timing.readings, self._schedule
        obligations = tuple(
            replace(each, start=clocks[a.clock] + a.offset, end=clocks[b.clock] + b.offset)
            for each, (a, b) in zip(schedule.obligations, schedule.anchors, strict=True)
        )
        return replace(schedule, obligations=obligations, clocks=clocks)

    def stays(self, timing: Timing) -> list[tuple[float, float]]:
        """From when to when each obligation's condition holds."""
        leaves = np.append(timing.departures, max(self.problem.horizon, timing.arrivals[-1]))
        return [(float(timing.arrivals[a]), float(leaves[b])) for a, b in self._stretches]

    def _breaks(self, formula: Formula) -> Indices:
        """The steps on which a condition may not hold."""
        room, change = self.problem.room(formula, self.path.poses), np.abs(self.path.steps)
        moves = change.max(axis=1) if self.problem.scenario.headings else change[:, 0]
        least = np.minimum((room[1:] + room[:-1] - moves) / 2, np.minimum(room[1:], room[:-1]))
        return np.flatnonzero(least < self.problem.scenario.tolerance / 2)

    def _with_reserve(self, clocks: DifferenceBoundMatrix) -> DifferenceBoundMatrix:
        relative = [
            (first, second)
            for first, second, _ in self._schedule.links
            if first.clock and second.clock and second.offset > first.offset
            if clocks.lead(Time(second.clock), Time(first.clock)) <= _INSTANT
        ]
        spare = min((clocks.lead(second, first) for first, second in relative), default=0.0)
        for share in _RESERVES if spare > 0 else ():
            tighter = clocks.copy()
            if all(tighter.order(first.plus(share * spare), second) for first, second in relative):
                return tighter
        return clocks

    def _wait_at_stops(
        self, clocks: DifferenceBoundMatrix, at: dict[int, Time], driven: Array
    ) -> None:
        """Wait at a stop's pose, and not at the far edge of its place. That delays nothing."""
        spans = zip(self.itinerary.spans, self._stretches, self._schedule.anchors, strict=True)
        for (first, stop), (_, last), (_, end) in spans:
            knot = int(self.path.stops[stop])
            if first == stop and knot < last < len(driven) - 1:
                clocks.order(end.plus(driven[knot + 1] - driven[last]), at[knot + 1])

    def _earliest(
        self, gaps: Array, marks: list[int], driven: Array, durations: Array, minds_traffic: bool
    ) -> tuple[Array, Array]:
        """The clocks' readings and the arrivals. If clock 0 reads over 0, it is late by that.

        `gaps` is the difference bound matrix of the task's clocks, and then of the marked knots.
        """
        count = len(gaps) - len(marks)
        readings, releases = np.maximum(-gaps[0], 0.0), np.zeros(len(driven))
        while True:
            # Once it is late, the clocks ask nothing more of it, and the traffic shows how late.
            if is_in_time := readings[0] <= _INSTANT:
                releases[marks[1:]] = np.maximum(releases[marks[1:]], readings[count + 1 :])
            arrivals = driven + np.maximum.accumulate(releases - driven)
            readings = (arrivals[marks, None] - gaps[count:]).max(axis=0)
            if not minds_traffic or self.problem.traffic is None:
                break
            if is_in_time and (readings[count:] > arrivals[marks] + _INSTANT).any():
                continue
            clear = self._clear_again(arrivals, durations)
            if not clear.any():
                break
            self.problem.budget.check(0.1)
            # A knot is in use from when the vehicle leaves the one before it.
            releases = np.maximum(releases, np.where(clear > 0, clear + np.append(0, durations), 0))
        readings[0] *= readings[0] > _INSTANT
        if releases[0] > 0:  # It cannot even wait at its start, which is as bad as can be.
            readings[0] += self.problem.horizon
        return readings[:count], arrivals

    def _clear_again(self, arrivals: Array, durations: Array) -> Array:
        """For each knot that an obstacle crosses while it is in use, when that has passed; or 0."""
        assert self.problem.traffic is not None
        tick, (knots, firsts, afters) = self.problem.traffic.ticks[1], self._crossings
        used_from = (arrivals - np.append(0.0, durations))[knots]
        used_until = np.append(arrivals[1:], np.inf)[knots]
        begins, ends = (firsts - 0.5) * tick, (afters - 0.5) * tick
        crossed = (begins < used_until) & (ends > used_from + _INSTANT)
        clear = np.zeros(len(arrivals))
        np.maximum.at(clear, knots[crossed], ends[crossed])
        return clear

    @cached_property
    def _crossings(self) -> tuple[Indices, Indices, Indices]:
        """Each run of ticks at which a knot is blocked: the knot, the first, and the one after."""
        traffic = self.problem.traffic
        assert traffic is not None
        hits = traffic.hits(self.path.poses[:, None], traffic.ticks)
        knots, ticks = np.nonzero(np.diff(hits, axis=1, prepend=False, append=False))
        return knots[::2], ticks[::2], ticks[1::2]
