"""Which pose to take at each stop, and in which order, judged by curves on an empty floor."""

from __future__ import annotations

from functools import cache
from heapq import nsmallest
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..solvers.dbm import ROUND_OFF, ZERO, DifferenceBoundMatrix
from .itinerary import Itinerary
from .problem import VehicleProblem
from .steering import seconds, steer

# The orders of more stops than this are left to the schedulers.
_MOST_STOPS = 12
# How many beginnings of an order are kept at each length, and how many whole orders.
_BEAM, _BEST = 40, 3
# Sampled poses make a leg seem longer than it will be. It is taken to need this share of its time.
_OPTIMISM = 0.8
# An order that seems over this many times as dear as the best is not worth a search.
_NEAR = 1.15


class _Prefix(NamedTuple):
    """An order's first stops, with the cost to each pose of the last, and the times left."""

    costs: Array
    clocks: DifferenceBoundMatrix
    order: tuple[int, ...]


def curves_between(
    problem: VehicleProblem, starts: Array, ends: Array, urgency: float
) -> tuple[Array, Array]:
    """The price and the seconds from each start to each end, of shape (starts, ends)."""
    vehicle, shape = problem.vehicle, (len(starts), len(ends))
    problem.budget.check(0.3 + 3e-3 * len(starts) * len(ends))
    radius = (
        vehicle.min_turning_radius or min(urgency, 0.5) * vehicle.max_speed / vehicle.max_turn_rate
    )
    pairs = starts.repeat(len(ends), axis=0), np.tile(ends, (len(starts), 1))
    curves, prices = steer(*pairs, radius, problem.prices(urgency))
    return prices.reshape(shape), seconds(vehicle, *curves.T).sum(axis=0).reshape(shape)


def onward_costs(problem: VehicleProblem, goals: list[Array], urgency: float) -> list[Array]:
    """For each pose of each stop, the price of all later legs, by dynamic programming."""
    costs = [np.zeros(len(last)) for last in goals[-1:]]
    for following, here in pairwise(goals[::-1]):
        costs.append((curves_between(problem, here, following, urgency)[0] + costs[-1]).min(axis=1))
    return costs[::-1]


def best_orders(
    problem: VehicleProblem, itinerary: Itinerary, goals: list[Array], urgency: float
) -> list[Itinerary]:
    """The orders of the same stops that may keep their windows, the cheapest first.

    A beam search over orders, with dynamic programming over poses. A leg is priced as its curve,
    plus what the way round the obstacles adds to a straight line.
    """
    count, clocks = len(goals), itinerary.clocks
    # The order of loads and recharges is bound by more than times.
    if not 2 < count <= _MOST_STOPS or problem.scenario.jobs or problem.scenario.battery:
        return []
    starts = {stop: start for stop in range(1, count) for start in itinerary.starts(stop)}
    starts[0] = ZERO
    # The stops that the task puts before each. One with no time of its own keeps its place.
    earlier = [
        {
            other
            for other in range(stop)
            if not {stop, other} <= starts.keys()
            or clocks.lead(starts[other], starts[stop]) <= ROUND_OFF
        }
        for stop in range(count)
    ]
    ways = problem.ways(tuple(r for r in itinerary.rules[0] if r in itinerary.rules[-1]), False)
    distances = cache(lambda stop: ways.to(goals[stop][:1, :2]))

    @cache
    def leg(first: int, last: int) -> tuple[Array, float]:
        prices, taken = curves_between(problem, goals[first], goals[last], urgency)
        straight = np.linalg.norm(goals[first][0, :2] - goals[last][0, :2])
        # A way on the raster is up to 8% longer than it need be.
        detour = max(distances(last)(goals[first][:1]).item() / 1.05 - float(straight), 0.0)
        return prices + (1 + urgency) * detour, taken.min() + detour / problem.vehicle.max_speed

    def extended(prefix: _Prefix, stop: int) -> _Prefix | None:
        last, clocks = prefix.order[-1], prefix.clocks.copy()
        prices, taken = leg(last, stop)
        leaving = [starts.get(last, ZERO), *itinerary.ends(last)]
        for time, start in product(leaving, itinerary.starts(stop)):
            if not clocks.order(time.plus(_OPTIMISM * taken), start):
                return None
        return _Prefix((prefix.costs[:, None] + prices).min(axis=0), clocks, (*prefix.order, stop))

    beam = [_Prefix(np.zeros(1), clocks, (0,))]
    for _ in range(1, count):
        longer = [
            extended(prefix, stop)
            for prefix, stop in product(beam, range(count))
            if stop not in prefix.order and earlier[stop].issubset(prefix.order)
        ]
        problem.budget.check(0.05 * len(longer))
        beam = nsmallest(_BEAM, filter(None, longer), key=lambda prefix: prefix.costs.min())
    near = [each for each in beam[:_BEST] if each.costs.min() <= _NEAR * beam[0].costs.min()]
    return [itinerary.reordered(each.order) for each in near]
