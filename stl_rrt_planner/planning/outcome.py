"""The fleet's old way to call the planner for one robot."""

from __future__ import annotations

from ..budget import Budget, BudgetSpentError
from ..result import Plan, Status
from .advice import sentence
from .driver import _STATUSES
from .driver import checked as checked
from .interface import Solution, outcomes
from .search import Search
from .single_robot import SingleRobotPlanner


def outcome(search: Search, budget: Budget) -> Plan:
    result = Plan(Status.NO_PLAN, "")
    try:
        for found in outcomes(SingleRobotPlanner(search.request), search.scenario, budget):
            if not isinstance(found, Solution):
                status = _STATUSES.get(found.kind, Status.NO_PLAN)
                result = Plan(status, sentence(found, search.scenario))
                continue
            search.incumbent.keep(found)
            if search.request.stop_at_first:
                break
    except BudgetSpentError:
        if budget.was_cancelled:
            return Plan(Status.CANCELLED, "")
    return result
