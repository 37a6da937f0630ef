"""Takes robots that each know their task round each other, and certifies the result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from random import Random

from ..budget import Budget, BudgetSpentError
from ..certificate import Certificate
from ..certificate.fleet import certify_together
from ..failure import Failure, Kind
from ..planning.advice import MORE_TIME
from ..planning.certified import certified_plan, with_robots
from ..planning.interface import Outcome, Solution
from ..planning.request import Request
from ..result import Plan
from ..scenario.problem import Scenario
from .course import MemberCourse, total_cost
from .improvement import Improvement
from .member import Member
from .repair import Pair, Repair
from .replanner import RobotReplanner

# A cheaper plan is certified and handed on after this much work for each robot.
_WORK_BETWEEN_PLANS = 10.0


def coordinated(
    fleet: Scenario, members: Mapping[str, Member], request: Request, budget: Budget
) -> Iterator[Outcome]:
    """Ever cheaper solutions for the fleet, in which each member does its task, until they settle.

    Before the first, a failure comes each time that the search is stuck, with one of the robots at
    fault. It then tries harder. If the budget ends, a last item is yielded before that is raised.
    """
    robots = {name: RobotReplanner(member, budget) for name, member in members.items()}
    rng, report = Random(int(request.seed)), request.on_progress or (lambda _: None)
    found: Outcome = Failure(Kind.UNFINISHED)
    while not isinstance(found, Solution):
        repair = Repair(robots, budget, rng)
        try:
            for pair in repair.run(report):
                yield _blame(Kind.NOT_FOUND, members, repair, pair, rng)
        except BudgetSpentError:
            yield _blame(Kind.UNFINISHED, members, repair, None, rng)
            raise
        yield (found := _certified(fleet, members, repair.courses, request, budget))

    improvement, least = Improvement(robots, repair.courses, budget, rng), found.penalised_cost

    def cheaper() -> Iterator[Solution]:
        nonlocal least
        if total_cost(improvement.courses.values()) < least:
            better = _certified(fleet, members, improvement.courses, request, budget)
            if isinstance(better, Solution):
                least = better.penalised_cost
                yield better

    next_at = budget.work + _WORK_BETWEEN_PLANS * len(robots)
    with suppress(BudgetSpentError):
        for _ in improvement.run(report):
            if budget.work > next_at:
                yield from cheaper()
                next_at = budget.work + _WORK_BETWEEN_PLANS * len(robots)
    yield from cheaper()
    budget.check(0)


def _certified(
    fleet: Scenario,
    members: Mapping[str, Member],
    courses: Mapping[str, MemberCourse],
    request: Request,
    budget: Budget,
) -> Outcome:
    """The courses as the fleet's solution, or the certificate's fault."""
    objective = fleet.settings.objective
    plans = {
        name: replace(member.presented(courses[name]), seed=request.seed, objective=objective)
        for name, member in members.items()
    }
    margin = min(each.margin or 0.0 for each in plans.values())
    likely = {term: name for name, member in members.items() for term in member.shared}
    motions = {name: courses[name].motion for name in members}
    alone = {name: _certificate(each) for name, each in plans.items()}
    jobs = {
        job: replace(entry, robot=name)
        for name, each in plans.items()
        for job, entry in each.jobs.items()
    }
    with budget.stage("certificate"):
        certificate = certify_together(fleet, motions, margin, alone, jobs, likely)
    if not certificate.valid:
        return Failure(Kind.REJECTED, certificate.faults[0])
    encoding = next(iter(plans.values())).encoding
    whole = certified_plan(
        certificate, encoding=encoding, margin=margin, jobs=jobs, warnings=certificate.warnings
    )
    return Solution(with_robots(whole, plans, objective), total_cost(courses.values()))


def _certificate(plan: Plan) -> Certificate:
    """What the certificate found when it passed a robot's plan."""
    assert plan.robustness is not None and plan.clearance is not None and plan.length is not None
    return Certificate(True, (), plan.robustness, plan.clearance, plan.length)


def _blame(
    kind: Kind, members: Mapping[str, Member], repair: Repair, pair: Pair | None, rng: Random
) -> Failure:
    """Name a pair that collides, by default the first, and the term that each is on its way to.

    The failure is that of one with shared terms, if any, as it might be given others.
    """
    if not repair.contacts:
        return Failure(kind, f"The robots' courses were still being compared. {MORE_TIME}.")
    pair = pair or repair.earliest
    time, robots = repair.contacts[pair], []
    for name in pair:
        schedule = members[name].presented(members[name].solo).schedule
        ahead = [each for each in schedule if each.end >= time]
        term = min(ahead, key=lambda each: each.end).term if ahead else None
        robots.append(f"{name}, for `{term}`," if term else f"{name}, which is idle,")
    detail = (
        f"No way was found for {' and '.join(robots)} to pass each other at about {time:.3g} s. "
        "Allow more time, or widen the windows."
    )
    holders = [name for name in pair if members[name].shared]
    return Failure(kind, detail, time=time, robot=rng.choice(holders or pair))
