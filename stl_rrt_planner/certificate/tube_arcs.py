"""Arcs for a plan that runs in closed loop, and the search for a quantity's least value on them."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

import numpy as np

from ..arrays import Array
from .arcs import MOST_ARCS, MOST_ROUNDS, PARTS, Arcs, enclose
from .flow import Flow, apply

# Gives a lower and an upper bound on a quantity's least value on each arc.
Enclosure = Callable[[Arcs], tuple[Array, Array]]


def from_knots(flow: Flow, times: Array, states: Array, forcing: Array) -> Arcs:
    """Each step from its own knot, so that an unstable system does not magnify round-off."""
    return _arcs(flow, times, states[:-1], states[:-1] @ flow.matrix.T + forcing)


def cut_at(arcs: Arcs, times: Array) -> Arcs:
    """The same consecutive arcs, with a knot at each of those times too."""
    knots = arcs.knots()[0]
    every = np.union1d(knots, times[(times > knots[0]) & (times < knots[-1])])
    if np.array_equal(every, knots):
        return arcs
    parents = np.searchsorted(knots, every[:-1], "right") - 1
    response = arcs.flow.over(every[:-1] - knots[parents])
    first, rates = arcs.table[0, parents], arcs.table[2, parents]
    first, rates = first + apply(response.integral, rates), rates + apply(response.change, rates)
    return _arcs(arcs.flow, every, first, rates)


def least(
    arcs: Arcs, enclosure: Enclosure, required: float, precision: float = inf
) -> tuple[float, float]:
    """A lower bound on a quantity, by branch and bound, and the time of the arc that sets it.

    Arcs are split until the bound reaches `required` and is within `precision` of the truth, or
    until the quantity is seen to fall short.
    """
    reached, bound = inf, (inf, 0.0)
    for rounds_left in reversed(range(MOST_ROUNDS)):
        lower, upper = enclosure(arcs)
        lower, reached = np.nan_to_num(lower, nan=-inf, posinf=inf), min(reached, upper.min())
        unsure = lower < max(required, reached - precision if precision < inf else -inf)
        if reached < required or not rounds_left or PARTS * unsure.sum() > MOST_ARCS:
            unsure[:] = False
        row = int(np.where(unsure, inf, lower).argmin())
        if not unsure[row]:
            bound = min(bound, (float(lower[row]), arcs.time(row, 0.5)))
        if not unsure.any():
            break
        arcs = arcs[unsure].split()
    return bound


def _arcs(flow: Flow, times: Array, first: Array, rates: Array) -> Arcs:
    durations = np.diff(times)
    response = flow.over(durations)
    bulge, blur = enclose(flow, response, durations, rates[:, None])
    last = first + apply(response.integral, rates)
    table = np.array([first, last, rates, bulge[:, 0], blur[:, 0]])
    return Arcs(flow, np.column_stack([times[:-1], durations]), table)
