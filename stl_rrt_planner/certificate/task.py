"""Checks the task's robustness along a trajectory."""

from __future__ import annotations

from math import inf

import numpy as np

from ..arrays import Mask
from ..scenario.problem import Scenario
from ..stl import intervals
from ..stl.formula import Always, Eventually, Formula, Until, horizon, normal_form, terms
from ..stl.robustness import Monitor
from ..stl.signal import Signal
from .arcs import MOST_ARCS, MOST_ROUNDS, Arcs
from .bounds import round_off

# A fault's figure is found this many times more precisely than a pass's, to show a near miss.
_FAULT_DETAIL = 1e4
_MOST_TERMS_NAMED = 5


def check_task(
    scenario: Scenario,
    arcs: Arcs,
    names: tuple[str, ...],
    position: tuple[int, ...],
    margin: float,
    complete: bool,
) -> tuple[float, list[str]]:
    """A lower bound on the robustness, and a fault for each term under `margin`.

    A term passes if a lower bound on its robustness reaches the margin. If only an upper bound
    does, the arcs on which the two disagree are split, and the term is tried again.

    Unless the arcs are `complete`, nothing is assumed of what follows them.
    """
    beyond = None if complete else False
    precision, slack = scenario.tolerance, float(round_off(scenario.diameter))
    least, unmet, most_arcs = inf, list(terms(scenario.formula)), len(arcs) + MOST_ARCS
    for _ in range(MOST_ROUNDS):
        times, states = arcs.knots()
        signal = Signal(times, states, names, position, scenario.regions, *arcs.table[3:])
        coarse, failing = np.zeros(len(arcs), bool), {}
        for term in unmet:
            # Each term sees only its own stretch, so that many visits cost no more than one each.
            opens = term.window.start if isinstance(term, Always | Eventually) else 0.0
            stretch = signal.covering(opens, horizon(term))
            pessimistic = Monitor(term, signal[stretch], beyond, now=0.0)
            # The highest threshold that holds shortens the bisection.
            thresholds = [*([least] if margin < least < inf else []), margin, margin - slack]
            met = next(filter(pessimistic.holds, thresholds), None)
            if met is not None:
                least = pessimistic.robustness(precision, at_least=met, at_most=least)
                continue
            failing[term] = pessimistic
            optimistic = Monitor(term, signal[stretch], beyond, optimistic=True, now=0.0)
            if optimistic.holds(margin - slack):
                coarse[stretch] |= _undecided(pessimistic, optimistic, margin - slack, slack)
        unmet = list(failing)
        if not coarse.any() or len(arcs) > most_arcs:
            break
        arcs = arcs.refined(coarse)
    precision /= _FAULT_DETAIL
    for pessimistic in failing.values():
        least = pessimistic.robustness(precision, at_most=least)
    named = unmet[:_MOST_TERMS_NAMED]
    faults = [_explain(term, signal, margin, slack, precision, complete) for term in named]
    if len(unmet) > len(faults):
        faults.append(f"Terms that fail besides these: {len(unmet) - len(faults)}.")
    return least, faults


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
        return (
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
