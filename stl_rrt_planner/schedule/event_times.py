"""The readings of a complete schedule's clocks: go early, and keep time in hand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, Indices
from ..constraints.tightened import TightenedProblem
from ..solvers.cone import ConeProgram
from ..solvers.dbm import ZERO, Time
from .partial import Hold, PartialSchedule, Stop, TemporalConstraint

# The cruising speed, as a share of top speed. The rest is left to the feedback that follows a plan.
CRUISE = 0.9
# At this share, the legs take all the time that the task leaves.
SLOWEST = 0.01
# Cruising, a robot with inertia takes this many times as long over its ramps as it would have to.
_GENTLENESS = 2.0
# A leg is strained as if it had this share of its need in addition, so it may take no time at all.
_GRACE = 0.05


def solve_event_times(
    problem: TightenedProblem, partial: PartialSchedule, speed_share: float
) -> Array | None:
    """The seconds that each clock reads, by a cone program.

    Variables, all in seconds: each clock's reading; for each leg its arrival, after which the
    robot waits, and its utilisation; and the slack.
    Minimise: `sum(utilisation) + speed_share^2 * (the last stop's time)`, and a little of each
    reading.
    Subject to: the links, each leg's least duration, the horizon, and
    `utilisation * duration >= need^2`, where `need` is the leg's time at top speed.

    A leg that is free to choose then takes `need / speed_share`, and legs that compete for time
    share it in proportion to their needs. From a `speed_share` of `CRUISE` on, no utilisation is
    under that of cruising, so a leg leaves its spare time as a wait; and the slack is rewarded,
    subject to `arrival + slack <= deadline`. At `CRUISE` itself it replaces the last stop's time.
    """
    if partial.clocks == 1:
        return np.zeros(1)
    events = partial.history()
    stops = [event for event in events if isinstance(event, Stop)]
    links = [event for event in events if isinstance(event, TemporalConstraint)]
    program = ConeProgram()
    clocks = program.variables(partial.clocks + len(stops))
    ends = [ZERO, *(stop.time for stop in stops)]
    arrivals = [Time(partial.clocks + index) for index in range(len(stops))]
    for before, arrival, stop in zip(ends, arrivals, stops, strict=False):
        # A hair under the estimates, so that a schedule with no slack still has an interior.
        links.append(TemporalConstraint(before.plus(0.999 * stop.seconds), arrival, False))
        links.append(TemporalConstraint(arrival, stop.time, False))
    links.append(TemporalConstraint(ends[-1], Time(0, partial.horizon), False))
    keep_links(program, clocks, links, np.zeros(len(clocks)))
    if stops:
        needs, utilisations = travel_needs(problem, stops), program.variables(len(stops))
        left, reached = clocks[[end.clock for end in ends]], clocks[partial.clocks :]
        columns = np.column_stack([utilisations, reached, left[:-1]])[:, None]
        cone = np.array([[1.0, 1.0, -1.0], [1.0, -1.0, 1.0], [0.0, 0.0, 0.0]])
        program.cones(columns, cone, needs[:, None] * [_GRACE, -_GRACE, 2.0])
        program.cost(utilisations, 1.0)
        program.cost(left[-1:], speed_share**2 * (speed_share != CRUISE))
        if speed_share >= CRUISE:
            program.at_most(utilisations[:, None], [-1.0], -needs / (1 / CRUISE + _GRACE))
            deadlines = list(_deadlines(events))
            slack = program.variables(1)
            rows = [(reached[at], slack[0], clocks[by.clock]) for at, by in deadlines]
            columns = np.array(rows, np.intp).reshape(-1, 3)
            program.at_most(columns, [1.0, 1.0, -1.0], [by.offset for _, by in deadlines])
            program.at_most(slack, [-1.0], 0.0)
            program.at_most(slack, [1.0], partial.horizon)
            # Less than any leg would pay for going faster than it cruises.
            program.cost(slack, -(CRUISE**2) / 2)
    program.cost(clocks, 0.02 * speed_share**2 / len(clocks))
    found = program.solve(1e-6, problem.budget)
    return None if found is None else np.append(0.0, found[clocks[1 : partial.clocks]])


def travel_needs(problem: TightenedProblem, stops: Sequence[Stop]) -> Array:
    """The seconds for each leg at top speed, with gentle ramps. None takes no time at all."""
    mobility = problem.mobility
    pause = 0.3 * mobility.ramp_time + 1e-3 * problem.diameter / mobility.top_speed
    return np.maximum([stop.leg.capped + _GENTLENESS * stop.leg.lost for stop in stops], pause)


def begun_at(events: Sequence[TemporalConstraint | Stop | Hold]) -> dict[Time, int]:
    """For the start of each hold, the number of the stop at which the robot took it up."""
    stops = (event for event in events if isinstance(event, Stop))
    numbers = {stop.time: number for number, stop in enumerate(stops)}
    return {
        event.second: numbers[event.first]
        for event in events
        if isinstance(event, TemporalConstraint) and not event.for_task and event.first in numbers
    }


def keep_links(
    program: ConeProgram, clocks: Indices, links: Sequence[TemporalConstraint], readings: Array
) -> None:
    """Constrain the variables `clocks`, which are changes to `readings`."""
    if links:
        which = np.array([(first.clock, second.clock) for first, second, _ in links])
        room = np.array([second.offset - first.offset for first, second, _ in links])
        room = room + readings[which[:, 1]] - readings[which[:, 0]]
        apart = which[:, 0] != which[:, 1]
        program.at_most(clocks[which[apart]], [1.0, -1.0], room[apart])
    program.equal(clocks[:1], [1.0], 0.0)


def _deadlines(events: Sequence[TemporalConstraint | Stop | Hold]) -> Iterator[tuple[int, Time]]:
    """The numbers of stops, each with a time by which the robot has to be there.

    A time counts only if it is settled before that stop: a later one moves with the robot.
    """
    stops = [event for event in events if isinstance(event, Stop)]
    numbers = {stop.time.clock: number for number, stop in enumerate(stops)}
    settled, limits = {0: -1, **numbers}, defaultdict(list)
    for link in (event for event in events if isinstance(event, TemporalConstraint)):
        if link.for_task:
            limits[link.first.clock].append(link.second.plus(-link.first.offset))
            continue
        clocks = link.first.clock, link.second.clock
        number = max(numbers.get(clock, -1) for clock in clocks)
        for clock in clocks if number >= 0 else ():  # It ties a hold's start or end to a stop.
            settled.setdefault(clock, number)
    for start, number in begun_at(events).items():
        if stops[number].leg.length:
            for limit in Time(start.clock), *(limits[start.clock] if start.clock else ()):
                if settled.get(limit.clock, number) < number:
                    yield number, limit.plus(start.offset)
