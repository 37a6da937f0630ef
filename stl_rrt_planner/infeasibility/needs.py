"""Relaxes a formula to what every trajectory that meets it must do, at times not yet chosen."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..solvers.dbm import ZERO, Time
from ..stl.formula import Always, And, Eventually, Formula, Or, Until, Window, is_temporal
from .places import PlaceBound, PlaceBounds
from .seams import connected_parts, part_with_start

# Leaving a need out never makes a proof wrong, so the relaxation simply stops at its size.
_CLAIMS_PER_VARIABLE = 2.5


class MinimumGap(NamedTuple):
    """The constraint that `later` comes at least `gap` seconds after `earlier`.

    The gap may be negative.
    """

    earlier: Time
    later: Time
    gap: float = 0.0


@dataclass(frozen=True)
class TimeSet:
    """A set of times: for every s from `first` to `last`, some time in `[s, s + patience]`.

    With no patience that is every time from `first` to `last`; with some, it is a patrol.
    """

    first: Time
    last: Time
    patience: float = 0.0

    @property
    def length(self) -> float:
        """The least that `last - first` can be."""
        fixed = self.first.clock == self.last.clock
        return self.last.offset - self.first.offset if fixed else 0.0

    @property
    def due(self) -> Time:
        """The latest that the first of these times can be."""
        return self.first.plus(self.patience)


@dataclass(frozen=True, eq=False)
class RequiredVisit:
    """A place that every plan has to be in, at the times of `span`."""

    place: PlaceBound
    span: TimeSet


@dataclass(frozen=True, eq=False)
class Disjunction:
    """Options of which one has to hold. `why` explains a dead end where none can."""

    options: list[NecessaryConditions]
    why: str = ""


@dataclass(eq=False)
class NecessaryConditions:
    """The visits, links between times and disjunctions that every plan has to meet."""

    links: list[MinimumGap] = field(default_factory=list)
    claims: list[RequiredVisit] = field(default_factory=list)
    choices: list[Disjunction] = field(default_factory=list)


class TaskRelaxation:
    """The `needs` of a formula in normal form, over at most about `most` unknown times.

    A patrol's first `rounds` visits get times of their own. With more than one round, a rule
    such as `G (a -> F b)` is also applied at the times of the other claims.
    """

    def __init__(self, formula: Formula, places: PlaceBounds, rounds: int, most: int) -> None:
        self.variables, self.needs = 1, NecessaryConditions()
        self._places, self._rounds, self._most, self._claims = places, rounds, most, 0
        self._rules: list[tuple[Or, TimeSet]] = []
        self._add(formula, TimeSet(ZERO, ZERO), self.needs)
        spans = [claim.span for claim in self.needs.claims if not claim.span.patience]
        moments = dict.fromkeys(end for span in spans for end in (span.first, span.last))
        for rule, span in self._rules[:] if rounds > 1 else ():
            for moment in moments:
                outside = [MinimumGap(moment, span.first), MinimumGap(span.last, moment)]
                options = [self._alone(operand, moment) for operand in rule.operands]
                self.needs.choices.append(
                    Disjunction([*options, *(NecessaryConditions([link]) for link in outside)])
                )

    def _alone(self, formula: Formula, moment: Time) -> NecessaryConditions:
        needs = NecessaryConditions()
        self._add(formula, TimeSet(moment, moment), needs)
        return needs

    def _add(self, formula: Formula, span: TimeSet, needs: NecessaryConditions) -> None:
        if max(self.variables, self._claims / _CLAIMS_PER_VARIABLE) > self._most:
            return
        instant = span.first == span.last and not span.patience
        match formula:
            case Or(operands) if instant:
                needs.choices.append(
                    Disjunction([self._alone(part, span.first) for part in operands])
                )
            case _ if not is_temporal(formula):
                self._add_claim(formula, span, needs)
            case Or() if not span.patience:
                for moment in (span.first, span.last):
                    self._add(formula, TimeSet(moment, moment), needs)
                if needs is self.needs:
                    self._rules.append((formula, span))
            case And(operands):
                now = tuple(part for part in operands if not is_temporal(part))
                together = [And(now)] if len(now) > 1 else now
                for part in (*together, *filter(is_temporal, operands)):
                    self._add(part, span, needs)
            case Always(window, operand):
                spare = span.patience - (window.end - window.start)
                first = span.first.plus(window.end + min(spare, 0.0))
                last = span.last.plus(window.end)
                self._add(operand, TimeSet(first, last, max(spare, 0.0)), needs)
            case Eventually(window, operand):
                self._add_visits(window, operand, span, needs)
            case Until(window, hold, goal) if instant:
                moment = self._witness(window, goal, span.first, needs)
                self._add(hold, TimeSet(span.first, moment), needs)
            case Until(window, hold, goal):
                self._add(Always(Window(0.0, window.start), hold), span, needs)
                self._add_visits(window, goal, span, needs)

    def _add_claim(self, condition: Formula, span: TimeSet, needs: NecessaryConditions) -> None:
        """A motion is continuous, so a condition that lasts is kept in one connected part."""
        self._claims += 1
        lasts = span.first != span.last and not span.patience
        if lasts and len(parts := connected_parts(condition, self._places)) > 1:
            if span.first == ZERO:
                condition = part_with_start(parts, self._places) or condition
            else:
                options = [
                    NecessaryConditions(claims=[RequiredVisit(self._places[part], span)])
                    for part in parts
                ]
                needs.choices.append(Disjunction(options))
        needs.claims.append(RequiredVisit(self._places[condition], span))

    def _add_visits(
        self, window: Window, operand: Formula, span: TimeSet, needs: NecessaryConditions
    ) -> None:
        period = window.end - window.start
        if span.first != span.last or span.patience or not period:
            first, last = span.first.plus(window.start), span.last.plus(window.start)
            self._add(operand, TimeSet(first, last, span.patience + period), needs)
        if span.patience or not period:
            return
        # Each visit is the last one in its window, and its own time opens the next window.
        chain = [self._witness(window, operand, span.first, needs)]
        while len(chain) < self._rounds and len(chain) * period < span.length:
            chain.append(self._witness(Window(0.0, period), operand, chain[-1], needs))
            before = chain[-3] if len(chain) > 2 else span.first.plus(window.start)
            needs.links.append(MinimumGap(before, chain[-1], period))
        if span.first != span.last and self._rounds > 1:
            self._witness(window, operand, span.last, needs)

    def _witness(
        self, window: Window, operand: Formula, origin: Time, needs: NecessaryConditions
    ) -> Time:
        """A new time, in the window after `origin`, at which the operand holds."""
        moment = Time(self.variables, 0.0)
        self.variables += 1
        needs.links += [
            MinimumGap(origin, moment, window.start),
            MinimumGap(moment, origin, -window.end),
        ]
        self._add(operand, TimeSet(moment, moment), needs)
        return moment
