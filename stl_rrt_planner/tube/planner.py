"""Plans with a tube: for a disturbance, and for `invariant` where the paper's LP has no solution.

    gain -> tightened scenario -> the one-robot planner -> LP that widens the tube -> certificate

An answer about a tightened scenario proves nothing of the user's, so only its plans are taken.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from importlib import import_module
from itertools import islice

from ..budget import Budget, BudgetSpentError
from ..failure import Failure, Kind
from ..planning.interface import Outcome, Solution, first_plan, outcomes, race
from ..planning.request import Request
from ..planning.single_robot import SingleRobotPlanner
from ..scenario.problem import Scenario
from ..turns import Contender
from .attempt import TubeAttempt, is_too_unstable
from .design import FIRM, GENTLE, SAVE_INPUT, SAVE_ROOM, GainPrices
from .one_sided import OneSidedAttempt, middle_push
from .overwhelmed import cancelling_proof, largest_share, scaled, spelled
from .paper_screen import is_slow_enough

# If no margin was asked for, the share of a plain plan's margin that each gain leaves to the task.
_MARGIN_SHARES = {GENTLE: 1 / 2, FIRM: 1 / 4, SAVE_ROOM: 1 / 8, SAVE_INPUT: 0.0}
# Shares of the work allowed: to find a first plan, and for each step of explaining why there is
# none. The first leaves time to learn how much disturbance could be withstood.
_SEARCH_SHARE, _EXPLAINING_SHARE = 0.6, 0.1
# The paper's LP gets this many turns. The shortest schedule seldom leaves time enough on every leg.
_PAPER_TURNS = 12


def needs_tube(scenario: Scenario) -> bool:
    return scenario.disturbance is not None or scenario.settings.encoding == "invariant"


class TubePlanner:
    """The `Planner` whose plans come with a set that a feedback law can stay in."""

    def __init__(self, scenario: Scenario, request: Request) -> None:
        self._request = request
        # The clock leaves out imports, and cvxpy's takes over a second.
        if scenario.settings.encoding == "invariant" or not request.stop_at_first:
            import_module(".program", __package__)

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        return _TubeSearch(scenario, self._request, budget).outcomes()


class _TubeSearch:
    """One call of the planner: the plain plan without a tube, and an attempt for each gain."""

    def __init__(self, scenario: Scenario, request: Request, budget: Budget) -> None:
        self._scenario, self._request, self._budget = scenario, request, budget
        self._plain: Solution | None = None
        self._attempts: list[TubeAttempt] = []
        self._is_cut_short = False

    def outcomes(self) -> Iterator[Outcome]:
        """The gains take turns, from the gentlest, with a search that may refute them all."""
        scenario, budget = self._scenario, self._budget
        if scenario.disturbance is None or scenario.margin is None:
            yield from self._find_plain()
            if self._plain is None or (yield from self._by_the_paper(self._plain)):
                return
        gentle, *others = map(self._with_gain, _MARGIN_SHARES)
        searches = [Contender(gentle, 2.0), Contender[Outcome](self._refute())]
        searches += [Contender(each, sits_out=2) for each in others]
        if middle_push(scenario).any() and scenario.settings.encoding != "invariant":
            searches.append(Contender(self._with_gain(SAVE_ROOM, OneSidedAttempt), sits_out=5))
        until, reason = budget.work + budget.share(_SEARCH_SHARE), Failure(Kind.UNFINISHED)
        for outcome in (found := race(searches, budget)):
            if isinstance(outcome, Solution):
                yield outcome
                yield from found
                return
            if outcome.is_proof and self._plain:
                yield from self._explain(outcome)
                return
            # Until there is a plain plan, the task is hard by itself and no gain is to blame.
            reason = reason if outcome.kind is Kind.NOT_FOUND and not self._plain else outcome
            yield reason
            if self._plain and (
                cornered := [each for each in self._attempts if each.fails_at_once]
            ):
                yield _no_tube(cornered[0])
                return
            if self._plain and budget.work > until:
                self._is_cut_short = True
                break
        if self._plain:
            yield from self._explain(None)

    def _find_plain(self) -> Iterator[Failure]:
        """Seek a first plan with nothing in reserve. What refutes that refutes the task."""
        scenario, planner = self._scenario, SingleRobotPlanner(self._request)
        settings = replace(scenario.settings, encoding="reachable")
        calm = replace(scenario, disturbance=None, settings=settings)
        if is_too_unstable(calm):
            planner = TubeAttempt(calm, 0.0, GENTLE).planner(self._request)
        for outcome in outcomes(planner, calm, self._budget):
            if isinstance(outcome, Solution):
                self._plain = outcome
                return
            yield outcome

    def _refute(self) -> Iterator[Failure]:
        """Seek the plain plan, and then a proof that the disturbance is too large for it."""
        if self._plain is None:
            yield from self._find_plain()
        if self._plain is None:
            return
        yield _no_tube(self._attempts[0])  # The other gains have a turn first.
        part = self._budget.child(self._budget.share(3 * _EXPLAINING_SHARE))
        with self._budget.stage("refusal"):
            proof = cancelling_proof(self._scenario, part.tick)
        if proof:
            yield Failure(Kind.INFEASIBLE, proof)

    def _by_the_paper(self, plain: Solution) -> Generator[Solution, None, bool]:
        """Yield plans in the paper's invariant set, and return whether there were any."""
        scenario, budget = self._scenario, self._budget
        with budget.stage("encode"):
            if scenario.disturbance is not None or not is_slow_enough(scenario, plain):
                return False
        planner = SingleRobotPlanner(self._request)
        found = outcomes(planner, scenario, budget, budget.share(_SEARCH_SHARE))
        first = next((e for e in islice(found, _PAPER_TURNS) if isinstance(e, Solution)), None)
        if first is None or not _has_barriers(first):
            return False
        yield first
        yield from (each for each in found if isinstance(each, Solution) and _has_barriers(each))
        return True

    def _with_gain(
        self, prices: GainPrices, kind: type[TubeAttempt] = TubeAttempt
    ) -> Iterator[Outcome]:
        """The plans under one gain. The last has the widest tube, even if the time is up."""
        budget, attempt = self._budget, self._attempt(self._scenario, prices, kind)
        is_new = attempt.fits and not any(map(attempt.is_like, self._attempts))
        self._attempts.append(attempt)
        if not is_new:
            return
        best, is_watched = None, self._request.on_plan is not None
        try:
            for found in outcomes(attempt.planner(self._request), attempt.scenario, budget):
                if isinstance(found, Failure):
                    yield _no_tube(attempt)
                elif best and not is_watched:  # Only the first and the last need a tube.
                    best = found
                elif proved := attempt.with_least_tube(found, budget):
                    best = found
                    yield proved
                elif best is None:
                    yield _no_tube(attempt)
        except BudgetSpentError:
            if best is None:
                raise
        if best is not None:
            widest = None if budget.was_cancelled else attempt.with_widest_tube(best, budget)
            yield from filter(None, [widest or attempt.with_least_tube(best, budget)])

    def _attempt(
        self, scenario: Scenario, prices: GainPrices, kind: type[TubeAttempt]
    ) -> TubeAttempt:
        margin = scenario.margin
        if margin is None:
            assert self._plain is not None
            margin = (self._plain.plan.margin or 0.0) * _MARGIN_SHARES[prices]
        with self._budget.stage("tube"):
            self._budget.check(10.0)
            return kind(scenario, margin, prices)

    def _explain(self, proof: Failure | None) -> Iterator[Failure]:
        """Say why a task that can be done has no tube, and how much disturbance it could take."""
        bound, last = self._scenario.disturbance, self._attempts[-1]
        more_time = " The search was not over, so more time may help." * self._is_cut_short
        if bound is None:
            advice = f"{_no_tube(last).detail} The encoding `reachable` plans the task.{more_time}"
            yield Failure(Kind.UNSUPPORTED if last.is_flat else Kind.NOT_FOUND, advice)
            return
        cause = proof or Failure(
            Kind.NOT_FOUND, f"None was found that withstands the disturbance. {last.why_no_tube()}"
        )
        if share := largest_share(self._withstands, self._budget.expired):
            advice = f"A plan was found for {spelled(bound, share)}.{more_time}"
        elif self._budget.expired():
            advice = (
                "There is a plan with no disturbance: allow more time to learn how much it takes."
            )
        else:
            advice = "There is a plan with no disturbance, but none was found for even a small one."
        yield replace(cause, detail=f"{cause.detail} {advice}")

    def _withstands(self, share: float) -> bool:
        """Whether a plan is soon found for this share of the disturbance."""
        scenario, budget = self._scenario, self._budget
        assert scenario.disturbance is not None
        try:
            weaker = replace(scenario, disturbance=scaled(scenario.disturbance, share))
            attempt = self._attempt(weaker, SAVE_ROOM, TubeAttempt)
            if not attempt.fits:
                return False
            planner, work = attempt.planner(self._request), budget.share(_EXPLAINING_SHARE / 2)
            found = first_plan(planner, attempt.scenario, budget, work)
        except BudgetSpentError:
            return False
        return isinstance(found, Solution) and attempt.with_least_tube(found, budget) is not None


def _no_tube(attempt: TubeAttempt) -> Failure:
    return Failure(Kind.NOT_FOUND, f"No plan with a tube was found. {attempt.why_no_tube()}")


def _has_barriers(found: Solution) -> bool:
    """For a task with no convex part, the paper's set is the whole state set, and has none."""
    return found.plan.polytope is not None and bool(found.plan.polytope.gains.any())
