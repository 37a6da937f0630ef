"""Formula progression: what a formula still asks of the future, once its past is known."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf

from . import intervals
from .formula import Always, And, Constant, Eventually, Formula, Or, Until, Window
from .intervals import Intervals
from .robustness import evaluate

TRUE, FALSE = Constant(True), Constant(False)

# Windows are written to the microsecond, and times closer than that are one time.
_DECIMALS = 6
_INSTANT = 10.0**-_DECIMALS
# A window far shorter than the stretch it must serve would otherwise give a term per window.
_MOST_VISITS = 8


class Past:
    """The times up to `now` at which each literal was true. Formulas are in normal form.

    `always` and `eventually` return a formula over the signal from `now` on. Every future that
    satisfies it makes the claim true. The converse holds too, unless a choice of time that lies
    in the past still bears on two open parts at once, as in `F (G a & F b)` during the dwell.
    Then only the earliest and the latest of those times are offered.

    If `committed`, an eventually that has been begun must be finished, and may not be begun again:
    a robot that has its load is not sent for another.
    """

    def __init__(
        self, now: float, truths: Mapping[Formula, Intervals], committed: bool = False
    ) -> None:
        self._now, self._truths, self._committed = now, truths, committed
        self._sure: dict[Formula, Intervals] = {}
        self._possible: dict[Formula, Intervals] = {}

    def sure(self, formula: Formula) -> Intervals:
        """The times at which the formula is true, whatever comes."""
        if formula not in self._sure:
            self._sure[formula] = evaluate(formula, self._truths.__getitem__)
        return self._sure[formula]

    def possible(self, formula: Formula) -> Intervals:
        """The times at which the formula is true if all goes its way from now on."""
        if formula not in self._possible:
            self._possible[formula] = evaluate(
                formula, lambda part: intervals.merged([*self._truths[part], (self._now, inf)])
            )
        return self._possible[formula]

    def always(self, formula: Formula, start: float, end: float) -> Formula:
        """What it takes for the formula to be true at every time from `start` to `end`."""
        if covers(self.sure(formula), start, end):
            return TRUE
        if not covers(self.possible(formula), start, end):
            return FALSE
        unsure = intervals.gaps(self.sure(formula))
        parts = [
            self._throughout(formula, first, last)
            for first, last in intervals.intersection(unsure, [(start, min(end, self._now))])
            if first < self._now - _INSTANT and not covers(self.sure(formula), first, last)
        ]
        return conjunction([*parts, self._ahead(Always, formula, start, end)])

    def eventually(self, formula: Formula, start: float, end: float) -> Formula:
        """What it takes for the formula to be true at some time from `start` to `end`."""
        if _within(self.sure(formula), start, end):
            return TRUE
        parts = [
            self._sometime(formula, first, last)
            for first, last in _within(self.possible(formula), start, min(end, self._now))
            if first < self._now - _INSTANT
        ]
        if self._committed and (begun := disjunction(parts)) != FALSE:
            return begun
        return disjunction([*parts, self._ahead(Eventually, formula, start, end)])

    def _ahead(
        self, kind: type[Always | Eventually], formula: Formula, start: float, end: float
    ) -> Formula:
        """The operator over the part of a stretch that is still to come."""
        if end < self._now - _INSTANT:
            return Constant(kind is Always)
        window = self._window(start, end)
        if window.start == window.end and isinstance(formula, Always | Eventually):
            inner = formula.window
            return replace(formula, window=self._window(start + inner.start, end + inner.end))
        return kind(window, formula) if window.end and formula not in (TRUE, FALSE) else formula

    def _window(self, start: float, end: float) -> Window:
        return Window(*(round(max(time - self._now, 0.0), _DECIMALS) for time in (start, end)))

    def _throughout(self, formula: Formula, start: float, end: float) -> Formula:
        """`always`, over past times at which the formula is still open."""
        match formula:
            case And(operands):
                return conjunction(self.always(operand, start, end) for operand in operands)
            case Or(operands):
                return conjunction(
                    disjunction(self.always(operand, *piece) for operand in operands)
                    for piece in self._pieces(operands, start, end)
                )
            case Always(window, operand):
                return self.always(operand, start + window.start, end + window.end)
            case Eventually(Window(0, width), operand):
                return self._served(Until(Window(0, width), TRUE, operand), start, end)
            case Eventually(window, operand):
                unshifted = Eventually(Window(0.0, window.end - window.start), operand)
                return self.always(unshifted, start + window.start, end + window.start)
            case Until():
                return self._served(formula, start, end)
        return FALSE

    def _sometime(self, formula: Formula, start: float, end: float) -> Formula:
        """`eventually`, over past times at which the formula is still open."""
        match formula:
            case Or(operands):
                return disjunction(self.eventually(operand, start, end) for operand in operands)
            case And(operands):
                pieces = self._pieces(operands, start, end)
                return disjunction(self._together(operands, *piece) for piece in pieces)
            case Eventually(window, operand):
                return self.eventually(operand, start + window.start, end + window.end)
            case Always(Window(0, width), operand):
                return disjunction(self.always(operand, at, at + width) for at in (start, end))
            case Always(window, operand):
                unshifted = Always(Window(0.0, window.end - window.start), operand)
                return self.eventually(unshifted, start + window.start, end + window.start)
            case Until(window, hold, goal):
                return disjunction(
                    self._until(hold, goal, at, at + window.start, at + window.end)
                    for at in dict.fromkeys((start, end))
                )
        return FALSE

    def _together(self, operands: Sequence[Formula], start: float, end: float) -> Formula:
        """What it takes for all the operands to be true at one time from `start` to `end`."""
        unsure = [part for part in operands if not covers(self.sure(part), start, end)]
        if len(unsure) == 1:
            return self.eventually(unsure[0], start, end)
        return disjunction(
            conjunction(self.always(part, at, at) for part in unsure)
            for at in dict.fromkeys((start, end))
        )

    def _served(self, until: Until, start: float, end: float) -> Formula:
        """What it takes for an until to be true at every time from `start` to `end`.

        One arrival at the goal serves a stretch as long as the until's window is wide. Where that
        would take more than `_MOST_VISITS` arrivals, the goal must hold throughout instead.
        """
        opens, closes, hold, goal = until.window.start, until.window.end, until.hold, until.goal
        parts = []
        for first, last in self._pieces([goal], start, end, opens):
            visits = max(ceil((last - first - _INSTANT) / max(closes - opens, _INSTANT)), 1)
            if visits > _MOST_VISITS:
                parts.append(self.always(hold, first, last + opens))
                parts.append(self.always(goal, first + opens, last + opens))
                continue
            cuts = [first + (last - first) * visit / visits for visit in range(visits + 1)]
            parts += [self._until(hold, goal, a, b + opens, a + closes) for a, b in pairwise(cuts)]
        return conjunction(parts)

    def _until(
        self, hold: Formula, goal: Formula, since: float, start: float, end: float
    ) -> Formula:
        """The goal at some time from `start` to `end`, and the hold from `since` until then."""
        start = min(start, end)  # Round-off can reverse a window of one instant.
        if hold == TRUE:
            return self.eventually(goal, start, end)
        options = []
        both = intervals.intersection(self.possible(hold), self.possible(goal))
        for first, last in _within(both, start, min(end, self._now)):
            for soonest, latest in ((first, first), (first, last)):
                if soonest < self._now - _INSTANT:
                    held = self.always(hold, since, latest)
                    options.append(conjunction([held, self.eventually(goal, soonest, latest)]))
        if end >= self._now - _INSTANT:
            # The until that is left takes care of the hold from now on, and of this instant.
            held = self.always(hold, since, max(since, self._now - 2 * _INSTANT))
            options.append(conjunction([held, Until(self._window(start, end), hold, goal)]))
        return disjunction(options)

    def _pieces(
        self, formulas: Sequence[Formula], start: float, end: float, lead: float = 0.0
    ) -> Iterable[tuple[float, float]]:
        """Cut a stretch wherever, `lead` later, what is known of one of the formulas changes."""
        cuts = {
            edge - lead
            for formula in formulas
            for span in self.sure(formula) + self.possible(formula)
            for edge in span
            if start + _INSTANT < edge - lead < end - _INSTANT
        }
        return pairwise([start, *sorted(cuts), end])


def covers(times: Intervals, start: float, end: float) -> bool:
    """Whether a set of times holds a whole stretch, but for round-off."""
    return any(first - _INSTANT <= start and end <= last + _INSTANT for first, last in times)


def _within(times: Intervals, start: float, end: float) -> Intervals:
    """The part of a set inside a stretch, with near misses moved onto the stretch."""
    return [
        (min(max(first, start), end), max(min(last, end), start))
        for first, last in times
        if start <= end and first - _INSTANT <= end and start <= last + _INSTANT
    ]


def conjunction(parts: Iterable[Formula]) -> Formula:
    """All of the parts, less those that another implies."""
    return _joined(And, parts, _implies)


def disjunction(parts: Iterable[Formula]) -> Formula:
    """One of the parts, less those that imply another."""
    return _joined(Or, parts, lambda kept, other: _implies(other, kept))


def _joined(
    kind: type[And | Or], parts: Iterable[Formula], replaces: Callable[[Formula, Formula], bool]
) -> Formula:
    """A flat `&` or `|` of the parts, less constants and any part that another `replaces`."""
    neutral = Constant(kind is And)
    kept: list[Formula] = []
    for part in parts:
        for new in part.operands if isinstance(part, kind) else (part,):
            if isinstance(new, Constant) and new != neutral:
                return new
            if new != neutral and not any(replaces(old, new) for old in kept):
                kept = [*(old for old in kept if not replaces(new, old)), new]
    return kind(tuple(kept)) if len(kept) > 1 else kept[0] if kept else neutral


def _implies(strong: Formula, weak: Formula) -> bool:
    """Whether one formula implies another by its form alone."""
    match strong, weak:
        case _, And(operands):
            return all(_implies(strong, operand) for operand in operands)
        case Or(operands), _:
            return all(_implies(operand, weak) for operand in operands)
        case And(operands), _ if any(_implies(operand, weak) for operand in operands):
            return True
        case _, Or(operands):
            return any(_implies(strong, operand) for operand in operands)
        case (Eventually(inner, first), Eventually(outer, second)) | (
            Always(outer, first),
            Always(inner, second),
        ):
            return _nested(inner, outer) and _implies(first, second)
        case Until(inner, hold, goal), Until(outer, other_hold, other_goal):
            return (hold, goal) == (other_hold, other_goal) and _nested(inner, outer)
        case Always(Window(0, _), operand), _:
            return _implies(operand, weak)
        case _, Eventually(Window(0, _), operand):
            return _implies(strong, operand)
    return strong == weak


def _nested(inner: Window, outer: Window) -> bool:
    return outer.start <= inner.start and inner.end <= outer.end
