"""Estimates of what a robot's share of the work costs. They rank shares, and prove nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from ..dynamics.mobility import TravelTimeModel
from ..navigation.roadmap import Roadmap
from ..scenario.problem import Scenario
from ..stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Or,
    Region,
    Until,
    is_temporal,
    normal_form,
    walk,
)

# A metre that there is no time to drive counts as this many.
_LATENESS = 100.0
# Ways are driven at this share of the usual speed, to allow for inertia and for the other robots.
_PACE = 0.75
# A place with no way to it is taken to be this many diameters of the workspace away.
_NO_WAY = 100.0
# A robot joins the roadmap at the nearest node that it can see, of this many.
_NEAREST = 12

# A robot's name stands for its start.
Place = Region | str


class Call(NamedTuple):
    """Be at one of the `places` at some time from `earliest` to `latest`, and `stay` so long."""

    places: tuple[Region, ...]
    earliest: float
    latest: float
    stay: float


def calls(formula: Formula) -> list[Call]:
    """Where the formula sends a robot.

    Of a patrol it has the first and last call, and of a choice of tasks the one with the fewest.
    """
    return list(_calls(normal_form(formula), 0.0, 0.0, 0.0))


def _calls(part: Formula, earliest: float, latest: float, stay: float) -> Iterator[Call]:
    match part:
        case Region():
            yield Call((part,), earliest, latest, stay)
        case And(operands):
            for operand in operands:
                yield from _calls(operand, earliest, latest, stay)
        case Or(operands):
            options = [list(_calls(each, earliest, latest, stay)) for each in operands]
            if is_temporal(part) or not all(options):
                yield from min(options, key=len)
            else:
                places = tuple(place for option in options for place in option[0].places)
                yield Call(places, earliest, latest, stay)
        case Always(window, operand):
            stay += window.end - window.start
            yield from _calls(operand, earliest + window.start, latest + window.start, stay)
        case Eventually(window, goal) | Until(window, _, goal):
            for shift in sorted({0.0, stay}):
                first, last = earliest + shift + window.start, latest + shift + window.end
                yield from _calls(goal, first, last, 0.0)


@dataclass(frozen=True)
class Tour:
    """The robot `name` makes its `stops` in order, each with one place, and drives at `speed`."""

    name: str
    speed: float
    distances: Mapping[Place, Mapping[Place, float]]
    minimises_time: bool
    stops: tuple[Call, ...] = ()
    cost: float = 0.0

    def with_calls(self, more: Iterable[Call]) -> Tour:
        """By cheapest insertion."""
        tour = self
        for call in more:
            options = (
                (*tour.stops[:index], call._replace(places=(place,)), *tour.stops[index:])
                for place in call.places
                for index in range(len(tour.stops) + 1)
            )
            tour = self._making(min(options, key=self._cost))
        return tour

    def without(self, fewer: Iterable[Call]) -> Tour:
        stops = list(self.stops)
        for call in fewer:
            stops.remove(next(s for s in stops if s[1:] == call[1:] and s.places[0] in call.places))
        return self._making(tuple(stops))

    def slowed(self, factor: float) -> Tour:
        return replace(self, speed=self.speed * factor)._making(self.stops)

    def _making(self, stops: tuple[Call, ...]) -> Tour:
        return replace(self, stops=stops, cost=self._cost(stops))

    def _cost(self, stops: tuple[Call, ...]) -> float:
        """Its length, or the square of its duration, which evens out the robots' shares."""
        onward, time, length, late = self.distances[self.name], 0.0, 0.0, 0.0
        for (place,), earliest, latest, stay in stops:
            leg, onward = onward[place], self.distances[place]
            time, length = max(time + leg / self.speed, earliest), length + leg
            late += max(time - latest, 0.0)
            time = min(time, latest) + stay
        if self.minimises_time:
            return (time + _LATENESS * late) ** 2
        return length + _LATENESS * late * self.speed


def own_tours(alone: Mapping[str, Scenario], shared: Formula, budget: Budget) -> dict[str, Tour]:
    """Each robot's tour for its own task, with the distances that the shared terms will need."""
    distances, tours = _distances(alone, shared, budget), {}
    for name, each in budget.watched(alone.items()):
        speed = _PACE * TravelTimeModel(each.system, each.hull).usual_speed
        tour = Tour(name, speed, distances, each.settings.objective == "time")
        tours[name] = tour.with_calls(calls(each.formula))
    return tours


def _distances(
    alone: Mapping[str, Scenario], shared: Formula, budget: Budget
) -> dict[Place, dict[Place, float]]:
    """Between the starts and the middles of the regions, on the smallest robot's roadmap."""
    smallest = min(alone.values(), key=lambda each: each.robot_radius)
    parts = (
        part for each in (shared, *(one.formula for one in alone.values())) for part in walk(each)
    )
    regions = list(dict.fromkeys(part for part in parts if isinstance(part, Region)))
    problem = TightenedProblem(replace(smallest, moving_obstacles=()), 0.0, budget)
    roadmap = Roadmap(problem, [problem.requirement(each) for each in regions], 0)
    nodes, tree = [], cKDTree(roadmap.points)
    for region in regions:
        gaps = np.linalg.norm(
            roadmap.points - np.mean(smallest.regions[region.name].bounds, axis=0), axis=1
        )
        nodes.append(int(np.lexsort((gaps, ~roadmap.where(problem.requirement(region)).nodes))[0]))
    starts = np.array([each.system.positions(each.start) for each in alone.values()])
    for start in starts:
        near = np.atleast_1d(tree.query(start, min(_NEAREST, tree.n))[1])
        nodes.append(
            int(near[problem.free.clears(np.tile(start, (len(near), 1)), tree.data[near]).argmax()])
        )
    points = np.vstack([roadmap.points[nodes[: len(regions)]], starts])
    stubs = np.linalg.norm(points - roadmap.points[nodes], axis=1)
    table = roadmap.open_ground.distances_between(nodes) + stubs + stubs[:, None]
    rows, columns = np.indices((len(starts), len(regions))).reshape(2, -1)
    rows += len(regions)
    seen = problem.free.clears(points[rows], points[columns])
    rows, columns = rows[seen], columns[seen]
    table[rows, columns] = np.linalg.norm(points[rows] - points[columns], axis=1)
    places: list[Place] = [*regions, *alone]
    rounded = np.minimum(table, _NO_WAY * problem.diameter).tolist()
    return {
        place: dict(zip(places, row, strict=True))
        for place, row in zip(places, rounded, strict=True)
    }
