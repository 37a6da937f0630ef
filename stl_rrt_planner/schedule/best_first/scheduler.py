"""The `Scheduler` that takes every task, by best-first search."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from ...failure import Failure
from ...navigation.waypoints import LEVELS
from ..candidate import Candidate
from ..on_roadmap import RoadmapTask, order_of
from ..partial import PartialSchedule
from .moves import DARING, STEADY, TravelTimeScale
from .search import BestFirstSearch


@dataclass(frozen=True)
class _Parameters:
    """The search's tuning values.

    Attributes:
        moves_per_turn: The moves that a turn may take to find a schedule.
        moves_to_improve: The moves spent on cheaper schedules once one has worked.
        doubt: The roadmap's lengths are rough, so an order that looks this many times as long as
            the best may still be shorter.
        most_alternatives: How many such orders are fitted.
    """

    moves_per_turn: int = 150
    moves_to_improve: int = 400
    doubt: float = 1.03
    most_alternatives: int = 3


_TUNING = _Parameters()


class BestFirstScheduler:
    """A `Scheduler` that keeps one search for each roadmap and pace, and resumes them in turn."""

    next_work = 0.0

    def __init__(self, task: RoadmapTask) -> None:
        self._task = task
        self._searches: dict[tuple[int, TravelTimeScale], list[BestFirstSearch]] = {}

    @property
    def is_conclusive(self) -> bool:
        return not self._task.travel_times_unreliable

    def proposals(self) -> Iterator[Candidate | Failure]:
        task = self._task
        for effort, level, pace in task.turns():
            if effort > LEVELS + 1 and all(s.exhausted for s in chain(*self._searches.values())):
                return
            for search in self._searches_at(level, pace):
                found = search.search(_TUNING.moves_per_turn)
                new = next((each for each in found if task.is_new(each, level, pace)), None)
                candidate = new and task.candidate(new, effort)
                yield candidate or task.no_schedule(self._searches[0, STEADY][0].blocker)

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        self._task.reject(candidate, failure)

    def improvements(self, best: Callable[[], Candidate]) -> Iterator[Candidate]:
        task, doubt = self._task, _TUNING.doubt
        if best().order is None:  # It is no roadmap's schedule, so first try for any of those.
            for each in islice(self.proposals(), 2):
                if isinstance(each, Candidate) and each.estimate < best().estimate:
                    yield replace(each, effort=0)
        own, order = best().estimate, best().order
        found = _cheapest(self._searches_at(task.level, STEADY), own * doubt)
        others = [
            each for each in found if order_of(each) != order or task.estimate(each) * doubt < own
        ]
        yield from self._candidates(others[: _TUNING.most_alternatives])
        # A daring schedule may well not work, so it has to promise more.
        least = min([own, *map(task.estimate, found)])
        daring = _cheapest(self._searches_at(task.level, DARING)[:1], least / doubt)
        yield from self._candidates(daring[:1])

    def _candidates(self, schedules: list[PartialSchedule]) -> Iterator[Candidate]:
        return filter(None, (self._task.candidate(each, effort=0) for each in schedules))

    def _searches_at(self, level: int, pace: TravelTimeScale) -> list[BestFirstSearch]:
        if (level, pace) not in self._searches:
            task = self._task
            self._searches[level, pace] = [
                BestFirstSearch(*task.roadmap(level), root, pace, task.minimises_time)
                for root in task.root.with_immediate_responses()
            ]
        return self._searches[level, pace]


def _cheapest(searches: list[BestFirstSearch], ceiling: float) -> list[PartialSchedule]:
    """Schedules of different orders that cost about the least found, the cheapest first."""
    found = []
    for search in searches:
        search.ceiling = ceiling
        for complete in search.search(_TUNING.moves_to_improve):
            found.append((cost := search.cost(complete), complete))
            search.ceiling = ceiling = min(ceiling, cost * _TUNING.doubt)
    distinct: dict[Hashable, PartialSchedule] = {}
    for cost, complete in sorted(found, key=lambda each: each[0]):
        if cost <= ceiling:
            distinct.setdefault(order_of(complete), complete)
    return list(distinct.values())
