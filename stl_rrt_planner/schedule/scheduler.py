"""Proposes schedules: first any that may work, then any that may be cheaper."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

from ..constraints.tightened import TightenedProblem
from ..navigation.roadmap import Roadmap
from ..navigation.waypoints import LEVELS
from .best_first.heuristic import Heuristic
from .best_first.moves import Pace
from .best_first.search import BestFirstSearch
from .partial import Hold, PartialSchedule
from .parts import task_parts

_STEADY = Pace(speed=0.96, inertia=1.0)
_BRISK = Pace(speed=1.0, inertia=0.6)
_DARING = Pace(speed=1.12, inertia=0.3)
_CAREFUL = Pace(speed=0.7, inertia=1.6)
_RECKLESS = Pace(speed=1.6, inertia=0.0)
# Effort is counted in moves and never in seconds, so that a result repeats.
_MOVES_PER_TURN = 150
_MOVES_TO_IMPROVE = 400
# The roadmap's lengths are rough, so an order that looks this much longer may still be shorter.
_DOUBT = 1.03
_MOST_ALTERNATIVES = 4


class Scheduler:
    """`minimises_time` ranks schedules by when they finish, instead of by their length."""

    def __init__(self, problem: TightenedProblem, minimises_time: bool) -> None:
        self.problem, self._minimises_time = problem, minimises_time
        self._task = task_parts(problem)
        self._maps: dict[int, tuple[Roadmap, Heuristic]] = {}
        self._searches: dict[tuple[int, Pace], BestFirstSearch] = {}
        self._proposed: set[tuple[object, ...]] = set()
        self._ruled_out: set[tuple[object, ...]] = set()
        self._level = 0

    @property
    def blocker(self) -> str:
        """The term that the search for an order could not get past."""
        steady = self._searches.get((0, _STEADY))
        return steady.blocker if steady else ""

    def proposals(self) -> Iterator[PartialSchedule | None]:
        """Schedules to try until one works, from ever finer roadmaps and bolder estimates.

        A None marks the end of a round, in which every estimate had its turn.
        """
        for turn in count():
            for level in range(min(turn + 1, LEVELS)):
                self._level = level
                for pace in self._paces(turn):
                    search = self._search(level, pace)
                    for partial in search.search(_MOVES_PER_TURN):
                        outline = _outline(partial)
                        key = level, pace, outline
                        if key not in self._proposed and outline not in self._ruled_out:
                            self._proposed.add(key)
                            yield partial
                            break
            yield None
            if turn >= LEVELS and all(each.exhausted for each in self._searches.values()):
                return

    def rule_out(self, partial: PartialSchedule) -> None:
        """Propose this order of holds no more."""
        self._ruled_out.add(_outline(partial))

    def alternatives(self, working: PartialSchedule) -> Iterator[PartialSchedule]:
        """Other orders and branches that may be cheaper than one that works."""
        steady = self._search(self._level, _STEADY)
        own, outline = steady.cost(working), _outline(working)
        found = _cheapest(steady, own * _DOUBT)
        news = [
            each for each in found if _outline(each) != outline or steady.cost(each) * _DOUBT < own
        ]
        yield from news[: _MOST_ALTERNATIVES - 1]
        # A daring schedule may well not work, so it has to promise more.
        best = min([own, *map(steady.cost, found)])
        yield from _cheapest(self._search(self._level, _DARING), best / _DOUBT)[:1]

    def _paces(self, turn: int) -> Iterator[Pace]:
        """Bolder paces are for when no schedule is found, a more careful one for when one fails."""
        for pace in _STEADY, _BRISK, _DARING:
            if turn or not self._proposed:
                yield pace
        if self._proposed:
            yield _CAREFUL
        if turn:
            yield _RECKLESS

    def _search(self, level: int, pace: Pace) -> BestFirstSearch:
        if level not in self._maps:
            requirements = list(dict.fromkeys(self._task.requirements()))
            roadmap = Roadmap(self.problem, requirements, level)
            self._maps[level] = roadmap, Heuristic(roadmap)
        if (level, pace) not in self._searches:
            search = BestFirstSearch(*self._maps[level], self._task, pace, self._minimises_time)
            self._searches[level, pace] = search
        return self._searches[level, pace]


def _cheapest(search: BestFirstSearch, ceiling: float) -> list[PartialSchedule]:
    """Schedules of different outlines that cost about the least found, the cheapest first."""
    search.ceiling, found = ceiling, []
    for partial in search.search(_MOVES_TO_IMPROVE):
        found.append(partial)
        search.ceiling = min(search.ceiling, search.cost(partial) * _DOUBT)
    distinct: dict[tuple[object, ...], PartialSchedule] = {}
    for partial in sorted(found, key=search.cost):
        if search.cost(partial) <= search.ceiling:
            distinct.setdefault(_outline(partial), partial)
    return list(distinct.values())


def _outline(partial: PartialSchedule) -> tuple[object, ...]:
    """What tells schedules apart: the order of the holds, and not the exact spots."""
    holds = [event for event in partial.history() if isinstance(event, Hold)] + partial.active
    return tuple(hold.part for hold in holds)
