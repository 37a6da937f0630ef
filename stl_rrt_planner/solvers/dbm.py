"""A difference bound matrix: all the times that a set of constraints `a - b <= c` allows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices

# Seconds of contradiction that are round-off in sums of window ends.
ROUND_OFF = 1e-9


class Time(NamedTuple):
    """A clock's reading plus an offset. Clock 0 reads zero; the others are the plan's to choose."""

    clock: int
    offset: float = 0.0

    def plus(self, seconds: float) -> Time:
        return Time(self.clock, self.offset + seconds)


ZERO = Time(0)


class DifferenceBoundMatrix:
    """`bounds[i, j]` is the most by which clock i can exceed clock j, and is always tight."""

    def __init__(self, clocks: Sequence[int] = (0,), bounds: Array | None = None) -> None:
        self._slots = {clock: slot for slot, clock in enumerate(clocks)}
        self._store(np.zeros((1, 1)) if bounds is None else bounds, 4)

    def _store(self, bounds: Array, spare: int) -> None:
        size = len(bounds)
        self._room = np.empty((size + spare, size + spare))
        self.bounds = self._room[:size, :size]
        self.bounds[:] = bounds

    def copy(self) -> DifferenceBoundMatrix:
        return DifferenceBoundMatrix(list(self._slots), self.bounds)

    def only(self, clocks: Sequence[int]) -> DifferenceBoundMatrix:
        """Forget the other clocks, but not what they implied."""
        slots = [self._slots[clock] for clock in clocks]
        return DifferenceBoundMatrix(clocks, self.bounds[slots][:, slots])

    def add(self, clock: int, earliest: Time, width: float) -> None:
        """Add a clock that reads from `earliest` to `width` later."""
        slot, base = len(self.bounds), self._slots[earliest.clock]
        if slot == len(self._room):
            self._store(self.bounds, slot)
        self._slots[clock] = slot
        self._room[slot, :slot] = self.bounds[base] + (earliest.offset + width)
        self._room[:slot, slot] = self.bounds[:, base] - earliest.offset
        self._room[slot, slot] = 0.0
        self.bounds = self._room[: slot + 1, : slot + 1]

    def lead(self, first: Time, second: Time) -> float:
        """The most by which `first` can come after `second`."""
        most = self.bounds.item(self._slots[first.clock], self._slots[second.clock])
        return most + first.offset - second.offset

    def least_leads(self, firsts: Sequence[Time], seconds: Sequence[Time]) -> Array:
        """For each of `seconds`, the least `lead` that any of `firsts` has over it."""
        (rows, early), (columns, late) = self._split(firsts), self._split(seconds)
        return (self.bounds[rows] + early[:, None]).min(axis=0, initial=np.inf)[columns] - late

    def earliest(self, time: Time) -> float:
        return -self.lead(ZERO, time)

    def order(self, first: Time, second: Time) -> bool:
        """Keep `first` no later than `second`. False, with nothing changed, if it cannot be."""
        if self.lead(first, second) <= 0:
            return True
        row = self.bounds[self._slots[second.clock]] + (second.offset - first.offset)
        return self._tighten(self._slots[first.clock], row)

    def order_all(self, first: Time, seconds: Sequence[Time]) -> bool:
        slots, offsets = self._split(seconds)
        rows = self.bounds[slots] + (offsets - first.offset)[:, None]
        return self._tighten(self._slots[first.clock], rows.min(axis=0))

    def _tighten(self, slot: int, row: Array) -> bool:
        if row[slot] < -ROUND_OFF:
            return False
        np.minimum(self.bounds, self.bounds[:, slot, None] + row, out=self.bounds)
        # Round-off on the diagonal would double with every further constraint.
        np.fill_diagonal(self.bounds, 0.0)
        return True

    def _split(self, times: Sequence[Time]) -> tuple[Indices, Array]:
        slots = np.array([self._slots[time.clock] for time in times], np.intp)
        return slots, np.array([time.offset for time in times], float)
