"""Plans with a tube: for a disturbance, and for `invariant` where the paper's LP has no solution.

    gain -> tightened scenario -> the pipeline -> LP that widens the tube -> certificate

The pipeline's answers about a tightened scenario prove nothing of the user's, so only its plans
are taken from it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from math import inf

from ..budget import Budget
from ..result import Plan, Status
from ..scenario.problem import Scenario
from ..tube.design import FIRM, GENTLE, SAVE_INPUT, SAVE_ROOM, Prices
from ..tube.overwhelmed import cancelling_proof, largest_share, scaled, spelled
from .endings import CANCELLED, crashed
from .paper_screen import is_slow_enough
from .request import Request
from .tube_attempt import TubeAttempt, is_too_unstable

# If no margin was asked for, the share of a plain plan's margin that each gain leaves to the task.
_MARGIN_SHARES = {GENTLE: 1 / 2, FIRM: 1 / 4, SAVE_ROOM: 1 / 8, SAVE_INPUT: 0.0}
# The share of the time left in which a search must find a first plan: one that is likely to, and
# any other. The latter leaves time to learn how much disturbance could be withstood.
_LIKELY_SHARE, _UNLIKELY_SHARE = 0.6, 0.3
# The paper's LP gets this many schedules. The shortest seldom leaves time enough on every leg.
_PAPER_SCHEDULES = 8
_ENDS_THE_REQUEST = (Status.CANCELLED, Status.INTERNAL_ERROR)


Run = Callable[[Scenario, Request], Plan]


def needs_tube(scenario: Scenario, request: Request) -> bool:
    """The paper's LP is tried, from here, by a request for a few schedules only."""
    is_invariant = scenario.settings.encoding == "invariant" and request.most_schedules == inf
    return is_invariant or scenario.disturbance is not None


def plan_with_tube(scenario: Scenario, request: Request, run: Run) -> Plan:
    """`scenario` is valid, and has the request's settings. `run` is the pipeline."""
    if not request.stop_at_first:
        # The clock leaves out imports, and cvxpy's takes over a second.
        import_module("..tube.program", __package__)
    search = _TubeSearch(scenario, request, run)
    try:
        result = search.answer()
        if search.was_cancelled and result.status != Status.SUCCESS:
            result = CANCELLED
    except KeyboardInterrupt:
        result = search.best or CANCELLED
    except Exception as error:
        failure = crashed(error)
        result = search.best or failure
    return search.stamped(result)


def _schedules(briefly: bool) -> float:
    return 1 if briefly else inf


def _has_barriers(found: Plan) -> bool:
    """For a task with no convex part, the paper's set is the whole state set, and has none."""
    return found.polytope is not None and bool(found.polytope.gains.any())


class _TubeSearch:
    def __init__(self, scenario: Scenario, request: Request, run: Run) -> None:
        self._scenario, self._request, self._run = scenario, request, run
        self._budget = budget = Budget(scenario.settings.first_plan_limit, request.cancelled)
        if scenario.settings.time_limit < budget.seconds:
            budget.improving_seconds = scenario.settings.time_limit
        self.best: Plan | None = None
        self._plain: dict[bool, Plan] = {}
        self._tried: dict[bool, list[TubeAttempt]] = {True: [], False: []}
        self._attempt = cache(partial(self._new_attempt, scenario))
        self._first, self._iterations, self._was_cut_short = 0.0, 0, False

    @property
    def was_cancelled(self) -> bool:
        return self._budget.was_cancelled

    def answer(self) -> Plan:
        """Gains are tried from the gentlest, on the first schedule alone before any long search."""
        if self._scenario.disturbance is None and (found := self._by_the_paper()):
            return found
        if self._scenario.margin is None and (plain := self._plain_plan()).trajectory is None:
            return plain
        if found := self._first_of([GENTLE], True, 1.0):
            return found
        if self._without_tube(briefly=True).status == Status.SUCCESS:
            found = self._first_of([FIRM, SAVE_ROOM, SAVE_INPUT], True, _UNLIKELY_SHARE)
        else:  # The task is hard by itself, so the gain is not to blame.
            found = self._first_of([GENTLE], False, _LIKELY_SHARE)
        if found:
            return found
        if (plain := self._plain_plan()).status != Status.SUCCESS:
            return plain
        if cornered := next((each for each in self._tried[True] if each.fails_at_once), None):
            return Plan(Status.NO_PLAN, f"No plan with a tube was found. {cornered.why_no_tube()}")
        if proof := self._proof():
            return self._refusal(proof)
        share = _UNLIKELY_SHARE if self._scenario.disturbance else _LIKELY_SHARE
        found = self._first_of([SAVE_ROOM, SAVE_INPUT], False, share)
        return found or self._refusal(None)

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

    def _by_the_paper(self) -> Plan | None:
        """A plan in the paper's set, or why the request is over. None if a tube is needed."""

        def keep(found: Plan) -> None:
            if _has_barriers(found):
                self._keep(found)

        if (plain := self._plain_plan()).status != Status.SUCCESS:
            return plain
        with self._budget.stage("encode"):
            if not is_slow_enough(self._scenario, plain):
                return None
        request = replace(self._request, most_schedules=_PAPER_SCHEDULES, on_plan=keep)
        found = self._pipeline(self._scenario, request, _LIKELY_SHARE)
        return found if _has_barriers(found) or found.status in _ENDS_THE_REQUEST else self.best

    def _plain_plan(self) -> Plan:
        brief = self._plain.get(True)
        return brief if brief and brief.status != Status.NO_PLAN else self._without_tube(False)

    def _without_tube(self, briefly: bool) -> Plan:
        """A first plan with nothing in reserve. Only this search may find the task infeasible."""
        if briefly not in self._plain:
            calm = replace(self._scenario, disturbance=None)
            request = replace(self._request, stop_at_first=True, most_schedules=_schedules(briefly))
            request = replace(request, encoding="reachable", on_plan=None)
            if is_too_unstable(calm):
                request = TubeAttempt(calm, 0.0, GENTLE).request(request, None)
            self._plain[briefly] = self._pipeline(calm, request, _LIKELY_SHARE if briefly else 1.0)
        return self._plain[briefly]

    def _new_attempt(self, scenario: Scenario, prices: Prices) -> TubeAttempt:
        margin = scenario.margin
        if margin is None:
            margin = float(self._plain_plan().margin or 0.0) * _MARGIN_SHARES[prices]
        with self._budget.stage("tube"):
            return TubeAttempt(scenario, margin, prices)

    def _first_of(self, gains: list[Prices], briefly: bool, time_share: float) -> Plan | None:
        """The best plan of the first gain that has one, or why the request is over."""
        for prices in gains:
            if self._budget.expired():
                break
            attempt = self._attempt(prices)
            if attempt.fits and not any(map(attempt.is_like, self._tried[briefly])):
                self._tried[briefly].append(attempt)
                if found := self._planned(attempt, briefly, time_share):
                    return found
        return None

    def _planned(self, attempt: TubeAttempt, briefly: bool, time_share: float) -> Plan | None:
        budget, request = self._budget, replace(self._request, most_schedules=_schedules(briefly))

        def keep(found: Plan) -> None:
            if request.on_plan or not self.best:
                with budget.stage("certificate"):
                    proved = attempt.with_least_tube(found)
                if proved:
                    self._keep(proved)

        found = self._pipeline(attempt.scenario, attempt.request(request, keep), time_share)
        if found.status != Status.SUCCESS:
            return found if found.status in _ENDS_THE_REQUEST else None
        if request.stop_at_first:
            return self.best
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
            self._was_cut_short = True
            return Plan(Status.NO_PLAN, "")
        limit = (
            f"the time limit of {seconds or 0:.3g} s",
            f"the time limit of {budget.seconds:.3g} s",
        )
        return replace(result, message=result.message.replace(*limit))

    def _proof(self) -> str | None:
        budget = self._budget
        until = budget.elapsed + _UNLIKELY_SHARE * budget.remaining
        with budget.stage("refusal"):
            return cancelling_proof(
                self._scenario, lambda: budget.expired() or budget.elapsed > until
            )

    def _refusal(self, proof: str | None) -> Plan:
        """The task can be done, but no tube was found for it."""
        bound, last = self._scenario.disturbance, self._attempt(SAVE_ROOM)
        more_time = " The search was not over, so more time may help." * self._was_cut_short
        if bound is None:
            status = Status.UNSUPPORTED if last.is_flat else Status.NO_PLAN
            advice = "The encoding `reachable` plans the task." + more_time
            return Plan(status, f"No plan with a tube was found. {last.why_no_tube()} {advice}")
        share = largest_share(self._withstands, self._budget.expired)
        cause = proof or f"No plan was found that withstands the disturbance. {last.why_no_tube()}"
        if share:
            advice = f"A plan was found for {spelled(bound, share)}." + more_time * (not proof)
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
        is_easy = self._without_tube(briefly=True).status == Status.SUCCESS
        request = replace(self._request, stop_at_first=True, most_schedules=_schedules(is_easy))
        attempt = self._new_attempt(weaker, SAVE_ROOM)
        if not attempt.fits:
            return False
        found = self._pipeline(attempt.scenario, attempt.request(request, None), _UNLIKELY_SHARE)
        return found.status == Status.SUCCESS and attempt.with_least_tube(found) is not None
