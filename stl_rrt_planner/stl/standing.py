"""Standing duties: terms `G ...` with no window, which hold for as long as the robot runs."""

from __future__ import annotations

from math import inf

from .formula import Always, And, Formula, Window, horizon, terms

# With no horizon set, a plan covers this many of the longest period, or else this many seconds.
_DEFAULT_PERIODS, _DEFAULT_SECONDS = 3, 60.0


def is_standing(term: Formula) -> bool:
    return isinstance(term, Always) and term.window.end == inf


def standing_duties(formula: Formula) -> list[Always]:
    return [term for term in terms(formula) if isinstance(term, Always) and is_standing(term)]


def finite_horizon(formula: Formula) -> float:
    """The horizon of the terms that are not standing duties."""
    return max((horizon(term) for term in terms(formula) if not is_standing(term)), default=0.0)


def longest_period(formula: Formula) -> float:
    """The longest horizon of what a standing duty asks at each instant."""
    return max((horizon(duty.operand) for duty in standing_duties(formula)), default=0.0)


def default_window(formula: Formula, other_work: float) -> float:
    """The seconds for which to plan the duties, beside work that lasts `other_work` seconds."""
    return max(_DEFAULT_PERIODS * longest_period(formula), other_work) or _DEFAULT_SECONDS


def bounded(formula: Formula, window: float, end: float) -> Formula:
    """The task for a plan that lasts until `end`.

    A duty that looks ahead, such as a patrol, gets the `window`. A plain rule holds to the end.
    """
    return _closed(
        formula, {d: window if horizon(d.operand) else end for d in standing_duties(formula)}
    )


def judged_until(formula: Formula, end: float) -> Formula:
    """The task with each duty over all that a motion lasting until `end` can decide."""
    return _closed(
        formula, {duty: end - horizon(duty.operand) for duty in standing_duties(formula)}
    )


def _closed(formula: Formula, ends: dict[Always, float]) -> Formula:
    if not ends:
        return formula
    parts = tuple(
        Always(Window(term.window.start, max(ends[term], term.window.start)), term.operand)
        if isinstance(term, Always) and term in ends
        else term
        for term in terms(formula)
    )
    return And(parts) if len(parts) > 1 else parts[0]
