"""Checks the task for every error in a spread.

In normal form a task's robustness rises with that of each literal. So it is at least what the
literals give when each is taken, at each time, at its worst over the spread.
"""

from __future__ import annotations

from math import inf

import numpy as np

from ..arrays import Array, Mask
from ..geometry.shapes import Polytope
from ..scenario.problem import Scenario
from ..stl.formula import Always, Eventually, Formula, Inequality, Not, Region, horizon, terms
from ..stl.intervals import Intervals
from ..stl.robustness import Monitor
from ..stl.signal import LinearTrace, Signal, Trace
from .arcs import Arcs, norms
from .bounds import round_off
from .tube_spread import Spread

# Splitting stops at these limits, and a term that is then still open counts as a fault.
_MOST_ROUNDS, _MOST_NEW_ARCS = 10, 20_000
_MOST_TERMS_NAMED = 5


def task_misses(
    scenario: Scenario, arcs: Arcs, spread: Spread, margin: float, at_most: float
) -> tuple[float, list[str]]:
    """A lower bound on the robustness, up to `at_most`, and a clause for each failing term."""
    system, slack = scenario.system, float(round_off(scenario.diameter))
    least, unmet, most_arcs = at_most, list(terms(scenario.formula)), len(arcs) + _MOST_NEW_ARCS
    for _ in range(_MOST_ROUNDS):
        times, states = arcs.knots()
        names, regions = system.state_names, scenario.regions
        signal = Signal(times, states, names, system.position, regions, *arcs.table[3:])
        deciding, coarse, failing = spread.deciding_times(arcs), np.zeros(len(arcs), bool), {}
        for term in unmet:
            opens = term.window.start if isinstance(term, Always | Eventually) else 0.0
            stretch = signal.covering(opens, horizon(term))
            monitor = _worst_case(scenario, term, signal[stretch], spread, deciding[:, stretch])
            thresholds = [*([least] if margin < least < inf else []), margin, margin - slack]
            if (met := next(filter(monitor.holds, thresholds), None)) is not None:
                least = monitor.robustness(scenario.tolerance, at_least=met, at_most=least)
                continue
            failing[term], own = monitor, arcs[np.arange(len(arcs))[stretch]]
            coarse[stretch] |= _undecided(monitor, own, spread, margin, slack)
        unmet = list(failing)
        if not coarse.any() or len(arcs) > most_arcs:
            break
        arcs = arcs.refined(coarse)
    values = {term: monitor.robustness(slack) for term, monitor in failing.items()}
    misses = [
        f"`{term}` may fail: its robustness may be {value:.6g}, under the margin {margin:g}"
        for term, value in list(values.items())[:_MOST_TERMS_NAMED]
    ]
    return min([least, *values.values()]), misses


def literal_faces(scenario: Scenario, literal: Formula) -> tuple[Array, Array, bool] | None:
    """Normals on the state, offsets, and whether `every` face must hold or just one.

    A face's value is `offset - normal @ x`. None for a region that is round or an outline.
    """
    system = scenario.system
    match literal:
        case Inequality(_, bound):
            return literal.row(system.state_names), np.array([bound]), True
        case Region(name) | Not(Region(name)):
            if isinstance(shape := scenario.regions[name], Polytope):
                sign = 1.0 if isinstance(literal, Region) else -1.0
                normals = shape.normals @ np.eye(system.state_size)[list(system.position)]
                return sign * normals, sign * shape.offsets, sign > 0
    return None


def _worst_case(
    scenario: Scenario, term: Formula, signal: Signal, spread: Spread, times: Array
) -> Monitor:
    """A monitor of the term in which each literal is lowered by the most that an error can."""
    monitor = Monitor(term, signal, now=0.0)
    assert signal.bulge is not None and signal.blur is not None
    for literal, planned in monitor.traces.items():
        if (faces := literal_faces(scenario, literal)) is None:
            # A distance changes no faster than the position does.
            axes = np.eye(len(signal.state_names))[list(signal.position)]
            monitor.traces[literal] = _Lowered(planned, spread.radius(axes, times).max(axis=0))
            continue
        normals, offsets, every = faces
        sag = np.maximum(signal.bulge @ normals.T + signal.blur @ np.abs(normals).T, 0.0)
        values = offsets - signal.states @ normals.T
        first, last = np.array([values[:-1], values[1:]]) - sag - spread.support(normals, times)
        monitor.traces[literal] = LinearTrace(signal.times, first.T, last.T, every)
    return monitor


def _undecided(monitor: Monitor, arcs: Arcs, spread: Spread, margin: float, slack: float) -> Mask:
    """The arcs on which a literal misses the margin by no more than splitting could win back."""
    radii = spread.radius(np.eye(arcs.table.shape[2]), arcs.clock.cumsum(axis=1).T)
    uncertainty = 2 * (norms(np.abs(arcs.table[3]) + arcs.table[4]) + np.ptp(radii, axis=0))
    near = np.zeros(len(arcs), bool)
    for values in monitor.traces.values():
        near |= (values.floor < margin) & (values.ceiling + uncertainty >= margin)
    return near & (uncertainty > slack)


class _Lowered(Trace):
    """Another trace, less a drop on each segment."""

    def __init__(self, planned: Trace, drops: Array) -> None:
        self._planned, self._drops, self.times = planned, drops, planned.times
        self.floor, self.ceiling = planned.floor - drops, planned.ceiling - drops

    def shares(self, segment: int, threshold: float) -> Intervals:
        return self._planned.shares(segment, threshold + self._drops[segment])
