"""Plans for a disturbance that pushes mostly one way, such as a steady wind.

A tube is symmetric about its plan, so it would keep input in reserve for a push from the other
side too. Here the disturbance's middle `w0` is planned as a drift instead. Under the gain K it
holds the state off the undisturbed plan by the `c` with `(A + B K) c + B w0 = 0`. So a motion is
planned from `start + c`, and then moved back by `c`, and its inputs by `K c`. The result has a
feedback law that is certified for the whole disturbance, and no tube.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..certificate import certify
from ..dynamics.motion import Trajectory
from ..planning.interface import Solution
from ..scenario.problem import Scenario
from .attempt import TubeAttempt
from .design import GainPrices
from .section import Section
from .tightening import Tightened, start_gaps, tighten

_GUARANTEE = (
    "From the start, the input u = planned u + K (x - planned x) stays within its bounds, and the "
    "motion meets the whole task with the margin, keeps the state's bounds and is clear of the "
    "obstacles, for every disturbance within the bound. The plan has no tube."
)


def middle_push(scenario: Scenario) -> Array:
    """The middle of the disturbance's bounding box."""
    bound = scenario.disturbance
    return np.mean(bound.bounds, axis=0) if bound else np.zeros(scenario.system.input_size)


class OneSidedAttempt(TubeAttempt):
    """An attempt whose section is for what the disturbance adds to its middle."""

    def __init__(self, scenario: Scenario, margin: float, prices: GainPrices) -> None:
        assert scenario.disturbance is not None
        self._given, system, push = scenario, scenario.system, middle_push(scenario)
        drifting = replace(system, drift=system.drift + system.input_matrix @ push)
        rest = scenario.disturbance.moved(-push)
        super().__init__(replace(scenario, system=drifting, disturbance=rest), margin, prices)

    def with_least_tube(self, found: Solution, budget: Budget) -> Solution | None:
        assert self._section is not None and found.fit is not None
        gain, old = self._section.gain, found.fit.motion
        states = np.vstack([self._given.start, old.states[1:] - self._offset])
        motion = Trajectory(old.times, states, old.inputs - gain @ self._offset)
        with budget.stage("certificate"):
            certificate = certify(self._given, motion, self._margin, gain)
        if not certificate.valid:
            self._fault = certificate.faults[0]
            return None
        effort = float((motion.inputs**2).sum(axis=1) @ np.diff(motion.times))
        return replace(self._as_asked(found, certificate), fit=None).with_plan(
            encoding="feedback",
            guarantee=_GUARANTEE,
            trajectory=motion,
            cost=effort if self._given.settings.objective == "effort" else found.plan.cost,
            polytope=None,
            feedback=gain,
        )

    def with_widest_tube(self, found: Solution, budget: Budget) -> Solution | None:
        return None

    def _tightened(self, section: Section, gap: float) -> Tightened:
        system = self._given.system
        closed = system.state_matrix + system.input_matrix @ section.gain
        push = system.input_matrix @ middle_push(self._given)
        self._offset = np.linalg.lstsq(closed, -push, rcond=None)[0]
        moved = replace(self._original, start=self._given.start + self._offset)
        return tighten(moved, self._margin, section, start_gaps(moved)[0])
