"""The fleet's old way to call the planner for one robot."""

from ..budget import Budget
from ..scenario.problem import Scenario
from .incumbent import Incumbent
from .request import Request


class Search:
    def __init__(self, scenario: Scenario, request: Request, budget: Budget) -> None:
        self.scenario, self.request = scenario, request
        self.incumbent = Incumbent(scenario, request, budget)
