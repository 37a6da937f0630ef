"""Standing duties: terms `G ...` with no window, which hold for as long as the robot runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

from .formula import Always, Formula, Window, horizon, terms
from .task import conjunction

# With no horizon set, a plan covers this many of the longest period, or else this many seconds.
_DEFAULT_PERIODS, _DEFAULT_SECONDS = 3, 60.0


@dataclass(frozen=True)
class Ongoing(Always):
    """A standing duty on a recording. Its window is all that the recording can decide.

    What comes after the window cannot be met yet, but it can already be broken.
    """

    def __str__(self) -> str:
        return str(Always(Window(self.window.start, inf), self.operand))

    @property
    def to_the_end(self) -> Ongoing:
        """The duty with a window that reaches the recording's end."""
        end = self.window.end + horizon(self.operand)
        return replace(self, window=Window(self.window.start, end))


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

    A duty that looks ahead, such as a patrol, gets the `window`. A plain rule holds to the end,
    also where it shares its `G` with such a duty.
    """

    def closed(duty: Always) -> Formula:
        if not horizon(duty.operand):
            return Always(_until(duty, end), duty.operand)
        own = _until(duty, window)
        rest = Window(0.0, max(end - own.end, 0.0))
        parts = (part if horizon(part) else Always(rest, part) for part in terms(duty.operand))
        return Always(own, conjunction(parts))

    return _with_duties(formula, closed)


def judged_until(formula: Formula, end: float) -> Formula:
    """The task with each duty over all that a recording lasting until `end` can decide."""
    return _with_duties(
        formula, lambda duty: Ongoing(_until(duty, end - horizon(duty.operand)), duty.operand)
    )


def _until(duty: Always, end: float) -> Window:
    return Window(duty.window.start, max(end, duty.window.start))


def _with_duties(formula: Formula, closed: Callable[[Always], Formula]) -> Formula:
    if not standing_duties(formula):
        return formula
    return conjunction(
        closed(term) if isinstance(term, Always) and is_standing(term) else term
        for term in terms(formula)
    )
