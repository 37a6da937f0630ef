"""How a motion goes on from a state and its rate, for vehicles and for one body seen from another.

`flow.py` has the linear case.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from ..arrays import Array


class Propagator(Protocol):
    """The exact motion under a held input. Each argument has a row for each arc."""

    def advance(self, first: Array, rates: Array, durations: Array) -> tuple[Array, Array]:
        """The states and their rates after the durations."""

    def pieces(self, first: Array, rates: Array, durations: Array, count: int) -> Array:
        """Enclose `count` pieces in a row, each of the duration: shape (5, arcs, count, states).

        The five are the rows of `Arcs.table`.
        """

    def speeds(self, rates: Array, durations: Array, position: Sequence[int]) -> Array:
        """Three speeds for each arc, whose quadratic Bezier curve bounds the speed from above."""


class Turning:
    """The `Propagator` of a vehicle's (x, y, yaw), under a held speed and turn rate."""

    def advance(self, first: Array, rates: Array, durations: Array) -> tuple[Array, Array]:
        velocity, turn = rates[..., 0] + 1j * rates[..., 1], rates[..., 2] * durations
        chord = velocity * durations * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn)
        return first + _rows(chord, turn), _rows(velocity * np.exp(1j * turn), rates[..., 2])

    def pieces(self, first: Array, rates: Array, durations: Array, count: int) -> Array:
        """The acceleration at a piece's middle gives the bulge, and its turning the blur."""
        spans = durations[:, None]
        states, rates = self.advance(first[:, None], rates[:, None], spans * np.arange(count + 1))
        rates = rates[:, :-1]
        turn = rates[..., 2] * spans
        bulge = -1j * (rates[..., 0] + 1j * rates[..., 1]) * np.exp(0.5j * turn) * turn * spans / 8
        blur = np.abs(bulge) * np.minimum(np.abs(turn) / 2, 2.0) * (1 + 1j)
        return np.array([states[:, :-1], states[:, 1:], rates, _rows(bulge, 0), _rows(blur, 0)])

    def speeds(self, rates: Array, durations: Array, position: Sequence[int]) -> Array:
        return np.tile(np.hypot(rates[:, 0], rates[:, 1]), (3, 1))


@dataclass(frozen=True, eq=False)
class SideBySide:
    """The `Propagator` of several motions on one clock, whose states follow one another.

    Attributes:
        parts: The propagator of each.
        sizes: How many states each has.
        positions: Which of each one's states are its position.
    """

    parts: tuple[Propagator, ...]
    sizes: tuple[int, ...]
    positions: tuple[Sequence[int], ...]

    def advance(self, first: Array, rates: Array, durations: Array) -> tuple[Array, Array]:
        each = [part.advance(first[:, at], rates[:, at], durations) for part, at in self._columns]
        states, rates = self._joined([np.array(pair) for pair in each])
        return states, rates

    def pieces(self, first: Array, rates: Array, durations: Array, count: int) -> Array:
        return self.table(
            [
                part.pieces(first[:, at], rates[:, at], durations, count)
                for part, at in self._columns
            ]
        )

    def speeds(self, rates: Array, durations: Array, position: Sequence[int]) -> Array:
        """The sum of their speeds."""
        parts = zip(self._columns, self.positions, strict=True)
        return np.sum([part.speeds(rates[:, at], durations, axes) for (part, at), axes in parts], 0)

    def table(self, tables: Sequence[Array]) -> Array:
        """The joint `Arcs.table` from that of each."""
        return self._joined(tables)

    @property
    def _columns(self) -> list[tuple[Propagator, slice]]:
        """Each part with its columns, which are counted from the last."""
        firsts = np.cumsum([0, *self.sizes]) - sum(self.sizes)
        spans = (slice(first, last or None) for first, last in pairwise(firsts.tolist()))
        return list(zip(self.parts, spans, strict=True))

    def _joined(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts, axis=-1)


class Relative(SideBySide):
    """The `Propagator` of one body seen from another: their positions' difference, then both."""

    def table(self, tables: Sequence[Array]) -> Array:
        """What is unknown of each adds up."""
        table, (mine, theirs) = self._joined(tables), map(list, self.positions)
        table[4, ..., : len(mine)] = tables[0][4][..., mine] + tables[1][4][..., theirs]
        return table

    def _joined(self, parts: Sequence[Array]) -> Array:
        (own, other), (mine, theirs) = parts, map(list, self.positions)
        return np.concatenate([own[..., mine] - other[..., theirs], own, other], axis=-1)


def _rows(points: Array, yaws: Array | float) -> Array:
    """States from positions given as complex numbers, and yaws."""
    return np.stack(np.broadcast_arrays(points.real, points.imag, yaws), axis=-1)
