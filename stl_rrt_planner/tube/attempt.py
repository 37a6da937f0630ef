"""One gain's way to a plan with a tube."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..certificate import Certificate, certify
from ..dynamics.tube import Tube
from ..encoding.polytope import TubePolytope
from ..planning.interface import Solution
from ..planning.request import Request
from ..planning.single_robot import SingleRobotPlanner
from ..scenario.problem import Scenario
from ..stl.formula import horizon
from .design import GENTLE, GainPrices, choose_section
from .room import room_round
from .section import Section
from .tightening import Tightened, start_gaps, tighten

# `invariant` promises a half-width of a quarter of the margin. This share stays above it in print.
_LEAST_HALF_WIDTH = 0.2525
# Over this many e-folds of an unstable motion, held inputs alone magnify round-off too much.
_OPEN_LOOP_GROWTH = 10.0
# If the certificate rejects the widest tube, it is offered this share of the gain in width.
_RETREAT = 0.5
# Gains that agree to this share make the same attempt.
_SAME_GAIN = 0.05

_GUARANTEE = (
    "From any state in the tube, the input u = planned u + K (x - planned x) stays within its "
    "bounds and keeps the state in the tube{whatever}. Every motion in the tube meets the whole "
    "task with the margin, keeps the state's bounds and is clear of the obstacles. Where the tube "
    "is narrowest, the position may be off by {half_width:.3g} m."
)


def is_too_unstable(scenario: Scenario) -> bool:
    """Whether a plan of the scenario can be rolled out and checked only under a feedback."""
    return bool(scenario.system.modes.real.max() * horizon(scenario.formula) > _OPEN_LOOP_GROWTH)


class TubeAttempt:
    """One gain's cross-section, and the scenario that leaves room for it.

    Unless it `fits`, neither is of use. It `is_flat` if the position can have no width, since
    no input reaches a part of it.
    """

    def __init__(self, scenario: Scenario, margin: float, prices: GainPrices) -> None:
        self._original, self._margin, self._fault = scenario, margin, ""
        is_promised = scenario.settings.encoding == "invariant"
        self._promised = _LEAST_HALF_WIDTH * margin * is_promised
        gaps = start_gaps(scenario)
        self._gap, self._least_gap = min(gaps), 2 * max(self._promised, scenario.tolerance)
        # Where it was not promised, that width is still the aim, unless room is short.
        wished = min(_LEAST_HALF_WIDTH * margin, min(gaps) / 2) if prices == GENTLE else 0.0
        half_width = max(self._promised, wished, scenario.tolerance)
        self._section = section = choose_section(scenario, margin, half_width, min(gaps), prices)
        self.fits = self.is_flat = False
        if section is not None:
            self._tight = self._tightened(section, gaps[0])
            width = section.tube(1.0, False).half_width(scenario.system.position)
            self.is_flat = is_promised and width == 0
            self.fits = not self.is_flat

    @property
    def scenario(self) -> Scenario:
        return self._tight.scenario

    @property
    def fails_at_once(self) -> bool:
        """Whether it has failed for a start with no room for any tube, whatever the gain."""
        return bool(self._fault) and self._gap < self._least_gap

    def is_like(self, other: TubeAttempt) -> bool:
        if self._section is None or other._section is None or self._margin != other._margin:
            return False
        return type(self) is type(other) and np.allclose(
            self._section.gain, other._section.gain, rtol=_SAME_GAIN
        )

    def planner(self, request: Request) -> SingleRobotPlanner:
        """The planner for `scenario`. An unstable robot's plan is rolled out under the gain."""
        gain = self._section.gain if self._section and is_too_unstable(self._original) else None
        return SingleRobotPlanner(request, gain)

    def with_least_tube(self, found: Solution, budget: Budget) -> Solution | None:
        """A solution of `scenario` as one of the user's, if the certificate passes it."""
        with budget.stage("certificate"):
            return self._certified(found, self._least(found))

    def with_widest_tube(self, found: Solution, budget: Budget) -> Solution | None:
        """The same, with the tube that the LP finds."""
        from .program import widest_tube  # Importing cvxpy takes over a second.

        scenario, section, least = self._original, self._section, self._least(found)
        assert section is not None and found.fit is not None
        if not section.widths.any():
            return None
        with budget.stage("tube"):
            duties = (
                (self._tight.original(each.condition.formula), each.start, each.end)
                for each in found.fit.corridor.schedule.without_waits()
            )
            room = room_round(scenario, found.fit.motion, duties, self._margin, section, least)
            widest = widest_tube(section, room, scenario.system.position)
        if widest is None:
            return None
        with budget.stage("certificate"):
            # A mix of two invariant tubes is invariant.
            mixed = _RETREAT * widest.widths + (1 - _RETREAT) * least.widths_at(widest.times)
            narrower = replace(widest, widths=mixed)
            return self._certified(found, widest) or self._certified(found, narrower)

    def why_no_tube(self) -> str:
        if self._section is None:
            return (
                "Holding the robot to its plan would take all of its input, or of a state's range."
            )
        if self.is_flat:
            return (
                "The position depends on a mode that no input reaches and that does not decay, so "
                "no tube round a plan has any width."
            )
        if self.fails_at_once:
            return (
                "The start is at an obstacle or the workspace's edge, which leaves no room to be "
                f"off the plan. Move it more than {self._least_gap:.2g} m away."
            )
        if self._tight.is_cramped:
            cramped = "The start is too near an obstacle or a bound to leave room for a tube."
            return f"{cramped} {self._fault}".strip()
        return self._fault or "The task may leave too little room or input for a tube."

    def _tightened(self, section: Section, gap: float) -> Tightened:
        return tighten(self._original, self._margin, section, gap)

    def _least(self, found: Solution) -> Tube:
        assert self._section is not None and found.fit is not None
        from_nothing = self._tight.is_cramped and not self._promised
        return self._section.tube(float(found.fit.motion.times[-1]), from_nothing)

    def _certified(self, found: Solution, tube: Tube) -> Solution | None:
        assert found.fit is not None
        scenario, motion = self._original, found.fit.motion
        certificate = certify(scenario, motion, self._margin, tube.gain, tube)
        if not certificate.valid:
            self._fault = certificate.faults[0]
            return None
        half_width = tube.half_width(scenario.system.position)
        whatever = (
            "" if scenario.disturbance is None else ", for every disturbance within the bound"
        )
        return self._as_asked(found, certificate).with_plan(
            message=f"The plan is certified, with a tube of half-width {half_width:.3g} m or more.",
            encoding="tube",
            guarantee=_GUARANTEE.format(whatever=whatever, half_width=half_width),
            polytope=TubePolytope.of(scenario, motion, tube),
            feedback=tube.gain,
            tube=tube,
        )

    def _as_asked(self, found: Solution, certificate: Certificate) -> Solution:
        """A solution with the user's terms and margin, and the figures that hold for them."""
        assert found.fit is not None
        spelt = self._tight.spellings
        schedule = tuple(
            replace(
                entry,
                term=spelt.get(entry.term, entry.term),
                condition=str(self._tight.original(each.condition.formula)),
            )
            for entry, each in zip(
                found.plan.schedule, found.fit.corridor.schedule.obligations, strict=True
            )
        )
        return found.with_plan(
            schedule=schedule,
            margin=self._margin,
            robustness=certificate.robustness,
            clearance=certificate.clearance,
        )
