"""Plans that are to be driven: they buy time in hand before they save metres.

The shortest plan uses up its windows. A patrol that can skip a lap by leaving late does leave late,
and the least hold-up then loses a round. So the planner is given a stricter task, whose deadlines
are brought forward. A plan that is certified for that task is certified for the real one too.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from math import inf

import numpy as np

from ..budget import Budget, BudgetSpentError
from ..planning.interface import Outcome, Planner, Solution, first_plan, outcomes
from ..result import Plan
from ..scenario.operations import Battery
from ..scenario.problem import Scenario
from ..stl.deadlines import brought_forward, has_deadline, is_recurring, period, time_gained
from ..stl.formula import Always, Eventually, Formula, normal_form, terms
from ..stl.task import conjunction


@dataclass(frozen=True)
class ReserveParameters:
    """How much is kept in hand.

    Attributes:
        shares: The share of each window to leave unused, and smaller ones for tight tasks. The
            battery is taken to drain faster by the same share.
        work, most_work: The share of the request's work that one stricter task may use, and the
            most that is worth waiting for.
        allowance, seconds: Work that could be done after t seconds is due after
            `t * allowance + seconds`.
    """

    shares: tuple[float, ...] = (0.2, 0.1, 0.05)
    work: float = 0.6
    most_work: float = 1000.0
    allowance: float = 1.1
    seconds: float = 2.0


_TUNING = ReserveParameters()
# By term: when a plan makes its first visit for it, and the seconds from there to its last.
_Visits = Mapping[Formula, tuple[float, float]]


@dataclass(frozen=True)
class _Stricter:
    """A stricter task: what stands for each of the real task's terms, and the share kept."""

    terms: Mapping[Formula, Formula]
    share: float


class TimeInHand:
    """The `Planner` for a drive. It gives another planner the strictest task that has a plan.

    Args:
        least_margin: Where the scenario leaves the margin to the planner, time is not bought at
            the price of a margin under this.
    """

    def __init__(self, inner: Planner, least_margin: float) -> None:
        self._inner, self._least_margin = inner, least_margin

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        search = _Search(self._inner, scenario, budget, self._least_margin)
        found = search.first_that_works([search.reserved()])
        if found is not None:
            first = next(found)
            prompter = search.prompt_tasks(first.plan)
            yield from search.upgraded(first, found, prompter, first.plan.margin)
            return
        # Only the real task can be refused, so its failures are the ones that are reported.
        plain = outcomes(self._inner, scenario, budget)
        for outcome in plain:
            if isinstance(outcome, Solution):
                break
            yield outcome
        else:
            return
        margin = scenario.margin
        if margin is None:
            if (outcome.plan.margin or 0.0) < self._least_margin / 2:
                # The planner's own choice can be far under what the task allows.
                plain = search.upgraded(outcome, plain, [search.reserved(0.0)], self._least_margin)
                outcome = next(plain)
                assert isinstance(outcome, Solution)
            margin = min(self._least_margin, outcome.plan.margin or 0.0)
        yield from search.upgraded(outcome, plain, search.tight_tasks(), margin)


class _Search:
    """One request's stricter tasks, and the attempts to plan them."""

    def __init__(
        self, inner: Planner, scenario: Scenario, budget: Budget, least_margin: float
    ) -> None:
        self._inner, self._scenario, self._budget = inner, scenario, budget
        self._terms, self._least_margin = terms(scenario.formula), least_margin
        self._work = min(budget.share(_TUNING.work), _TUNING.most_work)
        self._lacked_margin = False

    def reserved(
        self, share: float = _TUNING.shares[0], earliest: _Visits | None = None
    ) -> _Stricter:
        """The task with a share of each window unused, but no deadline before its `earliest`."""
        parts = {
            term: brought_forward(normal_form(term), share, (earliest or {}).get(term, (0.0, 0.0)))
            for term in self._terms
        }
        return _Stricter(parts, share)

    def prompt_tasks(self, lazy: Plan) -> Iterator[_Stricter]:
        """Tasks in which one-off work comes as early as it would without the patrols, or nearly.

        There are none if the `lazy` plan does not dawdle. Without patrols no plan does, since it
        has no lap to save.
        """
        patrols = [term for term in self._terms if is_recurring(term)]
        rounds = {_place(term) for term in patrols}
        others = [term for term in self._terms if _place(term) not in rounds]
        work = {str(term) for term in others if has_deadline(term)}
        visits = [entry.start for entry in lazy.schedule if entry.term in work]
        if not (patrols and visits):
            return
        reserved, lap = self.reserved(), min(map(period, patrols))
        if min(visits) < lap and not self._dawdles(lazy, min(max(visits), lap)):
            return
        # Later work must give way to the patrols anyhow, and gets its turn in a later plan.
        soon = {term: times for term, times in self._visits(others).items() if times[0] <= lap}
        for delay in (0.0, lap / 2) if soon else ():
            hurried = {
                term: brought_forward(reserved.terms[term], 1.0, (first + delay, span + delay))
                for term, (first, span) in soon.items()
            }
            yield replace(reserved, terms={**reserved.terms, **hurried})

    def _dawdles(self, plan: Plan, until: float) -> bool:
        """Whether a plan takes longer up to a time than its driving and its stays need."""
        assert plan.trajectory is not None
        times, places = (
            plan.trajectory.times,
            self._scenario.system.positions(plan.trajectory.states),
        )
        moves = np.linalg.norm(np.diff(places, axis=0), axis=1)
        top_speed = (moves / np.diff(times)).max(initial=0.0)
        metres = np.interp(until, times, np.append(0.0, np.cumsum(moves)))
        stays = sum(x.end - x.start for x in plan.schedule if x.start > 0 and x.end <= until)
        needed = stays + (metres / top_speed if top_speed else 0.0)
        return bool(until > needed * _TUNING.allowance + _TUNING.seconds)

    def tight_tasks(self) -> Iterator[_Stricter]:
        """Tasks with less in hand. Beside a patrol, urgent work keeps all the time it needs."""
        others = [term for term in self._terms if not is_recurring(term)]
        is_mixed = len(others) < len(self._terms) and any(map(has_deadline, others))
        earliest = self._visits(others) if is_mixed else {}
        for share in _TUNING.shares[0 if earliest or self._lacked_margin else 1 :]:
            yield self.reserved(share, earliest)

    def _visits(self, task: list[Formula]) -> _Visits:
        """When these terms could be met if there were no others, with an allowance."""
        alone = self._scenario.with_formula(conjunction(task))
        found = first_plan(self._inner, alone, self._budget, self._work)
        if not isinstance(found, Solution):
            return {}
        visits, allowance, seconds = {}, _TUNING.allowance, _TUNING.seconds
        for term in filter(has_deadline, task):
            entries = [entry for entry in found.plan.schedule if entry.term == str(term)]
            # What holds from the start on, such as the left side of an until, is no visit.
            starts = [entry.start for entry in entries if entry.start or not entry.end] or [0.0]
            first, span = min(starts), max(starts) - min(starts)
            visits[term] = first * allowance + seconds, span * allowance + seconds
        return visits

    def upgraded(
        self,
        first: Solution,
        rest: Iterator[Outcome],
        tasks: Iterable[_Stricter],
        margin: float | None,
    ) -> Iterator[Outcome]:
        """The solutions of the first task that has any, or else `first` and the `rest`."""
        try:
            found = self.first_that_works(tasks, margin)
        except BudgetSpentError:
            yield first
            raise
        if found is None:
            yield first
        yield from found or rest

    def first_that_works(
        self, tasks: Iterable[_Stricter], margin: float | None = None
    ) -> Iterator[Solution] | None:
        """The ever cheaper solutions of the first of these tasks that has any."""
        margin = self._scenario.margin if margin is None else margin
        for task in tasks:
            strict = self._scenario.with_formula(conjunction(task.terms.values()))
            strict = replace(strict, margin=margin, battery=_thirstier(strict.battery, task.share))
            found = outcomes(self._inner, strict, self._budget, self._work)
            solutions = (each for each in found if isinstance(each, Solution))
            if (first := next(solutions, None)) is None:
                continue
            if margin is None and (first.plan.margin or 0.0) < self._least_margin:
                if roomier := self.first_that_works([task], self._least_margin):
                    return roomier
                self._lacked_margin = True
                continue
            return (
                replace(each, plan=_for_real_task(each.plan, task))
                for each in chain([first], solutions)
            )
        return None


def _thirstier(battery: Battery | None, share: float) -> Battery | None:
    if battery is None:
        return None
    more = 1 + share
    return replace(
        battery, per_metre=more * battery.per_metre, per_second=more * battery.per_second
    )


def _place(term: Formula) -> Formula:
    """What a patrol, or one of its rounds, has to reach. Any other term is returned as it is."""
    if isinstance(term, Always) and isinstance(term.operand, Eventually):
        term = term.operand
    return term.operand if isinstance(term, Eventually) else term


def _for_real_task(plan: Plan, task: _Stricter) -> Plan:
    """The plan of a stricter task, with the real terms' names and the slack that they leave."""
    names = {str(part): str(term) for term, strict in task.terms.items() for part in terms(strict)}
    schedule = tuple(replace(each, term=names.get(each.term, each.term)) for each in plan.schedule)
    gained = min(time_gained(normal_form(term), strict) for term, strict in task.terms.items())
    slack = plan.slack if plan.slack is None or gained == inf else plan.slack + gained
    return replace(plan, schedule=schedule, slack=slack)
