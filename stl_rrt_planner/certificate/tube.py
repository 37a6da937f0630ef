"""The errors of a plan that runs under `u = planned u + feedback @ (x - planned x)`.

The error `e = x - planned x` then obeys `de/dt = (A + B K) e + B w`, whatever the plan is. Two
sets of errors are checked against the task, the obstacles and the bounds: those that the
disturbance can bring about from the start, and those in the plan's tube if it has one.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.tube import Tube
from ..geometry.shapes import Ball
from ..scenario.problem import Scenario
from .arcs import Arcs
from .flow import Flow
from .spread import ReachableSpread
from .tube_invariance import malformed_tube


def malformed_loop(
    scenario: Scenario, times: Array, feedback: Array | None, tube: Tube | None
) -> str | None:
    """Why the feedback or the tube cannot be checked, or is missing, if so."""
    if feedback is None:
        if scenario.disturbance is None and tube is None:
            return None
        needs = "The scenario has a disturbance" if tube is None else "The plan has a tube"
        return f"{needs}, but the plan has no `feedback`: held inputs alone prove nothing."
    if scenario.vehicle:
        return "A vehicle's plan has no `feedback`: only a linear system's can be certified."
    wanted = scenario.system.input_size, scenario.system.state_size
    if np.shape(feedback) != wanted or not np.isfinite(feedback).all():
        return f"The feedback must be {wanted[0]} rows of {wanted[1]} finite numbers."
    if tube is None:
        return None
    if not np.array_equal(tube.gain, feedback):
        return "The tube was made for another gain than the plan's feedback."
    return malformed_tube(scenario.system, tube, float(times[-1]))


def reachable_spread(
    scenario: Scenario, trajectory: Trajectory, feedback: Array, steps: Arcs
) -> ReachableSpread | None:
    """The errors that the disturbance can bring about. None if they grow without bound.

    `steps` has an arc for each held input, each from its own knot.
    """
    system, end = scenario.system, trajectory.times[-1:]
    closed = Flow(system.state_matrix + system.input_matrix @ feedback)
    # Each step ends a little off the next knot. Such a jump counts once as it is, and once where
    # the arcs are read as one signal through the knots.
    jumps = np.abs(np.vstack([scenario.start, steps.table[1]]) - trajectory.states).sum(axis=0)
    drift = closed.over(end).peak[0] @ jumps + 2 * jumps
    bound = scenario.disturbance or Ball(np.zeros(system.input_size), 0.0)
    spread = ReachableSpread(closed, system.input_matrix, bound, float(end[0]), drift)
    return spread if np.isfinite(spread.radius(np.eye(len(drift)), end)).all() else None
