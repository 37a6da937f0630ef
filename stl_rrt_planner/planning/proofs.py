"""When a search stops to try to prove its task impossible."""

from __future__ import annotations

from ..budget import Budget
from ..errors import PlannerError
from ..infeasibility import prove_infeasible
from ..scenario.problem import Scenario

# Seconds, and a share of the time limit. The thorough proof also runs when the search falters.
_QUICK_PROOF_AFTER, _THOROUGH_PROOF_AFTER = 0.1, 0.4


class InfeasibleError(PlannerError):
    """Carries the proof that no plan exists."""


class Proofs:
    """Most tasks can be done, so the proofs wait until the search falters or takes long."""

    def __init__(self, scenario: Scenario, budget: Budget) -> None:
        self._scenario, self._budget = scenario, budget
        self._tried: set[tuple[bool, bool]] = set()

    def set_alarms(self, thorough: bool = True) -> None:
        """Have the budget run each proof when its time comes, if there is no plan by then."""
        seconds = min(self._budget.seconds, self._budget.improving_seconds)
        self._budget.alarms = [
            (min(_QUICK_PROOF_AFTER, 0.1 * seconds), lambda: self.run(thorough=False)),
            (_THOROUGH_PROOF_AFTER * seconds, lambda: self.run(thorough=True)),
        ][: 1 + thorough]

    def run(self, thorough: bool, doors: bool = False) -> None:
        """Raise if the task is proved impossible. A proof gets only a part of the time left."""
        budget = self._budget
        if {(thorough, doors), (thorough, True)} & self._tried or budget.expired():
            return
        self._tried.add((thorough, doors))
        until = budget.elapsed + (0.6 if thorough else 0.3) * budget.remaining
        with budget.stage("refusal"):
            proof = prove_infeasible(
                self._scenario,
                self._scenario.margin or 0.0,
                thorough=thorough,
                doors=doors,
                expired=lambda: budget.expired() or budget.elapsed > until,
            )
        if proof:
            raise InfeasibleError(proof)
