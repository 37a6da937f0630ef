"""What every reader of recordings is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...dynamics.system import LinearSystem
from ...errors import InvalidInputError
from ...scenario.limits import MAX_MAGNITUDE
from ...scenario.problem import Scenario
from ...stl.formula import named_states
from ...warning import warn

# Words that mark a topic or a column as a place to go to, or an uncertainty, and not the robot.
NOT_THE_ROBOT = frozenset(
    {"goal", "target", "setpoint", "desired", "ref", "reference", "cmd", "command", "waypoint"}
    | {"initialpose", "clicked", "lookahead", "carrot", "error", "variance", "std"}
)
# Rows that share a stamp are put this many seconds apart, so that the path visits them all.
_INSTANT = 1e-6
# With more rows than this to a stamp, on average, the clock has lost its digits or stood still.
_MOST_ROWS_PER_STAMP = 50
# Metres that two estimates of one position may differ by without a warning.
_NOISE = 0.1
# A silence is worth a warning if it lasts this many seconds, and this many of the usual steps.
_LONG_GAP, _STEPS_IN_GAP = 2.0, 20


@dataclass(frozen=True)
class Options:
    """The user's choices, each None if left to the reader. `progress` hears the share read.

    Of a fleet's `robots`, only `robot` is read.
    """

    time_unit: str | None = None
    columns: str | None = None
    topic: str | None = None
    progress: Callable[[float], None] = lambda _: None
    robot: str = ""
    robots: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Recording:
    """Seconds that rise from 0, and at each the position, or the whole state if the task needs it.

    States that the task does not name are then zero. `origin` says what was read, for a person.
    The file's clock counts in `unit`, and was at `began` seconds in the first row.
    """

    times: Array
    states: Array
    origin: str
    began: float = 0.0
    unit: str = "s"


def whole_states(system: LinearSystem, rows: Array) -> Array:
    """Rows of positions with the other states as zeros. Whole states stay as they are."""
    if rows.shape[1] == system.state_size:
        return rows
    states = np.zeros((len(rows), system.state_size))
    states[:, system.position] = rows
    return states


def extra_states(scenario: Scenario) -> list[str]:
    """The states besides the position that the task names."""
    system, named = scenario.system, named_states(scenario.formula)
    names = enumerate(system.state_names)
    return [name for at, name in names if name in named and at not in system.position]


def velocity_states(system: LinearSystem) -> dict[str, int]:
    """The states that are the rate of an axis of the position, and that axis."""
    rows = system.generator[list(system.position)]
    return {
        system.state_names[row.argmax()]: axis
        for axis, row in enumerate(rows)
        if np.count_nonzero(row) == 1 and row[: system.state_size].max() == 1
    }


def assemble(
    scenario: Scenario,
    source: str,
    origin: str,
    times: Array,
    positions: Array,
    others: Mapping[str, Array],
) -> Recording:
    """Make a recording of rows whose `times`, in seconds, never fall. No row is dropped."""
    states, system = positions, scenario.system
    # Rows as wide as the state are read as the state, whose order may not be the position's.
    if others or len(system.position) == system.state_size:
        states = np.zeros((len(times), system.state_size))
        states[:, system.position] = positions
        for name, values in others.items():
            states[:, system.state_names.index(name)] = values
    if not np.abs(states).max() <= MAX_MAGNITUDE:
        raise InvalidInputError(
            f"{source}: a state is not finite, or beyond the limit of {MAX_MAGNITUDE:g}"
        )
    # A logger may write the same message twice.
    new = np.append(True, (np.diff(times) > 0) | np.diff(states, axis=0).any(axis=1))
    began, times, states = float(times[0]), times[new] - times[0], states[new]
    _check_steps(source, times, np.linalg.norm(np.diff(positions[new], axis=0), axis=1))
    return Recording(_spread(times), states, origin, began)


def _check_steps(source: str, times: Array, moves: Array) -> None:
    """Refuse a clock that stood still. Warn of jumps within one stamp, and of long gaps."""
    steps = np.diff(times)
    shared, stamps = steps == 0, 1 + int(np.count_nonzero(steps))
    if len(times) > _MOST_ROWS_PER_STAMP * stamps or stamps == 1 < len(times):
        raise InvalidInputError(
            f"{source}: {len(times):,} positions have only {stamps:,} different "
            f"time{'s' * (stamps > 1)}; the clock stood still, or a spreadsheet has rounded it"
        )
    if len(far := np.flatnonzero(shared & (moves > _NOISE))):
        warn(
            f"{source}: positions {moves[far[0]]:.3g} m apart share the time "
            f"{times[far[0]]:.6g} s; the path visits each, in order"
        )
    if stamps > 1:
        long = max(_LONG_GAP, _STEPS_IN_GAP * float(np.median(steps[~shared])))
        if len(gaps := np.flatnonzero((steps > long) & (moves > _NOISE))):
            at = gaps[moves[gaps].argmax()]
            warn(
                f"{source}: there is no position from {times[at]:.6g} to {times[at + 1]:.6g} s; "
                f"a straight line of {moves[at]:.3g} m stands in"
            )


def _spread(times: Array) -> Array:
    """Rising times. Rows with one stamp follow each other at once, before the next stamp."""
    stamps, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    instant = np.maximum(_INSTANT, 4 * np.spacing(stamps))
    steps = np.minimum(instant, np.append(np.diff(stamps), np.inf) / counts)
    return times + (np.arange(len(times)) - firsts.repeat(counts)) * steps.repeat(counts)
