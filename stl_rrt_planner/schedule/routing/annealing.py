"""Ever better tours of a routing model, by simulated annealing over ruin and recreate."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import cycle
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices
from ...budget import Budget
from .insertion import inserted
from .model import RoutingModel
from .operators import crossed, exchanged, neighbours, ruined


@dataclass(frozen=True)
class _Parameters:
    """The annealing's tuning values.

    Attributes:
        batch: A step rebuilds this many copies of the tour.
        exchanges: Up to half of those first have legs exchanged, by the best of this many moves.
        most_removed: The most stops that a step takes out and puts back.
        heat: The temperature at the start of a run, in mean legs. It falls evenly to zero.
        run_length: A factor on the steps of a run.
        shakes: Runs start from the best tour with these shares of its stops put in anew, in turn.
        stops_per_lap: The search ends after the shakes were all in vain, once for so many stops.
        cheapest, dearest: Bounds on the price of lateness, in metres for each that the time could
            have covered.
        price_if_late: That price at the start of a run, while no tour has been punctual.
        price_step: The price rises by this factor while the tour is late, and falls while it is
            not, to keep the search at the edge.
    """

    batch: int = 24
    exchanges: int = 300
    most_removed: int = 12
    heat: float = 0.8
    run_length: int = 1
    shakes: tuple[float, ...] = (0.0, 0.5, 1.0)
    stops_per_lap: int = 20
    price_if_late: float = 1.0
    cheapest: float = 0.05
    dearest: float = 1000.0
    price_step: float = 1.15


_FOR_ONE = _Parameters()
# A move between robots has to make room in two routes, and most legs are far from any other route.
_FOR_SEVERAL = _Parameters(most_removed=20, heat=0.25, run_length=2, price_if_late=30.0)
# A run that gains less than this share has gained nothing.
NO_GAIN = 1e-4
# The work of a step, for each stop that it may move. It doubles for a tour of so many stops, and a
# crew and batteries each add as much again.
_WORK_PER_STOP, _DOUBLING_STOPS = 0.12, 80


class Tour(NamedTuple):
    """The `spots` in order, with their lateness in seconds and their cost. The least is best."""

    late: float
    cost: float
    spots: Indices


class Annealing:
    """The search of one routing model.

    `best` is at first the tour `start`, with the stops that it lacks added by cheapest insertion.
    It `is_settled` when enough runs in a row, its `idle_runs`, have gained nothing.
    """

    def __init__(
        self, model: RoutingModel, rng: np.random.Generator, budget: Budget, start: Indices | None
    ) -> None:
        self.model, self._rng, self._budget = model, rng, budget
        self._tuning = _FOR_ONE if model.robots == 1 else _FOR_SEVERAL
        self._near, self._shakes, self.idle_runs = neighbours(model), cycle(self._tuning.shakes), 0
        self._step_work = _WORK_PER_STOP * min(self._tuning.most_removed, model.size + 6)
        self._step_work *= 1 + len(model.spots) / _DOUBLING_STOPS
        self._step_work *= 1 + (model.crew is not None) + (model.ranges is not None)
        if start is None:
            start = np.array([*range(model.robots), len(model.stops) - 1])
        stops = _hardest_first(model)
        stops = stops[~np.isin(stops, model.stops[start])]
        self.restart(model, self._completed(start[None], stops))

    def restart(self, model: RoutingModel, start: Indices) -> None:
        """Go on from this tour, in a model with the same spots."""
        costs, late = model.judge(start[None])
        self.model, self.best = model, Tour(late.item(), costs.item(), start)

    @property
    def is_settled(self) -> bool:
        return self.idle_runs >= len(self._tuning.shakes) * ceil(
            self.model.size / self._tuning.stops_per_lap
        )

    def descend(self) -> None:
        """A few steps with no heat, which take out the worst of a first tour's detours."""
        steps = self.model.size // (16 if self.model.ranges else 8)
        self._anneal(self.best.spots, steps, 0.0, False)

    def run(self, until_punctual: bool = False, most_work: float = inf) -> None:
        """Anneal once, for a number of steps that grows with the stops.

        A run that `most_work` cuts short does not shake the tour, and cannot settle the search.
        """
        model, before = self.model, self.best
        steps = (20 + model.size // 2) * self._tuning.run_length
        if most_work < steps * self._step_work:
            self._anneal(before.spots, ceil(most_work / self._step_work), 0.0, until_punctual)
            return
        tour = self._shaken(next(self._shakes))
        heat = self._tuning.heat * model.lengths.take(model.edges(tour[None])).mean()
        self._anneal(tour, steps, heat, until_punctual)
        measure = 0 if before.late else 1
        has_gained = self.best[measure] < before[measure] * (1 - NO_GAIN)
        self.idle_runs = 0 if has_gained else self.idle_runs + 1

    def _anneal(self, tour: Indices, steps: int, heat: float, until_punctual: bool) -> None:
        model, price = self.model, self._tuning.price_if_late if self.best.late else 1.0
        for step in range(steps):
            self._budget.check(self._step_work)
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
            price *= self._tuning.price_step if late[drawn] else 1 / self._tuning.price_step
            tour, price = tours[drawn], min(max(price, self._tuning.cheapest), self._tuning.dearest)

    def _candidates(self, tour: Indices, price: float) -> tuple[Indices, Array, Array]:
        """The tour, and changes to it, each with its cost and its lateness."""
        model, rng = self.model, self._rng
        batch, tries = self._tuning.batch, self._tuning.exchanges
        count = batch // (2 if model.robots == 1 else 4)
        moved, changes = exchanged(model, tour, self._near, tries, count, rng)
        if model.robots > 1:
            swapped, cuts = crossed(model, tour, tries, count, rng)
            moved, changes = np.vstack([moved, swapped]), np.append(changes, cuts)
        # A round from a depot and back is as long the other way round, but may have more slack.
        moved = np.vstack([tour, moved, np.concatenate([tour[:1], tour[-3:0:-1], tour[-2:]])])
        costs, late = model.judge(moved)
        usable = np.flatnonzero(late[1:-1] <= late[0])
        tours, centres = np.tile(tour, (batch, 1)), rng.integers(1, len(tour) - 1, size=batch)
        tours[: len(usable)], centres[: len(usable)] = moved[1 + usable], changes[usable]
        count = int(rng.integers(min(self._tuning.most_removed, model.size))) + 1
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
        rest, stops = ruined(
            model, tour[None], centre, max(round(share * model.size), 1), self._rng
        )
        return self._completed(rest, stops[0])

    def _completed(self, tours: Indices, stops: Indices) -> Indices:
        for stop in self._budget.watched(stops):
            tours = inserted(self.model, tours, stop[None], self._tuning.dearest * self.model.speed)
        return tours[0]


def _hardest_first(model: RoutingModel) -> Indices:
    """The stops, narrow windows first and then far ones. A group's stay together and in order."""
    stops = np.arange(model.robots, len(model.spots) - 1)
    leads = stops if model.crew is None else model.crew.groups[stops]
    middles = model.spots[leads, 0]
    widths = (model.closes - model.opens)[middles]
    if model.returns is not None:  # The trips have to exist before they can be filled.
        widths[model.returns.mask[middles]] = -1.0
    choices = np.zeros(len(stops)) if model.crew is None else model.crew.allowed[:, leads].sum(0)
    return stops[np.lexsort([-model.lengths[0, middles], widths, choices])]
