"""What speed zones and gates ask of a straight step that is driven steadily."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Mask
from ..constraints.tightened import TightenedProblem
from ..geometry.blockers import Blockers
from ..geometry.outline import Area
from ..navigation.delays import pieces_of
from ..schedule.obligation import GATE_TERM
from ..schedule.timetable import Schedule


def zone_speeds(problem: TightenedProblem, starts: Array, ends: Array) -> Array:
    """The least speed limit of the zones that each step touches; infinite if it touches none."""
    speeds = np.full(len(starts), np.inf)
    for zone in problem.scenario.speed_zones:
        inside = _touches(problem, zone.area, starts, ends)
        speeds[inside] = np.minimum(speeds[inside], zone.max_speed)
    return speeds


def enters_shut_gate(
    problem: TightenedProblem, schedule: Schedule, starts: Array, ends: Array
) -> Mask:
    """Whether each step touches a gate that needs a wait, for which the schedule has none."""
    terms, enters = {each.term for each in schedule.obligations}, np.zeros(len(starts), bool)
    for name, gate in problem.scenario.gates.items():
        if gate.expected_wait and GATE_TERM + name not in terms:
            is_outside = gate.area.depth(problem.start) < -problem.tightening
            enters |= is_outside & _touches(problem, gate.area, starts, ends)
    return enters


def _touches(problem: TightenedProblem, area: Area, starts: Array, ends: Array) -> Mask:
    pieces = [piece.grown(problem.tightening) for piece in pieces_of(area)]
    return Blockers.of(*pieces).hit(starts, ends)
