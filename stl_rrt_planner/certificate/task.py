"""Checks the task's robustness along a trajectory."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf

import numpy as np

from ..arrays import Mask
from ..scenario.problem import Scenario
from ..stl import intervals
from ..stl.formula import (
    Always,
    Eventually,
    Formula,
    Until,
    horizon,
    named_states,
    normal_form,
    terms,
)
from ..stl.robustness import Monitor
from ..stl.signal import Signal
from ..stl.standing import Ongoing
from .arcs import MOST_ARCS, MOST_ROUNDS, Arcs
from .bounds import round_off
from .worst_case import lower_by_spread

# A fault's figure is found this many times more precisely than a pass's, to show a near miss.
_FAULT_DETAIL = 1e4
_MOST_TERMS_NAMED = 5
# Arcs may sag by this share of the scenario's tolerance, which the planner leaves to spare.
FINE_SAG = 0.5


class Undecided(str):
    """The fault of a term that has not failed, but that a recording ends too early to meet."""


def flattened_for_task(scenario: Scenario, arcs: Arcs) -> Arcs | None:
    """The arcs, split until they are flat in every state that the task reads. None if too many."""
    system, named = scenario.system, named_states(scenario.formula)
    watched = sorted({*system.position, *map(system.state_names.index, named)})
    return arcs.flattened(watched, FINE_SAG * scenario.tolerance)


def signal_of(
    scenario: Scenario,
    arcs: Arcs,
    names: tuple[str, ...],
    position: tuple[int, ...] | Mapping[str, tuple[int, ...]],
) -> Signal:
    """Consecutive arcs as a signal, whose states have these names, among the scenario's regions.

    For the joint motion of several robots, `position` has that of each.
    """
    times, states = arcs.knots()
    bulge, blur = arcs.table[3:]
    own, robots = ((), position) if isinstance(position, Mapping) else (position, {})
    meanings = scenario.headings, scenario.moving_regions, robots
    return Signal(times, states, names, own, scenario.regions, bulge, blur, *meanings)


def check_task(
    scenario: Scenario,
    arcs: Arcs,
    names: tuple[str, ...],
    position: tuple[int, ...] | Mapping[str, tuple[int, ...]],
    margin: float,
    complete: bool,
) -> tuple[float, list[str]]:
    """A lower bound on the robustness, and a fault for each term under `margin`.

    A term passes if a lower bound on its robustness reaches the margin. If only an upper bound
    does, the arcs on which the two disagree are split, and the term is tried again.

    Unless the arcs are `complete`, nothing is assumed of what follows them.
    """
    if paths := [region.times for region in scenario.moving_regions.values()]:
        arcs = arcs.cut_at(np.concatenate(paths))
    precision, slack = scenario.tolerance, float(round_off(scenario.diameter))
    signal = signal_of(scenario, arcs, names, position)
    broken = broken_duties(scenario.formula, signal, margin - slack)
    unmet = [broken.get(term, term) for term in terms(scenario.formula)]
    least, most_arcs = inf, len(arcs) + MOST_ARCS
    for _ in range(MOST_ROUNDS):
        coarse, failing = np.zeros(len(arcs), bool), {}
        for term in unmet:
            # Each term sees only its own stretch, so that many visits cost no more than one each.
            opens = term.window.start if isinstance(term, Always | Eventually) else 0.0
            stretch = signal.covering(opens, horizon(term))
            # A duty that is already broken is measured with the best future.
            beyond = True if term in broken.values() else None if complete else False
            pessimistic = Monitor(term, signal[stretch], beyond, now=0.0)
            lower_by_spread(scenario, pessimistic, arcs[stretch], False)
            # The highest threshold that holds shortens the bisection.
            thresholds = [*([least] if margin < least < inf else []), margin, margin - slack]
            met = next(filter(pessimistic.holds, thresholds), None)
            if met is not None:
                least = pessimistic.robustness(precision, at_least=met, at_most=least)
                continue
            failing[term] = pessimistic
            optimistic = Monitor(term, signal[stretch], beyond, optimistic=True, now=0.0)
            lower_by_spread(scenario, optimistic, arcs[stretch], True)
            if optimistic.holds(margin - slack):
                coarse[stretch] |= _undecided(pessimistic, optimistic, margin - slack, slack)
        unmet = list(failing)
        if not coarse.any() or len(arcs) > most_arcs:
            break
        arcs = arcs.refined(coarse)
        signal = signal_of(scenario, arcs, names, position)
    precision /= _FAULT_DETAIL
    for pessimistic in failing.values():
        least = pessimistic.robustness(precision, at_most=least)
    if arcs.spread is not None:
        return least, [
            f"`{term}` may fail: its robustness may be {monitor.robustness(precision):.6g}, under "
            f"the margin {margin:g}."
            for term, monitor in list(failing.items())[:_MOST_TERMS_NAMED]
        ]
    faults = [
        _explain(term, signal, margin, slack, precision, complete and term not in broken.values())
        for term in unmet
    ]
    faults.sort(key=lambda fault: isinstance(fault, Undecided))
    if more := faults[_MOST_TERMS_NAMED:]:
        summary = f"Terms that fail besides these: {len(more)}."
        faults[_MOST_TERMS_NAMED:] = [type(more[0])(summary)]
    return least, faults


def broken_duties(task: Formula, signal: Signal, threshold: float) -> dict[Formula, Formula]:
    """Each duty that a recording breaks whatever follows, and that duty up to its end."""
    duties = (term for term in terms(task) if isinstance(term, Ongoing))
    return {
        duty: duty.to_the_end
        for duty in duties
        if not Monitor(duty.to_the_end, signal, beyond=True).holds(threshold)
    }


def _undecided(
    pessimistic: Monitor, optimistic: Monitor, threshold: float, slack: float
) -> Mask | bool:
    """The arcs on which a literal's bounds lie either side of the threshold, and well apart."""
    coarse: Mask | bool = False
    for literal, worst in pessimistic.traces.items():
        best = optimistic.traces[literal]
        crosses = (worst.floor < threshold) & (best.ceiling >= threshold)
        coarse |= crosses & (best.floor - worst.floor > slack / 2)
    return coarse


def _explain(
    term: Formula, signal: Signal, margin: float, slack: float, precision: float, complete: bool
) -> str:
    """The fault of a term that did not pass: when it fails, or that it is not yet decided."""
    beyond = None if complete else True
    monitor = Monitor(term, signal, beyond)
    if monitor.holds(margin - slack):
        return Undecided(
            f"The recording ends at {signal.times[-1]:.6g} s, before `{term}` is decided; "
            f"that can take {horizon(term):g} s."
        )
    when = "at 0 s"
    match normal_form(term):
        case Always(window, operand):
            times = Monitor(operand, signal, beyond).truth(margin - slack)
            kept = intervals.intersection(times, [(window.start, inf)])
            since = kept[0][1] if kept and kept[0][0] == window.start else window.start
            when = f"from {since:.6g} s"
        case Eventually(window) | Until(window):
            when = f"between {window.start:g} and {window.end:g} s"
        case _ if horizon(term):
            when = f"within its {horizon(term):g} s"
    value = monitor.robustness(precision)
    return f"`{term}` fails {when}: its robustness is {value:.6g}, under the margin {margin:g}."
