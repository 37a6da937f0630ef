"""From a motion to a solution. Nothing becomes a success any other way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

from ..arrays import Array
from ..certificate import Certificate, certify
from ..encoding.polytope import Encoding
from ..encoding.reachable import encode_reachable
from ..failure import Failure, Kind
from ..result import Plan, ScheduleEntry, Status
from ..scenario.problem import Scenario
from ..schedule.routing.jobs import job_entries
from ..schedule.slack import discount, slack
from ..schedule.timetable import Schedule
from ..trajectory.objectives import cost, penalised_cost
from ..trajectory.scp import Iterate
from .interface import Outcome, Solution

# A plan that is cheaper by less than this share is the same plan.
_NO_GAIN = 1e-5


def certified(
    scenario: Scenario,
    fit: Iterate,
    encoding: Encoding | None = None,
    cost_to_beat: float = inf,
    feedback: Array | None = None,
) -> Outcome | None:
    """A motion as a solution, or the certificate's fault. None if it is not cheaper.

    Args:
        scenario: What the motion is certified for.
        fit: The motion, with its corridor. The margin is that of the corridor's problem.
        encoding: The polytope that the motion was found in, if any.
        cost_to_beat: The penalised cost of the best solution so far.
        feedback: The gain under which the plan will run, if not in open loop.
    """
    corridor, motion, objective = fit.corridor, fit.motion, scenario.settings.objective
    problem, schedule = corridor.problem, corridor.schedule
    value, in_hand = penalised_cost(objective, corridor, motion), slack(problem, schedule, motion)
    if objective == "length":
        value *= float(discount(inf if in_hand is None else in_hand, motion.times[-1]))
    if value >= cost_to_beat * (1 - _NO_GAIN):
        return None
    margin = encoding.margin if encoding else problem.margin
    entries = entries_of(schedule)
    jobs = job_entries(scenario.jobs, entries)
    with problem.budget.stage("certificate"):
        certificate = certify(scenario, motion, margin, feedback, jobs=jobs)
    if not certificate.valid:
        return Failure(Kind.REJECTED, certificate.faults[0])
    if encoding is None or corridor.polytope is None:  # The funnels move with the times.
        encoding = encode_reachable(problem, schedule, encoding.best_margin if encoding else margin)
    plan = certified_plan(
        certificate,
        encoding=encoding.name,
        guarantee=encoding.guarantee,
        schedule=entries,
        trajectory=motion,
        margin=encoding.margin,
        cost=cost(objective, corridor, motion, certificate.length),
        polytope=encoding.polytope,
        slack=in_hand,
        jobs=jobs,
    )
    return Solution(plan, value, fit)


def entries_of(schedule: Schedule) -> tuple[ScheduleEntry, ...]:
    """A schedule as a plan shows it."""
    return tuple(
        ScheduleEntry(each.term, str(each.condition.formula), each.start, each.end)
        for each in schedule.without_waits()
    )


def certified_plan(certificate: Certificate, **fields: Any) -> Plan:
    """A success with a valid certificate's figures, and these other fields."""
    figures = {name: getattr(certificate, name) for name in ("robustness", "clearance", "length")}
    return Plan(Status.SUCCESS, "The plan is certified.", **figures, **fields)


def with_robots(whole: Plan, robots: Mapping[str, Plan], objective: str) -> Plan:
    """A fleet's plan with those of its robots, and the cost and the slack that they give it."""
    costs = [each.cost or 0.0 for each in robots.values()]
    slacks = [each.slack for each in robots.values() if each.slack is not None]
    total = max(costs) if objective == "time" else sum(costs)
    return replace(whole, robots=robots, cost=total, slack=min(slacks, default=None))
