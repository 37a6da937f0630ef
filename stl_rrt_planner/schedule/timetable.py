"""A complete schedule: timed obligations, a route that meets them, and room to retime it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..dynamics.polyline import points_at
from ..navigation.delays import Delays, Passage
from ..navigation.roadmap import Leg
from ..solvers.dbm import Time
from ..stl.formula import And, Formula, Inequality
from .event_times import CRUISE, begun_at, solve_event_times, travel_needs
from .obligation import GATE_TERM, Obligation
from .partial import Hold, PartialSchedule, Stop, TemporalConstraint
from .parts import allows_rest

# A plan needs one step, even for a task that is decided at time zero.
_SHORTEST_PLAN = 0.01
# A wait shorter than this share of its leg is not worth a knot: the leg is driven more slowly.
_SHORTEST_WAIT = 0.02
# A straight line is tried from each corner of a leg to this many of the next.
_LONGEST_SKIP = 12
# Metres by which the fit may move the spot of a wait before a gate, along each axis.
_GATE_LEEWAY = 0.05


@dataclass(frozen=True, eq=False)
class Schedule:
    """A task's timed obligations, and a route that meets them.

    The route passes `points[i]` at `times[i]`, and ends at the horizon.

    The obligations meet the task for any readings of `clocks` that keep the `links`, as long as
    each covers the two times in its entry of `anchors`. That is the room for retiming.
    """

    obligations: tuple[Obligation, ...]
    times: Array
    points: Array
    clocks: Array
    links: tuple[TemporalConstraint, ...]
    anchors: tuple[tuple[Time, Time], ...]

    @property
    def finishers(self) -> Mask:
        """The obligations that are something to get done, and not a standing rule."""
        pairs = zip(self.obligations, self.anchors, strict=True)
        return np.array(
            [
                start.clock != 0 or (start.offset > 0 and bool(each.condition.insides))
                for each, (start, _) in pairs
            ],
            bool,
        )

    @property
    def finish(self) -> float:
        """When the last of them is done."""
        ends = [self.read(end) for _, end in self.anchors]
        return float(np.max(ends, where=self.finishers, initial=0.0))

    @property
    def event_times(self) -> list[float]:
        """The start and the end of each obligation."""
        return [time for each in self.obligations for time in (each.start, each.end)]

    def read(self, time: Time) -> float:
        """The seconds that a time stands for, at the clocks' present readings."""
        return float(self.clocks[time.clock]) + time.offset

    def route_at(self, times: Array) -> Array:
        """Where the route is at these times."""
        return points_at(times, self.times, self.points)

    def without_waits(self) -> Iterator[Obligation]:
        """The obligations as the task asks for them, without the time of an early arrival."""
        for each, (start, _) in zip(self.obligations, self.anchors, strict=True):
            yield replace(each, start=min(max(self.read(start), each.start), each.end))

    def without_gate_waits(self) -> Schedule:
        """The schedule without its obligations to wait before gates."""
        kept = [not each.term.startswith(GATE_TERM) for each in self.obligations]
        obligations, anchors = compress(self.obligations, kept), compress(self.anchors, kept)
        return replace(self, obligations=tuple(obligations), anchors=tuple(anchors))

    def retimed(self, old: Array, new: Array, clocks: Array, points: Array) -> Schedule:
        """Move what happened at the `old` times to the `new` ones, on a route through `points`."""
        middles = (old[1:] + old[:-1]) / 2
        moved = (new[np.searchsorted(middles, [each.start, each.end])] for each in self.obligations)
        obligations = tuple(
            replace(each, start=float(start), end=float(end))
            for each, (start, end) in zip(self.obligations, moved, strict=True)
        )
        return replace(self, obligations=obligations, times=new, points=points, clocks=clocks)


def timetable(
    problem: TightenedProblem, partial: PartialSchedule, speed_share: float
) -> Schedule | None:
    """Fix the times of a complete schedule. None if the solver finds none.

    Where the task allows, the robot travels at `speed_share` of its top speed. Under `CRUISE` it
    spreads any spare time over its legs. Otherwise it goes early, and waits where it has arrived.
    An obligation to be in a place includes that wait, so that no later stage spends it on the way.
    """
    events = partial.history()
    stops = [event for event in events if isinstance(event, Stop)]
    holds = [event for event in events if isinstance(event, Hold)] + partial.active
    horizon = max(partial.horizon, _SHORTEST_PLAN)
    clocks = solve_event_times(problem, partial, speed_share)
    if clocks is None:
        return None

    def read(time: Time) -> float:
        return min(max(float(clocks[time.clock]) + time.offset, 0.0), horizon)

    times, points, arrivals = [np.zeros(1)], [problem.start[None]], []
    goes_early, cruises = speed_share >= CRUISE, travel_needs(problem, stops) / CRUISE
    legs = list(dict.fromkeys(stop.leg for stop in stops))
    delays, gate_waits = Delays(problem), []
    skips = problem.budget.watched(zip(legs, _free_skips(problem, legs), strict=True))
    ways = {leg: _way(problem, delays, leg, free) for leg, free in skips}
    for stop, cruise in zip(stops, cruises.tolist(), strict=True):
        way, began = ways[stop.leg], times[-1].item(-1)
        allowed = max(read(stop.time) - began, 0.0)
        is_spare = allowed - cruise > _SHORTEST_WAIT * cruise + stop.leg.lost
        waits = goes_early and is_spare and stop.leg.length > 0
        passed = began + _times_along(way, cruise if waits else allowed)
        times.append(passed[1:])
        points.append(way.points[1:])
        gate_waits += [(*wait, passed[at], way.points[at]) for at, wait in way.waits.items()]
        arrivals.append(times[-1][-1])
        if waits:
            times.append(np.array([began + allowed]))
            points.append(way.points[-1:])
    route = np.concatenate([*times, [horizon]]), np.vstack([*points, points[-1][-1]])

    holds.sort(key=lambda hold: (read(hold.start), read(hold.end)))
    obligations, begun = [], begun_at(events)
    for hold in holds:
        start, end = read(hold.start), max(read(hold.start), read(hold.end))
        requirement = decided(problem, hold.requirement, route, start, end)
        is_place = requirement.is_target and allows_rest(problem, [requirement])
        if goes_early and is_place and hold.start in begun:
            start = min(start, float(arrivals[begun[hold.start]]))
        choice = hold.requirement.condition if hold.requirement.choices else None
        obligations.append(Obligation(requirement.condition, start, end, hold.part.term, choice))
    for_task = tuple(
        event for event in events if isinstance(event, TemporalConstraint) and event.for_task
    )
    anchors = tuple((hold.start, hold.end) for hold in holds)
    schedule = Schedule(tuple(obligations), *route, clocks, for_task, anchors)
    for wait in gate_waits:
        schedule = _with_wait(problem, schedule, *wait)
    return schedule


def _way(problem: TightenedProblem, delays: Delays, leg: Leg, skips: Indices) -> Passage:
    corners = _pulled_tight(problem, delays, leg, skips)
    if delays and leg.length:
        return delays.passage(corners)
    if len(corners) <= 2:
        return Passage(corners[[0, -1]], np.ones(1), np.zeros(1), {})
    seconds = problem.mobility.travel_times(corners)
    return Passage(corners, seconds, problem.mobility.ramp_losses(corners, seconds), {})


def _times_along(way: Passage, seconds: float) -> Array:
    """When each point is passed, if the way takes so long. A wait is never cut short."""
    driving = way.seconds + way.lost + 1e-12
    durations = driving / driving.sum() * max(seconds - way.waiting, _SHORTEST_WAIT * seconds)
    durations[list(way.waits)] = [wait for _, wait in way.waits.values()]
    return np.append(0.0, durations.cumsum())


def _with_wait(
    problem: TightenedProblem,
    schedule: Schedule,
    gate: str,
    seconds: float,
    start: float,
    at: Array,
) -> Schedule:
    """The schedule with an obligation to stand before a gate, on a clock of its own."""
    names, leeway = problem.system.state_names, problem.margin + _GATE_LEEWAY
    sides = (
        Inequality(((names[axis], sign),), sign * float(value) + leeway)
        for axis, value in zip(problem.position, at, strict=True)
        for sign in (1.0, -1.0)
    )
    condition, time = problem.requirement(And(tuple(sides))).condition, Time(len(schedule.clocks))
    wait = Obligation(condition, start, start + seconds, GATE_TERM + gate)
    place = sum(each.start <= start for each in schedule.obligations)
    obligations, anchors = list(schedule.obligations), list(schedule.anchors)
    obligations.insert(place, wait)
    anchors.insert(place, (time, time.plus(seconds)))
    clocks = np.append(schedule.clocks, start)
    return replace(schedule, obligations=tuple(obligations), clocks=clocks, anchors=tuple(anchors))


def _free_skips(problem: TightenedProblem, legs: Sequence[Leg]) -> list[Indices]:
    """For each leg, the pairs of its corners that are not neighbours, and see each other."""
    counts = [len(leg.points) for leg in legs]
    if max(counts, default=0) <= 2:
        return [np.empty((2, 0), np.intp)] * len(legs)
    points, ends = np.vstack([leg.points for leg in legs]), np.cumsum(counts)
    lasts = np.arange(len(points))[:, None] + np.arange(2, _LONGEST_SKIP + 1)
    firsts, steps = np.nonzero(lasts < ends.repeat(counts)[:, None])
    pairs = np.array([firsts, lasts[firsts, steps]])
    pairs = pairs[:, problem.free.clears(*points[pairs])]
    parts = np.split(pairs, pairs[0].searchsorted(ends[:-1]), axis=1)
    return [part - first for part, first in zip(parts, ends - counts, strict=True)]


def _pulled_tight(problem: TightenedProblem, delays: Delays, leg: Leg, skips: Indices) -> Array:
    """Drop the corners that one of these free `skips` leaves out without losing time."""
    points, (firsts, lasts) = leg.points, skips
    if not len(firsts):
        return points
    clear, states = np.ones(len(firsts), bool), points @ problem.embedding
    for requirement in leg.requirements:
        clear &= requirement.holds(states[firsts], states[lasts], by_position=True)
    if delays:
        pairs = (points[:-1], points[1:]), (points[firsts], points[lasts])
        steps, cuts = (np.linalg.norm(b - a, axis=1) + delays.metres_lost(a, b) for a, b in pairs)
        passed = np.append(0.0, steps.cumsum())
        clear &= cuts <= passed[lasts] - passed[firsts] + problem.tightening
    farthest = np.arange(1, len(points) + 1)
    np.maximum.at(farthest, firsts[clear], lasts[clear])
    kept = [0]
    while kept[-1] < len(points) - 1:
        kept.append(int(farthest[kept[-1]]))
    return points[kept]


def decided(
    problem: TightenedProblem,
    requirement: Requirement,
    route: tuple[Array, Array],
    start: float,
    end: float,
) -> Requirement:
    """Replace each choice by a place that the route stays in throughout, if there is one."""
    if not requirement.choices:
        return requirement
    times = np.concatenate([[start], route[0][(start < route[0]) & (route[0] < end)], [end]])
    states = points_at(times, *route) @ problem.embedding

    def decide(formula: Formula) -> Formula:
        if isinstance(formula, And):
            return And(tuple(map(decide, formula.operands)))
        for options in problem.requirement(formula).choices:
            for option in options:
                if option.is_target and option.holds(states, states, by_position=True).all():
                    return decide(option.condition.formula)
        return formula

    return problem.requirement(decide(requirement.condition.formula))
