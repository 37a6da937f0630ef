"""A complete schedule: timed obligations, a route that meets them, and room to retime it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Indices, Mask
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..navigation.roadmap import Leg
from ..solvers.cone import ConeProgram
from ..solvers.dbm import Time
from ..stl.formula import And, Formula
from .obligation import Obligation
from .partial import Hold, Link, PartialSchedule, Stop

# A plan needs one step, even for a task that is decided at time zero.
_SHORTEST_PLAN = 0.01


@dataclass(frozen=True, eq=False)
class Schedule:
    """The route passes `points[i]` at `times[i]`, and ends at the horizon.

    The obligations meet the task for any readings of `clocks` that keep the `links`, as long as
    each covers the two times in its entry of `anchors`. That is the room for retiming.
    """

    obligations: tuple[Obligation, ...]
    times: Array
    points: Array
    clocks: Array
    links: tuple[Link, ...]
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
        ends = [self.clocks[end.clock] + end.offset for _, end in self.anchors]
        return float(np.max(ends, where=self.finishers, initial=0.0))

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
    """Fix the times of a complete schedule. Where the task allows, it travels at `speed_share`."""
    events = partial.history()
    stops = [event for event in events if isinstance(event, Stop)]
    links = [event for event in events if isinstance(event, Link)]
    holds = [event for event in events if isinstance(event, Hold)] + partial.active
    horizon = max(partial.horizon, _SHORTEST_PLAN)
    clocks = _readings(problem, partial, stops, links, speed_share)
    if clocks is None:
        return None

    def read(time: Time) -> float:
        return min(max(float(clocks[time.clock]) + time.offset, 0.0), horizon)

    times, points = [np.zeros(1)], [problem.start[None]]
    for stop in problem.budget.watched(stops):
        corners, began = _pulled_tight(problem, stop.leg), times[-1][-1]
        corners = corners if len(corners) > 1 else corners.repeat(2, axis=0)
        seconds = problem.mobility.travel_times(corners)
        passed = np.cumsum(seconds + problem.mobility.ramp_losses(corners, seconds) + 1e-12)
        times.append(began + max(read(stop.time) - began, 0.0) * passed / passed[-1])
        points.append(corners[1:])
    route = np.concatenate([*times, [horizon]]), np.vstack([*points, points[-1][-1]])

    holds.sort(key=lambda hold: (read(hold.start), read(hold.end)))
    obligations = []
    for hold in holds:
        start, end = read(hold.start), max(read(hold.start), read(hold.end))
        requirement = _decided(problem, hold.requirement, route, start, end)
        obligations.append(Obligation(requirement.condition, start, end, hold.part.term))
    for_task = tuple(link for link in links if link.for_task)
    anchors = tuple((hold.start, hold.end) for hold in holds)
    return Schedule(tuple(obligations), *route, clocks, for_task, anchors)


def keep_links(
    program: ConeProgram, clocks: Indices, links: Sequence[Link], readings: Array
) -> None:
    """Constrain the variables `clocks`, which are changes to `readings`."""
    if links:
        firsts, seconds = np.array([(link.first, link.second) for link in links]).transpose(1, 2, 0)
        which = np.column_stack([firsts[0], seconds[0]]).astype(int)
        room = seconds[1] - firsts[1] + readings[which[:, 1]] - readings[which[:, 0]]
        apart = which[:, 0] != which[:, 1]
        program.at_most(clocks[which[apart]], [1.0, -1.0], room[apart])
    program.equal(clocks[:1], [1.0], 0.0)


def _readings(
    problem: TightenedProblem,
    partial: PartialSchedule,
    stops: list[Stop],
    links: list[Link],
    speed_share: float,
) -> Array | None:
    """The clocks' readings that spread the spare time over the legs, by a cone program.

    Variables: each clock's reading, and a strain for each leg, in seconds.
    Minimise: `sum(strain) + speed_share^2 * (the last stop's time)`.
    Subject to: the links, each leg's least duration, the horizon, and
    `strain * duration >= need^2`, where `need` is the leg's time at top speed.

    A leg that is free to choose then takes `need / speed_share`, and legs that compete for time
    share it in proportion to their needs.
    """
    if partial.clocks == 1:
        return np.zeros(1)
    program, mobility = ConeProgram(), problem.mobility
    clocks = program.variables(partial.clocks)
    ends = [Time(0), *(stop.time for stop in stops)]
    # A hair under the estimates, so that a schedule with no slack still has an interior.
    route = [
        Link(before.plus(0.999 * stop.seconds), stop.time, False)
        for before, stop in zip(ends, stops, strict=False)
    ]
    route.append(Link(ends[-1], Time(0, partial.horizon), False))
    keep_links(program, clocks, links + route, np.zeros(partial.clocks))
    if stops:
        pause = 0.3 * mobility.ramp_time + 1e-3 * problem.diameter / mobility.top_speed
        needs = np.array([stop.leg.capped + stop.leg.lost for stop in stops])
        needs = np.maximum(needs, pause)
        strains, readings = program.variables(len(stops)), clocks[[end.clock for end in ends]]
        # strain * (duration + grace) >= need^2. The grace keeps a leg of no duration possible.
        columns = np.column_stack([strains, readings[1:], readings[:-1]])[:, None]
        cone = np.array([[1.0, 1.0, -1.0], [1.0, -1.0, 1.0], [0.0, 0.0, 0.0]])
        program.cones(columns, cone, needs[:, None] * [0.05, -0.05, 2.0])
        program.cost(strains, 1.0)
        program.cost(readings[-1:], speed_share**2)
    # What the route leaves free, such as a dwell at the last stop, happens early.
    program.cost(clocks, 0.02 * speed_share**2 / partial.clocks)
    found = program.solve(1e-6, problem.budget.remaining)
    return None if found is None else np.append(0.0, found[clocks[1:]])


def _pulled_tight(problem: TightenedProblem, leg: Leg) -> Array:
    """Drop the corners that a straight line can skip."""
    points = leg.points
    if len(points) <= 2:
        return points
    firsts, lasts = np.triu_indices(len(points), 2)
    near = lasts - firsts <= 12
    firsts, lasts = firsts[near], lasts[near]
    clear = problem.free.clears(points[firsts], points[lasts])
    states = points @ problem.embedding
    for requirement in leg.requirements:
        clear &= requirement.holds(states[firsts], states[lasts], by_position=True)
    farthest = np.arange(1, len(points) + 1)
    np.maximum.at(farthest, firsts[clear], lasts[clear])
    kept = [0]
    while kept[-1] < len(points) - 1:
        kept.append(int(farthest[kept[-1]]))
    return points[kept]


def _decided(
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
    states = np.column_stack([np.interp(times, route[0], axis) for axis in route[1].T])
    states = states @ problem.embedding

    def decide(formula: Formula) -> Formula:
        if isinstance(formula, And):
            return And(tuple(map(decide, formula.operands)))
        for options in problem.requirement(formula).choices:
            for option in options:
                if option.is_target and option.holds(states, states, by_position=True).all():
                    return decide(option.condition.formula)
        return formula

    return problem.requirement(decide(requirement.condition.formula))
