"""Certifies a planned trajectory or a recorded one."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, nan

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.tube import Tube
from ..errors import InvalidInputError
from ..scenario.problem import Scenario
from ..stl.formula import horizon, named_states
from .arcs import Arcs
from .bounds import input_faults, limit_faults, workspace_faults
from .clearance import check_clearance
from .flow import Flow
from .moving import check_moving
from .task import check_task
from .tube import ClosedLoop, malformed_loop
from .tube_arcs import from_knots

# Seconds by which a trajectory may end before the horizon: times come out of solvers and sums.
TIME_ROUND_OFF = 5e-7
# Claimed states may differ from the roll-out by this share of (1 + the state's range).
_AGREEMENT = 1e-6
# How far arcs may sag from their chords before they are checked. The checks of bounds and obstacles
# split arcs as they need, so they start from a share of the workspace's diameter. That of the task
# starts from a share of the scenario's tolerance, which the planner leaves to spare.
_COARSE_SAG = 1e-2
_FINE_SAG = 0.5


@dataclass(frozen=True)
class Certificate:
    """The verdict on a trajectory. `faults` has a sentence for each thing that is wrong.

    `robustness` and `clearance` are lower bounds, infinite if nothing bounds them. `length` is the
    position's arc length, and NaN if the trajectory is too malformed to have one.
    """

    valid: bool
    faults: tuple[str, ...]
    robustness: float
    clearance: float
    length: float


def certify(
    scenario: Scenario,
    trajectory: Trajectory,
    margin: float,
    feedback: Array | None = None,
    tube: Tube | None = None,
) -> Certificate:
    """Roll the inputs out from the scenario's start, and check the motion at every instant.

    A scenario with a disturbance needs the plan's `feedback`. The verdict and the figures then
    hold for every disturbance. A `tube` is checked too: it must be invariant, and imply the same.
    """
    system = scenario.system
    times, states, inputs = (
        np.asarray(values, float)
        for values in (trajectory.times, trajectory.states, trajectory.inputs)
    )
    fault = _malformed(scenario, times, states, inputs)
    if fault := fault or malformed_loop(scenario, times, feedback, tube):
        return _rejected(fault)
    faults = input_faults(system.input_bounds, times, inputs)
    forcing = inputs @ system.input_matrix.T + system.drift
    # An unstable system can overflow. What is not finite fails every comparison that passes a plan.
    with np.errstate(over="ignore", invalid="ignore"):
        flow = Flow(system.state_matrix)
        if feedback is None:
            steps = Arcs.rolled_out(flow, scenario.start, times, forcing)
        else:
            steps = from_knots(flow, times, states, forcing)
        reached = np.vstack([scenario.start, steps.table[1]])
        if not np.isfinite(reached).all():
            return _rejected(*faults, "The inputs drive the state to infinity.")
        faults += _disagreement(system.state_names, times, states, reached)
        coarse = steps.flattened(system.position, _COARSE_SAG * scenario.diameter)
        fine = coarse and flattened_for_task(scenario, coarse)
        if not (coarse and fine):
            return _rejected(*faults, "The motion swings too far or too often to be certified.")
        faults += workspace_faults(scenario.workspace, system.position, coarse)
        for limit in system.limits:
            faults += limit_faults(limit, coarse)
    needed = horizon(scenario.formula)
    if times[-1] < needed - TIME_ROUND_OFF:
        faults.append(f"The plan ends at {times[-1]:.9g} s, before the horizon of {needed:.9g} s.")
    own = _measured(scenario, coarse, fine, system.state_names, system.position, margin, faults)
    if feedback is None or not own.valid:
        return own
    motion = Trajectory(times, states, inputs)
    loop = ClosedLoop(scenario, motion, np.asarray(feedback, float), steps, coarse, fine)
    faults, robustness, clearance = loop.check(tube, margin, own.robustness, own.clearance)
    return Certificate(not faults, tuple(faults), robustness, clearance, own.length)


def certify_recording(scenario: Scenario, times: ArrayLike, states: ArrayLike) -> Certificate:
    """Check rows joined by straight lines against the task, the obstacles and the workspace.

    A row is a whole state or a position. The task's clock starts at the first row. A recording
    shorter than the horizon passes only if the task is met whatever follows.
    """
    clock, rows = np.asarray(times, float), np.asarray(states, float)
    names, position = _recorded_states(scenario, clock, rows)
    clock = clock - clock[0]
    if len(clock) == 1:
        clock, rows = np.array([0.0, np.finfo(float).tiny]), rows.repeat(2, axis=0)
    arcs = Arcs.straight(clock, rows)
    faults = workspace_faults(scenario.workspace, position, arcs)
    return _measured(scenario, arcs, arcs, names, position, scenario.margin or 0.0, faults)


def flattened_for_task(scenario: Scenario, arcs: Arcs) -> Arcs | None:
    """The arcs, split until they are flat in every state that the task reads. None if too many."""
    system, named = scenario.system, named_states(scenario.formula)
    watched = sorted({*system.position, *map(system.state_names.index, named)})
    return arcs.flattened(watched, _FINE_SAG * scenario.tolerance)


def _measured(
    scenario: Scenario,
    coarse: Arcs,
    fine: Arcs,
    names: tuple[str, ...],
    position: tuple[int, ...],
    margin: float,
    faults: list[str],
) -> Certificate:
    """Check the clearance and the task, and make the certificate with the earlier `faults`."""
    complete = coarse.time(-1, 1) >= horizon(scenario.formula) - TIME_ROUND_OFF
    clearance, collisions = check_clearance(scenario, coarse, position)
    if scenario.moving_obstacles:
        gap, contacts = check_moving(scenario, coarse, position)
        clearance, collisions = min(clearance, gap), collisions + contacts
    robustness, misses = check_task(scenario, fine, names, position, margin, complete)
    length = fine.length(position, _FINE_SAG * scenario.tolerance)
    if scenario.robots:
        faults.append("The scenario is a fleet's: check all its robots with certify_fleet.")
    found = (*faults, *collisions, *misses)
    return Certificate(not found, found, robustness, clearance, length)


def _rejected(*faults: str) -> Certificate:
    return Certificate(False, faults, -inf, 0.0, nan)


def _malformed(scenario: Scenario, times: Array, states: Array, inputs: Array) -> str | None:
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


def _disagreement(names: tuple[str, ...], times: Array, claimed: Array, true: Array) -> list[str]:
    """A fault for the first state that the plan claims and the roll-out does not reach."""
    apart = np.abs(claimed - true) > _AGREEMENT * (1 + np.ptp(true, axis=0))
    return [
        f"The states do not follow from the start and the inputs: {names[state]} is "
        f"{true[row, state]:.9g} at {times[row]:.6g} s, not {claimed[row, state]:.9g}."
        for row, state in np.argwhere(apart)[:1]
    ]


def _recorded_states(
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
    if missing := sorted(named_states(scenario.formula) - set(axes)):
        raise InvalidInputError(
            f"The task uses {', '.join(missing)}, but the recording holds only the position; "
            f"record the whole state ({', '.join(names)})."
        )
    return axes, tuple(range(len(axes)))
