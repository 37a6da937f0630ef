"""Stops as numbers: a vehicle routing problem with windows, precedence and choices of place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices, Mask
from ..slack import discount
from .crew import Crew
from .ranges import Ranges
from .trips import Returns

# Length settles the ties between schedules that finish at the same time.
TIE_BREAK = 0.01
# The weight of a crew's mean finish against its last. It frees robots to take work from the last.
_MEAN_FINISH = 0.1


@dataclass(frozen=True, eq=False)
class RoutingModel:
    """A routing problem, in which each stop is made at one of its spots.

    A tour is a row of spots, from the first to the last.
    The first spot is the start. The last stands for "anywhere", and is no way from any other. Each
    of the two is the only spot of its stop, and `stops`, the stop of each spot, is in rising order.

    `seconds[a, b]` counts the stay at a and the way to b. The stay at a spot has to begin between
    its entries in `opens` and `closes`. A row of `pairs` is two stops that come in that order, the
    second at most its entry in `lags` after the first. A row of `gates` is a stop, and a spot
    that is of use only after it. `speed` turns seconds into metres.

    A `crew` brings loads or several robots, and with it `ranges` bring batteries. `returns` bring a
    patrol, for one robot only.
    """

    stops: Indices
    lengths: Array
    seconds: Array
    opens: Array
    closes: Array
    pairs: Indices
    lags: Array
    gates: Indices
    speed: float
    minimises_time: bool = False
    returns: Returns | None = None
    crew: Crew | None = None
    ranges: Ranges | None = None

    @property
    def robots(self) -> int:
        return self.crew.size if self.crew else 1

    @property
    def size(self) -> int:
        """The number of stops, without the starts and the end."""
        return int(self.stops[-1]) - self.robots

    @cached_property
    def horizon(self) -> float:
        return float(self.closes[self.robots : -1].max())

    @cached_property
    def spots(self) -> Indices:
        """A row of spots for each stop. Short rows repeat their last."""
        counts = np.bincount(self.stops)
        firsts = counts.cumsum() - counts
        return firsts[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)

    @cached_property
    def precedes(self) -> Mask:
        """Whether a stop has to come before a spot, directly or not."""
        before = np.zeros((len(self.spots),) * 2, bool)
        before[tuple(self.pairs.T)] = True
        for via in np.intersect1d(*self.pairs.T):
            before |= before[:, via, None] & before[via]
        before = before[:, self.stops]
        before[tuple(self.gates.T)] = True
        return before

    @cached_property
    def rides(self) -> tuple[Indices, Indices, Array]:
        """The first stops, the second stops and the lags of the pairs whose lag may bind."""
        firsts, seconds = self.pairs.T
        longest = self.closes[self.spots[seconds]].max(axis=1, initial=0.0)
        binds = self.lags < longest - self.opens[self.spots[firsts]].min(axis=1, initial=np.inf)
        return firsts[binds], seconds[binds], self.lags[binds]

    @cached_property
    def partners(self) -> Indices:
        """For each stop, one that it makes a pair with, or else itself."""
        partners = np.arange(len(self.spots))
        partners[self.pairs] = self.pairs[:, ::-1]
        return partners

    def places(self, tours: Indices) -> Indices:
        """Where in each tour each stop is made, or 0 if it is not."""
        places = np.zeros((len(tours), len(self.spots)), np.intp)
        places[np.arange(len(tours))[:, None], self.stops.take(tours)] = np.arange(tours.shape[1])
        return places

    @cached_property
    def tolled(self) -> Array:
        """The lengths, with a prohibitive toll on each leg that no punctual tour takes."""
        is_barred = self.opens[:, None] + self.seconds > self.closes
        is_barred |= self.precedes[self.stops].T
        np.fill_diagonal(is_barred, False)
        if self.robots == 1:  # A spot cannot be the last if some stop cannot come before it.
            is_barred[:-1, -1] = is_barred[self.spots[1:-1], :-1].all(axis=1).any(axis=0)
        return self.lengths + 10 * self.lengths.max() * is_barred

    def edges(self, tours: Indices) -> Indices:
        """Each leg of each tour, as an index into a flattened matrix."""
        return tours[:, :-1] * len(self.stops) + tours[:, 1:]

    def durations(self, tours: Indices) -> Array:
        """The seconds of each leg, with the stay before it."""
        seconds = self.seconds.take(self.edges(tours))
        if self.crew is None or self.crew.is_uniform:
            return seconds
        return self.crew.paced(seconds, tours[:, :-1], self.crew.routes(tours).robots[:, :-1])

    def times(self, tours: Indices, durations: Array | None = None) -> tuple[Array, Array, Array]:
        """When each stay can begin, must for the rest to, and would if no robot ever waited."""
        spent = np.zeros(tours.shape)
        (self.durations(tours) if durations is None else durations).cumsum(axis=1, out=spent[:, 1:])
        clock, is_start = spent, tours < self.robots
        if self.robots > 1:  # Each route's clock is set so far back that no other route binds it.
            clock = spent - 2 * (spent[:, -1:] + self.horizon) * is_start.cumsum(axis=1)
        waited = np.maximum.accumulate(self.opens.take(tours) - clock, axis=1)
        spare = np.minimum.accumulate((self.closes.take(tours) - clock)[:, ::-1], axis=1)
        latest = clock + spare[:, ::-1]
        if self.robots > 1:
            latest[is_start] = np.inf
        return clock + waited, latest, spent

    def quickest(self, stops: Sequence[int]) -> Indices:
        """One robot's tour of these stops in order, at the spots that are least late, and short."""
        tours, times, costs = np.zeros((1, 1), np.intp), np.zeros(1), np.zeros(1)
        for spots in self.spots[list(stops[1:])]:
            legs, columns = np.ix_(tours[:, -1], spots), np.arange(len(spots))
            begins = np.maximum(times[:, None] + self.seconds[legs], self.opens[spots])
            late = np.maximum(begins - self.closes[spots], 0.0)
            options = costs[:, None] + self.lengths[legs] + self.speed * late / TIE_BREAK
            best = options.argmin(axis=0)
            tours = np.column_stack([tours[best], spots])
            times, costs = begins[best, columns], options[best, columns]
        return tours[0]

    def finishes(self, tours: Indices, earliest: Array, durations: Array) -> Array:
        """When each route of each tour is done, in the tour's order."""
        is_last = tours[:, 1:] < self.robots
        is_last[:, -1] = True
        return (earliest[:, :-1] + durations)[is_last].reshape(len(tours), -1)

    def judge(self, tours: Indices) -> tuple[Array, Array]:
        """The cost of whole tours in metres, and their seconds of lateness over all stops.

        A tour that breaks the order of a pair or a gate, or a rule of the crew, is infinitely late.
        A clash makes it late by the horizon, and a flat battery by the time to drive what is
        missing. Slack earns a discount.
        """
        lengths, seconds = self.lengths.take(self.edges(tours)), self.durations(tours)
        costs, (earliest, latest, spent) = lengths.sum(axis=1), self.times(tours, seconds)
        overruns = []
        if self.crew is not None:
            routes, stops = self.crew.routes(tours), self.stops.take(tours)
            is_broken = self.crew.is_broken(stops, self.places(tours), routes.robots)
            overruns.append(np.where(is_broken, np.inf, -np.inf)[:, None])
            if self.crew.clashes:
                clashes = self.crew.clashing(stops, routes.robots)
                overruns.append(np.where(clashes, clashes * self.horizon, -np.inf)[:, None])
            if self.ranges is not None:
                metres, short, added = self.ranges.detours(tours, routes, lengths, earliest)
                costs, seconds = costs + metres, seconds + added
                earliest, latest, spent = self.times(tours, seconds)
                overruns.append(np.where(short > 0, short / self.speed, -np.inf)[:, None])
        overruns.append(earliest[:, :-1] + seconds - self.closes.take(tours[:, 1:]))
        if self.returns is not None:
            leaves, returns, before, after = self.returns.trips(tours, earliest, latest, spent)
            over = self.returns.overrun(leaves, returns, before + seconds + after)
            # Each trip counts once, at its first leg. The last, with no return, has no slack.
            counts = self.returns.mask.take(tours[:, :-1]) & ((returns < np.inf) | (over > 0))
            counts[:, 0] = True
            overruns.append(np.where(counts, over, -np.inf))
            if len(self.pairs) or self.minimises_time:
                earliest = self.returns.delayed(tours, earliest, latest, spent)
        if len(self.pairs):
            rows, places = np.arange(len(tours))[:, None], self.places(tours)
            firsts, lasts = places[:, self.pairs[:, 0]], places[:, self.pairs[:, 1]]
            ridden = earliest[rows, lasts] - earliest[rows, firsts]
            overruns.append(np.where(firsts > lasts, np.inf, ridden - self.lags))
        if len(self.gates):
            (keys, spots), places = self.gates.T, self.places(tours)
            at = places[:, self.stops[spots]]
            is_shut = (np.take_along_axis(tours, at, 1) == spots) & (at < places[:, keys])
            overruns.append(np.where(is_shut, np.inf, -np.inf))
        over = np.hstack(overruns)
        late = np.maximum(over, 0.0).sum(axis=1)
        if self.minimises_time and self.robots > 1:
            finishes = self.finishes(tours, earliest, seconds)
            finish = finishes.max(axis=1) + _MEAN_FINISH * finishes.mean(axis=1)
            return self.speed * finish + TIE_BREAK * costs / self.robots, late
        if self.minimises_time:
            return self.speed * earliest[:, -1] + TIE_BREAK * costs, late
        return costs * discount(-over.max(axis=1), self.horizon), late
