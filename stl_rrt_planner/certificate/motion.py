"""From a plan's inputs, or a recording's rows, to arcs; and why they cannot be, if they cannot."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..dynamics.model import RobotModel
from ..dynamics.motion import Trajectory
from ..dynamics.system import LinearSystem
from ..errors import InvalidInputError
from ..scenario.problem import Scenario
from ..stl.formula import Region, named_states, walk
from .arcs import Arcs
from .flow import Flow
from .propagators import Turning

# Claimed states may differ from the roll-out by this share of (1 + the state's range).
_AGREEMENT = 1e-6


def rolled_out(system: RobotModel, start: Array, trajectory: Trajectory) -> Arcs:
    """An arc for each held input, integrated from `start`. The trajectory's states are not used."""
    times, inputs = np.asarray(trajectory.times, float), np.asarray(trajectory.inputs, float)
    if isinstance(system, LinearSystem):
        forcing = inputs @ system.input_matrix.T + system.drift
        return Arcs.rolled_out(Flow(system.state_matrix), start, times, forcing)
    (speeds, turn_rates), durations = inputs.T, np.diff(times)
    yaws = start[2] + np.append(0.0, np.cumsum(turn_rates * durations)[:-1])
    rates = np.column_stack([speeds * np.cos(yaws), speeds * np.sin(yaws), turn_rates])
    moves = Turning().advance(np.zeros_like(rates), rates, durations)[0]
    knots = np.cumsum(np.vstack([start, moves]), axis=0)
    return Arcs.starting(Turning(), times[:-1], durations, knots[:-1], rates)


def from_knots(system: LinearSystem, trajectory: Trajectory) -> Arcs:
    """Each step from its own knot, so that an unstable system does not magnify round-off."""
    times, first = trajectory.times, trajectory.states[:-1]
    rates = system.derivative(first, trajectory.inputs)
    return Arcs.starting(Flow(system.state_matrix), times[:-1], np.diff(times), first, rates)


def malformed(scenario: Scenario, times: Array, states: Array, inputs: Array) -> str | None:
    """Why these arrays are not a trajectory of the system, if they are not."""
    system, count = scenario.system, times.size
    wanted = (count,), (count, system.state_size), (count - 1, system.input_size)
    if count < 2 or (times.shape, states.shape, inputs.shape) != wanted:
        return (
            f"A plan needs two or more times, a state of {system.state_size} numbers for each, and "
            f"an input of {system.input_size} for each but the last; the shapes here are "
            f"{times.shape}, {states.shape} and {inputs.shape}."
        )
    for name, values in (("times", times), ("states", states), ("inputs", inputs)):
        if not np.isfinite(values).all():
            return f"{name}[{np.argwhere(~np.isfinite(values))[0, 0]}] is not finite."
    if times[0] != 0:
        return f"The times must rise from 0, but begin at {times[0]:g} s."
    return _not_rising(times)


def _not_rising(times: Array) -> str | None:
    for row in np.flatnonzero(np.diff(times) <= 0)[:1]:
        return f"The times must rise, but {times[row + 1]:.15g} s follows {times[row]:.15g} s."
    return None


def disagreement(names: tuple[str, ...], times: Array, claimed: Array, true: Array) -> list[str]:
    """A fault for the first state that the plan claims and the roll-out does not reach."""
    apart = np.abs(claimed - true) > _AGREEMENT * (1 + np.ptp(true, axis=0))
    return [
        f"The states do not follow from the start and the inputs: {names[state]} is "
        f"{true[row, state]:.9g} at {times[row]:.6g} s, not {claimed[row, state]:.9g}."
        for row, state in np.argwhere(apart)[:1]
    ]


def recorded_states(
    scenario: Scenario, times: Array, rows: Array
) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The names of a recording's columns, and which of them are the position."""
    names, position = scenario.system.state_names, scenario.system.position
    axes = tuple(names[index] for index in position)
    if times.ndim != 1 or rows.ndim != 2 or not 0 < len(times) == len(rows):
        raise InvalidInputError("A recording needs at least one row, and one time for each row.")
    if not (np.isfinite(times).all() and np.isfinite(rows).all()):
        raise InvalidInputError("The recording holds a value that is not finite.")
    if fault := _not_rising(times):
        raise InvalidInputError(fault)
    if rows.shape[1] == len(names):
        return names, position
    if rows.shape[1] != len(axes):
        raise InvalidInputError(
            f"The recording has {rows.shape[1]} values a row; give the position "
            f"({', '.join(axes)}) or the whole state ({', '.join(names)})."
        )
    regions = {part.name for part in walk(scenario.formula) if isinstance(part, Region)}
    regions.update(place for job in scenario.jobs.values() for place in (job.pickup, job.drop))
    regions.update(scenario.battery.chargers if scenario.battery else ())
    has_footprint = scenario.vehicle is not None and scenario.vehicle.footprint is not None
    if has_footprint or regions & scenario.headings.keys():
        raise InvalidInputError(
            "The vehicle's footprint and headings need its yaw, but the recording holds only the "
            "position; record x, y and yaw."
        )
    if missing := sorted(named_states(scenario.formula) - set(axes)):
        raise InvalidInputError(
            f"The task uses {', '.join(missing)}, but the recording holds only the position; "
            f"record the whole state ({', '.join(names)})."
        )
    return axes, tuple(range(len(axes)))
