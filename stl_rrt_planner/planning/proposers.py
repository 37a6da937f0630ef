"""The two ways of proposing schedules, taking turns."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from ..constraints.tightened import TightenedProblem
from ..schedule.mixed_integer.proposer import Finding, MixedIntegerProposer
from ..schedule.partial import PartialSchedule
from ..schedule.scheduler import Scheduler
from ..stl.formula import Always, Or, terms
from .attempt import Attempt
from .search import Search

# Iterations for which a tree may get no further, in the first round. Each round adds as many.
_PATIENCE = 40
# The work that the mixed-integer proposer may do for each turn of the quick one. Where the quick
# one's travel times mean little it gets more, and goes first.
_WORK_PER_TURN, _WORK_IF_MISLED = 4_000, 12_000
# More brief passes than this through one of several places, as over stepping stones, are not stops.
_FEW_PASSES = 2


class Proposers:
    """The quick one suits most tasks. The mixed-integer one never runs out of things to try."""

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
        rounds, allowance = 1, _WORK_IF_MISLED * self._travel_times_unreliable
        if allowance:
            yield from self._exact_turns(allowance)
            yield None
        for partial in self._budget.timed("schedule", self._quick.proposals()):
            if partial is not None:
                self._latest = partial
                yield (attempt := Attempt(self._search, self._problem, partial, _PATIENCE * rounds))
                if attempt.was_hopeless:
                    self._quick.rule_out(partial)
            elif self._quick.is_cut_off:
                self._search.proofs.run(thorough=True, doors=True)
            allowance += _WORK_IF_MISLED if self._travel_times_unreliable else _WORK_PER_TURN
            # Where travel times can be trusted, all of the first round's estimates go first.
            if partial is None or rounds > 1 or self._travel_times_unreliable:
                yield from self._exact_turns(allowance)
            if partial is None:
                rounds += 1
                yield None
        while self._search.request.mixed_integer:
            yield from self._exact_turn()
            yield None

    def alternatives(self) -> Iterator[Attempt]:
        """Attempts that may be cheaper than the latest one, which has worked."""
        if self._latest is not None:
            for other in self._budget.timed("schedule", self._quick.alternatives(self._latest)):
                yield Attempt(self._search, self._problem, other, 0)

    @cached_property
    def _travel_times_unreliable(self) -> bool:
        """Travel times are for a robot that can stop wherever it has to be, and cruise between."""
        mobility = self._problem.mobility
        passes = sum(
            isinstance(part, Always)
            and isinstance(part.operand, Or)
            and part.window.end - part.window.start < mobility.ramp_time
            for part in terms(self._problem.scenario.formula)
        )
        return passes > _FEW_PASSES or not mobility.can_cruise

    def _exact_turns(self, allowance: int) -> Iterator[Attempt]:
        """Until the mixed-integer proposer's work, all told, would pass the allowance."""
        exact = self._exact
        while self._search.request.mixed_integer and exact.work < allowance:
            if exact.work + exact.next_work > allowance:
                return
            yield from self._exact_turn()

    def _exact_turn(self) -> Iterator[Attempt]:
        self._search.proofs.run(thorough=False)
        with self._budget.stage("schedule"):
            proposal = self._exact.propose()
        if proposal is not None:
            self._latest = None
            yield Attempt(self._search, self._problem, proposal, _PATIENCE)
