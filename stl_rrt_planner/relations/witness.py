"""One way to meet a term: which conditions hold from when to when, with the times left open."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import count
from math import inf
from random import Random
from typing import NamedTuple

from ..schedule.partial import TemporalConstraint
from ..solvers.dbm import ZERO, Time
from ..stl import intervals
from ..stl.formula import Always, And, Eventually, Formula, Or, Until, Window, is_temporal, terms
from ..stl.robustness import Monitor, evaluate
from ..stl.signal import Signal, trace
from .team import TeamTerm

# Of a repeated visit's period: the share after which it is made again, if the motion gives no hint.
_USUAL_GAP = 0.9
# Of the same: the least share by which a visit has to follow the one before to count as another.
_LEAST_GAP = 0.02
# Options are ranked by their robustness, found to this precision.
_PRECISION = 0.01


class TimedCondition(NamedTuple):
    """A condition with no temporal operator that has to hold from `start` to `end`, for a term."""

    condition: Formula
    start: Time
    end: Time
    term: str


class Witness(NamedTuple):
    """One way to meet a term: the `holds`, at any readings of clocks that keep the `links`."""

    holds: list[TimedCondition]
    links: list[TemporalConstraint]


class WitnessFinder:
    """Reads witnesses off a joint motion, and guesses where that motion does not meet the term.

    Args:
        level: The robustness from which a literal counts as met.
        readings: The seconds on each clock. It gains the clocks of each new witness.
        rng: If given, it decides the guesses, and half of the choices that the motion would.
    """

    def __init__(
        self, signal: Signal, level: float, readings: dict[int, float], rng: Random | None = None
    ) -> None:
        self._signal, self._readings, self._rng = signal, readings, rng
        self._clocks: Iterator[int] = count(max(readings) + 1)
        self._truth = cache(lambda literal: trace(literal, signal).truth(level))

    def witness(self, term: TeamTerm) -> Witness:
        self._found, self._term = Witness([], []), term.text
        self._require(term.formula, ZERO, ZERO)
        return self._found

    def _require(self, formula: Formula, start: Time, end: Time) -> None:
        """Add what makes the formula true at every time from `start` to `end`."""
        match formula:
            case _ if not is_temporal(formula):
                self._found.holds.extend(
                    TimedCondition(each, start, end, self._term) for each in terms(formula)
                )
            case And(operands):
                for operand in operands:
                    self._require(operand, start, end)
            case Or(operands):
                self._take_turns(operands, start, end)
            case Always(window, operand):
                self._require(operand, start.plus(window.start), end.plus(window.end))
            case Eventually(window, operand):
                self._visit(operand, operand, window, start, end)
            case Until(window, hold, goal):
                seen = And((goal, hold))
                self._require(hold, start, self._visit(goal, seen, window, start, end))

    def _visit(self, goal: Formula, seen: Formula, window: Window, start: Time, end: Time) -> Time:
        """Meet the goal within the window of each time from `start` to `end`.

        The visits are put where the motion meets `seen`. Returns the time of the last.
        """
        period, needed = window.end - window.start, end.plus(window.start)
        if not period:
            self._require(goal, start.plus(window.start), needed)
            return needed
        met, opens = evaluate(seen, self._truth), start.plus(window.start)
        while True:
            low = self._read(opens)
            is_last = low + period >= self._read(needed)
            first = max(self._read(needed), low) if is_last else low + _LEAST_GAP * period
            share = self._rng.uniform(0.0 if is_last else 0.5, 1.0) if self._rng else _USUAL_GAP
            time = first + share * (low + period - first)
            if (spans := intervals.intersection(met, [(first, low + period)])) and self._heeds():
                time = spans[0][0] if is_last else spans[-1][1]
            visit = self._clock(time, opens, opens.plus(period))
            self._require(goal, visit, visit)
            if is_last:
                self._found.links.append(TemporalConstraint(needed, visit, True))
                self._found.links.append(TemporalConstraint(visit, end.plus(window.end), True))
                return visit
            opens = visit

    def _take_turns(self, options: tuple[Formula, ...], start: Time, end: Time) -> None:
        """Each option holds for as long as it does on the motion, and then the next takes over."""
        truths = {option: evaluate(option, self._truth) for option in options}
        while True:
            now, last = self._read(start), self._read(end)
            lasts = {
                option: until
                for option, truth in truths.items()
                for since, until in truth
                if since <= now and (now < until or now == until == last)
            }
            if lasts and self._heeds():
                option = max(lasts, key=lasts.__getitem__)
                switch = lasts[option]
            else:
                option = self._guess(options, now, now < last)
                others = (truth for each, truth in truths.items() if each != option)
                switch = min((t for truth in others for t, _ in truth if t > now), default=inf)
            if switch >= last:
                self._require(option, start, end)
                return
            until = self._clock(switch, start, end)
            self._require(option, start, until)
            start = until

    def _guess(self, options: tuple[Formula, ...], now: float, lasts: bool) -> Formula:
        """The most robust option. A rule such as `p -> F q` gets its response, as p may be due."""
        if self._rng:
            return self._rng.choice(options)
        return max(
            filter(is_temporal, options) if lasts else options,
            key=lambda option: Monitor(option, self._signal, now=now).robustness(_PRECISION),
        )

    def _heeds(self) -> bool:
        return self._rng is None or self._rng.random() < 0.5

    def _clock(self, reading: float, earliest: Time, latest: Time) -> Time:
        time = Time(next(self._clocks))
        self._readings[time.clock] = reading
        self._found.links.append(TemporalConstraint(earliest, time, True))
        self._found.links.append(TemporalConstraint(time, latest, True))
        return time

    def _read(self, time: Time) -> float:
        return self._readings[time.clock] + time.offset
