"""One robot with its share of the work, planned as if it were alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf

from ..budget import Budget
from ..errors import InvalidInputError
from ..failure import Failure, Kind
from ..planning.interface import Planner, first_plan
from ..result import Plan
from ..scenario.problem import Scenario
from ..scenario.validation import validate_task
from ..stl.formula import (
    Always,
    Constant,
    Formula,
    Region,
    Window,
    horizon,
    named_states,
    terms,
    walk,
)
from ..stl.task import conjunction
from .course import MemberCourse

# Picks the planner for a scenario of one robot.
RobotPlanner = Callable[[Scenario], Planner]


@dataclass(frozen=True, eq=False)
class Member:
    """A robot of a fleet, once it is known what it has to do.

    Attributes:
        task: Its own terms, and then the `shared` ones that it was given.
        solo: Its course if it were alone. That scenario lasts as long as the whole fleet's.
        planner: The planner for that scenario.
        work: What it took to find `solo`.
    """

    name: str
    task: Formula
    shared: tuple[Formula, ...]
    solo: MemberCourse
    planner: Planner
    work: float

    @staticmethod
    def alone(
        planner: RobotPlanner,
        fleet: Scenario,
        name: str,
        shared: Sequence[Formula],
        end: float,
        budget: Budget,
        work: float = inf,
        jobs: Sequence[str] = (),
        itinerary: Sequence[str] = (),
    ) -> Member | Failure:
        """The robot with its own task and the `shared` terms, planned until the time `end`.

        It also does the fleet's `jobs` of these names, and tries the order `itinerary` first. A
        failure names the robot. If it is a proof, it holds for this robot with this work.
        """
        own_jobs = {job: fleet.jobs[job] for job in jobs}
        alone = replace(fleet.alone(name), jobs=own_jobs, itinerary=tuple(itinerary))
        parts = [*(each for each in terms(alone.formula) if each != Constant(True)), *shared]
        task = conjunction(parts)
        if lacking := sorted(named_states(task) - set(alone.system.state_names)):
            return Failure(Kind.INFEASIBLE, f"It has no state {lacking[0]}.", robot=name)
        padding = [_lasting(end)] if not parts or horizon(task) < end else []
        scenario = _with_own_regions(alone.with_formula(conjunction([*parts, *padding])))
        try:
            if shared:
                validate_task(scenario)
        except InvalidInputError as error:
            return Failure(Kind.INVALID_INPUT, str(error), robot=name)
        own, began = planner(scenario), budget.work
        found = first_plan(own, scenario, budget, work)
        if isinstance(found, Failure):
            return replace(found, robot=name)
        return Member(
            name, task, tuple(shared), MemberCourse(scenario, found), own, budget.work - began
        )

    def presented(self, course: MemberCourse) -> Plan:
        """A course's plan, without the term that only made it last."""
        plan, padding = course.solution.plan, str(_lasting(horizon(course.scenario.formula)))
        schedule = tuple(each for each in plan.schedule if each.term != padding)
        return replace(plan, task=str(self.task), schedule=schedule, timing={}, tree=None)


def _with_own_regions(robot: Scenario) -> Scenario:
    """The scenario without the other robots' regions, which in a crowd slow every stage."""
    names = {part.name for part in walk(robot.formula) if isinstance(part, Region)}
    names.update(place for job in robot.jobs.values() for place in (job.pickup, job.drop))
    names.update(robot.battery.chargers if robot.battery else ())
    return replace(robot, regions={name: at for name, at in robot.regions.items() if name in names})


def _lasting(end: float) -> Formula:
    """A term that asks nothing, but makes a plan last until the end."""
    return Always(Window(0.0, end), Constant(True))
