"""From a team's motions to a solution that is certified for the whole task."""

from __future__ import annotations

from dataclasses import replace

from ..budget import Budget
from ..certificate import Certificate, certify
from ..certificate.fleet import certify_fleet
from ..dynamics.motion import Trajectory
from ..failure import Failure, Kind
from ..planning.certified import entries_of, with_robots
from ..planning.interface import Outcome, Solution
from ..result import Plan, ScheduleEntry, Status
from ..schedule.slack import slack
from ..trajectory.objectives import cost
from .joint_fit import JointFit
from .team import Team, unnamed


def motions_of(team: Team, plan: Plan) -> dict[str, Trajectory]:
    plans = plan.robots or dict.fromkeys(team.worlds, plan)
    return {name: each.trajectory for name, each in plans.items() if each.trajectory is not None}


def certified_as_it_is(team: Team, relaxed: Solution, budget: Budget) -> Solution | None:
    """A solution of the relaxed scenario, if it meets the real task too."""
    plans = relaxed.plan.robots or dict.fromkeys(team.worlds, relaxed.plan)
    if any(each.tube for each in plans.values()):
        return None
    plans = {
        name: replace(each, slack=0.0, polytope=None, guarantee="") for name, each in plans.items()
    }
    found = _certified(team, relaxed.plan, plans, budget)
    return None if isinstance(found, Failure) else Solution(found, relaxed.penalised_cost)


def certified_jointly(team: Team, joint: JointFit, budget: Budget) -> Outcome:
    """A joint fit as a solution, or the certificate's fault.

    A robot that is tied to something that moves has no slack: a hold-up may break the tie.
    """
    objective, plans = team.scenario.settings.objective, {}
    for name, fit in joint.fits.items():
        problem, schedule = fit.corridor.problem, fit.corridor.schedule
        tied = [hold for hold in joint.couplings.holds if name in team.robots_in(hold.condition)]
        entries = list(entries_of(schedule))
        for condition, start, end, term in tied:
            spelled = condition if len(team.robots_in(condition)) > 1 else unnamed(condition)
            entries.append(ScheduleEntry(term, str(spelled), joint.read(start), joint.read(end)))
        finishes = (joint.read(hold.end) for hold in tied if hold.end in joint.couplings.finishes)
        own = cost(objective, fit.corridor, fit.motion, 0.0)  # The certificate gives the length.
        plans[name] = Plan(
            Status.SUCCESS,
            "The plan is certified.",
            encoding="reachable",
            objective=objective,
            schedule=tuple(sorted(entries, key=lambda each: (each.start, each.end))),
            trajectory=fit.motion,
            margin=problem.margin,
            cost=max([own, *finishes]) if objective == "time" else own,
            slack=0.0 if tied else slack(problem, schedule, fit.motion),
        )
    found = _certified(team, replace(plans[name], schedule=(), trajectory=None), plans, budget)
    return found if isinstance(found, Failure) else Solution(found, joint.penalised_cost(objective))


def _certified(team: Team, whole: Plan, plans: dict[str, Plan], budget: Budget) -> Plan | Failure:
    """The robots' plans with their certified figures; for a fleet, as parts of the `whole`."""
    scenario, margin = team.scenario, whole.margin or 0.0
    objective, motions = scenario.settings.objective, motions_of(team, replace(whole, robots=plans))
    verdict: Certificate
    with budget.stage("certificate"):
        if scenario.robots:
            fleet = certify_fleet(scenario, motions, margin, whole.jobs)
            verdict, parts = fleet, fleet.robots
        else:
            verdict = certify(scenario, motions["robot"], margin, jobs=whole.jobs)
            parts = {"robot": verdict}
    if not verdict.valid:
        return Failure(Kind.REJECTED, verdict.faults[0])

    def measured(plan: Plan, found: Certificate) -> Plan:
        value = found.length if objective == "length" else plan.cost
        plan = replace(plan, robustness=found.robustness, clearance=found.clearance)
        return replace(plan, length=found.length, cost=value)

    plans = {
        name: replace(measured(plan, parts[name]), task=str(team.worlds[name].formula))
        for name, plan in plans.items()
    }
    if not scenario.robots:
        return plans["robot"]
    return with_robots(replace(measured(whole, verdict), warnings=fleet.warnings), plans, objective)
