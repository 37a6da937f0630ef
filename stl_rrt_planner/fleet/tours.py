"""Estimates of what a robot's share of the work costs. They rank shares, and prove nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import dist
from typing import NamedTuple

import numpy as np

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
)

# A metre that there is no time to drive counts as this many.
_LATENESS = 100.0

Point = tuple[float, ...]


class Call(NamedTuple):
    """Be at one of the `places` at some time from `earliest` to `latest`, and `stay` so long."""

    places: tuple[Point, ...]
    earliest: float
    latest: float
    stay: float


def calls(formula: Formula, scenario: Scenario) -> list[Call]:
    """Where the formula sends a robot. Of a patrol it has the first and last call, and of a
    choice between tasks the one with the fewest."""

    def found(part: Formula, earliest: float, latest: float, stay: float) -> Iterator[Call]:
        match part:
            case Region(name):
                middle = tuple(np.mean(scenario.regions[name].bounds, axis=0).tolist())
                yield Call((middle,), earliest, latest, stay)
            case And(operands):
                for operand in operands:
                    yield from found(operand, earliest, latest, stay)
            case Or(operands):
                options = [list(found(each, earliest, latest, stay)) for each in operands]
                if is_temporal(part) or not all(options):
                    yield from min(options, key=len)
                else:
                    places = tuple(place for option in options for place in option[0].places)
                    yield Call(places, earliest, latest, stay)
            case Always(window, operand):
                stay += window.end - window.start
                yield from found(operand, earliest + window.start, latest + window.start, stay)
            case Eventually(window, goal) | Until(window, _, goal):
                for shift in sorted({0.0, stay}):
                    yield from found(
                        goal, earliest + shift + window.start, latest + shift + window.end, 0.0
                    )

    return list(found(normal_form(formula), 0.0, 0.0, 0.0))


@dataclass(frozen=True)
class Tour:
    """A robot's `stops` in order, each with one place, driven in straight lines at `speed`."""

    start: Point
    speed: float
    minimises_time: bool
    stops: tuple[Call, ...] = ()
    cost: float = 0.0

    def with_calls(self, more: Iterable[Call]) -> Tour:
        """By cheapest insertion."""
        stops, cost = self.stops, self.cost
        for call in more:
            options = (
                (*stops[:index], call._replace(places=(place,)), *stops[index:])
                for place in call.places
                for index in range(len(stops) + 1)
            )
            cost, stops = min((self._cost(option), option) for option in options)
        return replace(self, stops=stops, cost=cost)

    def without(self, fewer: Iterable[Call]) -> Tour:
        stops = list(self.stops)
        for call in fewer:
            stops.remove(next(s for s in stops if s[1:] == call[1:] and s.places[0] in call.places))
        return replace(self, stops=tuple(stops), cost=self._cost(tuple(stops)))

    def _cost(self, stops: tuple[Call, ...]) -> float:
        """Its length, or the square of its duration, which evens out the robots' shares."""
        here, time, length, late = self.start, 0.0, 0.0, 0.0
        for (place,), earliest, latest, stay in stops:
            leg = dist(here, place)
            time, length, here = max(time + leg / self.speed, earliest), length + leg, place
            late += max(time - latest, 0.0)
            time = min(time, latest) + stay
        if self.minimises_time:
            return (time + _LATENESS * late) ** 2
        return length + _LATENESS * late * self.speed
