"""A recording's clock: its unit, and stamps that do not tell when the robot was there.

Read in too coarse a unit, or from too early a stamp, a drive's faults fall after the task's
windows, and it passes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InvalidInputError
from ...scenario.limits import MAX_HORIZON
from ...scenario.problem import Scenario
from ...stl.standing import finite_horizon
from ...warning import warn

SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "h": "hours h hour hr hrs",
    "min": "minutes min minute mins",
    "s": "seconds s sec secs second",
    "ms": "milliseconds ms msec msecs millis millisec millisecond",
    "us": "microseconds us usec usecs micros microsec microsecond µs μs µsec μsec",
    "ns": "nanoseconds ns nsec nsecs nanos nanosec nanosecs nanosecond",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

# Seconds without a position that are more than a logger's delay.
LONG_SILENCE = 2.0
# A stamp of 0 is unset if the next comes this many usual steps later.
_UNSET_STEPS = 1e6

# The units that a clock may be found to count in, the coarsest first.
_CLOCK_UNITS = ("s", "ms", "us", "ns")
# The years 2000 and 2100, in seconds since 1970. No clock reads more than `_LATEST` seconds.
_DATES, _LATEST = (9.4e8, 4.2e9), 1e11
# A finer unit is believable only if the recording then lasts a second, at up to 2 kHz.
_SHORTEST, _FINEST_STEP = 1.0, 5e-4
# Nor is it if the rows then come at over 250 Hz, and end within this share of the task's horizon.
_FAST_STEP, _GLIMPSE = 4e-3, 2e-3
# Logs are written at least this often, in seconds, so longer steps cast doubt on a date.
_USUAL_STEP = 2.0
# A robot may be this many times faster than its model, and is likely to be within the second.
_OVERSPEED, _LIKELY_OVERSPEED = 10.0, 2.0
# Metres a second, for a model with no bound on its speed.
_ANY_SPEED = 5.0
# A robot that stays within this many metres stands still, and its pace says nothing of the unit.
_STILL = 0.01
# No recording lasts more than this many of the longest horizon.
_MOST_HORIZONS = 100
# The pace is measured over this many stretches, so that jitter averages out.
_STRETCHES = 200
# Velocities settle the unit if they account for the distance within this factor.
_AGREEMENT = 5.0


@dataclass(frozen=True, eq=False)
class Readings:
    """A clock's readings, which never fall, with the positions and any speeds in SI units."""

    ticks: Array
    positions: Array
    speeds: Array | None


def unit_name(unit: str) -> str:
    return _SPELLINGS[unit].split()[0]


def plausible_units(
    scenario: Scenario, source: str, readings: Readings, stated: str | None, usual: str | None
) -> tuple[list[str], str]:
    """The units that the clock may count in, the likeliest first, and the evidence for that one.

    Any of these settles it: the unit `stated` by the user or the heading, the recorded velocities,
    readings that are dates since 1970, and the unit that is `usual` for the tool that writes such
    files. Failing those it is the coarsest possible, or any finer one in which the robot is not
    too fast.
    """
    stamps, rows = np.unique(readings.ticks, return_index=True)
    if stated and np.abs(stamps).max() * SECONDS[stated] > _LATEST:
        raise InvalidInputError(
            f"{source}: the time {stamps[-1]:g} is too large for {unit_name(stated)}; "
            "give its unit with --time-unit"
        )
    if stated or len(stamps) == 1:
        return [stated or "s"], ""
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _STRETCHES + 1).astype(int))]
    moves = np.linalg.norm(np.diff(readings.positions[rows], axis=0), axis=1)
    moving = np.ptp(readings.positions, axis=0).max() > _STILL
    # The robot's pace over its top speed, if a tick is a second.
    haste = _pace(moves, np.diff(readings.ticks[rows])) / _top_speed(scenario)
    span, step = stamps[-1] - stamps[0], float(np.median(np.diff(stamps)))
    coarsest, *finer = _possible_units(source, stamps)
    finer = [unit for unit in finer if step * SECONDS[unit] >= _FINEST_STEP]
    measured = _by_velocities(readings, moves.sum()) if moving else None
    # Velocities in mm/s make seconds look like milliseconds, but the robot then seems too fast.
    is_doubtful = measured == "ms" != coarsest
    if is_doubtful and haste > _LIKELY_OVERSPEED * SECONDS["ms"]:
        measured = None
    if measured in (coarsest, *finer):
        if is_doubtful:
            warn(f"{source}: the time is read in ms; if velocities are in mm/s, give --time-unit s")
        return [str(measured)], "by the velocities" * (measured != "s")
    for unit in (coarsest, *finer):
        is_date = _DATES[0] <= stamps[0] * SECONDS[unit] <= _DATES[1]
        if is_date and (step * SECONDS[unit] <= _USUAL_STEP or not (moving or usual)):
            return [unit], "since 1970"
    finer = [unit for unit in finer if span * SECONDS[unit] >= _SHORTEST]
    if usual in (coarsest, *finer):
        return [str(usual)], ""
    finer = [unit for unit in finer if haste <= _OVERSPEED * SECONDS[unit]]
    glimpse = _GLIMPSE * finite_horizon(scenario.written)
    finer = [u for u in finer if step * SECONDS[u] >= _FAST_STEP or span * SECONDS[u] >= glimpse]
    evidence = "a guess; see --time-unit" if finer else "by its size" * (coarsest != "s")
    return [coarsest, *finer], evidence


def without_unset(source: str, ticks: Array) -> Array:
    """Rising readings, with any first ones that were never set put just before the others."""
    steps = np.diff(np.unique(ticks))
    if ticks[0] or len(steps) < 2 or steps[0] < _UNSET_STEPS * (usual := np.median(steps[1:])):
        return ticks
    warn(f"{source}: the first stamp is 0, and is taken to be unset")
    return np.where(ticks == 0, steps[0] - usual, ticks)


def without_false_silences(source: str, times: Array, received: Array) -> Array:
    """Rising stamps, without the silences that the times of receipt, in any unit, do not have.

    A latched message keeps its old stamp, and a clock may be set forward. A simulation's clock
    runs at a rate of its own, which varies, so only a gross difference counts after the first row.
    """
    steps, waits = np.diff(times), np.diff(received)
    usual = steps <= LONG_SILENCE
    if not (steps[usual].sum() > 0 and waits[usual].sum() > 0):
        return times
    excess = steps - np.maximum(waits, 0) * steps[usual].sum() / waits[usual].sum()
    is_false = (excess > LONG_SILENCE) & ((excess > steps / 2) | (times[:-1] == times[0]))
    for at in np.flatnonzero(is_false)[:1]:
        warn(
            f"{source}: the stamps jump by {excess[at]:.6g} s after position {at + 1:,}, but the "
            "times of receipt do not; the jump is left out"
        )
    return times + np.append((excess * is_false)[::-1].cumsum()[::-1], 0)


def _possible_units(source: str, stamps: Array) -> list[str]:
    """The units, the coarsest first, in which neither the readings nor their span are absurd."""
    units = [
        unit
        for unit in _CLOCK_UNITS
        if np.abs(stamps).max() * SECONDS[unit] <= _LATEST
        and (stamps[-1] - stamps[0]) * SECONDS[unit] <= _MOST_HORIZONS * MAX_HORIZON
    ]
    if not units:
        raise InvalidInputError(f"{source}: the time {stamps[-1]:g} is too large for any unit")
    return units


def _by_velocities(readings: Readings, distance: float) -> str | None:
    """The unit in which the recorded speeds add up to the distance covered."""
    if readings.speeds is None:
        return None
    covered = (readings.speeds[1:] + readings.speeds[:-1]) / 2 @ np.diff(readings.ticks)
    for unit in _CLOCK_UNITS:
        if distance / _AGREEMENT < covered * SECONDS[unit] < distance * _AGREEMENT:
            return unit
    return None


def _pace(moves: Array, ticks: Array) -> float:
    """The metres a tick at which half of the distance is covered, so that waits do not count.

    The fastest fiftieth of the stretches is left out: those may be a localiser's jumps.
    """
    paces = moves / ticks
    order = np.argsort(paces)[: len(paces) - len(paces) // 50]
    covered = np.cumsum(moves[order])
    return float(paces[order][np.searchsorted(covered, covered[-1] / 2)])


def _top_speed(scenario: Scenario) -> float:
    """A bound on the position's speed, from the bounds on the states and the inputs."""
    if scenario.vehicle:
        return max(scenario.vehicle.max_speed, scenario.vehicle.max_reverse_speed)
    system = scenario.system
    states = np.full(system.state_size, np.inf)
    for limit in scenario.limits:
        at = list(limit.indices)
        states[at] = np.minimum(states[at], np.abs(limit.shape.bounds).max(axis=0))
    sizes = np.concatenate([states, np.abs(system.input_bounds.bounds).max(axis=0), [1.0]])
    rows = np.abs(system.generator[list(system.position)])
    speed = float(np.linalg.norm((rows * np.where(rows > 0, sizes, 0.0)).sum(axis=1)))
    return speed if 0 < speed < np.inf else _ANY_SPEED
