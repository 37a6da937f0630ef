"""The same schedule on other routes and at other times, which miss the moving obstacles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask
from ..constraints.tightened import TightenedProblem
from ..dynamics.polyline import side_lengths
from ..geometry.traffic import Traffic
from ..schedule.timetable import Schedule, decided
from .events import Events
from .lattice import lattice_near
from .loosening import loosened
from .restrictions import enters_shut_gate, zone_speeds
from .sipp import DrivingParameters, SafeIntervalSearch


@dataclass(frozen=True)
class _Parameters:
    """The levels of the search, from waiting on the route at leisure to any way at top speed.

    Level 0 keeps to the route, and level 1 has the values below. Each level after that has a band
    twice as wide, twice the nodes, and holds less in hand. From level 3 it is finer too.

    Attributes:
        spacing, width: Of the lattice, in half widths of the thinnest obstacle with the robot.
        nodes, most_nodes: The most nodes of level 1's lattice, and of any.
        spare_speed: The share of top speed that is not used. Later levels keep a tenth of it.
        easing: The factor, by level, on the spacing and on the room that is left for inertia.
        longest_wait: A route of more half widths than this would take too many nodes. What is in
            its way is then so small that level 0 leaves it to the convex fit.
        expansions, expansions_per_node: The search's patience with each phase.
    """

    spacing: float = 0.7
    width: float = 3.0
    nodes: int = 5_000
    most_nodes: int = 80_000
    spare_speed: float = 0.4
    easing: float = 0.7
    longest_wait: float = 600.0
    expansions: int = 1_500
    expansions_per_node: float = 0.3


_TUNING = _Parameters()
LEVELS = 7
# Levels up to this one are quick. A single robot's search always tries them.
QUICK_LEVEL = 2
# Further levels are searched for as long as those before had so few nodes, times phases.
_STATES_PER_PATIENCE = 800
# Three points lie on a line if going by the middle one is longer by less than this share.
_STRAIGHT = 1e-12


def routes_through_traffic(
    problem: TightenedProblem, schedule: Schedule, patience: int
) -> Iterator[Schedule]:
    """The routes to try for a schedule. The tree's `patience` also says how many levels to search.

    The schedule's own route comes last even if it is hit, for the fit and the tree to mend: they
    can steer a system that cannot cruise.
    """
    is_clear = False
    if (traffic := problem.traffic) is not None:
        times, steps = schedule.times, np.stack([schedule.points[:-1], schedule.points[1:]], axis=1)
        if is_clear := bool(traffic.clears(times[:-1], times[1:], steps).all()):
            yield schedule
        router = SpaceTimeRouter(problem, schedule)
        for level in range(LEVELS):
            if level > QUICK_LEVEL and router.states > patience * _STATES_PER_PATIENCE:
                break
            if route := router.around(traffic, level):
                yield route
    if not is_clear and (patience or traffic is None):
        yield schedule


class SpaceTimeRouter:
    """Finds one schedule's ways round any traffic. It keeps its lattices between calls."""

    def __init__(self, problem: TightenedProblem, schedule: Schedule) -> None:
        self._problem, self._loose = problem, loosened(schedule)
        self._schedule = schedule
        self._length = float(side_lengths(schedule.points).sum())
        self._searches: dict[tuple[int, float], SafeIntervalSearch] = {}

    @property
    def states(self) -> int:
        """The nodes of the lattices so far, times the phases: a measure of the work done."""
        nodes = sum(len(each.lattice.graph.points) for each in self._searches.values())
        return nodes * (1 + 2 * len(self._loose.obligations))

    def around(self, traffic: Traffic, level: int) -> Schedule | None:
        """The schedule on a route that misses the traffic, if this level finds one."""
        problem, driving = self._problem, self._driving(traffic, level)
        if not level and self._length > _TUNING.longest_wait * traffic.half_width:
            return self._with_knots_at_contacts(traffic)
        with problem.budget.stage("schedule"):
            search = self._search(traffic, level, driving.speed)
            if search.spare < 0:
                return None
            nodes = len(search.lattice.graph.points) * max(level - 1, 1)
            patience = _TUNING.expansions + int(_TUNING.expansions_per_node * nodes)
            if (route := search.route(traffic, driving, patience)) is None:
                return None
            timed = search.events.fixed(route.events)
            timed = replace(timed, times=route.times, points=route.points)
            return pulled_tight(problem, traffic, timed, driving.room)

    def _with_knots_at_contacts(self, traffic: Traffic) -> Schedule:
        """The schedule as it is, with knots at which the convex fit can bend it round a ball."""
        schedule = self._schedule
        passing = 2 * traffic.half_width / self._problem.mobility.usual_speed
        contacts = traffic.contacts(schedule.times, schedule.points)[1]
        marks = np.round(contacts[:, None] / passing + np.arange(-2, 3)).ravel() * passing
        times = np.union1d(schedule.times, marks.clip(0.0, schedule.times[-1]))
        return replace(schedule, times=times, points=schedule.route_at(times))

    def _driving(self, traffic: Traffic, level: int) -> DrivingParameters:
        """To round off a sudden stop from speed v, a robot strays by about `v^2 / 8a`."""
        problem, harder = self._problem, max(level - 1, 0)
        hurries = problem.scenario.settings.objective == "time"
        speed = 1 - _TUNING.spare_speed / 10 ** min(max(harder, hurries), 2)
        ramp, caution = speed * problem.mobility.ramp_time, _TUNING.easing**harder
        room = min(speed * problem.mobility.usual_speed * ramp / 8, traffic.half_width / 3)
        return DrivingParameters(
            speed,
            room=caution * room + problem.tightening,
            headway=caution * ramp / 4,
            lag=ramp / 2,
            minimises_time=hurries,
        )

    def _search(self, traffic: Traffic, level: int, speed: float) -> SafeIntervalSearch:
        problem = self._problem
        # Rounded, so that traffic of much the same size shares its lattices.
        scale = float(f"{min(traffic.half_width, problem.diameter / 10):.1e}")
        if (level, scale) not in self._searches:
            growth = 2**level // 2
            spacing = scale * _TUNING.spacing * _TUNING.easing ** max(level - 2, 0)
            width = min(scale * _TUNING.width * growth, problem.diameter)
            nodes = min(_TUNING.nodes * max(growth, 1), _TUNING.most_nodes)
            lattice = lattice_near(problem, self._loose, spacing, width, nodes)
            events = Events(self._loose, speed * problem.mobility.top_speed)
            search = SafeIntervalSearch(lattice, events, speed, problem.budget)
            self._searches[level, scale] = search
        return self._searches[level, scale]


def pulled_tight(
    problem: TightenedProblem, traffic: Traffic, schedule: Schedule, room: float
) -> Schedule:
    """Drop each knot that a steady drive can skip, but not the obligations'.

    Each choice of places is then decided by where the route is.
    """
    ends = schedule.event_times
    if problem.scenario.settings.objective == "time":  # Else the last move lasts to the horizon.
        ends += schedule.times[1:][np.diff(schedule.points, axis=0).any(axis=1)][-1:].tolist()
    times = np.union1d(schedule.times, ends)
    points, idle, turn = schedule.route_at(times), 0, 0
    while idle < 2:
        problem.budget.check(1.0)
        knots = np.arange(1 + turn % 2, len(times) - 1, 2)
        knots = knots[~np.isin(times[knots], ends)]
        spans = np.column_stack([knots - 1, knots + 1])
        clear = traffic.clears(times[knots - 1], times[knots + 1], points[spans], room)
        sides = side_lengths(points)
        chords = np.linalg.norm(points[knots + 1] - points[knots - 1], axis=1)
        seconds = times[knots + 1] - times[knots - 1]
        clear &= chords <= seconds * zone_speeds(problem, points[knots - 1], points[knots + 1])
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
    clear &= ~enters_shut_gate(problem, schedule, chords[:, 0], chords[:, 1])
    for each in schedule.obligations:
        if (during := clear & (each.start < times) & (times < each.end)).any():
            states = chords[during].swapaxes(0, 1) @ problem.embedding
            requirement = problem.requirement(each.condition.formula)
            clear[during] = requirement.holds(*states, by_position=True)
    return clear
