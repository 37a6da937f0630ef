"""Checks a plan that runs in closed loop, under `u = planned u + feedback @ (x - planned x)`.

The error `e = x - planned x` then obeys `de/dt = (A + B K) e + B w`, whatever the plan is. Two
sets of errors are checked against the task, the obstacles and the bounds: those that the
disturbance can bring about from the start, and those in the plan's tube if it has one.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.tube import Tube
from ..geometry.shapes import Ball
from ..scenario.problem import Scenario
from .arcs import Arcs
from .flow import Flow
from .tube_arcs import cut_at
from .tube_bounds import bound_misses, clearance_misses
from .tube_invariance import invariance_faults, malformed_tube
from .tube_spread import ReachableSpread, Spread, TubeSpread
from .tube_task import task_misses


def malformed_loop(
    scenario: Scenario, times: Array, feedback: Array | None, tube: Tube | None
) -> str | None:
    """Why the feedback or the tube cannot be checked, or is missing, if so."""
    if feedback is None:
        if scenario.disturbance is None and tube is None:
            return None
        needs = "The scenario has a disturbance" if tube is None else "The plan has a tube"
        return f"{needs}, but the plan has no `feedback`: held inputs alone prove nothing."
    wanted = scenario.system.input_size, scenario.system.state_size
    if np.shape(feedback) != wanted or not np.isfinite(feedback).all():
        return f"The feedback must be {wanted[0]} rows of {wanted[1]} finite numbers."
    if tube is None:
        return None
    if not np.array_equal(tube.gain, feedback):
        return "The tube was made for another gain than the plan's feedback."
    return malformed_tube(scenario.system, tube, float(times[-1]))


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """A plan under its feedback, once its undisturbed motion has passed the certificate.

    `steps` has an arc for each held input. `coarse` and `fine` are the same motion, split for the
    checks of the bounds and obstacles, and for that of the task.
    """

    scenario: Scenario
    trajectory: Trajectory
    feedback: Array
    steps: Arcs
    coarse: Arcs
    fine: Arcs

    def check(
        self, tube: Tube | None, margin: float, robustness: float, clearance: float
    ) -> tuple[list[str], float, float]:
        """The faults, and what the disturbance leaves of the plan's robustness and clearance."""
        scenario, system = self.scenario, self.scenario.system
        seconds = float(self.trajectory.times[-1])
        # A feedback that does not stabilise can overflow. What is not finite is a fault.
        with np.errstate(over="ignore", invalid="ignore"):
            closed = Flow(system.state_matrix + system.input_matrix @ self.feedback)
            drift = self._drift(closed, seconds)
            bound = scenario.disturbance or Ball(np.zeros(system.input_size), 0.0)
            reachable = ReachableSpread(closed, system.input_matrix, bound, seconds, drift)
            if not np.isfinite(reachable.radius(np.eye(len(drift)), np.array([seconds]))).all():
                return ["Under the feedback, an error grows without bound."], -inf, 0.0
            misses, *figures = self._misses(reachable, margin, robustness, clearance, True)
        where = "Under the feedback" if scenario.disturbance is None else "Under the disturbance"
        faults = [f"{where}, {miss}." for miss in misses]
        if tube is not None:
            faults += invariance_faults(system, scenario.disturbance, tube)
            misses = self._misses(TubeSpread(tube, drift), margin, margin, clearance, False)[0]
            faults += [f"In the tube, {miss}." for miss in misses]
        return faults, figures[0], figures[1]

    def _drift(self, closed: Flow, seconds: float) -> Array:
        """A bound on the error that comes of each step's ending a little off the next knot."""
        arrivals = np.vstack([self.scenario.start, self.steps.table[1]])
        jumps = np.abs(arrivals - self.trajectory.states).sum(axis=0)
        # A jump counts once as it is, and once where arcs are read as one signal through the knots.
        return closed.over(np.array([seconds])).peak[0] @ jumps + 2 * jumps

    def _misses(
        self, spread: Spread, margin: float, robustness: float, clearance: float, measure: bool
    ) -> tuple[list[str], float, float]:
        scenario, coarse = self.scenario, cut_at(self.coarse, spread.breaks)
        fine = coarse if self.fine is self.coarse else cut_at(self.fine, spread.breaks)
        misses = bound_misses(scenario, self.trajectory, self.feedback, coarse, spread)
        clearance, collisions = clearance_misses(scenario, coarse, spread, clearance, measure)
        robustness, failures = task_misses(scenario, fine, spread, margin, robustness)
        return [*misses, *collisions, *failures], robustness, clearance
