"""The planner for one robot with linear dynamics. Start reading here."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from math import inf

from ..arrays import Array
from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..scenario.problem import Scenario
from ..schedule.candidate import Candidate
from ..schedule.event_times import CRUISE
from ..schedule.portfolio import Lineup, Portfolio, all_schedulers
from ..stl.formula import horizon
from ..turns import Contender
from .compilation import most_robustness
from .interface import Outcome, Solution, race
from .optimiser import Optimiser
from .proofs import with_proofs
from .request import Request
from .retries import Retries

# Over this many e-folds of an unstable motion, round-off grows from 1e-16 to millimetres.
_MOST_GROWTH = 30.0
# With no margin asked for, these shares of the LP's best are tried before none. The LP does not see
# obstacles, so the first may be too much. Each has a start of a few turns on the next.
_MARGIN_SHARES, _TURNS_PER_MARGIN = (1 / 2, 1 / 8), 3
# The schedulers' turns in which to find that best, at a speed that leaves time to go deep.
_PROBING_TURNS, _PROBING_SPEED = 8, 0.5
# Stands in for the LP's best, as a share of the diameter, for a task with only places to avoid.
_UNBOUNDED_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class SingleRobotPlanner:
    """The `Planner` for one robot with linear dynamics.

    Attributes:
        request: The seed and the limit on iterations.
        feedback: The gain under which the plan will run, if not in open loop.
        schedulers: Makes the schedulers.
        optimiser: Makes the stages that follow them.
    """

    request: Request
    feedback: Array | None = None
    schedulers: Lineup = all_schedulers
    optimiser: Callable[[Scenario, Request, Budget, Array | None], Optimiser] = Optimiser

    def plans(
        self, scenario: Scenario, budget: Budget, warm_start: Solution | None = None
    ) -> Iterator[Outcome]:
        if self.feedback is None:
            _check_growth(scenario)
        if scenario.margin is None:
            search = self._at_chosen_margin(scenario, budget)
        else:
            search = self._at_margin(scenario, scenario.margin, budget)
        return with_proofs(search, scenario, budget, self.request.is_untimed)

    def _at_margin(self, scenario: Scenario, margin: float, budget: Budget) -> Iterator[Outcome]:
        """The loop: schedules are tried until one works, and then those that may be cheaper."""
        optimiser = self.optimiser(scenario, self.request, budget, self.feedback)
        portfolio = self._portfolio(scenario, margin, budget, optimiser.speed_share)
        for proposal in portfolio.proposals():
            if isinstance(proposal, Failure):
                yield proposal
            elif failure := (yield from _tried(proposal, optimiser)):
                portfolio.reject(proposal, failure)
                yield failure
            else:
                for candidate in portfolio.improvements(optimiser.best_candidate):
                    yield from _tried(candidate, optimiser)
                yield from optimiser.explore()
                return

    def _at_chosen_margin(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        """Search at shares of the most robustness that a first schedule allows, and at none."""
        speed = self.optimiser(scenario, self.request, budget, self.feedback).speed_share
        probe = self._portfolio(scenario, 0.0, budget, _PROBING_SPEED if speed == CRUISE else speed)
        most = 0.0
        for proposal in islice(probe.proposals(), _PROBING_TURNS):
            if isinstance(proposal, Failure):
                yield proposal
            elif (most := most_robustness(proposal.problem, proposal.schedule)) > 0:
                break
        most = most if most < inf else _UNBOUNDED_MARGIN * scenario.diameter
        margins = [*(share * most for share in _MARGIN_SHARES if most > 0), 0.0]
        searches = [
            Contender(
                self._at_margin(scenario, margin, budget), 4.0**rank, _TURNS_PER_MARGIN * rank
            )
            for rank, margin in enumerate(margins)
        ]
        yield from race(searches, budget)

    def _portfolio(
        self, scenario: Scenario, margin: float, budget: Budget, speed_share: float
    ) -> Portfolio:
        with budget.stage("schedule"):
            problem = TightenedProblem(scenario, margin, budget)
        return Portfolio(problem, self.request.seed, speed_share, self.schedulers)


def _tried(candidate: Candidate, optimiser: Optimiser) -> Generator[Solution, None, Failure | None]:
    """Yield a candidate's solutions. Return its last failure if none of its retries works."""
    retries, failure = Retries(candidate), Failure(Kind.UNFINISHED)
    while retries.current is not None:
        for outcome in optimiser.optimise(retries.current):
            if isinstance(outcome, Failure):
                retries.after(failure := outcome)
                break
            yield outcome
        else:
            return None
    return failure


def _check_growth(scenario: Scenario) -> None:
    rate = float(scenario.system.modes.real.max())
    if rate * horizon(scenario.formula) > _MOST_GROWTH:
        raise UnsupportedError(
            f"system.A is unstable: an error grows e-fold every {1 / rate:.3g} s, so no held "
            f"inputs can be certified for more than {_MOST_GROWTH / rate:.3g} s. Shorten the "
            "task, or state a `disturbance`, however small, to get a plan with a feedback law."
        )
