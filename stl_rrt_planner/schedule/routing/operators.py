"""Changes to tours. Each works on a whole batch at once, which is what makes NumPy quick here."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, Indices
from .model import RoutingModel

# An exchange of legs joins a stop to one of this many of its nearest.
_NEIGHBOURS = 7
# The ways to join four pieces A B C D of a tour anew: whether C goes first, and whether the piece
# that then comes second, and the one that comes third, is reversed.
_JOINS = np.array(
    [(swap, second, third) for swap in (0, 1) for second in (0, 1) for third in (0, 1)]
)[1:]


def inserted(model: RoutingModel, tours: Indices, stops: Indices, price: float) -> Indices:
    """Each tour with its own stop added, at the cheapest spot and place.

    A second of lateness costs `price` metres: the stop's own, and what it adds to a later one's.
    """
    count, legs = len(tours), tours.shape[1] - 1
    spots, size = model.spots[stops][:, :, None], len(model.stops)
    to, onward = (tours[:, None, :-1] * size) + spots, spots * size + tours[:, None, 1:]
    earliest, latest, spent = model.times(tours)
    begins = np.maximum(earliest[:, None, :-1] + model.seconds.take(to), model.opens[spots])
    late = np.maximum(begins - model.closes[spots], 0.0)
    if model.returns is not None:
        late += _added_overrun(model, tours, spots, begins, (earliest, latest, spent))
    if len(model.rides[0]):
        times = model.returns.delayed(tours, earliest, latest, spent) if model.returns else earliest
        soonest, due, room = _ride_limits(model, tours, stops, times)
        begun = begins + (times - earliest)[:, None, :-1]
        late += np.maximum(np.maximum(soonest - begun, begun - due), 0.0)
        np.minimum(latest[:, 1:], earliest[:, 1:] + room, out=latest[:, 1:])
    begins += model.seconds.take(onward)
    late += np.maximum(begins - np.maximum(latest, earliest)[:, None, 1:], 0.0)
    costs = model.lengths.take(to) + model.lengths.take(onward) + price * late
    costs -= model.lengths.take(model.edges(tours))[:, None]
    if len(model.pairs) or len(model.gates):
        later = model.stops.take(tours[:, None, :0:-1])
        too_late = np.logical_or.accumulate(model.precedes[stops[:, None], tours[:, :-1]], axis=1)
        too_soon = np.logical_or.accumulate(model.precedes[later, spots], axis=2)
        costs[too_late[:, None] | too_soon[..., ::-1]] = np.inf
    which, after = np.divmod(costs.reshape(count, -1).argmin(axis=1), legs)
    rows = np.arange(count)
    is_new = np.zeros((count, legs + 2), bool)
    is_new[rows, after + 1] = True
    longer = np.empty(is_new.shape, tours.dtype)
    longer[is_new], longer[~is_new] = spots[rows, which, 0], tours.ravel()
    return longer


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


def ruined(
    model: RoutingModel, tours: Indices, centres: Indices, count: int, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """Each tour less `count` stops, and those stops in a random order.

    They are taken from round the tour's place `centres`: near it in space, or near it in the tour.
    """
    rows, inner = np.arange(len(tours))[:, None], tours[:, 1:-1]
    in_space = model.lengths.take(tours[rows, centres[:, None]] * len(model.stops) + inner)
    in_tour = np.abs(np.arange(1, inner.shape[1] + 1) - centres[:, None])
    apart = np.where(rng.random(rows.shape) < 0.5, in_space, in_tour)
    apart *= rng.random(inner.shape) ** rng.random(rows.shape)
    if len(model.pairs):  # A stop can move far only if its partner does too.
        partners = model.places(tours)[rows, model.partners[model.stops.take(inner)]] - 1
        apart = np.where(
            rng.random(rows.shape) < 0.5, np.minimum(apart, apart[rows, partners]), apart
        )
    taken = 1 + rng.permuted(apart.argpartition(count - 1, axis=1)[:, :count], axis=1)
    is_kept = np.ones(tours.shape, bool)
    is_kept[rows, taken] = False
    return tours[is_kept].reshape(len(tours), -1), model.stops.take(tours[rows, taken])


def neighbours(model: RoutingModel) -> Indices:
    """For each spot, the nearest other stops. The end, which is no way off, is one of them."""
    apart = model.lengths[:, model.spots].min(axis=2)
    apart[np.arange(len(apart)), model.stops] = np.inf
    return apart.argsort(axis=1, kind="stable")[:, : min(_NEIGHBOURS, model.size) + 1]


def exchanged(
    model: RoutingModel,
    tour: Indices,
    near: Indices,
    tries: int,
    count: int,
    rng: np.random.Generator,
) -> tuple[Indices, Indices]:
    """The `count` shortest of many random 2-opt and 3-opt moves, and a place that each changes."""
    last = len(tour) - 2
    places = model.stops.take(tour).argsort()
    cuts = np.empty((3, tries), np.intp)
    cuts[0] = rng.integers(last + 1, size=tries)
    picks, sides = rng.integers(near.shape[1], size=(2, tries)), rng.integers(2, size=(4, tries))
    for link in 0, 1:  # Each cut is beside a neighbour of one end of the cut before.
        other = places.take(near[tour.take(cuts[link] + sides[link]), picks[link]])
        cuts[link + 1] = (other - sides[link + 2]).clip(0, last)
    cuts.sort(axis=0)
    first, second, third = cuts = cuts[:, (cuts[0] < cuts[1]) & (cuts[1] < cuts[2])]
    # The spots on both sides of each cut: the end of A, the ends of B and of C, the start of D.
    ends = tour.take(np.array([first, first + 1, second, second + 1, third, third + 1]))
    apart: Array = model.tolled.take(ends[_LEGS[:, 0]] * len(model.stops) + ends[_LEGS[:, 1]])
    changes = (_CHANGES @ apart).ravel()
    changes[np.abs(changes) < 1e-12 * apart.max(initial=0.0)] = np.inf
    chosen = np.unique(changes, return_index=True)[1][:count]
    joins, moves = np.divmod(chosen, max(len(first), 1))
    (first, second, third), (swap, *reversals) = cuts[:, moves, None], _JOINS[joins].T[..., None]
    places = np.arange(len(tour))
    sources, begin = np.tile(places, (len(moves), 1)), first + 1
    pieces = np.where(swap, [second, third, first, second], [first, second, second, third])
    for low, high, reverse in zip(pieces[::2], pieces[1::2], reversals, strict=True):
        along = places - begin
        own = np.where(reverse, high - along, low + 1 + along)
        sources = np.where((along >= 0) & (along < high - low), own, sources)
        begin = begin + high - low
    return tour.take(sources), np.where(rng.random(len(moves)) < 0.5, first[:, 0] + 1, third[:, 0])


def _leg_changes() -> tuple[Indices, Array]:
    """The legs between the six ends, and for each way of joining, those it adds and drops."""
    changes = np.zeros((len(_JOINS), 6, 6))
    for change, (swap, *reversals) in zip(changes, _JOINS, strict=True):
        pieces = [(1, 2), (3, 4)][:: -1 if swap else 1]
        (b, c), (d, e) = (
            piece[:: -1 if back else 1] for piece, back in zip(pieces, reversals, strict=True)
        )
        np.add.at(change, ([0, c, e], [b, d, 5]), 1.0)
        change[[0, 2, 4], [1, 3, 5]] -= 1.0
    legs = np.argwhere(changes.any(axis=0))
    return legs, changes[:, legs[:, 0], legs[:, 1]]


_LEGS, _CHANGES = _leg_changes()
