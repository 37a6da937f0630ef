"""The stages of a fleet's search, in order, and every way in which it can end."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from ..budget import Budget, BudgetSpentError
from ..certificate import Certificate
from ..certificate.fleet import certify_together
from ..errors import InvalidInputError
from ..planning.endings import CANCELLED, crashed
from ..planning.outcome import checked
from ..planning.request import Request
from ..result import Plan, Status
from ..scenario.problem import Scenario
from ..warning import warn
from .allocation import Allocation, RefusalError
from .course import Course
from .crowding import prove_crowded
from .member import Member
from .priorities import DeadlockError, PriorityBasedSearch

# The plan has settled when a round over all the robots gains less than this share.
_SETTLED = 2e-3
# A robot whose course costs this share more than it would alone looks for another way round.
_DETOUR = 0.02
_DETOUR_LEVELS = 3
# A request with an iteration budget and no clock gives up after this many deadlocks.
_MOST_UNTIMED_DEADLOCKS = 3


def plan_fleet(
    scenario: Scenario, request: Request, on_progress: Callable[[str], None] | None = None
) -> Plan:
    """As `plan`, for a scenario with robots."""
    budget = Budget(cancelled=request.cancelled)
    try:
        scenario = checked(scenario, request)
    except InvalidInputError as error:
        return Plan(Status.INVALID_INPUT, str(error), timing={"total": budget.elapsed})
    search = _FleetSearch(scenario, request, budget, on_progress or (lambda _: None))
    advice = ""
    try:
        search.run()
    except BudgetSpentError:
        advice = (
            f" The time limit of {budget.seconds:.3g} s ran out: allow more, or widen the windows."
        )
    except KeyboardInterrupt:
        budget.was_cancelled = True
    except RefusalError as refusal:
        return search.result(Plan(refusal.status, str(refusal)))
    except Exception as error:
        return search.result(crashed(error))
    if budget.was_cancelled:
        return search.result(CANCELLED)
    message = f"No plan was found. {search.failure_reason}{advice}"
    return search.result(Plan(Status.NO_PLAN, message))


class _FleetSearch:
    def __init__(
        self, fleet: Scenario, request: Request, budget: Budget, report: Callable[[str], None]
    ) -> None:
        self._fleet, self._request, self._budget, self._report = fleet, request, budget, report
        self._members: Mapping[str, Member] = {}
        self._plan: Plan | None = None
        self._first = self._certifying = 0.0
        self.failure_reason = "The robots were still being prepared."

    def run(self) -> None:
        fleet, budget = self._fleet, self._budget
        budget.seconds = fleet.settings.first_plan_limit
        if fleet.disturbance is not None or fleet.settings.encoding == "invariant":
            raise RefusalError(
                Status.UNSUPPORTED,
                "A fleet cannot be planned with a disturbance, or with the invariant encoding. "
                "Leave that out, and add each robot's tracking error to its robot_radius.",
            )
        if proof := prove_crowded(fleet):
            raise RefusalError(Status.INFEASIBLE, proof)
        courses = self._first_courses()
        if courses is None or self._request.stop_at_first:
            return
        if fleet.settings.time_limit < budget.seconds:
            budget.seconds = budget.elapsed + fleet.settings.time_limit
        budget.seconds -= 2 * self._certifying  # The last certificate has to fit in too.
        published = dict(courses)
        with suppress(BudgetSpentError):
            for number in count():
                before = sum(each.penalised_cost for each in courses.values())
                self._improve(courses, number)
                if courses != published and self._offer(courses):
                    published = dict(courses)
                after = sum(each.penalised_cost for each in courses.values())
                if number and after >= before * (1 - _SETTLED):
                    return
        if courses != published and not budget.was_cancelled:
            self._offer(courses)

    def _first_courses(self) -> dict[str, Course] | None:
        fleet, request, budget = self._fleet, self._request, self._budget
        allocation, rng = Allocation(fleet, request, budget), np.random.default_rng(request.seed)
        is_untimed = request.max_iterations is not None and request.time_limit is None
        for deadlocks in range(_MOST_UNTIMED_DEADLOCKS) if is_untimed else count():
            earlier = self.failure_reason if deadlocks else ""
            try:  # 1. Hand out the shared terms, and plan each robot as if it were alone.
                self._members = allocation.members(self._report)
            finally:
                self.failure_reason = earlier or allocation.failure_reason
            priorities = PriorityBasedSearch(self._members, budget, rng)
            try:  # 2. Take them round each other.
                courses = priorities.resolve(self._report)
            except DeadlockError as deadlock:
                self.failure_reason = self._blame(priorities, deadlock.pair)
                if holders := [name for name in deadlock.pair if self._members[name].shared]:
                    allocation.avoid(self._members[holders[rng.integers(len(holders))]])
            except BudgetSpentError:
                self.failure_reason = earlier or self._blame(priorities, priorities.earliest)
                raise
            else:
                if self._offer(courses):  # 3. The certificate: nothing else makes a plan.
                    return courses
            # The margin that suits a robot alone may leave others no room.
            if fleet.margin is None:
                fleet = replace(fleet, margin=0.0)
                allocation = Allocation(fleet, request, budget)
        return None

    def _improve(self, courses: dict[str, Course], number: int) -> None:
        """Shorten each robot's course in turn, while the others keep theirs.

        The second round also looks for a better order of each robot's visits.
        """
        for done, (name, member) in enumerate(self._members.items()):
            self._report(
                f"shortening the plan: round {number + 1}, robot {done + 1} of {len(courses)}"
            )
            others = [course for other, course in courses.items() if other != name]
            if number == 1 and member.has_choices:
                member.plan_alone(self._budget.remaining / (len(courses) - done + 1), first=False)
            if number and courses[name].penalised_cost > member.solo.penalised_cost * (1 + _DETOUR):
                detours = (member.detour(others, level) for level in range(_DETOUR_LEVELS))
                if detour := next(filter(None, detours), None):
                    detour = member.refined(detour, others)
                    courses[name] = min(courses[name], detour, key=lambda each: each.penalised_cost)
            if number == 0 or courses[name].penalised_cost > member.solo.penalised_cost * (
                1 + _SETTLED
            ):
                courses[name] = member.refined(courses[name], others)

    def _offer(self, courses: Mapping[str, Course]) -> bool:
        """Make these courses the plan. False if the certificate rejects them."""
        plans = {name: member.presented(courses[name]) for name, member in self._members.items()}
        margin, began = min(each.margin or 0.0 for each in plans.values()), self._budget.elapsed
        likely = {term: name for name, member in self._members.items() for term in member.shared}
        motions = {name: each.fit.motion for name, each in courses.items()}
        alone = {name: _certificate(each) for name, each in plans.items()}
        with self._budget.stage("certificate"):
            certificate = certify_together(self._fleet, motions, margin, alone, likely)
        self._certifying = self._budget.elapsed - began
        if not certificate.valid:
            self.failure_reason = (
                f"The certificate rejected what was found. {certificate.faults[0]}"
            )
            return False
        objective = self._fleet.settings.objective
        costs = [each.cost or 0.0 for each in plans.values()]
        slacks = [each.slack for each in plans.values() if each.slack is not None]
        self._first = self._first or self._budget.elapsed
        self._plan = Plan(
            Status.SUCCESS,
            "The plan is certified.",
            encoding=next(iter(plans.values())).encoding,
            margin=margin,
            robustness=certificate.robustness,
            clearance=certificate.clearance,
            length=certificate.length,
            cost=max(costs) if objective == "time" else sum(costs),
            iterations=sum(each.iterations for each in plans.values()),
            slack=min(slacks, default=None),
            robots=plans,
            warnings=certificate.warnings,
        )
        if self._request.on_plan is not None:
            self._request.on_plan(self._stamped(self._plan))
        return True

    def result(self, failure: Plan) -> Plan:
        """The best plan, or if there is none, this failure."""
        for warning in (self._plan or failure).warnings:
            warn(warning)
        return self._stamped(self._plan or failure)

    def _stamped(self, plan: Plan) -> Plan:
        first = {"first_solution": self._first} if self._plan else {}
        return replace(
            plan,
            task=str(self._fleet.formula) if self._fleet.task else "",
            seed=self._request.seed,
            objective=self._fleet.settings.objective,
            timing={**first, "total": self._budget.elapsed, **self._budget.stages},
        )

    def _blame(self, priorities: PriorityBasedSearch, pair: tuple[str, str]) -> str:
        """Name a pair that collides, and the term that each is then on its way to."""
        time, robots = priorities.contacts[pair], []
        for name in pair:
            schedule = self._members[name].presented(priorities.courses[name]).schedule
            ahead = min(
                (each for each in schedule if each.end >= time),
                key=lambda each: each.end,
                default=None,
            )
            robots.append(f"{name}, for `{ahead.term}`," if ahead else f"{name}, which is idle,")
        return (
            f"No way was found for {' and '.join(robots)} to pass each other at about {time:.3g} s."
        )


def _certificate(plan: Plan) -> Certificate:
    """What the certificate found when it passed a robot's plan."""
    assert plan.robustness is not None and plan.clearance is not None and plan.length is not None
    return Certificate(True, (), plan.robustness, plan.clearance, plan.length)
