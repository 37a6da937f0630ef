"""The one way to start, time and end a request, whichever planner serves it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

from ..budget import Budget, BudgetSpentError
from ..errors import InvalidInputError
from ..failure import Failure, Kind
from ..result import Plan, Status
from ..scenario.limits import MAX_TIME_LIMIT
from ..scenario.problem import Scenario
from ..scenario.validation import validate
from .advice import sentence
from .interface import Planner, Solution, outcomes
from .request import Request

_STATUSES = {
    Kind.INFEASIBLE: Status.INFEASIBLE,
    Kind.UNSUPPORTED: Status.UNSUPPORTED,
    Kind.INVALID_INPUT: Status.INVALID_INPUT,
}


def drive(
    scenario: Scenario, request: Request, assemble: Callable[[Scenario, Request], Planner]
) -> Plan:
    """Check a request, run the planner that `assemble` picks for it, and return its answer.

    The time limit leaves out `assemble`, so a planner makes its slow imports when it is built.
    """
    checking = Budget()
    try:
        scenario = checked(scenario, request)
    except InvalidInputError as error:
        return Plan(Status.INVALID_INPUT, str(error), timing={"total": checking.elapsed})
    return _Run(scenario, request, assemble(scenario, request)).answer()


def checked(scenario: Scenario, request: Request) -> Scenario:
    """The scenario with the request's settings."""
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        raise InvalidInputError(f"expected a Scenario, not {kind}; read a file with load_scenario")
    counts = {"seed": request.seed, "max_iterations": request.max_iterations or 0}
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 0:
            raise InvalidInputError(f"{name}: must be a whole number, 0 or more, but is {count!r}")
    untimed = MAX_TIME_LIMIT if request.max_iterations is not None else None
    asked: dict[str, Any] = {
        "encoding": request.encoding,
        "objective": request.objective,
        "method": request.method,
    }
    given = {name: value for name, value in asked.items() if value is not None}
    seconds = untimed if request.time_limit is None else request.time_limit
    scenario = scenario.with_settings(replace(scenario.settings, **given).with_time_limit(seconds))
    validate(scenario)
    return scenario


class _Run:
    """One request in progress: its clock, its best solution and its latest failure."""

    def __init__(self, scenario: Scenario, request: Request, planner: Planner) -> None:
        self._scenario, self._request, self._planner = scenario, request, planner
        self._budget = Budget(scenario.first_plan_limit, request.cancelled)
        self._best: Solution | None = None
        self._failure, self._first_seconds = Failure(Kind.UNFINISHED), 0.0

    def answer(self) -> Plan:
        """The best plan. Whatever ends the search, a plan in hand is not lost."""
        crash = None
        try:
            self._search()
        except BudgetSpentError:
            pass
        except KeyboardInterrupt:
            self._budget.was_cancelled = True
        except Exception as error:
            logging.getLogger("stl_rrt_planner").error("The search failed", exc_info=error)
            message = f"The planner failed ({error!r}). Please report the scenario."
            crash = Plan(Status.INTERNAL_ERROR, message)
        return self._stamped(self._best.plan if self._best else crash or self._refusal())

    def _search(self) -> None:
        budget, request, settings = self._budget, self._request, self._scenario.settings
        for outcome in outcomes(self._planner, self._scenario, budget):
            if isinstance(outcome, Failure):
                self._failure = outcome
                continue
            if self._best is None:
                self._first_seconds = budget.elapsed
                if settings.time_limit < budget.seconds:  # The default limit counts from here.
                    budget.seconds = budget.elapsed + settings.time_limit
            self._best = outcome
            if request.on_plan is not None:
                request.on_plan(self._stamped(outcome.plan))
            if request.stop_at_first:
                return

    def _refusal(self) -> Plan:
        budget, reason = self._budget, sentence(self._failure, self._scenario)
        if self._failure.is_final:
            return Plan(_STATUSES[self._failure.kind], reason)
        if budget.was_cancelled:
            return Plan(Status.CANCELLED, "Cancelled before a plan was found.")
        limit = f" within the time limit of {budget.seconds:.3g} s" * (budget.remaining <= 0)
        return Plan(Status.NO_PLAN, f"No plan was found{limit}. {reason}")

    def _stamped(self, plan: Plan) -> Plan:
        """The plan with what was asked, and the effort spent so far."""
        scenario, budget, best = self._scenario, self._budget, self._best
        first = {"first_solution": self._first_seconds} if best else {}
        return replace(
            plan,
            task=str(scenario.written) if scenario.task or scenario.everyone else "",
            seed=self._request.seed,
            objective=scenario.settings.objective,
            iterations=max(plan.iterations, budget.ledger.iterations),
            timing={**first, "total": budget.elapsed, **budget.stages},
            tree=best.tree() if best and best.tree else plan.tree,
        )
