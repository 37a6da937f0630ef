"""The fleet's old way to certify a motion."""

from dataclasses import replace

from ..budget import Budget
from ..encoding.polytope import Encoding
from ..result import Plan
from ..scenario.problem import Scenario
from ..trajectory.scp import Iterate
from .certified import certified
from .interface import Solution
from .request import Request


class Incumbent:
    def __init__(self, scenario: Scenario, request: Request, budget: Budget) -> None:
        self._scenario, self._request = scenario, request
        self._plan: Plan | None = None
        self.fit: Iterate | None = None

    def keep(self, found: Solution) -> None:
        objective = self._scenario.settings.objective
        self._plan = replace(found.plan, seed=self._request.seed, objective=objective)
        self.fit, self.penalised_cost = found.fit, found.penalised_cost

    def offer(self, fit: Iterate, encoding: Encoding, tree: None) -> bool:
        if isinstance(found := certified(self._scenario, fit, encoding), Solution):
            self.keep(found)
        return self._plan is not None

    def best(self) -> Plan:
        assert self._plan is not None
        return self._plan

    def result(self, failure: Plan) -> Plan:
        return self._plan or failure
