"""How many visits a task's patrols force, so that too many are refused before any search."""

from __future__ import annotations

import numpy as np

from ..stl.formula import Always, Eventually, Region, terms
from .limits import MAX_VISITS
from .problem import Scenario


def excess_of_visits(scenario: Scenario) -> str | None:
    """Name two patrols that need more than `MAX_VISITS` between them, if there are such.

    One patrol is met by staying put. Two of places apart force a move in every period of the
    slower one, for as long as both run.
    """
    patrols, rows = [], []
    for term in terms(scenario.formula):
        match term:
            case Always(outer, Eventually(inner, Region(name))) if name in scenario.regions:
                period = inner.end - inner.start
                if 0 < period * MAX_VISITS < outer.end - outer.start:
                    patrols.append(term)
                    span = outer.start + inner.start, outer.end + inner.end
                    rows.append((*span, period, *scenario.regions[name].bounds))
    if len(patrols) < 2:
        return None
    starts, ends, periods, lows, highs = map(np.array, zip(*rows, strict=True))
    for at, patrol in enumerate(patrols):
        apart = ((lows > highs[at]) | (highs < lows[at])).any(axis=1)
        shared = np.minimum(ends, ends[at]) - np.maximum(starts, starts[at])
        too_many = apart & (shared >= (MAX_VISITS + 1) * np.maximum(periods, periods[at]))
        if too_many.any():
            return (
                f"`{patrol}` and `{patrols[too_many.argmax()]}` need more visits than the limit "
                f"of {MAX_VISITS:,}; plan a shorter stretch at a time"
            )
    return None
