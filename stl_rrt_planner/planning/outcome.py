"""Checks a request, runs its search, and turns every way it can end into a result."""

from __future__ import annotations

from importlib import import_module

from ..budget import Budget, BudgetSpentError
from ..errors import InvalidInputError, UnsupportedError
from ..result import Plan, Status
from ..scenario.problem import Scenario
from ..stl.formula import horizon
from .driver import checked
from .endings import CANCELLED, crashed
from .pipeline import run_stages
from .proofs import InfeasibleError
from .request import Request
from .schedules import Schedules
from .search import Search
from .with_tube import needs_tube, plan_with_tube

# Over this many e-folds of an unstable motion, round-off grows from 1e-16 to millimetres.
_MOST_GROWTH = 30.0


def run(scenario: Scenario, request: Request) -> Plan:
    if (
        isinstance(scenario, Scenario)
        and (request.encoding or scenario.settings.encoding) == "invariant"
    ):
        # The clock leaves out imports, and cvxpy's takes over a second.
        import_module("..encoding.invariant_program", __package__)
    budget = Budget(cancelled=request.cancelled)
    try:
        scenario = checked(scenario, request)
    except InvalidInputError as error:
        return Plan(Status.INVALID_INPUT, str(error), timing={"total": budget.elapsed})
    if needs_tube(scenario, request):
        return plan_with_tube(scenario, request, run)
    budget.seconds = scenario.settings.first_plan_limit
    if scenario.settings.time_limit < budget.seconds:
        budget.improving_seconds = scenario.settings.time_limit
    search = Search(scenario, request, budget)
    return search.incumbent.result(outcome(search, budget))


def outcome(search: Search, budget: Budget) -> Plan:
    """Run the search, and return the result that stands if it has found no plan."""
    schedules = Schedules(search)
    try:
        if search.request.feedback is None:
            _check_growth(search.scenario)
        for _ in run_stages(search, schedules):
            if search.request.stop_at_first:
                break
        ending = "No plan was found."
    except BudgetSpentError:
        ending = f"No plan was found within the time limit of {budget.seconds:.3g} s."
    except KeyboardInterrupt:
        budget.was_cancelled = True
    except InfeasibleError as proof:
        return Plan(Status.INFEASIBLE, str(proof))
    except UnsupportedError as error:
        return Plan(Status.UNSUPPORTED, str(error))
    except Exception as error:
        return crashed(error)
    if budget.was_cancelled:
        return CANCELLED
    return Plan(Status.NO_PLAN, f"{ending} {schedules.why_no_plan()}")


def _check_growth(scenario: Scenario) -> None:
    rate = float(scenario.system.modes.real.max())
    if rate * horizon(scenario.formula) > _MOST_GROWTH:
        raise UnsupportedError(
            f"system.A is unstable: an error grows e-fold every {1 / rate:.3g} s, so no held "
            f"inputs can be certified for more than {_MOST_GROWTH / rate:.3g} s. Shorten the "
            "task, or state a `disturbance`, however small, to get a plan with a feedback law."
        )
