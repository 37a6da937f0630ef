"""The disc's schedule as a vehicle takes it over: stops in order, and the rules between them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..schedule.candidate import Candidate
from ..solvers.dbm import ZERO, DifferenceBoundMatrix, Time
from ..stl.formula import Formula, Region
from ..stl.robustness import literals
from .parameters import TUNING
from .problem import Rules, VehicleProblem

# Seconds within which two times of the disc's schedule are the same.
_SAME_TIME = 1e-5
_REFUGE = "a place to wait in, out of the way"
# The poses that are drawn for a stop at a time, and how often, until enough of them are valid.
_DRAWN, _MOST_DRAWS = 96, 12


class StopWindow(NamedTuple):
    """A stop's times: the latest arrival, the least seconds to stay, and the earliest departure."""

    due: float
    stay: float
    until: float


@dataclass(frozen=True, eq=False)
class PoseStop:
    """A pose that the path has to pass, for the task's `term`.

    Attributes:
        point, time: Where the disc was for it, and when.
        is_refuge: Whether it only has to be out of the way of the moving obstacles from then on.
    """

    term: str
    point: Array
    time: float
    is_refuge: bool = False


@dataclass(frozen=True, eq=False)
class Itinerary:
    """A schedule for a vehicle: its stops in order, from the start, without the disc's times.

    Attributes:
        candidate: The disc's schedule, whose obligations and links still hold.
        spans: For each obligation, the first and the last stop between which it is met.
    """

    candidate: Candidate
    stops: tuple[PoseStop, ...]
    spans: tuple[tuple[int, int], ...]

    @cached_property
    def formulas(self) -> list[Formula]:
        """Each obligation's condition."""
        return [each.condition.formula for each in self.candidate.schedule.obligations]

    @cached_property
    def conditions(self) -> list[Rules]:
        """What holds at each stop."""
        return [self._spanning(stop, stop) for stop in range(len(self.stops))]

    @cached_property
    def rules(self) -> list[Rules]:
        """What holds all along each leg."""
        return [self._spanning(leg, leg + 1) for leg in range(len(self.stops) - 1)]

    @property
    def key(self) -> Hashable:
        """What tells it from other itineraries."""
        return tuple(stop.term for stop in self.stops), *self.conditions, *self.rules

    @cached_property
    def clock_numbers(self) -> list[int]:
        """The clocks that the task refers to, from 0. The others timed the disc's route."""
        return sorted({0, *(time.clock for pair in self._in_order for time in pair)})

    @cached_property
    def clocks(self) -> DifferenceBoundMatrix:
        """All the times that the task allows, if driving took none."""
        clocks = DifferenceBoundMatrix()
        for clock in self.clock_numbers[1:]:
            clocks.add(clock, ZERO, np.inf)
        for first, second in self._in_order:
            clocks.order(first, second)
        return clocks

    def window(self, stop: int, clocks: DifferenceBoundMatrix) -> StopWindow:
        """What the clocks ask of a stop."""
        own = self._stays(stop)
        return StopWindow(
            min((clocks.lead(start, ZERO) for start in self.starts(stop)), default=np.inf),
            max((-clocks.lead(start, end) for start, end in own), default=0.0),
            max((clocks.earliest(end) for _, end in own), default=0.0),
        )

    def starts(self, stop: int) -> list[Time]:
        """The times at which the obligations that begin at a stop do so."""
        pairs = zip(self.spans, self.candidate.schedule.anchors, strict=True)
        return [start for (first, _), (start, _) in pairs if first == stop]

    def ends(self, stop: int) -> list[Time]:
        """The times at which the obligations end that are met at this stop alone."""
        return [end for _, end in self._stays(stop)]

    def reached(
        self, stop: int, time: float, clocks: DifferenceBoundMatrix
    ) -> DifferenceBoundMatrix:
        """The clocks once a stop has been reached at this time, or in time if that is too late."""
        clocks = clocks.copy()
        for start in self.starts(stop):
            clocks.order(ZERO.plus(min(time, clocks.lead(start, ZERO))), start)
        return clocks

    def reordered(self, order: Sequence[int]) -> Itinerary:
        """With the stops in this order. An obligation still spans all the stops that it did."""
        places = np.argsort(order).tolist()
        covered = (places[first : last + 1] for first, last in self.spans)
        spans = tuple((min(each), max(each)) for each in covered)
        return replace(self, stops=tuple(self.stops[stop] for stop in order), spans=spans)

    @property
    def _in_order(self) -> list[tuple[Time, Time]]:
        schedule = self.candidate.schedule
        return [*((link.first, link.second) for link in schedule.links), *schedule.anchors]

    def _stays(self, stop: int) -> list[tuple[Time, Time]]:
        pairs = zip(self.spans, self.candidate.schedule.anchors, strict=True)
        return [times for span, times in pairs if span == (stop, stop) and stop]

    def _spanning(self, begin: int, end: int) -> Rules:
        pairs = zip(self.formulas, self.spans, strict=True)
        return tuple(
            dict.fromkeys(f for f, (first, last) in pairs if first <= begin <= end <= last)
        )


def itinerary_of(problem: VehicleProblem, candidate: Candidate, refuge: bool = False) -> Itinerary:
    """A stop for each obligation that sends the vehicle somewhere.

    One that only keeps it out of a place becomes a rule on whole legs, where the disc's route keeps
    it so long. With `refuge`, a last stop lets the vehicle step aside when all is done.
    """
    # The vehicle stops where its own path comes to a gate.
    schedule = candidate.schedule.without_gate_waits()
    candidate = replace(candidate, schedule=schedule)
    obligations, end = list(schedule.without_waits()), float(schedule.times[-1])
    problem.last_until(end)

    def is_kept(formula: Formula, begin: float, end: float) -> bool:
        corners = schedule.times[(schedule.times > begin) & (schedule.times < end)]
        knots = np.concatenate([[begin], corners, [end]])
        points = schedule.route_at(np.linspace(knots[:-1], knots[1:], 32).ravel())
        return bool(problem.room(formula, points).min() >= -problem.scenario.tolerance)

    formulas = [each.condition.formula for each in obligations]
    is_place = [candidate.problem.requirement(formula).is_target for formula in formulas]
    headings = [_headings(problem, formula) for formula in formulas]
    # Each stop as its time, its term, and the headings that it asks for.
    stops: list[tuple[float, str, set[str]]] = [(0.0, "the start", set())]
    firsts = []
    for index, each in enumerate(obligations):
        time, _, asked = stops[-1]
        is_due_at_once = schedule.anchors[index][0] == ZERO
        if is_place[index] or headings[index]:
            agrees = not (asked and headings[index]) or asked == headings[index]
            joins = len(stops) > 1 and each.start - time < _SAME_TIME and agrees
        else:
            joins = is_kept(formulas[index], time, each.start)
        if not (joins or is_due_at_once):
            stops.append((each.start, each.term, headings[index]))
        firsts.append(0 if is_due_at_once else len(stops) - 1)
    stops += [(end, _REFUGE, set())] * refuge

    spans = []
    for index, (each, first) in enumerate(zip(obligations, firsts, strict=True)):
        last = first
        for time, _, asked in stops[first + 1 :]:
            if time > each.end + _SAME_TIME:
                is_over = is_place[index] or stops[last][0] > each.end - _SAME_TIME
                last += not is_over and is_kept(formulas[index], each.end, time)
                break
            is_brief = time > each.end - _SAME_TIME or schedule.anchors[index][0].clock
            if is_brief and is_place[index] and asked and headings[index] - asked:
                break
            last += 1
        spans.append((first, last))
    points = schedule.route_at(np.array([time for time, _, _ in stops]))
    made = [
        PoseStop(term, point, time) for (time, term, _), point in zip(stops, points, strict=True)
    ]
    if refuge:
        made[-1] = PoseStop(_REFUGE, made[-2].point, made[-2].time, True)
    return Itinerary(candidate, tuple(made), tuple(spans))


def allowed(problem: VehicleProblem, itinerary: Itinerary, stop: int, poses: Array) -> Mask:
    """Whether each pose would do for a stop, but for the obstacles that stand still."""
    fits = np.ones(len(poses), bool)
    for condition in itinerary.conditions[stop]:
        fits &= problem.room(condition, poses) >= problem.scenario.tolerance / 2
    if itinerary.stops[stop].is_refuge and (traffic := problem.traffic) is not None:
        ticks = traffic.ticks[traffic.ticks >= itinerary.stops[stop].time]
        fits &= ~traffic.hits(poses[:, None], ticks).any(axis=1)
    return fits


def goal_poses(problem: VehicleProblem, itinerary: Itinerary, stop: int) -> Array:
    """Some free poses for a stop, spread over its place. There may be none."""
    rng, scenario, point = problem.rng, problem.scenario, itinerary.stops[stop].point
    parts = [part for each in itinerary.conditions[stop] for part in literals(each)]
    names = [part.name for part in parts if isinstance(part, Region)]
    boxes = [scenario.regions[name].bounds for name in names if name in scenario.regions]
    headings = [scenario.headings[name] for name in names if name in scenario.headings]
    rules = tuple(rule for leg in itinerary.rules[stop - 1 : stop + 1] for rule in leg)
    found = np.empty((0, 3))
    for draw in range(_MOST_DRAWS):
        count = _DRAWN * (draw + 1)
        spreads = problem.size * 4.0 ** rng.uniform(-2, 1 + draw / 4, (count, 1))
        points = point + spreads * rng.normal(size=(count, 2))
        yaws = rng.uniform(-np.pi, np.pi, count)
        for index, (low, high) in enumerate(boxes):
            # Of a large place, the part near the disc's point is the likeliest to be of use.
            extent = 4 * problem.reach * (1 + draw)
            own = points[index :: len(boxes) + (len(boxes) > 1)]
            low, high = (np.clip(each, point - extent, point + extent) for each in (low, high))
            own[:] = rng.uniform(low, high, own.shape)
            own[:4] = (low + high) / 2
        for index, heading in enumerate(headings):
            own = yaws[index :: len(headings) + (len(names) > len(headings))]
            leeway = max(heading.tolerance - problem.margin, 0.0)
            own[:] = heading.yaw + leeway * rng.uniform(-1, 1, len(own)) * (np.arange(len(own)) > 0)
        poses = np.column_stack([points, yaws])
        poses = poses[allowed(problem, itinerary, stop, poses)]
        poses = poses[problem.are_free(poses, rules)]
        found = np.vstack([found, poses[: 2 * TUNING.goals]])
        if len(found) >= TUNING.goals:
            break
    return found[~problem.floor.holds_obstacle(found)][: TUNING.goals]


def _headings(problem: VehicleProblem, formula: Formula) -> set[str]:
    """The regions with a heading that a condition asks the vehicle to be in."""
    names = {part.name for part in literals(formula) if isinstance(part, Region)}
    return names & problem.scenario.headings.keys()
