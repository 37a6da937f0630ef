"""Which schedules get an attempt, and with which margin."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

from ..constraints.tightened import TightenedProblem
from ..navigation.waypoints import LEVELS
from ..schedule.scheduler import Scheduler
from .attempt import Attempt
from .proofs import Proofs
from .search import Search

# With no margin asked for, these shares of the LP's best are tried, each briefly. The LP
# does not see obstacles, so the first may be too much.
_MARGIN_SHARES = (1 / 2, 1 / 8)
# Stands in for the LP's best, as a share of the diameter, for a task with only places to avoid.
_UNBOUNDED_MARGIN = 0.02
# Iterations for which a tree may get no further, in the first round. Each round adds as many.
_PATIENCE = 40
# A request with an iteration budget and no clock gives up after this many rounds.
_MOST_UNTIMED_ROUNDS = 8


class Schedules:
    """An attempt for each schedule: any that may work until one has, then any that may be cheaper.

    Iterating raises `InfeasibleError` if the task is proved impossible on the way.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._budget = search, search.budget
        self._proofs = Proofs(search.scenario, search.budget)
        self._scheduler: Scheduler | None = None

    @property
    def failure_reason(self) -> str:
        """Why there is no plan yet."""
        if self._search.failure_reason:
            return self._search.failure_reason
        if self._scheduler is None or not self._scheduler.blocker:
            return "The first schedule was still being prepared."
        return f"No schedule was found that meets {self._scheduler.blocker} in time."

    def __iter__(self) -> Iterator[Attempt]:
        search, budget = self._search, self._budget
        self._proofs.set_alarms()
        for scheduler, most_rounds in self._schedulers():
            rounds, problem = 1, scheduler.problem
            for partial in budget.timed("schedule", scheduler.proposals()):
                if partial is not None:
                    yield (attempt := Attempt(search, problem, partial, _PATIENCE * rounds))
                    if search.incumbent.exists:
                        for other in budget.timed("schedule", scheduler.alternatives(partial)):
                            yield Attempt(search, problem, other, 0)
                        return
                    if attempt.was_hopeless:
                        scheduler.rule_out(partial)
                self._proofs.run(thorough=rounds > LEVELS)
                if partial is None and (rounds := rounds + 1) > most_rounds:
                    break
        self._proofs.run(thorough=True)
        budget.check()

    def _schedulers(self) -> Iterator[tuple[Scheduler, float]]:
        """A scheduler for each margin to try, and the rounds that it gets."""
        scenario, request = self._search.scenario, self._search.request
        if scenario.margin is None:
            probe, best, rounds = self._scheduler_for(0.0), 0.0, 1
            for partial in self._budget.timed("schedule", probe.proposals()):
                if partial is not None:
                    best = Attempt(self._search, probe.problem, partial, 0).best_margin()
                if partial is not None or (rounds := rounds + 1) > LEVELS:
                    break
            best = best if best < inf else _UNBOUNDED_MARGIN * scenario.diameter
            for share in _MARGIN_SHARES if best > 0 else ():
                yield self._scheduler_for(share * best), rounds
        untimed = request.max_iterations is not None and request.time_limit is None
        yield self._scheduler_for(scenario.margin or 0.0), _MOST_UNTIMED_ROUNDS if untimed else inf

    def _scheduler_for(self, margin: float) -> Scheduler:
        scenario = self._search.scenario
        with self._budget.stage("schedule"):
            problem = TightenedProblem(scenario, margin, self._budget)
            self._scheduler = Scheduler(problem, scenario.settings.objective == "time")
        return self._scheduler
