"""The box round a scenario's states."""

from __future__ import annotations

import numpy as np

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.scenario.problem import Scenario


def state_box(scenario: Scenario) -> tuple[Array, Array]:
    """The least and greatest value of each state. The baselines need every state bounded."""
    high = np.full(scenario.system.state_size, np.inf)
    low = -high
    for limit in scenario.limits:
        indices, (least, most) = list(limit.indices), limit.shape.bounds
        low[indices] = np.maximum(low[indices], least)
        high[indices] = np.minimum(high[indices], most)
    return low, high
