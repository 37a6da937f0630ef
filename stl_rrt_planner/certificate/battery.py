"""Checks that the battery never falls under its reserve."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..scenario.operations import Battery
from ..stl import intervals
from ..stl.formula import Region
from ..stl.intervals import Intervals
from ..stl.signal import Signal, trace
from .odometer import Odometer

# The sums of a long plan's charges err by less than this share of a full battery.
_ROUND_OFF = 1e-9


def battery_levels(battery: Battery, signal: Signal, odometer: Odometer) -> tuple[Array, Array]:
    """Times, and a lower bound on the level at each. Between them it rises or falls steadily."""
    in_charger = (
        span for name in battery.chargers for span in trace(Region(name), signal).truth(0)
    )
    charging = intervals.intersection(intervals.merged(in_charger), odometer.parked())
    times = np.union1d(odometer.times, np.ravel(charging))
    uncapped = (
        battery.level
        + battery.charge_rate * _seconds_within(charging, times)
        - battery.per_second * times
        - battery.per_metre * np.interp(times, odometer.times, odometer.metres)
    )
    # What would have gone beyond a full charge is lost.
    return times, uncapped - np.maximum.accumulate(np.maximum(uncapped - 1, 0.0))


def battery_faults(battery: Battery, times: Array, levels: Array) -> list[str]:
    return [
        f"The battery is at {levels[row]:.4g} at {times[row]:.6g} s, under its reserve of "
        f"{battery.reserve:g}."
        for row in np.flatnonzero(~(levels >= battery.reserve - _ROUND_OFF))[:1]
    ]


def _seconds_within(spans: Intervals, times: Array) -> Array:
    """How much of the spans has passed by each time."""
    if not spans:
        return np.zeros(len(times))
    ends = np.array(spans)
    totals = np.cumsum(np.diff(ends, prepend=ends[:, :1], axis=1).ravel())
    return np.interp(times, ends.ravel(), totals)
