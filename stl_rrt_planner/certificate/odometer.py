"""How far and how fast a robot has gone, for the checks of the battery, gates and length."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..scenario.operations import PARKED_SPEED
from ..stl import intervals
from ..stl.intervals import Intervals
from .arcs import Arcs, norms

# A recording's positions are noisy, so its speed is measured over stretches of this many seconds.
SPEED_WINDOW = 0.5


@dataclass(frozen=True, eq=False)
class Odometer:
    """A record of the `metres` driven by each of the `times`, and each step's top speed."""

    times: Array
    metres: Array
    top_speeds: Array

    @staticmethod
    def of_plan(arcs: Arcs, position: Sequence[int]) -> Odometer:
        """Upper bounds on both."""
        durations = arcs.clock[:, 1]
        speeds = arcs.flow.speeds(arcs.table[2], durations, position)
        metres = np.append(0.0, np.cumsum(speeds.mean(axis=0) * durations))
        return Odometer(arcs.knots()[0], metres, speeds.max(axis=0))

    @staticmethod
    def of_recording(arcs: Arcs, position: Sequence[int]) -> Odometer:
        """From the first row in each `SPEED_WINDOW`, and the last row."""
        times, states = arcs.knots()
        rows = np.union1d(np.unique(times // SPEED_WINDOW, return_index=True)[1], len(times) - 1)
        steps = norms(np.diff(states[rows][:, position], axis=0))
        return Odometer(times[rows], np.append(0.0, np.cumsum(steps)), steps / np.diff(times[rows]))

    def parked(self) -> Intervals:
        """The times at which the robot surely moves at under `PARKED_SPEED`."""
        steps = np.column_stack([self.times[:-1], self.times[1:]])[self.top_speeds < PARKED_SPEED]
        return intervals.merged(map(tuple, steps.tolist()))
