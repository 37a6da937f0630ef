"""Ever better tours of a routing model, by simulated annealing over ruin and recreate."""

from __future__ import annotations

from itertools import cycle
from math import ceil
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices
from ...budget import Budget
from .model import RoutingModel
from .operators import exchanged, inserted, neighbours, ruined

# A step rebuilds this many copies of the tour. Up to half of them first have legs exchanged, by
# the best of `_EXCHANGES` random moves.
_BATCH, _EXCHANGES = 24, 300
_MOST_REMOVED = 12
# The temperature at the start of a run, in mean legs. It falls evenly to zero.
_HEAT = 0.8
# Runs start from the best tour with these shares of its stops put in anew, in turn.
_SHAKES = (0.0, 0.5, 1.0)
# The search ends when it has gone through them in vain, once for every so many stops.
_STOPS_PER_LAP = 20
# The price of lateness, in metres for each that the time could have covered, moves between these
# bounds. It rises while the tour is late and falls while it is not, to keep the search at the edge.
_CHEAPEST, _DEAREST, _PRICE_STEP = 0.05, 1000.0, 1.15
# A run that gains less than this share has gained nothing.
NO_GAIN = 1e-4


class Tour(NamedTuple):
    """Of two tours the less `late` is the better, and then the cheaper."""

    late: float
    cost: float
    spots: Indices


class Annealing:
    """`best` is at first the tour given, or one built by cheapest insertion, narrow windows first.

    It `is_settled` when enough runs in a row, its `idle_runs`, have gained nothing.
    """

    def __init__(
        self, model: RoutingModel, rng: np.random.Generator, budget: Budget, start: Indices | None
    ) -> None:
        self.model, self._rng, self._budget = model, rng, budget
        self._near, self._shakes, self.idle_runs = neighbours(model), cycle(_SHAKES), 0
        if start is None:
            middles = model.spots[1:-1, 0]
            widths = (model.closes - model.opens)[middles]
            if model.returns is not None:  # The trips have to exist before they can be filled.
                widths[model.returns.mask[middles]] = -1.0
            stops = 1 + np.lexsort([-model.lengths[0, middles], widths])
            start = self._completed(np.array([[0, len(model.stops) - 1]]), stops)
        self.restart(model, start)

    def restart(self, model: RoutingModel, start: Indices) -> None:
        """Go on from this tour, in a model with the same spots."""
        costs, late = model.judge(start[None])
        self.model, self.best = model, Tour(late.item(), costs.item(), start)

    @property
    def is_settled(self) -> bool:
        return self.idle_runs >= len(_SHAKES) * ceil(self.model.size / _STOPS_PER_LAP)

    def descend(self) -> None:
        """A few steps with no heat, which take out the worst of a first tour's detours."""
        self._anneal(self.best.spots, self.model.size // 8, 0.0, False)

    def run(self, until_punctual: bool = False) -> None:
        """Anneal once. Its effort grows with the number of stops, and owes nothing to the clock."""
        model, before, tour = self.model, self.best, self._shaken(next(self._shakes))
        heat = _HEAT * model.lengths.take(model.edges(tour[None])).mean()
        self._anneal(tour, 20 + model.size // 2, heat, until_punctual)
        measure = 0 if before.late else 1
        has_gained = self.best[measure] < before[measure] * (1 - NO_GAIN)
        self.idle_runs = 0 if has_gained else self.idle_runs + 1

    def _anneal(self, tour: Indices, steps: int, heat: float, until_punctual: bool) -> None:
        model, price = self.model, 1.0
        for step in self._budget.watched(range(steps)):
            tours, costs, late = self._candidates(tour, price * model.speed)
            best = np.lexsort([costs, late])[0]
            if (late[best], costs[best]) < self.best[:2]:
                self.best = Tour(late.item(best), costs.item(best), tours[best])
            if until_punctual and not self.best.late:
                break
            # Gumbel noise draws each distinct candidate with its Boltzmann weight.
            values, distinct = np.unique(costs + price * model.speed * late, return_index=True)
            noise = heat * (1 - step / steps) * self._rng.gumbel(size=len(values))
            drawn = distinct[(values - noise).argmin()]
            price *= _PRICE_STEP if late[drawn] else 1 / _PRICE_STEP
            tour, price = tours[drawn], min(max(price, _CHEAPEST), _DEAREST)

    def _candidates(self, tour: Indices, price: float) -> tuple[Indices, Array, Array]:
        """The tour, and changes to it, each with its cost and its lateness."""
        model, rng = self.model, self._rng
        moved, changes = exchanged(model, tour, self._near, _EXCHANGES, _BATCH // 2, rng)
        # A round from a depot and back is as long the other way round, but may have more slack.
        moved = np.vstack([tour, moved, np.concatenate([tour[:1], tour[-3:0:-1], tour[-2:]])])
        costs, late = model.judge(moved)
        usable = np.flatnonzero(late[1:-1] <= late[0])
        tours, centres = np.tile(tour, (_BATCH, 1)), rng.integers(1, len(tour) - 1, size=_BATCH)
        tours[: len(usable)], centres[: len(usable)] = moved[1 + usable], changes[usable]
        count = int(rng.integers(min(_MOST_REMOVED, model.size))) + 1
        tours, stops = ruined(model, tours, centres, count, rng)
        for each in stops.T:
            tours = inserted(model, tours, each, price)
        new_costs, new_late = model.judge(tours)
        return np.vstack([moved, tours]), np.append(costs, new_costs), np.append(late, new_late)

    def _shaken(self, share: float) -> Indices:
        model, tour = self.model, self.best.spots
        if not share:
            return tour
        centre = self._rng.integers(1, len(tour) - 1, size=1)
        rest, stops = ruined(model, tour[None], centre, round(share * model.size), self._rng)
        return self._completed(rest, stops[0])

    def _completed(self, tours: Indices, stops: Indices) -> Indices:
        for stop in self._budget.watched(stops):
            tours = inserted(self.model, tours, stop[None], _DEAREST * self.model.speed)
        return tours[0]
