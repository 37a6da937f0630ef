"""The cheapest walk of one robot through space and time, by the Viterbi algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indices
from ..budget import Budget
from ..geometry.free_space import FreeSpace

# In strides, the longest move of an odd step and of an even one. On a square lattice, diagonals
# are then taken every other step, and the top speed is the same in all directions to within 12%.
_REACHES = (1.05, 1.5)
# A long stay may begin only at so many steps within its own length, which bounds the work.
_BEGINNINGS = 4
_WORK_PER_STEP, _WORK_PER_MOVE = 0.02, 6e-6


class Moves(NamedTuple):
    """The moves into node n are those from `firsts[n]` up to `firsts[n + 1]`. One is to stay."""

    tails: Indices
    lengths: Array
    firsts: Indices


class Visit(NamedTuple):
    """A stay that begins at a step from `first` to `last`, and ends `steps` later."""

    first: int
    last: int
    steps: int


class Price(NamedTuple):
    """A cost for each step from `first` on, and each node, paid in the given `phases`.

    `costs` has one row if it never changes, and one column if it is the same everywhere.
    """

    costs: Array
    steps: range
    phases: range


def moves_among(points: Array, free: FreeSpace, stride: float) -> list[Moves]:
    """The free straight moves between the points, for odd and even steps of about this length."""
    pairs = cKDTree(points).query_pairs(max(_REACHES) * stride, output_type="ndarray")
    pairs = pairs[free.clears(*points[pairs.T])]
    edges = np.vstack([np.arange(len(points)).repeat(2).reshape(-1, 2), pairs, pairs[:, ::-1]])
    tails, heads = edges[np.argsort(edges[:, 1], kind="stable")].T
    lengths = np.linalg.norm(points[heads] - points[tails], axis=1).astype(np.float32)
    return [
        Moves(tails[kept], lengths[kept], np.searchsorted(heads[kept], np.arange(len(points) + 1)))
        for kept in (lengths <= reach * stride for reach in _REACHES)
    ]


def first_phases(visits: Sequence[Visit]) -> list[int]:
    """The phase in which each visit begins, and then the number of phases.

    Phase 0 is the way to the first visit. A visit has a phase for each step of its stay, and is
    followed by that of the way on.
    """
    return np.cumsum([1, *(visit.steps + 2 for visit in visits)]).tolist()


def cheapest_walk(
    moves: Sequence[Moves],
    start: int,
    visits: Sequence[Visit],
    prices: Sequence[Price],
    haste: Array,
    budget: Budget,
) -> tuple[list[int], list[int]] | None:
    """The node at each step, and the step at which each visit begins. None if they do not fit.

    It minimises the prices, plus each move's length times `haste` at its step. A visit is begun
    and left in no time.
    """
    *begins, phases = first_phases(visits)
    ways = {0, *(begin + visit.steps + 1 for begin, visit in zip(begins, visits, strict=True))}
    entries = {begin: _beginnings(visit) for begin, visit in zip(begins, visits, strict=True)}
    paid = [[price for price in prices if phase in price.phases] for phase in range(phases)]
    at_start = np.full(len(moves[0].firsts) - 1, np.inf, np.float32)
    at_start[start] = 0.0
    # By step and phase: the least cost at each node, before and after that step's prices.
    moved: list[dict[int, Array]] = [{0: at_start}]
    values: list[dict[int, Array]] = []
    for step in range(len(haste)):
        values.append({})
        for phase in range(min(moved[step], default=phases), phases):
            value, before = moved[step].get(phase), values[step].get(phase - 1)
            if before is not None and step in entries.get(phase, ()):
                value = before
            if value is not None:
                for price in paid[phase]:
                    if step in price.steps:
                        value = value + price.costs[(step - price.steps.start) % len(price.costs)]
            if before is not None and phase in ways:
                value = before if value is None else np.minimum(value, before)
            if value is not None:
                values[step][phase] = value
        tails, lengths, firsts = moves[step % 2]
        costs = lengths * np.float32(haste[step])
        moved.append(
            {
                phase + (phase not in ways): np.minimum.reduceat(value[tails] + costs, firsts[:-1])
                for phase, value in values[step].items()
                if (
                    step < max(entries.get(phase + 1, [np.inf]))
                    if phase in ways
                    else phase + 1 not in ways
                )
            }
        )
        budget.check(len(moved[-1]) * (_WORK_PER_STEP + _WORK_PER_MOVE * len(tails)))
    if phases - 1 not in values[-1]:
        return None

    phase, node = phases - 1, int(values[-1][phases - 1].argmin())
    nodes, began = [], []
    for step in reversed(range(len(haste))):
        nodes.append(node)
        while phase in entries or (
            phase in ways
            and phase - 1 in values[step]
            and values[step][phase - 1][node] <= values[step][phase][node]
        ):
            began += [step] * (phase in entries)
            phase -= 1
        if step:
            phase -= phase not in ways
            tails, lengths, firsts = moves[(step - 1) % 2]
            into = slice(firsts[node], firsts[node + 1])
            costs = values[step - 1][phase][tails[into]] + lengths[into] * haste[step - 1]
            node = int(tails[into][costs.argmin()])
    return nodes[::-1], began[::-1]


def _beginnings(visit: Visit) -> set[int]:
    return {*range(visit.first, visit.last, max(ceil(visit.steps / _BEGINNINGS), 1)), visit.last}
