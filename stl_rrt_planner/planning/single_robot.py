"""The planner for one robot with linear dynamics."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..budget import Budget, BudgetSpentError
from ..failure import Failure, Kind
from ..scenario.problem import Scenario
from .interface import Outcome, Solution
from .outcome import _check_growth
from .pipeline import run_stages
from .proofs import InfeasibleError
from .request import Request
from .schedules import Schedules
from .search import Search


class SingleRobotPlanner:
    """The `Planner` for one robot with linear dynamics."""

    def __init__(self, request: Request) -> None:
        self._request = replace(request, on_plan=None)

    def plans(
        self, scenario: Scenario, budget: Budget, warm_start: Solution | None = None
    ) -> Iterator[Outcome]:
        _check_growth(scenario)
        search = Search(scenario, self._request, budget)
        schedules, best, latest = Schedules(search), search.incumbent, None
        try:
            for _ in run_stages(search, schedules):
                if best.fit is not latest:
                    latest, tree = best.fit, best.tree and best.tree.segments
                    yield Solution(best.best(), best.penalised_cost, best.fit, tree)
        except InfeasibleError as proof:
            yield Failure(Kind.INFEASIBLE, str(proof))
        except BudgetSpentError:
            if latest is None:
                yield Failure(Kind.NOT_FOUND, schedules.why_no_plan())
            raise
        else:
            if latest is None:
                yield Failure(Kind.NOT_FOUND, schedules.why_no_plan())
