"""What every planner is, and how one planner calls another."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Protocol

from ..arrays import Array
from ..budget import Budget, BudgetSpentError
from ..errors import InvalidInputError, UnsupportedError
from ..failure import Failure, Kind
from ..result import Plan
from ..scenario.problem import Scenario
from ..trajectory.scp import Iterate
from ..turns import Contender, take_turns


@dataclass(frozen=True, eq=False)
class Solution:
    """A certified plan, with what a planner needs to build on it.

    Attributes:
        plan: A success. The driver adds the task, the seed and the timing.
        penalised_cost: What ranks solutions: the cost, with the search's small preferences.
        fit: The motion with its schedule and corridor, if the convex fit can continue from it.
        tree: Gives the edges of the search tree, which may grow on after the plan is found.
    """

    plan: Plan
    penalised_cost: float
    fit: Iterate | None = None
    tree: Callable[[], Array] | None = None

    def with_plan(self, **changes: Any) -> Solution:
        """This solution with some fields of its plan replaced."""
        return replace(self, plan=replace(self.plan, **changes))


Outcome = Solution | Failure


class Planner(Protocol):
    """A search for plans. It keeps no state between calls, and has no clock of its own."""

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        """Yield ever cheaper solutions, each certified for this scenario, until the cost settles.

        Until the first solution, yield a `Failure` whenever there is a new reason for having none.
        The last is the one that the user reads. The caller may stop at any item.

        Args:
            scenario: A valid scenario, with the request's settings.
            budget: To be checked at each step. Let its `BudgetSpentError` pass.
        """
        ...


def outcomes(
    planner: Planner, scenario: Scenario, budget: Budget, work: float = inf
) -> Iterator[Outcome]:
    """What a planner yields, if it may use this much `work` to find its first solution.

    There is at least one item, and none after a final failure. If the scenario is refused by an
    exception, that becomes a failure. Only the end of `budget` itself raises.
    """
    child, is_silent = budget.child(work), True
    try:
        for outcome in planner.plans(scenario, child):
            is_silent = False
            if isinstance(outcome, Solution):
                child.most_work = inf
            yield outcome
            if isinstance(outcome, Failure) and outcome.is_final:
                return
    except BudgetSpentError:
        budget.check(0)
    except (UnsupportedError, InvalidInputError) as error:
        is_unsupported = isinstance(error, UnsupportedError)
        yield Failure(Kind.UNSUPPORTED if is_unsupported else Kind.INVALID_INPUT, str(error))
        return
    if is_silent:
        yield Failure(Kind.UNFINISHED)


def first_plan(planner: Planner, scenario: Scenario, budget: Budget, work: float = inf) -> Outcome:
    """The first solution that a planner finds within this much work, or else its last failure."""
    for outcome in outcomes(planner, scenario, budget, work):
        if isinstance(outcome, Solution):
            break
    return outcome


def best_plan(planner: Planner, scenario: Scenario, budget: Budget, work: float = inf) -> Outcome:
    """The best solution that a planner finds within this much work, or else its last failure."""
    best: Outcome = Failure(Kind.UNFINISHED)
    try:
        for outcome in improving(outcomes(planner, scenario, budget.child(work))):
            best = outcome
    except BudgetSpentError:
        budget.check(0)
    return best


def race(searches: Sequence[Contender[Outcome]], budget: Budget) -> Iterator[Outcome]:
    """Let searches take turns until one has a solution, and then go on with that one alone."""
    for index, outcome in take_turns(searches, budget):
        yield outcome
        if isinstance(outcome, Solution):
            yield from searches[index].items
            return


def improving(found: Iterable[Outcome]) -> Iterator[Outcome]:
    """The failures before the first solution, and then only each solution that is the best yet."""
    least = None
    for outcome in found:
        if isinstance(outcome, Solution) and (least is None or outcome.penalised_cost < least):
            least = outcome.penalised_cost
            yield outcome
        elif least is None:
            yield outcome
