"""Makes a fleet's jobs from where its robots are, and puts their plans in force."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

from ...arrays import Array
from ...errors import UnavailableError
from ...scenario.problem import Scenario
from ..jobs import Answer, Job
from . import jobs
from .stepping_out import search_with_room
from .supervisor import Supervisor
from .task import FleetTask

# A new plan's time 0 is as far ahead as the last one took to find, and these seconds more.
_LEAD = 0.5


class Dispatcher:
    """Connects a fleet's supervisor to the planner. Times are seconds on the supervisor's clock.

    `begin` a task. Whenever the supervisor has trouble, `search` the `next_job`, and `take_up` the
    plan or else `refuse` it.
    """

    def __init__(self, fleet: Supervisor) -> None:
        self._fleet = fleet
        self._first: Job | None = None
        self._search_time, self._refusals = 0.0, 0
        self._may_drop, self._dropped = False, list[str]()

    @property
    def lead(self) -> float:
        """Seconds from a request for a new plan to that plan's time 0."""
        return self._search_time + _LEAD

    def survey(
        self, absent: Collection[str], now: float
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Halt the fleet. Returns where those present stand, and where the absent may be.

        Raises `UnavailableError` until they do stand.
        """
        fleet = self._fleet
        fleet.halt(now)
        if moving := fleet.moving():
            raise UnavailableError(f"{', '.join(moving)}: not yet heard to stand still")
        places = {name: fleet.ground(name)[0] for name in fleet.members if name not in absent}
        if not places:
            raise UnavailableError("no robot is in touch and able to drive")
        return places, {name: fleet.ground(name) for name in absent}

    def begin(self, job: Job, answer: Answer, now: float) -> None:
        """Take up a task, whose time 0 is now, with its first plan."""
        self._fleet.begin(FleetTask(job.scenario), now)
        self._first, self._dropped = job, []
        self.take_up(answer, now, now)

    def next_job(self, base: Scenario, zero: float, now: float) -> Job:
        """What is left of the task from the time `zero`, for the robots that can take part."""
        fleet, first = self._fleet, self._first
        assert fleet.task is not None and first is not None
        absences = {name: why for name in fleet.members if (why := fleet.absence(name))}
        places, grounds = self.survey(absences, now)
        # Where a robot is only held up, to wait for it is better than to give up a term.
        self._may_drop, self._dropped = "held up" not in absences.values(), []
        job = replace(first, base=base, seed=first.seed + fleet.replans + self._refusals + 1)
        job = jobs.without(jobs.standing_at(job, places), grounds)
        elapsed = zero - fleet.zero
        return jobs.resumed(job, elapsed, *fleet.task.remainder(elapsed, places))

    def search(self, job: Job, run: Callable[[Job], Answer]) -> Answer:
        """A plan for all of a `next_job`, or else for as much of it as is found to be in reach."""
        answer = search_with_room(job, run)
        if answer.robots or answer.plan.status == "cancelled":
            return answer
        # The margin that was asked for may be out of reach from where the robots now are.
        eased = job.with_changes(margin=None)
        if self._may_drop:
            eased, self._dropped = jobs.within_reach(eased, run)
        is_same = job.scenario.margin is None and not self._dropped
        if is_same or not jobs.has_work(eased):
            return answer
        return second if (second := search_with_room(eased, run)).robots else answer

    def take_up(self, answer: Answer, zero: float, now: float) -> None:
        fleet = self._fleet
        assert fleet.task is not None and self._first is not None
        self._search_time, self._refusals = answer.plan.timing["total"], 0
        fleet.task.note_plans({name: own.plan for name, own in answer.robots.items()})
        fleet.adopt(jobs.tracks_of(self._first, answer), zero, now)
        if self._dropped:
            fleet.message += f"; it leaves out {', '.join(self._dropped)}"

    def refuse(self, why: str, now: float) -> None:
        """Go on with the present plan, as far as it leads."""
        self._refusals += 1
        self._fleet.put_off(why, now)
