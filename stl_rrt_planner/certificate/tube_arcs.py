"""Arcs for a plan that runs in closed loop."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .arcs import Arcs
from .flow import Flow

cut_at = Arcs.cut_at


def from_knots(flow: Flow, times: Array, states: Array, forcing: Array) -> Arcs:
    rates = states[:-1] @ flow.matrix.T + forcing
    return Arcs.starting(flow, times[:-1], np.diff(times), states[:-1], rates)
