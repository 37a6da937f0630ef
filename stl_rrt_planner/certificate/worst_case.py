"""A term's robustness at its worst over a spread of errors.

In normal form a task's robustness rises with that of each literal. So it is at least what the
literals give when each is taken, at each time, at its worst.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..geometry.shapes import Polytope
from ..scenario.problem import Scenario
from ..stl.formula import Formula, Inequality, Not, Region
from ..stl.intervals import Intervals
from ..stl.robustness import Monitor
from ..stl.signal import LinearTrace, Trace
from .arcs import Arcs


def lower_by_spread(scenario: Scenario, monitor: Monitor, arcs: Arcs, optimistic: bool) -> None:
    """Lower each literal of a monitor on these arcs by the most that an error can take from it."""
    if (spread := arcs.spread) is None:
        return
    times = arcs.clock.cumsum(axis=1).T if optimistic else spread.deciding_times(arcs)
    side = -1.0 if optimistic else 1.0
    first, last, _, bulge, blur = arcs.table
    for literal, planned in monitor.traces.items():
        if (faces := literal_faces(scenario, literal)) is None:
            # A distance changes no faster than the position does.
            drops = arcs.error_radii(scenario.system.position)[optimistic]
            monitor.traces[literal] = _Lowered(planned, np.asarray(drops))
            continue
        normals, offsets, every = faces
        sag = side * np.maximum(side * bulge @ normals.T + blur @ np.abs(normals).T, 0.0)
        ends = offsets - np.array([first, last]) @ normals.T - sag - spread.support(normals, times)
        monitor.traces[literal] = LinearTrace(planned.times, ends[0].T, ends[1].T, every)


def literal_faces(scenario: Scenario, literal: Formula) -> tuple[Array, Array, bool] | None:
    """Normals on the state, offsets, and whether `every` face must hold or just one.

    A face's value is `offset - normal @ x`. None for a region that is round, concave or moving.
    """
    system = scenario.system
    match literal:
        case Inequality(_, bound):
            return literal.row(system.state_names), np.array([bound]), True
        case Region(name) | Not(Region(name)):
            if isinstance(shape := scenario.regions.get(name), Polytope):
                sign = 1.0 if isinstance(literal, Region) else -1.0
                normals = shape.normals @ np.eye(system.state_size)[list(system.position)]
                return sign * normals, sign * shape.offsets, sign > 0
    return None


class _Lowered(Trace):
    """Another trace, less a drop on each segment."""

    def __init__(self, planned: Trace, drops: Array) -> None:
        self._planned, self._drops, self.times = planned, drops, planned.times
        self.floor, self.ceiling = planned.floor - drops, planned.ceiling - drops

    def shares(self, segment: int, threshold: float) -> Intervals:
        return self._planned.shares(segment, threshold + self._drops[segment])
