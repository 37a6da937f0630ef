"""Changes to tours. Each works on a whole batch at once, which is what makes NumPy quick."""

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
    if model.crew is not None:
        return _without_groups(model, tours, apart, count, rng)
    if len(model.pairs):  # A stop can move far only if its partner does too.
        partners = model.places(tours)[rows, model.partners[model.stops.take(inner)]] - 1
        apart = np.where(
            rng.random(rows.shape) < 0.5, np.minimum(apart, apart[rows, partners]), apart
        )
    taken = 1 + rng.permuted(apart.argpartition(count - 1, axis=1)[:, :count], axis=1)
    return _without(model, tours, taken)


def _without_groups(
    model: RoutingModel, tours: Indices, apart: Array, count: int, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """The same for a crew: the nearest groups go whole, and come back whole, first stop first.

    Only the farthest may go in part. That comes back first, while there is still room for it.
    """
    assert model.crew is not None
    rows, stops = np.arange(len(tours))[:, None], model.stops.take(tours[:, 1:-1])
    groups, nearest = model.crew.groups.take(stops), np.full((len(tours), len(model.spots)), np.inf)
    np.minimum.at(nearest, (rows, groups), np.where(stops < model.robots, np.inf, apart))
    taken = np.lexsort([stops, nearest[rows, groups]])[:, :count]
    turns = rng.random(nearest.shape)
    turns[rows, groups[rows, taken[:, -1:]]] = -1.0
    order = turns[rows, groups[rows, taken]].argsort(axis=1, kind="stable")
    return _without(model, tours, 1 + taken[rows, order])


def _without(model: RoutingModel, tours: Indices, taken: Indices) -> tuple[Indices, Indices]:
    rows, is_kept = np.arange(len(tours))[:, None], np.ones(tours.shape, bool)
    is_kept[rows, taken] = False
    return tours[is_kept].reshape(len(tours), -1), model.stops.take(tours[rows, taken])


def neighbours(model: RoutingModel) -> Indices:
    """For each spot, the nearest other stops. The end, which is no way off, is one of them."""
    apart = model.lengths[:, model.spots].min(axis=2)
    if model.robots > 1:  # A start is no way off either, but is near only where it stands.
        apart[:, : model.robots] = model.lengths[: model.robots].T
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


def crossed(
    model: RoutingModel, tour: Indices, tries: int, count: int, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """The `count` shortest of many random swaps of two routes' tails, and a place of each cut."""
    assert model.crew is not None
    places, groups = np.arange(len(tour)), model.crew.groups.take(model.stops.take(tour))
    lasts = np.zeros(len(model.spots), np.intp)
    lasts[groups] = places
    cuts = np.flatnonzero(np.maximum.accumulate(lasts[groups]) == places)[:-1]  # They split none.
    heads = model.crew.routes(tour[None]).heads[0]
    first, second = rng.choice(cuts, (2, tries))
    is_across = heads[first] < heads[second]
    first, second = first[is_across], second[is_across]
    (a, b), (c, d), tolled = tour[[first, first + 1]], tour[[second, second + 1]], model.tolled
    changes = tolled[a, d] + tolled[c, b] - tolled[a, b] - tolled[c, d]
    chosen = np.unique(np.where(changes == 0, np.inf, changes), return_index=True)[1][:count]
    first, second = first[chosen, None], second[chosen, None]
    keys = np.tile(places.astype(float), (len(chosen), 1))
    for own, other in (first, second), (second, first):
        is_tail = (heads == heads[own]) & (own < places) & (places < places[-1])
        keys = np.where(is_tail, other + places / len(tour), keys)
    return tour.take(keys.argsort(axis=1)), np.maximum(first[:, 0], 1)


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
