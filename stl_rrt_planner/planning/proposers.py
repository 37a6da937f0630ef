"""The two ways of proposing schedules, taking turns."""

from __future__ import annotations

from collections.abc import Iterator

from ..constraints.tightened import TightenedProblem
from ..schedule.mixed_integer.proposer import Finding, MixedIntegerProposer
from ..schedule.partial import PartialSchedule
from ..schedule.scheduler import Scheduler
from .attempt import Attempt
from .search import Search

# Iterations for which a tree may get no further, in the first round. Each round adds as many.
_PATIENCE = 40
# The work that the mixed-integer proposer may do for each turn of the quick one. It gets more where
# the quick one's travel times mean little.
_WORK_PER_TURN, _WORK_IF_MISLED = 4_000, 40_000


class Proposers:
    """The quick one goes first, and the mixed-integer one never runs out of things to try."""

    def __init__(self, search: Search, margin: float) -> None:
        self._search, self._budget, scenario = search, search.budget, search.scenario
        with self._budget.stage("schedule"):
            self._problem = TightenedProblem(scenario, margin, self._budget)
            self._quick = Scheduler(
                self._problem, scenario.settings.objective == "time", search.request.seed
            )
        self._exact = MixedIntegerProposer(self._problem, search.request.seed)
        self._latest: PartialSchedule | None = None

    @property
    def blocker(self) -> str:
        return self._quick.blocker

    @property
    def finding(self) -> Finding | None:
        return self._exact.finding

    def attempts(self) -> Iterator[Attempt | None]:
        """An attempt for each proposal, without end. A None marks the end of a round."""
        rounds, allowance = 1, 0
        for partial in self._budget.timed("schedule", self._quick.proposals()):
            if partial is not None:
                self._latest = partial
                yield (attempt := Attempt(self._search, self._problem, partial, _PATIENCE * rounds))
                if attempt.was_hopeless:
                    self._quick.rule_out(partial)
            allowance += _WORK_IF_MISLED if self._is_misled else _WORK_PER_TURN
            while self._exact.work + self._exact.next_work <= allowance:
                yield from self._exact_turn()
            if partial is None:
                rounds += 1
                yield None
        while True:
            yield from self._exact_turn()
            yield None

    def alternatives(self) -> Iterator[Attempt]:
        """Attempts that may be cheaper than the latest one, which has worked."""
        if self._latest is not None:
            for other in self._budget.timed("schedule", self._quick.alternatives(self._latest)):
                yield Attempt(self._search, self._problem, other, 0)

    @property
    def _is_misled(self) -> bool:
        return not self._problem.mobility.can_cruise

    def _exact_turn(self) -> Iterator[Attempt]:
        self._search.proofs.run(thorough=False)
        with self._budget.stage("schedule"):
            proposal = self._exact.propose()
        if proposal is not None:
            self._latest = None
            yield Attempt(self._search, self._problem, proposal, _PATIENCE)
