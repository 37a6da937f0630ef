"""The best certified plan so far. Nothing becomes a success any other way."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..certificate import certify
from ..encoding.polytope import Encoding
from ..encoding.reachable import encode_reachable
from ..result import Plan, ScheduleEntry, Status
from ..rrt.rrt_star import RrtStar
from ..scenario.problem import Scenario
from ..schedule.slack import discount, slack
from ..trajectory.objectives import cost, penalised_cost
from ..trajectory.scp import Iterate
from .request import Request

# A plan that is cheaper by less than this share is the same plan.
_NO_GAIN = 1e-5


class Incumbent:
    """Certifies what it is offered. `iterations` counts those of every tree."""

    def __init__(self, scenario: Scenario, request: Request, budget: Budget) -> None:
        self._scenario, self._request, self._budget = scenario, request, budget
        self._plan: Plan | None = None
        self.tree: RrtStar | None = None
        self.fit: Iterate | None = None
        self.penalised_cost, self.iterations, self._first = np.inf, 0, 0.0
        self.fault = ""

    @property
    def exists(self) -> bool:
        return self._plan is not None

    def offer(self, fit: Iterate, encoding: Encoding, tree: RrtStar | None) -> bool:
        """Keep a motion if it is the best yet. False if the certificate rejects it."""
        corridor, motion, objective = fit.corridor, fit.motion, self._scenario.settings.objective
        value = penalised_cost(objective, corridor, motion)
        in_hand = slack(corridor.problem, corridor.schedule, motion)
        if objective == "length":
            value *= float(discount(np.inf if in_hand is None else in_hand, motion.times[-1]))
        if value >= self.penalised_cost * (1 - _NO_GAIN):
            return True
        with self._budget.stage("certificate"):
            certificate = certify(self._scenario, motion, encoding.margin, self._request.feedback)
        if not certificate.valid:
            self.fault = certificate.faults[0]
            return False
        if corridor.polytope is None:  # The times may have moved, and the funnels move with them.
            encoding = encode_reachable(corridor.problem, corridor.schedule, encoding.best_margin)
        self._budget.note_plan()
        self._first = self._first or self._budget.elapsed
        self.penalised_cost, self.tree, self.fit = value, tree, fit
        self._plan = Plan(
            Status.SUCCESS,
            "The plan is certified.",
            encoding=encoding.name,
            guarantee=encoding.guarantee,
            schedule=tuple(
                ScheduleEntry(each.term, str(each.condition.formula), each.start, each.end)
                for each in corridor.schedule.without_waits()
            ),
            trajectory=motion,
            margin=encoding.margin,
            robustness=certificate.robustness,
            clearance=certificate.clearance,
            length=certificate.length,
            cost=cost(objective, corridor, motion, certificate.length),
            polytope=encoding.polytope,
            slack=in_hand,
        )
        if self._request.on_plan is not None:
            self._request.on_plan(self.best())
        return True

    def best(self) -> Plan:
        assert self._plan is not None
        return self._stamped(self._plan)

    def result(self, failure: Plan) -> Plan:
        """The best plan, or if there is none, this failure."""
        return self._stamped(self._plan or failure)

    def _stamped(self, plan: Plan) -> Plan:
        """With what was asked, and the effort spent so far."""
        tree = self.tree.segments() if self.tree else None
        first = {"first_solution": self._first} if self._plan else {}
        return replace(
            plan,
            task=str(self._scenario.formula),
            seed=self._request.seed,
            objective=self._scenario.settings.objective,
            iterations=self.iterations,
            timing={**first, "total": self._budget.elapsed, **self._budget.stages},
            tree=tree,
        )
