"""Whether a task is worth the paper's LP. Ordinary ones leave it far too little time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..dynamics.polyline import mileage
from ..encoding.invariant import may_encode
from ..planning.interface import Solution
from ..scenario.problem import Scenario

# The plan is slowed until it drives for the whole horizon, plus this share of its own times.
_DOUBT = 0.25


def is_slow_enough(scenario: Scenario, plain: Solution) -> bool:
    """Whether the task leaves so much time that the paper's LP may solve some schedule of it."""
    assert plain.fit is not None
    times, positions = plain.fit.motion.times, scenario.system.positions(plain.fit.motion.states)
    driven = mileage(positions)
    slower = _DOUBT * times + times[-1] * driven / (driven[-1] or 1.0)
    obligations = []
    for each in plain.fit.corridor.schedule.without_waits():
        start, end = np.interp([each.start, each.end], times, slower)
        obligations.append(replace(each, start=start, end=end))
    return may_encode(scenario, obligations)
