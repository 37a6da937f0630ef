"""Which schedules get an attempt, with which margin, and for how long."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

from ..budget import Budget
from ..errors import PlannerError, UnsupportedError
from ..scenario.problem import Scenario
from ..schedule.agenda import Agenda
from ..schedule.refusal import prove_infeasible
from ..schedule.scheduler import Scheduler
from ..schedule.waypoints import LEVELS
from ..schedule.world import World
from ..stl.formula import horizon
from .attempt import Attempt, Attempts
from .incumbent import Incumbent
from .request import Request

# With no margin asked for, these shares of the LP's best are tried, each briefly. The LP
# does not see obstacles, so the first may be too much.
_MARGIN_SHARES = (1 / 2, 1 / 8)
# Stands in for the LP's best, as a share of the diameter, for a task with only places to avoid.
_UNBOUNDED_MARGIN = 0.02
# Iterations for which a tree may get no further, in the first round. Each round adds as many.
_PATIENCE = 40
# A request with an iteration budget and no clock gives up after this many rounds.
_MOST_UNTIMED_ROUNDS = 8
# Seconds, and a share of the time limit. The thorough proof also runs when every roadmap fails.
_QUICK_PROOF_AFTER, _THOROUGH_PROOF_AFTER = 0.1, 0.4
# Over this many e-folds of an unstable motion, round-off grows from 1e-16 to millimetres.
_MOST_GROWTH = 30.0
_BATCH = 50
# The plan has settled when this many batches in a row have each gained less than this share.
_SETTLED_BATCHES, _SETTLED = 2, 1e-3


class InfeasibleError(PlannerError):
    """Carries the proof that no plan exists."""


class Search:
    """One request's search. Its plans go to `incumbent`, whenever and however it ends."""

    def __init__(self, scenario: Scenario, request: Request, budget: Budget) -> None:
        self._scenario, self._request, self._budget = scenario, request, budget
        self.incumbent = Incumbent(scenario, request, budget)
        self._attempts = Attempts(request, budget, self.incumbent)
        self._scheduler: Scheduler | None = None
        self._proofs_tried: set[bool] = set()

    @property
    def setback(self) -> str:
        """Why there is no plan yet."""
        if self._attempts.setback:
            return self._attempts.setback
        if self._scheduler is None or not self._scheduler.blocker:
            return "The first schedule was still being prepared."
        return f"No schedule was found that meets {self._scheduler.blocker} in time."

    def run(self) -> None:
        _check_growth(self._scenario)
        # Most tasks can be done, so the proofs wait until the search falters or takes long.
        budget = self._budget
        budget.alarms = [
            (min(_QUICK_PROOF_AFTER, 0.1 * budget.seconds), lambda: self._refuse(thorough=False)),
            (_THOROUGH_PROOF_AFTER * budget.seconds, lambda: self._refuse(thorough=True)),
        ]
        found = self._first_plan()
        budget.alarms = []
        if found is None or self._request.stop_at_first:
            return
        scheduler, agenda, best = found
        self._attempts.refine(best)
        for rival in self._budget.timed("schedule", scheduler.rivals(agenda)):
            if attempt := self._attempts.first_plan(scheduler.world, rival, 0):
                self._attempts.refine(attempt)
                best = attempt if self.incumbent.tree is attempt.tree else best
        self._keep_growing(best)

    def _first_plan(self) -> tuple[Scheduler, Agenda, Attempt] | None:
        for scheduler, most_rounds in self._schedulers():
            rounds = 1
            for agenda in self._budget.timed("schedule", scheduler.proposals()):
                if agenda is not None:
                    attempt = self._attempts.first_plan(scheduler.world, agenda, _PATIENCE * rounds)
                    if attempt is not None:
                        return scheduler, agenda, attempt
                    if self._attempts.was_hopeless:
                        scheduler.rule_out(agenda)
                self._refuse(thorough=rounds > LEVELS)
                if agenda is None and (rounds := rounds + 1) > most_rounds:
                    break
        self._refuse(thorough=True)
        self._budget.check()
        return None

    def _schedulers(self) -> Iterator[tuple[Scheduler, float]]:
        """A scheduler for each margin to try, and the rounds that it gets."""
        scenario = self._scenario
        if scenario.margin is None:
            probe, best, rounds = self._scheduler_for(0.0), 0.0, 1
            for agenda in self._budget.timed("schedule", probe.proposals()):
                if agenda is not None:
                    best = self._attempts.best_margin(probe.world, agenda)
                if agenda is not None or (rounds := rounds + 1) > LEVELS:
                    break
            best = best if best < inf else _UNBOUNDED_MARGIN * scenario.diameter
            for share in _MARGIN_SHARES if best > 0 else ():
                yield self._scheduler_for(share * best), rounds
        untimed = self._request.max_iterations is not None and self._request.time_limit is None
        yield self._scheduler_for(scenario.margin or 0.0), _MOST_UNTIMED_ROUNDS if untimed else inf

    def _scheduler_for(self, margin: float) -> Scheduler:
        with self._budget.stage("schedule"):
            hurries = self._scenario.settings.objective == "time"
            self._scheduler = Scheduler(World(self._scenario, margin, self._budget), hurries)
        return self._scheduler

    def _keep_growing(self, attempt: Attempt) -> None:
        """Rewire the tree, and refine each better solution, until the plan settles."""
        tree, calm, more = attempt.tree, 0, True
        while more and (calm < _SETTLED_BATCHES or self._request.max_iterations is not None):
            before = tree.tree.best_cost, self.incumbent.merit
            more = self._attempts.grow(tree, max(_BATCH, tree.iterations // 2))
            if tree.tree.best_cost < before[0] * (1 - _SETTLED):
                self._attempts.refine(attempt)
            calm = 0 if self.incumbent.merit < before[1] * (1 - _SETTLED) else calm + 1

    def _refuse(self, thorough: bool) -> None:
        """Raise if the task is proved impossible. A proof gets only a part of the time left."""
        budget = self._budget
        if thorough in self._proofs_tried or budget.expired():
            return
        self._proofs_tried.add(thorough)
        until = budget.elapsed + (0.6 if thorough else 0.3) * budget.remaining
        with budget.stage("refusal"):
            proof = prove_infeasible(
                self._scenario,
                self._scenario.margin or 0.0,
                thorough=thorough,
                expired=lambda: budget.expired() or budget.elapsed > until,
            )
        if proof:
            raise InfeasibleError(proof)


def _check_growth(scenario: Scenario) -> None:
    rate = float(scenario.system.modes.real.max())
    if rate * horizon(scenario.formula) > _MOST_GROWTH:
        raise UnsupportedError(
            f"system.A is unstable: an error grows e-fold every {1 / rate:.3g} s, so no held "
            f"inputs can be certified for more than {_MOST_GROWTH / rate:.3g} s. Shorten the "
            "task, or put the robot's stabilising feedback into A."
        )
