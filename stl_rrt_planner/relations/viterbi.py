"""The cheapest walk of one robot through space and time, by the Viterbi algorithm.

A walk makes its visits in order, and so passes through *phases*: the way to the first visit, each
step of that stay, the way to the next, and so on. A visit is begun and left in no time.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..arrays import Array, Indices
from ..budget import Budget
from ..geometry.free_space import FreeSpace

# Single precision is enough to choose a walk, and twice as quick.
Costs = NDArray[np.float32]

# In strides, the longest move of an odd step and of an even one. On a square lattice, diagonals
# are then taken every other step, and the top speed is the same in all directions to within 12%.
_REACHES = (1.05, 1.5)
# A long stay may begin only at so many steps within its own length, which bounds the work.
_BEGINNINGS = 3
_WORK_PER_PHASE, _WORK_PER_MOVE = 0.025, 2.5e-6


class MoveTable:
    """The moves into each node, as tables with a column for each. One of them is to stay."""

    def __init__(self, tails: Indices, heads: Indices, lengths: Array) -> None:
        """The moves are sorted by their heads. Nodes with unusually many go in a second table."""
        self._tails, self._lengths, counts = tails, lengths, np.bincount(heads)
        self._firsts, usual = np.append(0, counts.cumsum()), int(np.quantile(counts, 0.7))
        self._busy = np.flatnonzero(counts > usual)
        rows = (
            self._firsts[:-1] + np.arange(usual)[:, None] % counts,
            self._firsts[self._busy]
            + np.arange(usual, counts.max() + 1)[:, None] % counts[self._busy],
        )
        self._tables = [(tails[each], lengths[each].astype(np.float32)) for each in rows]
        self.size, self.work = len(counts), _WORK_PER_PHASE + _WORK_PER_MOVE * len(tails)

    def advanced(self, values: Costs) -> Costs:
        """The least cost at each node after one more move."""
        usual, more = (
            (values.take(tails) + lengths).min(axis=0) for tails, lengths in self._tables
        )
        usual[self._busy] = np.minimum(usual[self._busy], more)
        return usual

    def origin(self, values: Costs, node: int) -> int:
        """Where the cheapest move into a node comes from."""
        into = slice(self._firsts[node], self._firsts[node + 1])
        return int(self._tails[into][(values[self._tails[into]] + self._lengths[into]).argmin()])


class Stay(NamedTuple):
    """A stay that begins at a step from `first` to `last`, and ends `steps` later."""

    first: int
    last: int
    steps: int


class Price(NamedTuple):
    """What it costs to be at each node, in some `steps` and `phases`.

    `costs` has a row for each of those steps or one for all, and likewise columns for the nodes.
    """

    costs: Costs
    steps: range
    phases: range


class Walk(NamedTuple):
    """A walk's cost, its node at each step, and the step at which each visit begins."""

    cost: float
    nodes: list[int]
    begins: list[int]


def moves_among(points: Array, free: FreeSpace, stride: float) -> list[MoveTable]:
    """The free straight moves between the points, for odd and even steps of about this length."""
    pairs = cKDTree(points).query_pairs(max(_REACHES) * stride, output_type="ndarray")
    pairs = pairs[free.clears(*points[pairs.T])]
    edges = np.vstack([np.arange(len(points)).repeat(2).reshape(-1, 2), pairs, pairs[:, ::-1]])
    tails, heads = edges[np.argsort(edges[:, 1], kind="stable")].T
    lengths = np.linalg.norm(points[heads] - points[tails], axis=1)
    short = (lengths <= reach * stride for reach in _REACHES)
    return [MoveTable(tails[kept], heads[kept], lengths[kept]) for kept in short]


def first_phases(visits: Sequence[Stay]) -> list[int]:
    """The phase in which each visit begins, and then the number of phases."""
    return np.cumsum([1, *(visit.steps + 2 for visit in visits)]).tolist()


def cheapest_walk(
    moves: Sequence[MoveTable],
    start: int,
    visits: Sequence[Stay],
    prices: Sequence[Price],
    steps: int,
    most: float,
    budget: Budget,
) -> Walk | None:
    """The walk with the least length plus prices, or None if none costs under `most`.

    A low bound saves work, as it ends the hopeless phases.
    """
    *begins, phases = first_phases(visits)
    entries = {begin: _beginnings(visit) for begin, visit in zip(begins, visits, strict=True)}
    # Each way, with the step by which it has to end.
    ways = {begin - 1: max(entries[begin]) for begin in begins} | {phases - 1: inf}
    paid = [[price for price in prices if phase in price.phases] for phase in range(phases)]
    moved = {0: np.where(np.arange(moves[0].size) == start, 0, inf).astype(np.float32)}
    values: list[dict[int, Costs]] = []  # By step and phase, the least cost at each node.
    for step in range(steps):
        now: dict[int, Costs] = {}
        values.append(now)
        for phase in range(min(moved, default=phases), phases):
            before = now.get(phase - 1)
            value = before if step in entries.get(phase, ()) else moved.get(phase)
            for costs, during, _ in paid[phase] if value is not None else ():
                if step in during:
                    value = value + costs[(step - during.start) % len(costs)]
            if before is not None and phase in ways:
                value = before if value is None else np.minimum(value, before)
            if value is not None and value.min() < most:
                now[phase] = value
        moved = {
            phase + (phase not in ways): moves[step % 2].advanced(value)
            for phase, value in now.items()
            if (step < ways[phase] if phase in ways else phase + 1 not in ways)
        }
        budget.check(len(moved) * moves[step % 2].work)
    if phases - 1 not in values[-1]:
        return None

    phase, nodes, began = phases - 1, [int(values[-1][phases - 1].argmin())], []
    for step in reversed(range(steps)):
        here = {each: value[nodes[-1]] for each, value in values[step].items()}
        while phase in entries or (phase in ways and here.get(phase - 1, inf) <= here[phase]):
            began += [step] * (phase in entries)
            phase -= 1
        if step:
            phase -= phase not in ways
            nodes.append(moves[(step - 1) % 2].origin(values[step - 1][phase], nodes[-1]))
    return Walk(float(values[-1][phases - 1].min()), nodes[::-1], began[::-1])


def _beginnings(visit: Stay) -> set[int]:
    return {*range(visit.first, visit.last, max(ceil(visit.steps / _BEGINNINGS), 1)), visit.last}
