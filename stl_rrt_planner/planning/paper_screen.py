"""Whether a task is worth the paper's LP. Ordinary ones leave it far too little time."""

from __future__ import annotations

import numpy as np

from ..constraints.conditions import compile_condition
from ..encoding.invariant import may_encode
from ..result import Plan
from ..scenario.problem import Scenario
from ..schedule.obligation import Obligation
from ..stl.formula import normal_form
from ..stl.parser import parse_task

# The plan is slowed until it drives for the whole horizon, plus this share of its own times.
_DOUBT = 0.25


def is_slow_enough(scenario: Scenario, plain: Plan) -> bool:
    """Whether the task leaves so much time that the paper's LP may solve some schedule of it."""
    assert plain.trajectory is not None
    times, positions = plain.trajectory.times, scenario.system.positions(plain.trajectory.states)
    driven = np.append(0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum())
    slower = _DOUBT * times + times[-1] * driven / (driven[-1] or 1.0)
    obligations = []
    for entry in plain.schedule:
        condition = compile_condition(normal_form(parse_task(entry.condition)), scenario)
        start, end = np.interp([entry.start, entry.end], times, slower)
        obligations.append(Obligation(condition, start, end, entry.term))
    return may_encode(scenario, obligations)
