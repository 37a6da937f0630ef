"""What the stages of one request share."""

from __future__ import annotations

import numpy as np

from ..budget import Budget
from ..scenario.problem import Scenario
from .incumbent import Incumbent
from .proofs import Proofs
from .request import Request


class Search:
    """One request's state. `failure_reason` says why the latest attempt gave no plan."""

    def __init__(self, scenario: Scenario, request: Request, budget: Budget) -> None:
        self.scenario, self.request, self.budget = scenario, request, budget
        self.incumbent = Incumbent(scenario, request, budget)
        self.proofs = Proofs(scenario, budget)
        self.rng = np.random.default_rng(request.seed)
        self.failure_reason = ""
