"""Certifies a planned trajectory or a recorded one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf, nan

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.tube import Tube
from ..scenario.operations import JobEntry
from ..scenario.problem import Scenario
from ..stl.formula import horizon
from .arcs import Arcs
from .battery import battery_faults, battery_levels
from .bounds import TIME_ROUND_OFF, feedback_faults, input_faults, limit_faults, workspace_faults
from .clearance import check_clearance, pocket_faults
from .jobs import job_faults
from .motion import disagreement, from_knots, malformed, recorded_states, rolled_out
from .moving import check_moving
from .odometer import Odometer
from .spread import Spread, TubeSpread
from .task import FINE_SAG, Undecided, check_task, flattened_for_task, signal_of
from .tube import malformed_loop, reachable_spread
from .tube_invariance import invariance_faults
from .zones import gate_faults, planned_speed_faults, recorded_speed_faults

# The checks of bounds and obstacles split arcs as they need, so they start from arcs that sag by
# this share of the workspace's diameter.
_COARSE_SAG = 1e-2


@dataclass(frozen=True)
class Certificate:
    """The verdict on a trajectory.

    Attributes:
        faults: A sentence for each thing that is wrong.
        robustness, clearance: Lower bounds, infinite if nothing bounds them.
        length: The position's arc length; NaN if the trajectory is too malformed to have one.
        battery: With a battery, rows of a time and a lower bound on the level then.
    """

    valid: bool
    faults: tuple[str, ...]
    robustness: float
    clearance: float
    length: float
    battery: Array | None = field(default=None, kw_only=True, compare=False, repr=False)

    @property
    def is_undecided(self) -> bool:
        """Whether all that is wrong is that a recording ends before some terms are decided."""
        return not self.valid and all(isinstance(fault, Undecided) for fault in self.faults)

    def with_faults(self, faults: list[str]) -> Certificate:
        return replace(self, valid=self.valid and not faults, faults=(*self.faults, *faults))


@dataclass(frozen=True, eq=False)
class _Motion:
    """One motion as `coarse` arcs for the bounds and obstacles, and `fine` ones for the task.

    `names` are its states, and `position` says which of them are the position.
    """

    coarse: Arcs
    fine: Arcs
    names: tuple[str, ...]
    position: tuple[int, ...]

    def with_spread(self, spread: Spread) -> _Motion:
        coarse, fine = (
            replace(arcs.cut_at(spread.breaks), spread=spread) for arcs in (self.coarse, self.fine)
        )
        return replace(self, coarse=coarse, fine=fine)


# An unstable system can overflow. What is not finite fails every comparison that passes a plan.
@np.errstate(over="ignore", invalid="ignore")
def certify(
    scenario: Scenario,
    trajectory: Trajectory,
    margin: float,
    feedback: Array | None = None,
    tube: Tube | None = None,
    jobs: Mapping[str, JobEntry] | None = None,
) -> Certificate:
    """Roll the inputs out from the scenario's start, and check the motion at every instant.

    A scenario with a disturbance needs the plan's `feedback`. The verdict and the figures then
    hold for every disturbance. A `tube` is checked too: it must be invariant, and imply the same.
    `jobs` says when each job's stays begin. Without it, they are looked for.
    """
    system = scenario.system
    times, states, inputs = (
        np.asarray(values, float)
        for values in (trajectory.times, trajectory.states, trajectory.inputs)
    )
    fault = malformed(scenario, times, states, inputs)
    if fault := fault or malformed_loop(scenario, times, feedback, tube):
        return _rejected(fault)
    scenario, plan = scenario.lasting(times[-1]), Trajectory(times, states, inputs)
    faults = input_faults(system, times, inputs)
    steps = (
        rolled_out(system, scenario.start, plan) if feedback is None else from_knots(system, plan)
    )
    reached = np.vstack([scenario.start, steps.table[1]])
    if not np.isfinite(reached).all():
        return _rejected(*faults, "The inputs drive the state to infinity.")
    faults += disagreement(system.state_names, times, states, reached)
    coarse = steps.flattened(system.position, _COARSE_SAG * scenario.diameter)
    fine = coarse and flattened_for_task(scenario, coarse)
    if not (coarse and fine):
        return _rejected(*faults, "The motion swings too far or too often to be certified.")
    if times[-1] < (needed := horizon(scenario.formula)) - TIME_ROUND_OFF:
        faults.append(f"The plan ends at {times[-1]:.9g} s, before the horizon of {needed:.9g} s.")
    motion = _Motion(coarse, fine, system.state_names, system.position)
    own = _checked(scenario, motion, margin, faults + _bound_faults(scenario, coarse))
    own = own.with_faults(planned_speed_faults(scenario, fine, system.position))
    if scenario.battery or scenario.gates:
        odometer = Odometer.of_plan(fine, system.position)
        own = _with_battery(own, scenario, motion, odometer)
        own = own.with_faults(gate_faults(scenario, fine, system.position, odometer))
    if scenario.jobs:
        own = own.with_faults(job_faults(scenario, {None: fine}, margin, jobs))
    if feedback is None or not own.valid:
        return own
    feedback = np.asarray(feedback, float)
    if (spread := reachable_spread(scenario, plan, feedback, steps)) is None:
        return _rejected("Under the feedback, an error grows without bound.")
    disturbed = _closed_loop(scenario, plan, feedback, motion.with_spread(spread), margin, jobs)
    where = "Under the feedback" if scenario.disturbance is None else "Under the disturbance"
    faults = _prefixed(where, disturbed)
    if tube is not None:
        faults += invariance_faults(system, scenario.disturbance, tube)
        within = motion.with_spread(TubeSpread(tube, spread.drift))
        faults += _prefixed(
            "In the tube", _closed_loop(scenario, plan, feedback, within, margin, jobs)
        )
    own = replace(own, robustness=disturbed.robustness, clearance=disturbed.clearance)
    return own.with_faults(faults)


def certify_recording(scenario: Scenario, times: ArrayLike, states: ArrayLike) -> Certificate:
    """Check rows joined by straight lines against the task, the obstacles and the workspace.

    A row is a whole state or a position. The task's clock starts at the first row. A recording
    shorter than the horizon passes only if the task is met whatever follows. The battery's model,
    the speed zones and the jobs are checked too.
    """
    clock, rows = np.asarray(times, float), np.asarray(states, float)
    names, position = recorded_states(scenario, clock, rows)
    clock = clock - clock[0]
    if len(clock) == 1:
        clock, rows = np.array([0.0, np.finfo(float).tiny]), rows.repeat(2, axis=0)
    if scenario.vehicle and "yaw" in names:
        rows = np.column_stack([rows[:, :2], np.unwrap(rows[:, 2])])
    scenario, arcs = scenario.recorded_for(clock[-1]), Arcs.straight(clock, rows)
    motion, margin = _Motion(arcs, arcs, names, position), scenario.margin or 0.0
    own = _checked(scenario, motion, margin, workspace_faults(scenario.workspace, position, arcs))
    own = own.with_faults(recorded_speed_faults(scenario, arcs, position))
    if scenario.battery:
        own = _with_battery(own, scenario, motion, Odometer.of_recording(arcs, position))
    if scenario.jobs:
        whole = np.zeros((len(rows), scenario.system.state_size))
        whole[:, [scenario.system.state_names.index(name) for name in names]] = rows
        own = own.with_faults(
            job_faults(scenario, {None: Arcs.straight(clock, whole)}, margin, None)
        )
    return own


def _checked(scenario: Scenario, motion: _Motion, margin: float, faults: list[str]) -> Certificate:
    """Check the clearance and the task, and make the certificate with the earlier `faults`."""
    coarse, fine, position = motion.coarse, motion.fine, motion.position
    complete = coarse.time(-1, 1) >= horizon(scenario.formula) - TIME_ROUND_OFF
    clearance, collisions = _clearance(scenario, coarse, position)
    robustness, misses = check_task(scenario, fine, motion.names, position, margin, complete)
    length = fine.length(position, FINE_SAG * scenario.tolerance)
    if scenario.robots:
        faults.append("The scenario is a fleet's: check all its robots with certify_fleet.")
    found = (*faults, *collisions, *misses)
    return Certificate(not found, found, robustness, clearance, length)


def _clearance(
    scenario: Scenario, arcs: Arcs, position: tuple[int, ...]
) -> tuple[float, list[str]]:
    if scenario.vehicle and scenario.vehicle.footprint is not None:
        from .footprint import check_footprint  # Shapely is slow to import.

        return check_footprint(scenario, arcs)
    clearance, collisions = check_clearance(scenario, arcs, position)
    if not scenario.moving_obstacles:
        return clearance, collisions
    gap, contacts = check_moving(scenario, arcs, position)
    return min(clearance, gap), collisions + contacts


def _bound_faults(scenario: Scenario, arcs: Arcs) -> list[str]:
    system = scenario.system
    if arcs.spread is None:
        faults = workspace_faults(scenario.workspace, system.position, arcs)
    else:
        faults = workspace_faults(scenario.hull, system.position, arcs) + pocket_faults(
            scenario, arcs
        )
    return faults + [fault for limit in system.limits for fault in limit_faults(limit, arcs)]


def _with_battery(
    own: Certificate, scenario: Scenario, motion: _Motion, odometer: Odometer
) -> Certificate:
    if scenario.battery is None:
        return own
    signal = signal_of(scenario, motion.fine, motion.names, motion.position)
    times, levels = battery_levels(scenario.battery, signal, odometer)
    own = replace(own, battery=np.column_stack([times, levels]))
    return own.with_faults(battery_faults(scenario.battery, times, levels))


def _closed_loop(
    scenario: Scenario,
    plan: Trajectory,
    feedback: Array,
    motion: _Motion,
    margin: float,
    jobs: Mapping[str, JobEntry] | None,
) -> Certificate:
    """The same checks for every error in the motion's spread, and that of the corrected input."""
    arcs = motion.coarse
    inputs = plan.inputs[np.searchsorted(plan.times[1:-1], arcs.clock[:, 0], "right")]
    faults = feedback_faults(scenario.system.input_bounds, inputs, feedback, arcs)
    if scenario.jobs:
        faults += job_faults(scenario, {None: motion.fine}, margin, jobs)
    return _checked(scenario, motion, margin, faults + _bound_faults(scenario, arcs))


def _prefixed(where: str, certificate: Certificate) -> list[str]:
    return [f"{where}, {fault[0].lower()}{fault[1:]}" for fault in certificate.faults]


def _rejected(*faults: str) -> Certificate:
    return Certificate(False, faults, -inf, 0.0, nan)
