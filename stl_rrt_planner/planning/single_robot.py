"""The planner for one robot with linear dynamics. Start reading here."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import inf

from ..arrays import Array
from ..budget import Budget
from ..constraints.coarse import with_hulls
from ..constraints.tightened import TightenedProblem
from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..scenario.problem import Scenario
from ..schedule.candidate import Candidate
from ..schedule.portfolio import Lineup, Portfolio, all_schedulers
from ..stl.formula import horizon
from ..turns import Contender
from .compilation import most_robustness
from .interface import Outcome, Solution, improving, race
from .optimiser import Optimiser
from .proofs import with_proofs
from .request import Request
from .retries import Variants

# Over this many e-folds of an unstable motion, round-off grows from 1e-16 to millimetres.
_MOST_GROWTH = 30.0
# With no margin asked for, these shares of the LP's best are tried before none. The LP does not see
# obstacles, so the first may be too much.
_MARGIN_SHARES = (1 / 2, 1 / 8)
# Each loop has a start of this many turns on the next. The likeliest to succeed gets most work.
_HEAD_START, _WEIGHT_OF_THE_LEAST_MARGIN = 2, 2.0
# The schedulers' turns in which to find that best, at a speed that leaves time to go deep.
_PROBING_TURNS, _PROBING_SPEED = 8, 0.5
# Failures and solutions to take from a world of hulls, before the search in the real one begins.
# If the hulls gave a plan, that search may do so much work to beat it.
_COARSE_ITEMS, _EXACT_WORK = 8, 1_000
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

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        if self.feedback is None:
            _check_growth(scenario)
        search = improving(self._coarse_to_exact(scenario, budget))
        return with_proofs(search, scenario, budget, self.request.is_untimed)

    def _coarse_to_exact(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        """Search among the outlines' hulls first, if the outlines have many corners."""
        exact = budget.child()
        if (coarse := with_hulls(scenario)) is not None:
            for outcome in islice(self._search(scenario, coarse, budget), _COARSE_ITEMS):
                if isinstance(outcome, Solution):
                    exact.most_work = _EXACT_WORK
                yield outcome
        yield from self._search(scenario, scenario, exact)

    def _search(self, scenario: Scenario, world: Scenario, budget: Budget) -> Iterator[Outcome]:
        """Search in `world` as asked, and also more plainly, so that no option loses a plan."""
        margins = [scenario.margin or 0.0]
        if scenario.margin is None and (most := (yield from self._most_margin(world, budget))):
            margins[:0] = [share * most for share in _MARGIN_SHARES]
        options = [(margin, scenario.settings.objective) for margin in margins]
        loops = [
            Contender(self._loop(scenario, world, *each, budget), sits_out=_HEAD_START * rank)
            for rank, each in enumerate(dict.fromkeys([*options, (margins[-1], "length")]))
        ]
        loops[len(margins) - 1].weight = _WEIGHT_OF_THE_LEAST_MARGIN
        yield from race(loops, budget)

    def _loop(
        self, scenario: Scenario, world: Scenario, margin: float, objective: str, budget: Budget
    ) -> Iterator[Outcome]:
        """Try schedules for `objective` until one works, and then those that may be cheaper."""
        optimiser = self.optimiser(scenario, self.request, budget, self.feedback)
        scheduled = world.with_settings(replace(world.settings, objective=objective))
        portfolio = self._portfolio(scheduled, margin, budget, optimiser.speed_share(objective))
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

    def _most_margin(self, scenario: Scenario, budget: Budget) -> Generator[Failure, None, float]:
        """The most robustness that the first schedule to have any allows. Zero if none is found."""
        optimiser = self.optimiser(scenario, self.request, budget, self.feedback)
        speed = min(optimiser.speed_share(scenario.settings.objective), _PROBING_SPEED)
        proposals = self._portfolio(scenario, 0.0, budget, speed).proposals()
        for found in islice(proposals, _PROBING_TURNS):
            if isinstance(found, Failure):
                yield found
            elif (most := most_robustness(found.problem, found.schedule)) > 0:
                return most if most < inf else _UNBOUNDED_MARGIN * scenario.diameter
        return 0.0

    def _portfolio(
        self, scenario: Scenario, margin: float, budget: Budget, speed_share: float
    ) -> Portfolio:
        with budget.stage("schedule"):
            problem = TightenedProblem(scenario, margin, budget)
        return Portfolio(problem, self.request.seed, speed_share, self.schedulers)


def _tried(candidate: Candidate, optimiser: Optimiser) -> Generator[Solution, None, Failure | None]:
    """Yield a candidate's solutions. Return its last failure if none of its retries works."""
    variants, failure = Variants(candidate), Failure(Kind.UNFINISHED)
    while variants.current is not None:
        for outcome in optimiser.optimise(variants.current):
            if isinstance(outcome, Failure):
                variants.after(failure := outcome)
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
