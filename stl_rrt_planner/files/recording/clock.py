"""The unit of a recording's time.

Read in too coarse a unit, a drive is stretched until its faults fall after the task's windows,
and it passes. So seconds are assumed only where no finer unit would make sense.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InvalidInputError
from ...scenario.limits import MAX_HORIZON
from ...scenario.problem import Scenario
from ...stl.formula import horizon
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

# The units that a clock may be found to count in, the coarsest first.
_CLOCK_UNITS = ("s", "ms", "us", "ns")
# The years 2000 and 2100, in seconds since 1970. No clock reads more than `_LATEST` seconds.
_DATES, _LATEST = (9.4e8, 4.2e9), 1e11
# A finer unit is believable only if the recording then lasts a second, at up to 2 kHz.
_SHORTEST, _FINEST_STEP = 1.0, 5e-4
# Logs are written at least this often, in seconds, so longer steps cast doubt on a date.
_USUAL_STEP = 2.0
# A robot may be this many times faster than its model. With no bound it is given 50 m/s.
_OVERSPEED, _ANY_SPEED = 10.0, 50.0
# A robot that stays within this many metres stands still, and its pace says nothing of the unit.
_STILL = 0.01
# Its recording is taken to be in seconds if it then lasts no more than this many horizons.
_MOST_HORIZONS = 100
# The pace is measured over this many stretches, so that jitter averages out.
_STRETCHES = 200
# Velocities settle the unit if they account for the distance within this factor.
_AGREEMENT = 5.0


@dataclass(frozen=True, eq=False)
class Readings:
    """A clock's readings, which never fall, with the positions and any speeds in SI units."""

    name: str
    ticks: Array
    positions: Array
    speeds: Array | None


def unit_name(unit: str) -> str:
    return _SPELLINGS[unit].split()[0]


def find_unit(
    scenario: Scenario, source: str, readings: Readings, stated: str | None, usual: str | None
) -> tuple[str, str]:
    """The unit and, if it had to be worked out, the evidence. Refuses where two units fit.

    The first of these decides: the unit `stated` by the user or the heading, the recorded
    velocities, readings that are dates since 1970, and the unit that is `usual` for the tool that
    writes such files. Failing those it is the coarsest possible, if the robot would be too fast in
    any finer one.
    """
    stamps, rows = np.unique(readings.ticks, return_index=True)
    if len(stamps) == 1:
        return stated or "s", ""
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _STRETCHES + 1).astype(int))]
    moves = np.linalg.norm(np.diff(readings.positions[rows], axis=0), axis=1)
    moving = np.ptp(readings.positions, axis=0).max() > _STILL
    measured = _by_velocities(readings, moves.sum()) if moving else None
    if stated:
        _check_stated(source, readings, stated, measured)
        return stated, ""
    span, step = stamps[-1] - stamps[0], float(np.median(np.diff(stamps)))
    units = _possible_units(source, stamps)
    believable = [unit for unit in units if step * SECONDS[unit] >= _FINEST_STEP]
    dated = [unit for unit in units if _DATES[0] <= stamps[0] * SECONDS[unit] <= _DATES[1]]
    if measured in (units[0], *believable):
        return str(measured), "by the velocities" * (measured != "s")
    if dated and (step * SECONDS[dated[0]] <= _USUAL_STEP or (not moving and not usual)):
        return dated[0], "since 1970"
    if usual in believable:
        return str(usual), ""
    fastest = _OVERSPEED * _top_speed(scenario)
    pace = _pace(moves, np.diff(readings.ticks[rows]))
    finer = [
        unit
        for unit in believable
        if unit != units[0]
        and span * SECONDS[unit] >= _SHORTEST
        and pace <= fastest * SECONDS[unit]
    ]
    if not finer or (not moving and span <= _MOST_HORIZONS * horizon(scenario.formula)):
        return units[0], "by its size" * (units[0] != "s")
    lasts = ", ".join(
        f"{span * SECONDS[unit]:.6g} s in {unit_name(unit)}" for unit in (units[0], *finer)
    )
    raise InvalidInputError(
        f"{source}: the unit of {readings.name} is not clear: the recording would last {lasts}. "
        f"Say which, such as --time-unit {finer[-1]}"
    )


def _check_stated(source: str, readings: Readings, stated: str, measured: str | None) -> None:
    """Refuse a stated unit in which no clock reads so, and warn if the velocities disagree."""
    if np.abs(readings.ticks).max() * SECONDS[stated] > _LATEST:
        raise InvalidInputError(
            f"{source}: the time {readings.ticks[-1]:g} is too large for {unit_name(stated)}; "
            "give its unit with --time-unit"
        )
    if measured not in (None, stated) and SECONDS[stated] <= 1:
        warn(
            f"{source}: {readings.name} is read in {unit_name(stated)}, but the velocities "
            f"suggest --time-unit {measured}"
        )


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
    system = scenario.system
    states = np.full(system.state_size, np.inf)
    for limit in scenario.limits:
        at = list(limit.indices)
        states[at] = np.minimum(states[at], np.abs(limit.shape.bounds).max(axis=0))
    sizes = np.concatenate([states, np.abs(system.input_bounds.bounds).max(axis=0), [1.0]])
    rows = np.abs(system.generator[list(system.position)])
    speed = float(np.linalg.norm((rows * np.where(rows > 0, sizes, 0.0)).sum(axis=1)))
    return speed if np.isfinite(speed) else _ANY_SPEED
