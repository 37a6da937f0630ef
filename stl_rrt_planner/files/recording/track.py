"""What every reader of recordings is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import dist
from typing import Any

import numpy as np

from ...arrays import Array
from ...dynamics.system import LinearSystem
from ...errors import InvalidInputError
from ...scenario.limits import MAX_MAGNITUDE
from ...scenario.problem import Scenario
from ...stl.formula import horizon, named_states
from ...warning import warn
from .clock import LONG_SILENCE

# Words that mark a topic or a column as a place to go to, or an uncertainty, and not the robot.
NOT_THE_ROBOT = frozenset(
    {"goal", "target", "setpoint", "desired", "ref", "reference", "cmd", "command", "waypoint"}
    | {"initialpose", "clicked", "lookahead", "carrot", "error", "variance", "std"}
    | {"dock", "staging", "detected"}
)
# Words that name what located a robot, and with them those that name the robot or its place.
LOCALISERS = frozenset({"amcl", "ekf", "slam", "mocap", "vicon", "ground", "gt"})
LOCATED = LOCALISERS.union(
    {"robot", "base", "field", "state", "map", "world", "global", "local", "current", "actual"},
    {"est", "estimate", "estimated", "measured", "filtered", "truth", "true"},
)
# Rows that share a stamp are put this many seconds apart, so that the path visits them all.
_INSTANT = 1e-6
# With more rows than this to a stamp, on average, the clock has lost its digits or stood still.
_MOST_ROWS_PER_STAMP = 50
# Metres that two estimates of one position may differ by without a warning.
_NOISE = 0.1
# A long silence also lasts this many of the usual steps.
_STEPS_IN_SILENCE = 20
# Velocities and headings are compared with the positions over this many stretches of the drive.
_STRETCHES = 50
# They disagree if they leave this share of the distance unexplained.
_UNEXPLAINED = 0.4
# A length is measured in strides of this many times the noise, up to these metres.
_STRIDE_OVER_NOISE, _LONGEST_STRIDE = 15.0, 0.3


@dataclass(frozen=True)
class Options:
    """The user's choices, each None if left to the reader. `progress` hears the share read.

    `start` is when the task began, in seconds after the file's first row. `folder` is read in
    place of one file of a bag. Of a fleet's `robots`, only `robot` is read.
    """

    time_unit: str | None = None
    columns: str | None = None
    topic: str | None = None
    start: float | None = None
    folder: str | None = None
    progress: Callable[[float], None] = lambda _: None
    robot: str = ""
    robots: tuple[str, ...] = ()

    def with_rivals(self, *rivals: Rival) -> Options:
        values: dict[str, Any] = {rival.option: rival.value for rival in rivals}
        return replace(self, **values)


@dataclass(frozen=True)
class Rival:
    """Another plausible reading of a file.

    Attributes:
        doubt: What was guessed, for a person.
        option, value: The field of `Options` that chooses the other reading, and its value.
        taken: The flag with which a user confirms the guess.
    """

    doubt: str
    option: str
    value: str | float
    taken: str

    @property
    def flag(self) -> str:
        """How a user asks for this reading."""
        name = "the folder" if self.option == "folder" else f"--{self.option.replace('_', '-')}"
        return f"{name} {self.value}"


@dataclass(frozen=True, eq=False)
class Recording:
    """One robot's rows, in SI units.

    Attributes:
        times: Seconds that rise from 0.
        states: The position, or the whole state if more is needed. Other states are then zero.
        origin: What was read, for a person.
        began, unit: The file's clock at the first position, in seconds, and what it counts in.
        unplaced: The seconds of rows before the first position.
        silent: When a long silence before the robot first moves ends, if no other clock shows it.
        rivals: The other plausible readings.
    """

    times: Array
    states: Array
    origin: str
    began: float = 0.0
    unit: str = "s"
    unplaced: float = 0.0
    silent: float = 0.0
    rivals: tuple[Rival, ...] = ()

    def positions(self, system: LinearSystem) -> Array:
        return system.positions(whole_states(system, self.states))

    def length(self, system: LinearSystem) -> float:
        """The metres driven. Noise would add up from row to row, so strides well above it count."""
        points = self.positions(system)
        shares = (np.diff(self.times)[:-1] / (self.times[2:] - self.times[:-2]))[:, None]
        kinks = points[1:-1] - points[:-2] - shares * (points[2:] - points[:-2])
        noise = float(np.median(np.linalg.norm(kinks, axis=1))) if len(kinks) else 0.0
        stride = min(_STRIDE_OVER_NOISE * noise, _LONGEST_STRIDE)
        total, (last, *rest) = 0.0, points.tolist()
        for point in rest:
            if (step := dist(last, point)) > stride:
                total, last = total + step, point
        return total + dist(last, points[-1])


def whole_states(system: LinearSystem, rows: Array) -> Array:
    """Rows of positions with the other states as zeros. Whole states stay as they are."""
    if rows.shape[1] == system.state_size:
        return rows
    states = np.zeros((len(rows), system.state_size))
    states[:, system.position] = rows
    return states


def extra_states(scenario: Scenario, robot: str) -> list[str]:
    """The states besides the position that the check needs. In a fleet they are `robot`'s."""
    system = scenario.system
    named = {name.removeprefix(f"{robot}.") for name in named_states(scenario.formula)}
    if scenario.vehicle and (scenario.vehicle.footprint is not None or scenario.headings):
        named.add("yaw")
    names = enumerate(system.state_names)
    return [name for at, name in names if name in named and at not in system.position]


def velocity_states(scenario: Scenario) -> dict[str, int]:
    """The states that are the rate of an axis of the position, and that axis."""
    if scenario.vehicle:
        return {}
    system = scenario.system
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
    positions, others = positions[new], {name: values[new] for name, values in others.items()}
    silent = _check_steps(source, times, positions, horizon(scenario.formula))
    for name, values in others.items():
        if unexplained(scenario, times, positions, name, values) > _UNEXPLAINED:
            warn(f"{source}: {name} does not agree with how the position moves; check its unit")
    return Recording(_spread(times), states, origin, began, silent=silent)


def unexplained(
    scenario: Scenario, times: Array, positions: Array, name: str, values: Array
) -> float:
    """The share of the distance that a velocity does not add up to, or that is across a yaw."""
    steps, means = np.diff(positions, axis=0), (values[1:] + values[:-1]) / 2
    if scenario.vehicle:
        errors = steps[:, 1] * np.cos(means) - steps[:, 0] * np.sin(means)
    elif (axis := velocity_states(scenario).get(name)) is not None:
        errors = steps[:, axis] - means * np.diff(times)
    else:
        return 0.0
    # Summed over a stretch, the noise of its rows cancels.
    ends = np.linspace(0, len(steps), _STRETCHES + 1).astype(int)
    error = np.abs(np.diff(np.append(0, errors.cumsum())[ends])).sum()
    distance = np.linalg.norm(np.diff(positions[ends], axis=0), axis=1).sum()
    return float(error / (distance + _NOISE * _STRETCHES**0.5))


def _check_steps(source: str, times: Array, positions: Array, task_length: float) -> float:
    """Refuse a clock that stood still, warn of jumps and gaps, and return `Recording.silent`."""
    steps, moves = np.diff(times), np.linalg.norm(np.diff(positions, axis=0), axis=1)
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
    if stamps == 1:
        return 0.0
    is_long = steps > max(LONG_SILENCE, _STEPS_IN_SILENCE * float(np.median(steps[~shared])))
    hides_the_task = (times[:-1] < task_length) & (steps > task_length / 2)
    if len(gaps := np.flatnonzero(is_long & ((moves > _NOISE) | hides_the_task))):
        at = gaps[moves[gaps].argmax()]
        warn(
            f"{source}: there is no position from {times[at]:.6g} to {times[at + 1]:.6g} s; "
            f"a straight line of {moves[at]:.3g} m stands in"
        )
    has_left = np.linalg.norm(positions[:-1] - positions[0], axis=1) > _NOISE
    return float(times[1:][is_long & (has_left.cumsum() == 0)].max(initial=0.0))


def _spread(times: Array) -> Array:
    """Rising times. Rows with one stamp follow each other at once, before the next stamp."""
    stamps, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    instant = np.maximum(_INSTANT, 4 * np.spacing(stamps))
    steps = np.minimum(instant, np.append(np.diff(stamps), np.inf) / counts)
    return times + (np.arange(len(times)) - firsts.repeat(counts)) * steps.repeat(counts)
