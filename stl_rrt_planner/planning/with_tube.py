"""Plans with a tube: for a disturbance, and for `invariant` where the paper's LP has no solution.

    gain -> tightened scenario -> the pipeline -> LP that widens the tube -> certificate

The pipeline's answers about a tightened scenario prove nothing of the user's, so only its plans
are taken from it.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

from ..budget import Budget
from ..result import Plan, Status
from ..scenario.problem import Scenario
from ..tube.design import GENTLE, SAVE_INPUT, SAVE_ROOM, Prices
from ..tube.overwhelmed import cancelling_proof, largest_share, scaled, spelled
from .request import Request
from .tube_attempt import TubeAttempt

# Each try at a tube: its prices, the share of the time left that it gets for a first plan, and,
# if no margin was asked for, the share that it keeps of the margin of a plan with no tube.
_TRIES = ((GENTLE, 0.6, 1 / 2), (SAVE_ROOM, 0.4, 1 / 8), (SAVE_INPUT, 0.5, 0.0))
# The shares of the time left for the paper's LP, for a proof, and for each smaller disturbance.
_PAPER_SHARE, _PROOF_SHARE, _PROBE_SHARE = 0.6, 0.3, 0.3
_ENDS_THE_REQUEST = (Status.CANCELLED, Status.INTERNAL_ERROR)

_log = logging.getLogger("stl_rrt_planner")

Run = Callable[[Scenario, Request], Plan]


def needs_tube(scenario: Scenario, request: Request) -> bool:
    """The paper's LP is tried, from here, by a request for the first schedule only."""
    is_invariant = scenario.settings.encoding == "invariant" and not request.first_schedule_only
    return is_invariant or scenario.disturbance is not None


def plan_with_tube(scenario: Scenario, request: Request, run: Run) -> Plan:
    """`scenario` is valid, and has the request's settings. `run` is the pipeline."""
    # The clock leaves out imports, and cvxpy's takes over a second.
    import_module("..tube.program", __package__)
    search = _TubeSearch(scenario, request, run)
    try:
        result = search.answer()
    except KeyboardInterrupt:
        result = search.best or Plan(Status.CANCELLED, "Cancelled before a plan was found.")
    except Exception as error:
        _log.exception("The search for a tube failed")
        message = f"The planner failed ({error!r}). Please report the scenario."
        result = search.best or Plan(Status.INTERNAL_ERROR, message)
    return search.stamped(result)


class _TubeSearch:
    def __init__(self, scenario: Scenario, request: Request, run: Run) -> None:
        self._scenario, self._request, self._run = scenario, request, run
        self._budget = budget = Budget(scenario.settings.first_plan_limit, request.cancelled)
        if scenario.settings.time_limit < budget.seconds:
            budget.improving_seconds = scenario.settings.time_limit
        self.best: Plan | None = None
        self._plain: Plan | None = None
        self._first, self._iterations = 0.0, 0

    def answer(self) -> Plan:
        scenario = self._scenario
        if scenario.disturbance is None:
            paper = self._by_the_paper()
            if self.best or paper.status in (Status.INFEASIBLE, *_ENDS_THE_REQUEST):
                return paper
        tried: list[TubeAttempt] = []
        proof = None
        for prices, time_share, margin_share in _TRIES:
            if tried or scenario.margin is None:
                if (plain := self._without_tube()).status != Status.SUCCESS:
                    return plain
                if len(tried) == 1 and (proof := self._proof()):
                    break
            attempt = self._attempt(scenario, prices, margin_share)
            is_new = attempt.fits and not any(map(attempt.is_like, tried))
            tried.append(attempt)
            if is_new and (result := self._planned(attempt, time_share)):
                return result
        return self._refusal(tried[-1], proof)

    def stamped(self, result: Plan) -> Plan:
        """With the figures of the whole request."""
        first = {"first_solution": self._first} if result.status == Status.SUCCESS else {}
        return replace(
            result,
            task=str(self._scenario.formula),
            seed=self._request.seed,
            objective=self._scenario.settings.objective,
            iterations=max(self._iterations, result.iterations),
            timing={**first, "total": self._budget.elapsed, **self._budget.stages},
        )

    def _by_the_paper(self) -> Plan:
        def keep(found: Plan) -> None:
            # For a task with no convex part, the paper's set is the whole state set.
            if found.polytope is not None and found.polytope.gains.any():
                self._keep(found)

        request = replace(self._request, first_schedule_only=True, on_plan=keep)
        return self._pipeline(self._scenario, request, _PAPER_SHARE)

    def _without_tube(self) -> Plan:
        """A first plan with nothing in reserve. Only this search may find the task infeasible."""
        if self._plain is None:
            calm = replace(self._scenario, disturbance=None)
            request = replace(self._request, encoding="reachable", stop_at_first=True, on_plan=None)
            request = replace(request, feedback=self._attempt(calm, GENTLE, None).gain)
            self._plain = self._pipeline(calm, request, 1.0)
        return self._plain

    def _attempt(self, scenario: Scenario, prices: Prices, share: float | None) -> TubeAttempt:
        margin = scenario.margin
        if margin is None:
            margin = (self._without_tube().margin or 0.0) * share if share else 0.0
        with self._budget.stage("tube"):
            return TubeAttempt(scenario, margin, prices)

    def _planned(self, attempt: TubeAttempt, time_share: float) -> Plan | None:
        """The attempt's best plan, or why the request is over. None if it finds none."""
        budget, request = self._budget, self._request

        def keep(found: Plan) -> None:
            if request.on_plan or not (self.best or request.stop_at_first):
                with budget.stage("certificate"):
                    proved = attempt.with_least_tube(found)
                if proved:
                    self._keep(proved)

        found = self._pipeline(attempt.scenario, attempt.request(request, keep), time_share)
        if found.status != Status.SUCCESS:
            return found if found.status in _ENDS_THE_REQUEST else None
        widest = None if budget.was_cancelled else attempt.with_widest_tube(found, budget)
        if widest is None:
            with budget.stage("certificate"):
                widest = attempt.with_least_tube(found)
        self._first = self._first or (budget.elapsed if widest else 0.0)
        return widest or self.best

    def _keep(self, found: Plan) -> None:
        self.best, self._first = found, self._first or self._budget.elapsed
        self._budget.note_plan()
        if self._request.on_plan is not None:
            self._request.on_plan(self.stamped(found))

    def _pipeline(self, scenario: Scenario, request: Request, share: float) -> Plan:
        """Run the pipeline, and stop it if it has no plan after that share of the time left."""
        budget = self._budget
        until, was_stopped = budget.elapsed + share * budget.remaining, False

        def is_over() -> bool:
            nonlocal was_stopped
            if self.best is None and share == 1:  # Its own clock ends it, with a better message.
                return budget.expired() and budget.was_cancelled
            was_stopped = budget.expired() or (self.best is None and budget.elapsed > until)
            return was_stopped

        is_untimed = request.max_iterations is not None and request.time_limit is None
        seconds = None if is_untimed else max(budget.remaining, 1e-6)
        result = self._run(scenario, replace(request, time_limit=seconds, cancelled=is_over))
        self._iterations += result.iterations
        for stage, spent in result.timing.items():
            if stage not in ("total", "first_solution"):
                budget.stages[stage] += spent
        if result.status == Status.CANCELLED and was_stopped and not budget.was_cancelled:
            return Plan(Status.NO_PLAN, "")
        limit = (
            f"the time limit of {seconds or 0:.3g} s",
            f"the time limit of {budget.seconds:.3g} s",
        )
        return replace(result, message=result.message.replace(*limit))

    def _proof(self) -> str | None:
        budget = self._budget
        until = budget.elapsed + _PROOF_SHARE * budget.remaining
        with budget.stage("refusal"):
            return cancelling_proof(
                self._scenario, lambda: budget.expired() or budget.elapsed > until
            )

    def _refusal(self, last: TubeAttempt, proof: str | None) -> Plan:
        """The task can be done, but no tube was found for it."""
        bound = self._scenario.disturbance
        if bound is None:
            status = Status.UNSUPPORTED if last.is_flat else Status.NO_PLAN
            return Plan(status, f"{last.why_no_tube()} The encoding `reachable` plans the task.")
        share = largest_share(self._withstands, self._budget.expired)
        if self._budget.was_cancelled:
            return Plan(Status.CANCELLED, "Cancelled before a plan was found.")
        cause = proof or f"No plan was found that withstands the disturbance. {last.why_no_tube()}"
        if share:
            advice = f"A plan was found for {spelled(bound, share)}."
        elif self._budget.expired():
            advice = (
                "There is a plan with no disturbance: allow more time to learn how much it takes."
            )
        else:
            advice = "There is a plan with no disturbance, but none was found for even a small one."
        return Plan(Status.INFEASIBLE if proof else Status.NO_PLAN, f"{cause} {advice}")

    def _withstands(self, share: float) -> bool:
        assert self._scenario.disturbance is not None
        weaker = replace(self._scenario, disturbance=scaled(self._scenario.disturbance, share))
        attempt = self._attempt(weaker, SAVE_ROOM, _TRIES[1][2])
        if not attempt.fits:
            return False
        request = replace(self._request, stop_at_first=True, first_schedule_only=True)
        found = self._pipeline(attempt.scenario, attempt.request(request, None), _PROBE_SHARE)
        return found.status == Status.SUCCESS and attempt.with_least_tube(found) is not None
