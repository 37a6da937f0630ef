"""The `Scheduler` for a long round of stops, which it orders as a vehicle routing problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...failure import Failure
from ..best_first.moves import DARING, STEADY
from ..best_first.search import BestFirstSearch
from ..candidate import Candidate
from ..on_roadmap import RoadmapTask, order_of
from ..slack import SAME_LENGTH
from .layout import Layout
from .proposer import RoundProposer
from .stops import rounds_in


class RoutingScheduler:
    """A `Scheduler` with a routing model for each round in the task. Most tasks have none."""

    next_work = 0.0

    def __init__(self, task: RoadmapTask, seed: int) -> None:
        self._task, self._rng = task, np.random.default_rng(seed)
        self.rounds = rounds_in(task.problem, task.root)
        self._proposers: dict[int, list[RoundProposer]] = {}

    @property
    def is_conclusive(self) -> bool:
        proposers = self._proposers_at(self._task.level)
        return bool(proposers) and all(each.is_faithful for each in proposers)

    def proposals(self) -> Iterator[Candidate | Failure]:
        task = self._task
        for effort, level, pace in task.turns():
            proposers = self._proposers_at(level)
            found = sorted(filter(None, (p.propose(pace) for p in proposers)), key=task.estimate)
            new = (task.candidate(each, effort) for each in found if task.is_new(each, level, pace))
            candidates = filter(None, new)
            yield next(candidates, None) or task.no_schedule(
                proposers[0].blocker if proposers else ""
            )
            yield from candidates

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        self._task.reject(candidate, failure)

    def improvements(self, best: Callable[[], Candidate]) -> Iterator[Candidate]:
        task, least, order = self._task, best().estimate, best().order
        has_inertia = task.problem.mobility.ramp_time > 0
        for pace in dict.fromkeys([task.pace, DARING if has_inertia else STEADY]):
            for proposer in self._proposers_at(task.level):
                for found in proposer.improvements(pace):
                    estimate = task.estimate(found)
                    if estimate < least * (1 + SAME_LENGTH * (order_of(found) != order)):
                        least, order = min(least, estimate), order_of(found)
                        yield from filter(None, [task.candidate(found, effort=0)])

    def _proposers_at(self, level: int) -> list[RoundProposer]:
        if level not in self._proposers:
            task, (roadmap, heuristic) = self._task, self._task.roadmap(level)
            layouts = (
                Layout(each, roadmap, heuristic.open_times, task.minimises_time, level)
                for each in self.rounds
            )
            search = partial(
                BestFirstSearch, roadmap, heuristic, minimises_time=task.minimises_time
            )
            self._proposers[level] = [
                RoundProposer(layout, search, self._rng) for layout in layouts if layout.is_possible
            ]
        return self._proposers[level]
