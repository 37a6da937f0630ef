"""Cheapest insertion of a stop into each of a batch of tours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices, Mask
from .model import RoutingModel

# Under the objective `time`, a second by which a crew's last finish is put off costs as much as
# this many seconds of driving.
_MAKESPAN_WEIGHT = 3.0


def inserted(model: RoutingModel, tours: Indices, stops: Indices, price: float) -> Indices:
    """Each tour with its own stop added, at the cheapest spot and place.

    A second of lateness costs `price` metres: the stop's own, and what it adds to a later one's.
    """
    costs = _Legs(model, tours, price).costs(stops)
    count, legs = len(tours), tours.shape[1] - 1
    which, after = np.divmod(costs.reshape(count, -1).argmin(axis=1), legs)
    rows = np.arange(count)
    is_new = np.zeros((count, legs + 2), bool)
    is_new[rows, after + 1] = True
    longer = np.empty(is_new.shape, tours.dtype)
    longer[is_new], longer[~is_new] = model.spots[stops, which], tours.ravel()
    return longer


class _Detour(NamedTuple):
    """A spot put into each leg: the `cost` with its own lateness, and two times.

    The stay there `begins` at the first, and the robot `arrives` at the leg's end at the second.
    """

    cost: Array
    begins: Array
    arrives: Array


class _Legs:
    """The legs of a batch of tours. Arrays have the axes tour, spot of the new stop, and leg."""

    def __init__(self, model: RoutingModel, tours: Indices, price: float) -> None:
        self._model, self._tours, self._price = model, tours, price
        durations = model.durations(tours)
        self._times = earliest, latest, spent = model.times(tours, durations)
        self._origins, self._ends = tours[:, None, :-1], tours[:, None, 1:]
        self._due = np.maximum(latest, earliest)[:, None, 1:]
        self._routes = model.crew.routes(tours) if model.crew else None
        # The arrival at each leg's end from which on the last finish is put off.
        self._critical: Array | None = None
        if model.minimises_time and model.robots > 1:
            last = model.finishes(tours, earliest, durations).max(axis=1, keepdims=True)
            ends = np.where(tours < model.robots, spent, spent[:, -1:])
            rest = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1] - spent
            self._critical = np.maximum(last - rest, earliest)[:, None, 1:]

    def costs(self, stops: Indices) -> Array:
        """What each spot of each tour's stop costs on each leg; infinite where it may not go."""
        model, tours, earliest = self._model, self._tours, self._times[0]
        spots = model.spots[stops][:, :, None]
        detour = self._detour(self._origins, earliest[:, None, :-1], spots)
        costs = detour.cost + self._price * self._knock_on(stops, spots, detour.begins)
        costs += (delay := self._delay(detour.arrives))
        if model.crew is not None:
            costs += self._crew_costs(stops, spots, detour, delay)
        if len(model.pairs) or len(model.gates):
            later = model.stops.take(tours[:, None, :0:-1])
            before = model.precedes[stops[:, None], tours[:, :-1]]
            too_late = np.logical_or.accumulate(before, axis=1)
            too_soon = np.logical_or.accumulate(model.precedes[later, spots], axis=2)
            costs[too_late[:, None] | too_soon[..., ::-1]] = np.inf
        return costs

    def _detour(self, origins: Indices, leaves: Array, spots: Indices) -> _Detour:
        model, size = self._model, len(self._model.stops)
        to, onward = origins * size + spots, spots * size + self._ends
        there, on = model.seconds.take(to), model.seconds.take(onward)
        if model.crew and self._routes:
            robots = self._routes.robots[:, None, :-1]
            there, on = (
                model.crew.paced(there, origins, robots),
                model.crew.paced(on, spots, robots),
            )
        begins = np.maximum(leaves + there, model.opens[spots])
        cost = model.lengths.take(to) + model.lengths.take(onward)
        cost -= model.lengths.take(origins * size + self._ends)
        cost += self._price * np.maximum(begins - model.closes[spots], 0.0)
        return _Detour(cost, begins, begins + on)

    def _delay(self, arrives: Array) -> Array:
        """The cost of arriving at each leg's end at these times."""
        cost = self._price * np.maximum(arrives - self._due, 0.0)
        if self._critical is not None:
            cost += _MAKESPAN_WEIGHT * self._model.speed * np.maximum(arrives - self._critical, 0.0)
        return cost

    def _knock_on(self, stops: Indices, spots: Indices, begins: Array) -> Array | float:
        """The seconds by which a stop breaks a patrol or a lag. Lags also bring dues forward."""
        model, tours, earliest = self._model, self._tours, self._times[0]
        late: Array | float = 0.0
        if model.returns is not None:
            late = _added_overrun(model, tours, spots, begins, self._times)
        if len(model.rides[0]):
            times = model.returns.delayed(tours, *self._times) if model.returns else earliest
            soonest, due, room = _ride_limits(model, tours, stops, times)
            begun = begins + (times - earliest)[:, None, :-1]
            late = late + np.maximum(np.maximum(soonest - begun, begun - due), 0.0)
            self._due = np.minimum(self._due, (earliest[:, 1:] + room.clip(0))[:, None])
        return late

    def _crew_costs(self, stops: Indices, spots: Indices, detour: _Detour, delay: Array) -> Array:
        """Infinite on the legs that the crew's rules bar. Else what the stop's follower adds."""
        model, crew = self._model, self._model.crew
        assert crew and self._routes
        rows, made = np.arange(len(stops)), model.stops.take(self._tours)
        places, robots = model.places(self._tours), self._routes.robots[:, :-1]
        holders = crew.holders(made, self._routes.robots)[rows, crew.groups[stops], None]
        is_barred = ~crew.allowed[robots, stops[:, None]] | ((holders >= 0) & (holders != robots))
        is_full = np.zeros(robots.shape, bool)
        if crew.can_overload:
            loads = np.abs(crew.loads[stops, None])
            is_full = (crew.room(made, places, self._routes.robots) < loads) & (loads > 0)
            is_barred |= is_full | _is_beyond(is_full, places[rows, crew.other_ends[stops]])
        costs = np.where(is_barred, np.inf, 0.0)[:, None]
        followers = crew.followers[stops]
        is_leading = (followers != stops) & (places[rows, followers] == 0)
        if not is_leading.any():
            return costs
        next_spots = model.spots[followers, :1, None]
        at_once = self._detour(spots, detour.begins, next_spots)
        same_leg = at_once.cost + self._delay(at_once.arrives) - delay
        alone = self._detour(self._origins, self._times[0][:, None, :-1], next_spots)
        breaks = is_full | (self._tours[:, :-1] < crew.size)
        later = _least_ahead((alone.cost + self._delay(alone.arrives))[:, 0], breaks)
        return costs + is_leading[:, None, None] * np.minimum(same_leg, later[:, None])


def _is_beyond(is_full: Mask, places: Indices) -> Mask:
    """Whether a full leg lies between each leg and each tour's given place, if that is not 0."""
    passed = is_full.cumsum(axis=1)
    at_place = passed[np.arange(len(places)), places - 1, None]
    return (passed != at_place) & (places > 0)[:, None]


def _least_ahead(costs: Array, breaks: Mask) -> Array:
    """For each leg, the least cost on the legs after it and before the next break, or infinity."""
    runs, step = breaks.cumsum(axis=1), 2 * np.ptp(costs) + 1.0
    least = np.minimum.accumulate((costs + step * runs)[:, ::-1], axis=1)[:, ::-1] - step * runs
    ahead = np.full(costs.shape, np.inf)
    ahead[:, :-1] = np.where(breaks[:, 1:], np.inf, least[:, 1:])
    return ahead


def _added_overrun(
    model: RoutingModel, tours: Indices, spots: Indices, begins: Array, times: tuple[Array, ...]
) -> Array:
    """What each spot on each leg adds to its trip's overrun. A return cuts the trip in two."""
    assert model.returns is not None
    leaves, returns, before, after = (each[:, None] for each in model.returns.trips(tours, *times))
    to, onward = model.seconds[tours[:, None, :-1], spots], model.seconds[spots, tours[:, None, 1:]]
    due = np.maximum(np.minimum(model.closes[spots], times[1][:, None, 1:] - onward), begins)
    out, home = before + to, onward + after
    left, back = np.minimum(leaves, due - out), np.maximum(returns, begins + home)
    whole = before + model.seconds.take(model.edges(tours))[:, None] + after
    old, longer, first, second = (
        np.maximum(model.returns.overrun(*trip), 0.0)
        for trip in [
            (leaves, returns, whole),
            (left, back, out + home),
            (left, begins, out),
            (due, back, home),
        ]
    )
    return np.where(model.returns.mask[spots], first + second, longer) - old


def _ride_limits(
    model: RoutingModel, tours: Indices, stops: Indices, earliest: Array
) -> tuple[Array, Array, Array]:
    """What the lags allow: each new stop's soonest and latest time, and the delay on each leg."""
    firsts, seconds, lags = model.rides
    rows, places = np.arange(len(tours))[:, None], model.places(tours)
    boards, alights = places[:, firsts], places[:, seconds]
    soonest = np.where(alights, earliest[rows, alights] - lags, -np.inf)
    due = np.where(boards, earliest[rows, boards] + lags, np.inf)
    rooms = np.where(alights, due - earliest[rows, alights], np.inf)
    # Row j of the table has the least room of the rides over the 2^j legs from each leg on.
    levels = np.frexp(np.maximum(alights - boards, 1))[1] - 1
    table = np.full((levels.max() + 1, *earliest.shape), np.inf)
    for starts in boards, np.maximum(alights - (1 << levels), 0):
        np.minimum.at(table, (levels, rows, starts), rooms)
    for level in range(len(table) - 1, 0, -1):
        wide, narrow, half = table[level], table[level - 1], 1 << (level - 1)
        np.minimum(narrow, wide, out=narrow)
        np.minimum(narrow[:, half:], wide[:, :-half], out=narrow[:, half:])
    return (
        soonest.max(axis=1, where=firsts == stops[:, None], initial=-np.inf)[:, None, None],
        due.min(axis=1, where=seconds == stops[:, None], initial=np.inf)[:, None, None],
        table[0, :, :-1],
    )
