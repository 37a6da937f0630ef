"""A difference bound matrix: all the times that a set of constraints `a - b <= c` allows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array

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
    """A simple temporal network, kept as the table of all that its constraints imply.

    `bounds[i, j]` is the most by which clock i can exceed clock j, and is always tight.
    """

    def __init__(self, clocks: Sequence[int] = (0,), bounds: Array | None = None) -> None:
        self._slots = {clock: slot for slot, clock in enumerate(clocks)}
        # Neither is ever changed in place, so copies share them.
        self.bounds = np.zeros((1, 1)) if bounds is None else bounds

    def copy(self) -> DifferenceBoundMatrix:
        twin = object.__new__(DifferenceBoundMatrix)
        twin._slots, twin.bounds = self._slots, self.bounds
        return twin

    def only(self, clocks: Sequence[int]) -> DifferenceBoundMatrix:
        """Forget the other clocks, but not what they implied."""
        slots = [self._slots[clock] for clock in clocks]
        return DifferenceBoundMatrix(clocks, self.bounds.take(slots, 0).take(slots, 1))

    def add(self, clock: int, earliest: Time, width: float) -> None:
        """Add a clock that reads from `earliest` to `width` later."""
        old, slot, base = self.bounds, len(self.bounds), self._slots[earliest.clock]
        self._slots, self.bounds = {**self._slots, clock: slot}, np.zeros((slot + 1, slot + 1))
        self.bounds[:slot, :slot] = old
        self.bounds[slot, :slot] = old[base] + (earliest.offset + width)
        self.bounds[:slot, slot] = old[:, base] - earliest.offset

    def lead(self, first: Time, second: Time) -> float:
        """The most by which `first` can come after `second`."""
        most = self.bounds.item(self._slots[first.clock], self._slots[second.clock])
        return most + first.offset - second.offset

    def least_leads(self, firsts: Sequence[Time], seconds: Sequence[Time]) -> list[float]:
        """For each of `seconds`, the least `lead` that any of `firsts` has over it."""
        row = self._least_row(firsts).tolist()
        return [row[self._slots[clock]] - offset for clock, offset in seconds]

    def earliest(self, time: Time) -> float:
        return -self.lead(ZERO, time)

    def order(self, first: Time, second: Time) -> bool:
        """Keep `first` no later than `second`. False, with nothing changed, if it cannot be."""
        if self.lead(first, second) <= 0:
            return True
        row = self.bounds[self._slots[second.clock]] + (second.offset - first.offset)
        return self._tighten(self._slots[first.clock], row)

    def order_all(self, first: Time, seconds: Sequence[Time]) -> bool:
        return self._tighten(self._slots[first.clock], self._least_row(seconds) - first.offset)

    def _tighten(self, slot: int, row: Array) -> bool:
        if row.item(slot) < -ROUND_OFF:
            return False
        self.bounds = np.minimum(self.bounds, self.bounds[:, slot, None] + row)
        # Round-off on the diagonal would double with every further constraint.
        self.bounds.flat[:: len(row) + 1] = 0.0
        return True

    def _least_row(self, times: Sequence[Time]) -> Array:
        """The most by which the first of these times can exceed each clock."""
        offsets: dict[int, float] = {}
        for clock, offset in times:
            offsets[clock] = min(offset, offsets.get(clock, offset))
        rows = [self.bounds[self._slots[clock]] + offset for clock, offset in offsets.items()]
        return reduce(np.minimum, rows) if rows else np.full(len(self.bounds), np.inf)
