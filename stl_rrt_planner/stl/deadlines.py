"""A formula's deadlines: finding them, and moving them earlier or later."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf

from .formula import (
    Always,
    And,
    Eventually,
    Formula,
    Implies,
    Not,
    Or,
    Until,
    Window,
    horizon,
    normal_form,
    walk,
)

Timed = Eventually | Always | Until


def has_deadline(formula: Formula) -> bool:
    """Whether something must happen within a window, as opposed to holding throughout one."""
    return any(isinstance(part, Eventually | Until) for part in walk(normal_form(formula)))


def is_recurring(term: Formula) -> bool:
    """Whether a term sets a deadline again and again, as a patrol does."""
    return isinstance(term, Always) and has_deadline(term.operand)


def period(term: Formula) -> float:
    """The seconds that one round of a recurring term may take. Zero for a plain rule."""
    return horizon(term.operand) if isinstance(term, Always) else 0.0


def brought_forward(formula: Formula, share: float, earliest: tuple[float, float]) -> Formula:
    """A formula in normal form, made stricter so that a robot can be late and still meet it.

    Each deadline gives up a `share` of its window, but comes no sooner than `earliest`: the first
    of these for an outermost operator, and the second for one within it. What must hold from some
    time on must hold that share earlier. A share of 1 moves deadlines only.
    """

    def moved(part: Timed, depth: int) -> Window:
        start, end = part.window.start, part.window.end
        if isinstance(part, Always):
            return Window(start * (1 - share) if share < 1 else start, end)
        return Window(start, min(end, max(end - share * (end - start), earliest[depth > 0])))

    return with_windows(formula, moved)


def time_gained(formula: Formula, stricter: Formula) -> float:
    """The least number of seconds by which `brought_forward` has moved a deadline."""
    gains = [inf]
    for part, moved in zip(walk(formula), walk(stricter), strict=True):
        if isinstance(part, Eventually | Until) and isinstance(moved, Eventually | Until):
            gains.append(part.window.end - moved.window.end)
        elif isinstance(part, Always) and isinstance(moved, Always) and part.window.start:
            gains.append(part.window.start - moved.window.start)
    return min(gains)


def put_back(formula: Formula, seconds: float) -> Formula:
    """A formula in normal form, with each deadline so many seconds later."""

    def moved(part: Timed, _: int) -> Window:
        return Window(part.window.start, part.window.end + seconds * (not isinstance(part, Always)))

    return with_windows(formula, moved)


def stretched(formula: Formula, factor: float) -> Formula:
    """The formula with all its times multiplied."""
    return with_windows(
        formula, lambda part, _: Window(factor * part.window.start, factor * part.window.end)
    )


def with_windows(
    formula: Formula, window_of: Callable[[Timed, int], Window], depth: int = 0
) -> Formula:
    """The formula with new windows, each given its operator and how many others lie round that."""

    def inner(part: Formula) -> Formula:
        return with_windows(part, window_of, depth + isinstance(formula, Timed))

    def window(part: Timed) -> Window:
        new = window_of(part, depth)
        # To the microsecond, as in a remainder, so that the text stays short.
        return part.window if new == part.window else Window(round(new.start, 6), round(new.end, 6))

    match formula:
        case Eventually(_, operand) | Always(_, operand):
            return replace(formula, window=window(formula), operand=inner(operand))
        case Until(_, hold, goal):
            return Until(window(formula), inner(hold), inner(goal))
        case And(operands) | Or(operands):
            return replace(formula, operands=tuple(map(inner, operands)))
        case Not(operand):
            return Not(inner(operand))
        case Implies(premise, conclusion):
            return Implies(inner(premise), inner(conclusion))
    return formula
