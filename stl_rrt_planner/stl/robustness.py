"""Robustness in continuous time, for the whole language.

A formula's robustness is at least r exactly when its normal form is true with every literal
required to reach r. That is a question about sets of times, and bisection on r gives the value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from math import inf

import numpy as np

from . import intervals
from .formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Inequality,
    Not,
    Or,
    Region,
    Until,
    children,
    normal_form,
)
from .intervals import Intervals
from .signal import Signal, trace

# Far below any margin that means something, and about 35 halvings from a typical range.
_DEFAULT_PRECISION = 1e-9


class Monitor:
    """An offline monitor of one formula on one signal, for any threshold of robustness.

    `beyond` is the value of every literal after the signal's end. False gives what is already sure,
    True what is still possible, and None keeps the last state for ever.

    On a curved signal the robustness is a lower bound, or an upper bound if `optimistic`.

    The formula is evaluated at the time `now`, by default the signal's first. Give it for a signal
    whose beginning has been cut off because no window reaches it.
    """

    def __init__(
        self,
        formula: Formula,
        signal: Signal,
        beyond: bool | None = None,
        optimistic: bool = False,
        now: float | None = None,
    ) -> None:
        if len(signal.times) == 1:
            signal = replace(
                signal, times=signal.times.repeat(2), states=signal.states.repeat(2, axis=0)
            )
        self.formula = normal_form(formula)
        self.traces = {
            literal: trace(literal, signal, optimistic)
            for literal in dict.fromkeys(literals(self.formula))
        }
        self._start = float(signal.times[0] if now is None else now)
        self._end = float(signal.times[-1])
        self._beyond = beyond

    def truth(self, threshold: float) -> Intervals:
        """The times, from the signal's start on, at which the robustness reaches `threshold`."""
        known = {}
        for literal, values in self.traces.items():
            times = values.truth(threshold)
            if self._beyond or (self._beyond is None and times and times[-1][1] == self._end):
                times = intervals.merged([*times, (self._end, inf)])
            known[literal] = times
        return intervals.intersection(
            evaluate(self.formula, known.__getitem__), [(self._start, inf)]
        )

    def holds(self, threshold: float) -> bool:
        """Whether the robustness at the signal's start reaches `threshold`."""
        return intervals.contains(self.truth(threshold), self._start)

    def robustness(
        self, precision: float = _DEFAULT_PRECISION, at_least: float = -inf, at_most: float = inf
    ) -> float:
        """The robustness at the signal's start, from below and to within `precision`.

        `at_least` is a threshold already known to hold, which shortens the search. A robustness
        above `at_most` is given as that.
        """
        if at_most < inf and (at_most <= at_least or self.holds(at_most)):
            return at_most
        low = min((float(values.floor.min()) for values in self.traces.values()), default=0.0)
        high = max((float(values.ceiling.max()) for values in self.traces.values()), default=0.0)
        if at_most <= high:
            high = at_most
        elif self.holds(high):
            return inf if self.holds(float(np.nextafter(high, inf))) else high
        if at_least < low and not self.holds(low):
            return -inf
        low = max(low, at_least)
        while high - low > precision and low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if self.holds(middle) else (low, middle)
        return low


def robustness(formula: Formula, signal: Signal) -> float:
    """The robustness at the signal's start. The last state is kept for ever."""
    return Monitor(formula, signal).robustness()


def evaluate(formula: Formula, truth_of: Callable[[Formula], Intervals]) -> Intervals:
    """The times at which a formula in normal form is true, given those of its literals."""
    match formula:
        case Region() | Not() | Inequality():
            return truth_of(formula)
        case Eventually(window, operand):
            return intervals.eventually(window, evaluate(operand, truth_of))
        case Always(window, operand):
            return intervals.always(window, evaluate(operand, truth_of))
        case And(operands):
            parts = [evaluate(operand, truth_of) for operand in operands]
            return reduce(intervals.intersection, parts, [(-inf, inf)])
        case Or(operands):
            return intervals.merged(span for part in operands for span in evaluate(part, truth_of))
        case Until(window, hold, goal):
            return intervals.until(window, evaluate(hold, truth_of), evaluate(goal, truth_of))
        case Constant(value):
            return [(-inf, inf)] if value else []
    raise ValueError(f"not in normal form: {formula}")


def literals(formula: Formula) -> Iterator[Formula]:
    """The regions, negated regions and inequalities of a formula in normal form."""
    if isinstance(formula, Region | Not | Inequality):
        yield formula
    else:
        for child in children(formula):
            yield from literals(child)
