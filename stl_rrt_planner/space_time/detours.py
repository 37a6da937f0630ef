"""The same schedule on other routes and at other times, which miss the moving obstacles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..constraints.tightened import TightenedProblem
from ..geometry.traffic import Traffic
from ..schedule.timetable import Schedule, decided
from .events import Events
from .lattice import Lattice, along, lattice_near
from .loosening import loosened
from .sipp import DrivingParameters, SafeIntervalSearch


class _Level(NamedTuple):
    """The lattice's `spacing` and `width`, in half widths of the thinnest obstacle with the robot;
    its most `nodes`; the share of top `speed`; and the share of `caution` about inertia."""

    spacing: float
    width: float
    nodes: int
    speed: float
    caution: float


# From waiting on the route at leisure, to any way at all at top speed. A speed over 1 makes up for
# the lattice's zigzags, which are then pulled straight.
_LEVELS = (
    _Level(0.7, 0.0, 2_000, 0.6, 1.0),
    _Level(0.7, 3.0, 6_000, 0.6, 1.0),
    _Level(0.7, 3.0, 6_000, 0.96, 0.7),
    _Level(0.7, 14.0, 15_000, 0.99, 0.5),
    _Level(0.35, 5.0, 15_000, 0.99, 0.3),
    _Level(0.5, inf, 40_000, 0.99, 0.3),
    _Level(0.18, 6.0, 40_000, 0.7, 0.15),
    _Level(0.25, inf, 80_000, 1.06, 0.0),
    _Level(0.1, 10.0, 80_000, 0.99, 0.0),
)
LEVELS = len(_LEVELS)
_FEWEST_LEVELS, _PATIENCE_PER_LEVEL = 3, 25
# Further levels are searched for as long as those before had so few nodes, times phases.
_STATES_PER_PATIENCE = 800
# A phase gets this many expansions, and so many more for each node and each level past the fewest.
_FEWEST_EXPANSIONS, _EXPANSIONS_PER_NODE = 1_500, 0.3
# Three points lie on a line if going by the middle one is longer by less than this share.
_STRAIGHT = 1e-12


def routes_through_traffic(
    problem: TightenedProblem, schedule: Schedule, patience: int
) -> Iterator[Schedule]:
    """The routes to try for a schedule. The tree's `patience` also says how many levels to search.

    The schedule's own route comes last even if it is hit, for the fit and the tree to mend: they
    can steer a system that cannot cruise.
    """
    route = None
    if problem.traffic is not None:
        detours = SpaceTimeRouter(problem, schedule)
        levels = range(min(_FEWEST_LEVELS + patience // _PATIENCE_PER_LEVEL, LEVELS))
        while levels.stop <= LEVELS and detours.states <= patience * _STATES_PER_PATIENCE:
            for route in detours.around(problem.traffic, levels):
                yield route
            levels = range(levels.stop, levels.stop + 1)
    if route is not schedule and (patience or problem.traffic is None):
        yield schedule


class SpaceTimeRouter:
    """The ways round any traffic for one schedule. The lattices are kept between calls."""

    def __init__(self, problem: TightenedProblem, schedule: Schedule) -> None:
        self._problem, self._schedule = problem, schedule
        self._loose = loosened(schedule)
        self._lattices: dict[tuple[float, float], Lattice] = {}
        self._too_slow: set[tuple[Lattice, float]] = set()

    @property
    def states(self) -> int:
        """The nodes of the lattices so far, times the phases: a measure of the work done."""
        nodes = sum(len(each.points) for each in self._lattices.values())
        return nodes * (1 + 2 * len(self._loose.obligations))

    def around(
        self, traffic: Traffic, levels: range, delay: float | None = None
    ) -> Iterator[Schedule]:
        """A schedule for each level that finds one, after the schedule itself if that is clear.

        With a `delay`, the robot spends that share of its spare time at the start, then hurries.
        """
        problem, schedule = self._problem, self._schedule
        if (
            delay is None
            and 0 in levels
            and _clears(traffic, schedule.times, schedule.points, 0.0).all()
        ):
            yield schedule
        hurries = delay is not None or problem.scenario.settings.objective == "time"
        effort = max(levels.stop - _FEWEST_LEVELS, 1)
        for level in _LEVELS[levels.start : levels.stop]:
            manner = self._manner(level._replace(speed=max(level.speed, 0.96 * hurries)), traffic)
            manner = replace(manner, delay=delay or 0.0)
            with problem.budget.stage("schedule"):
                found = self._searched(self._lattice(level, traffic), traffic, manner, effort)
            if found is not None:
                yield found

    def _manner(self, level: _Level, traffic: Traffic) -> DrivingParameters:
        """To round off a sudden stop from speed v, a robot strays by about `v^2 / 8a`."""
        mobility = self._problem.mobility
        ramp = level.speed * mobility.ramp_time
        room = min(level.speed * mobility.usual_speed * ramp / 8, traffic.half_width / 3)
        return DrivingParameters(
            level.speed,
            room=level.caution * room + self._problem.tightening,
            headway=level.caution * ramp / 4,
            lag=ramp / 2,
            minimises_time=self._problem.scenario.settings.objective == "time",
        )

    def _lattice(self, level: _Level, traffic: Traffic) -> Lattice:
        diameter = self._problem.diameter
        # Rounded, so that traffic of much the same size shares its lattices.
        scale = float(f"{min(traffic.half_width, diameter / 10):.1e}")
        key = level.spacing * scale, min(level.width * scale, diameter)
        if key not in self._lattices:
            self._lattices[key] = lattice_near(self._problem, self._loose, *key, level.nodes)
        return self._lattices[key]

    def _searched(
        self, lattice: Lattice, traffic: Traffic, manner: DrivingParameters, effort: int
    ) -> Schedule | None:
        if (lattice, manner.speed) in self._too_slow:
            return None
        problem = self._problem
        events = Events(self._loose, manner.speed * problem.mobility.top_speed)
        search = SafeIntervalSearch(lattice, events, traffic, manner, problem.budget)
        if search.spare < 0:
            self._too_slow.add((lattice, manner.speed))
            return None
        more = int(_EXPANSIONS_PER_NODE * effort * len(lattice.points))
        route = search.route(_FEWEST_EXPANSIONS + more)
        if route is None:
            return None
        schedule = replace(events.fixed(route.events), times=route.times, points=route.points)
        kept = [route.departure] if manner.delay else []
        return pulled_tight(problem, traffic, schedule, manner.room, kept)


def pulled_tight(
    problem: TightenedProblem,
    traffic: Traffic,
    schedule: Schedule,
    room: float = 0.0,
    kept: Sequence[float] = (),
) -> Schedule:
    """Drop each knot that a steady drive can skip, but not the obligations' or the `kept`.

    Each choice of places is then decided by where the route is.
    """
    ends = [*kept, *(time for each in schedule.obligations for time in (each.start, each.end))]
    times = np.union1d(schedule.times, ends)
    points, idle, turn = along(schedule, times), 0, 0
    while idle < 2:
        problem.budget.check()
        knots = np.arange(1 + turn % 2, len(times) - 1, 2)
        knots = knots[~np.isin(times[knots], ends)]
        spans = np.column_stack([knots - 1, knots + 1])
        clear = traffic.clears(times[knots - 1], times[knots + 1], points[spans], room)
        sides = np.linalg.norm(np.diff(points, axis=0), axis=1)
        chords = np.linalg.norm(points[knots + 1] - points[knots - 1], axis=1)
        bent = clear & (sides[knots - 1] + sides[knots] > chords * (1 + _STRAIGHT))
        if bent.any():
            clear[bent] = _may_cut(problem, schedule, times[knots[bent]], points[spans[bent]])
        times, points = np.delete(times, knots[clear]), np.delete(points, knots[clear], axis=0)
        idle, turn = 0 if clear.any() else idle + 1, turn + 1
    obligations = list(schedule.obligations)
    for index, each in enumerate(obligations):
        if each.choice is not None:
            asked = problem.requirement(each.choice.formula)
            picked = decided(problem, asked, (times, points), each.start, each.end)
            obligations[index] = replace(each, condition=picked.condition)
    return replace(schedule, obligations=tuple(obligations), times=times, points=points)


def _may_cut(problem: TightenedProblem, schedule: Schedule, times: Array, chords: Array) -> Mask:
    """Whether each chord misses what stands still, and meets the obligations of its time."""
    clear = problem.free.clears(chords[:, 0], chords[:, 1])
    for each in schedule.obligations:
        if (during := clear & (each.start < times) & (times < each.end)).any():
            states = chords[during].swapaxes(0, 1) @ problem.embedding
            requirement = problem.requirement(each.condition.formula)
            clear[during] = requirement.holds(*states, by_position=True)
    return clear


def _clears(traffic: Traffic, times: Array, points: Array, room: float) -> Mask:
    return traffic.clears(times[:-1], times[1:], np.stack([points[:-1], points[1:]], axis=1), room)
