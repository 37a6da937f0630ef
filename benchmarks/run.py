"""One timed run of any method, and statistics over seeds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import numpy as np


@dataclass(frozen=True)
class Run:
    """`history` holds (seconds, length) for each better plan. `valid` is the last one's verdict."""

    history: tuple[tuple[float, float], ...]
    valid: bool
    seconds: float
    iterations: int = 0

    @property
    def first(self) -> float:
        """The seconds to the first plan; infinite without one."""
        return self.history[0][0] if self.history else inf

    def length_at(self, seconds: float = inf) -> float:
        """The length of the plan in hand at that time; infinite without one."""
        return next((length for time, length in self.history[::-1] if time <= seconds), inf)


def percentile(values: Iterable[float], percent: float) -> float:
    """By nearest rank, so that a failed run counts, as infinity, and is never averaged away.

    With no values at all, it is infinite too.
    """
    ordered = sorted(values) or [inf]
    return float(ordered[max(int(np.ceil(len(ordered) * percent / 100)) - 1, 0)])


def median(values: Iterable[float]) -> float:
    return percentile(values, 50)
