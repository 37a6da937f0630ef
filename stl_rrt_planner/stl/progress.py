"""How far a term of a task has come, judged from the states really passed through."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from math import inf

from . import intervals
from .formula import Always, Eventually, Formula, Not, Region, Until, children, horizon, normal_form
from .intervals import Intervals
from .remainder import Past, covers
from .robustness import evaluate, literals
from .signal import Signal, Trace, trace

# Seconds that a robot gets to come back within a rule that it has broken.
_GRACE = 10.0
# Seconds to which the time of a term's completion is found.
_PRECISION = 0.05


class Verdict(str, Enum):
    """A term's state. It is met or violated once no future can change that."""

    PENDING = "pending"
    MET = "met"
    VIOLATED = "violated"


class Observation:
    """A motion of two states or more, and the times at which each literal is true on it.

    Measured states are off by up to `uncertainty`. So a visit counts only while it has that much
    robustness, and one that grazes its region does not. If the motion `lasts`, its last state
    holds for ever.
    """

    def __init__(self, signal: Signal, uncertainty: float, lasts: bool = False) -> None:
        self._signal, self._uncertainty, self._lasts = signal, uncertainty, lasts
        self._traces: dict[Formula, Trace] = {}
        self._truths: dict[tuple[Formula, bool], Intervals] = {}
        self.start, self.end = float(signal.times[0]), float(signal.times[-1])

    def truth(self, literal: Formula, surely: bool) -> Intervals:
        """The times at which a literal is true as measured, or `surely`, whatever the error."""
        if (literal, surely) not in self._truths:
            if literal not in self._traces:
                self._traces[literal] = trace(literal, self._signal)
            times = self._traces[literal].truth(self._uncertainty * surely)
            if self._lasts and times and times[-1][1] == self.end:
                times[-1] = (times[-1][0], inf)
            self._truths[literal, surely] = times
        return self._truths[literal, surely]


@dataclass(frozen=True, eq=False)
class Progress:
    """An online monitor of one term: `claim` must be true at every time from `first` to `last`.

    For a term `G[a,b] p` the claim is p, and `first` moves on as rounds are completed. What came
    before it is forgotten, so a duty can run for ever. Any other term is its own claim, at the
    one time of its release.

    Attributes:
        time: How far the motion is known.
        truths: The times up to then at which each literal was true. The states are not kept.
        visits: The literals that are to be reached, and not only kept.
    """

    claim: Formula
    first: float
    last: float
    time: float
    truths: Mapping[Formula, Intervals]
    visits: frozenset[Formula]

    @staticmethod
    def of(term: Formula, release: float = 0.0) -> Progress:
        """The progress of a term whose windows count from `release`, before anything is seen."""
        claim = term = normal_form(term)
        first = last = release
        if isinstance(term, Always):
            claim, first, last = term.operand, first + term.window.start, last + term.window.end
        truths: dict[Formula, Intervals] = {literal: [] for literal in literals(term)}
        return Progress(claim, first, last, release, truths, frozenset(_visits(term)))

    def extended(self, seen: Observation, surely: bool = False) -> Progress:
        """The progress after a motion. With `surely`, every literal is held to a visit's test."""
        known = {part: seen.truth(part, surely or part in self.visits) for part in self.truths}
        return self.knowing(known, seen.end)

    def observed(self, seen: Observation) -> Progress:
        """As `extended`, for a motion that may begin after a time in which nothing was observed.

        No visit or stay is credited for that time. A rule counts as kept if it is at both ends.
        """
        if seen.start <= self.time:
            return self.extended(seen)
        kept = {
            literal: [(self.time, seen.start)]
            for literal, before in self.truths.items()
            if (isinstance(literal, Not) or literal not in self.visits)
            and (intervals.contains(before, self.time) or not before)
            and intervals.contains(seen.truth(literal, False), seen.start)
        }
        return self.knowing(kept, seen.start).extended(seen)

    def knowing(self, truths: Mapping[Formula, Intervals], time: float) -> Progress:
        """The progress at a later `time`, given more times at which literals were true."""
        merged = {
            literal: intervals.merged(before + truths.get(literal, []))
            for literal, before in self.truths.items()
        }
        return Progress(
            self.claim, self.first, self.last, max(time, self.time), merged, self.visits
        )

    def rolled(self) -> Progress:
        """The same progress, without the past that no open round looks back on."""
        if self.first == self.last:
            return self
        ends = (end for start, end in self._sure() if start <= self.first <= end)
        first = min(next(ends, self.first), self.last)
        truths = {
            literal: [span for span in times if span[1] >= first]
            for literal, times in self.truths.items()
        }
        return Progress(self.claim, first, self.last, self.time, truths, self.visits)

    def is_met(self, until: float = inf) -> bool:
        """Whether the term is met, whatever comes. A standing duty is judged `until` a time."""
        last = self._last(until)
        return last < self.first or covers(self._sure(), self.first, last)

    def is_lost(self, wait_for: Callable[[Formula], float] = lambda _: 0.0) -> bool:
        """Whether no future meets the term, if each literal takes `wait_for` seconds to be true."""
        return not covers(self._possible(wait_for), self.first, self.last)

    def resumed(self, wait_for: Callable[[Formula], float]) -> Progress | None:
        """A recurring term or a rule that is lost, from its next round on. None if it has none."""
        first = max((start for start, _ in self._possible(wait_for)), default=inf)
        is_behind = first > self.time or not horizon(self.claim)
        first = max(first, self.time) + _GRACE * is_behind
        return replace(self, first=first) if first < self.last else None

    def met_at(self, since: float) -> float:
        """The time, from `since` on, at which a term is met by what is known. Infinite if never."""

        def is_met_by(time: float) -> bool:
            known = [(-inf, time)]
            sure = evaluate(self.claim, lambda x: intervals.intersection(self.truths[x], known))
            return covers(sure, self.first, self.last)

        if self.last == inf or not self.is_met():
            return inf
        low, high = since, max(since, self.last + horizon(self.claim))
        while high - low > _PRECISION:
            middle = (low + high) / 2
            low, high = (low, middle) if is_met_by(middle) else (middle, high)
        return high

    def remainder(self, until: float = inf, committed: bool = False) -> Formula:
        """What is left of the term, with its windows counted from `time`. See `Past`.

        A standing duty is cut off at the time `until`.
        """
        past = Past(self.time, self.truths, committed)
        return past.always(self.claim, self.first, max(self._last(until), self.first))

    def _last(self, until: float) -> float:
        return until if self.last == inf else self.last

    def _sure(self) -> Intervals:
        return evaluate(self.claim, self.truths.__getitem__)

    def _possible(self, wait_for: Callable[[Formula], float]) -> Intervals:
        def at_best(literal: Formula) -> Intervals:
            return intervals.merged([*self.truths[literal], (self.time + wait_for(literal), inf)])

        return evaluate(self.claim, at_best)


def _visits(formula: Formula) -> Iterator[Formula]:
    """The literals that must come true within a window, or at its start."""
    match formula:
        case Eventually(_, operand):
            yield from literals(operand)
            return
        case Until(_, _, goal):
            yield from literals(goal)
        case Always(window, operand) if window.start:
            yield from (part for part in literals(operand) if isinstance(part, Region))
    for child in children(formula):
        yield from _visits(child)
