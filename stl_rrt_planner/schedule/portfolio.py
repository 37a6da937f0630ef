"""The schedulers together. They share the work until a plan exists, and then compete."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..constraints.tightened import TightenedProblem
from ..failure import Failure, Kind
from ..turns import Contender, take_turns
from .best_first.scheduler import BestFirstScheduler
from .candidate import Candidate, Scheduler
from .event_times import CRUISE
from .mixed_integer.scheduler import MixedIntegerScheduler
from .on_roadmap import RoadmapTask
from .routing.scheduler import RoutingScheduler
from .routing.working import ChargerPatrol, WorkingTask

# The mixed-integer program cannot tell which term is to blame for these.
_OF_THE_WHOLE = (Kind.NO_MOTION, Kind.NO_CLEAR_MOTION)


class LineupEntry(NamedTuple):
    """A scheduler with its `weight` in the sharing of work, and the turns that it `sits_out`."""

    scheduler: Scheduler
    weight: float = 1.0
    sits_out: int = 0


Lineup = Callable[[RoadmapTask, int], Sequence[LineupEntry]]


def all_schedulers(task: RoadmapTask, seed: int) -> list[LineupEntry]:
    """The three schedulers, with the likeliest to suit the task first.

    Each sits out two turns for every one before it: a first try, and its correction.
    """
    routing, mixed = RoutingScheduler(task, seed), MixedIntegerScheduler(task.problem, seed)
    quick: list[Scheduler] = [routing] if routing.rounds else []
    quick.append(BestFirstScheduler(task))
    order = [mixed, *quick] if task.travel_times_unreliable else [*quick, mixed]
    weight = 4.0 if task.travel_times_unreliable else 1.5
    entries = [
        LineupEntry(each, weight if each is mixed else 1.0, 2 * n) for n, each in enumerate(order)
    ]
    if not isinstance(task, WorkingTask):
        return entries
    if task.problem.scenario.jobs:  # Only the routing model knows of loads.
        entries = [LineupEntry(routing)]
    patrol = ChargerPatrol(task, lambda other: all_schedulers(other, seed)[0].scheduler)
    return [entries[0], LineupEntry(patrol, 4.0, 1), *entries[1:]]


class Portfolio:
    """The source of a problem's candidates.

    Args:
        problem: What to schedule.
        seed: For the schedulers' random choices.
        speed_share: The share of top speed at which to travel, where the task leaves a choice.
        lineup: Makes the schedulers.
    """

    def __init__(
        self,
        problem: TightenedProblem,
        seed: int,
        speed_share: float = CRUISE,
        lineup: Lineup = all_schedulers,
    ) -> None:
        self._budget = problem.budget
        kind = WorkingTask if problem.scenario.jobs or problem.scenario.battery else RoadmapTask
        with self._budget.stage("schedule"):
            self._entries = lineup(kind(problem, speed_share), seed)
        self._latest = self._entries[0].scheduler

    def proposals(self) -> Iterator[Candidate | Failure]:
        """A candidate or a failure for each turn, until one works.

        A scheduler is also charged for the work that its candidate takes before the next is asked.
        """
        contenders = [
            Contender(each.proposals(), weight, sits_out, partial(getattr, each, "next_work"))
            for each, weight, sits_out in self._entries
        ]
        hint = ""
        for index, found in self._budget.timed("schedule", take_turns(contenders, self._budget)):
            self._latest = self._entries[index].scheduler
            if isinstance(found, Failure) and found.kind is Kind.NO_SCHEDULE:
                hint = f"The hardest term seems to be {found.term}."
            elif isinstance(found, Failure) and found.kind in _OF_THE_WHOLE and not found.term:
                found = replace(found, detail=hint)
            yield found

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        """Tell the scheduler of the latest candidate that it gave no plan."""
        self._latest.reject(candidate, failure)

    def improvements(self, best: Callable[[], Candidate]) -> Iterator[Candidate]:
        """Each scheduler's candidates to beat the `best()` one, whichever scheduler made that."""
        schedulers = [each.scheduler for each in self._entries]
        quick_first = sorted(schedulers, key=lambda each: each.next_work > 0)
        for scheduler in quick_first:
            yield from self._budget.timed("schedule", scheduler.improvements(best))
            if scheduler.is_conclusive:
                return
