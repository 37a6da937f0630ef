"""Proposes schedules: first any that may work, then any that may be cheaper."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial as bound
from itertools import chain, count, islice

import numpy as np

from ..constraints.tightened import TightenedProblem
from ..navigation.roadmap import Roadmap, connected_roadmap
from ..navigation.waypoints import LEVELS
from ..stl.formula import Or, horizon
from .best_first.heuristic import Heuristic
from .best_first.moves import TravelTimeScale
from .best_first.search import BestFirstSearch, cost_of
from .partial import Hold, PartialSchedule
from .parts import Part, task_parts
from .routing.layout import Layout
from .routing.proposer import RoundProposer
from .routing.stops import rounds_in
from .slack import SAME_LENGTH

_STEADY = TravelTimeScale(speed=1.0, inertia=1.0)
_DARING = TravelTimeScale(speed=1.12, inertia=0.3)
# Among moving obstacles this goes first: it leaves time to wait for them and to go round.
_UNHURRIED = TravelTimeScale(speed=0.85, inertia=1.2)
_CAREFUL = TravelTimeScale(speed=0.7, inertia=1.6)
# Effort is counted in moves and never in seconds, so that a result repeats.
_MOVES_PER_TURN = 150
_MOVES_TO_IMPROVE = 400
# The roadmap's lengths are rough, so an order that looks this much longer may still be shorter.
_DOUBT = 1.03
_MOST_ALTERNATIVES = 4


class Scheduler:
    """`minimises_time` ranks schedules by when they finish, instead of by their length.

    A long round is ordered by its routing model first. The best-first search takes every task.
    """

    def __init__(self, problem: TightenedProblem, minimises_time: bool, seed: int = 0) -> None:
        self.problem, self._minimises_time = problem, minimises_time
        self._task, self._rng = task_parts(problem), np.random.default_rng(seed)
        self._root = PartialSchedule(self._task, horizon(problem.scenario.formula))
        self._maps: dict[int, tuple[Roadmap, Heuristic]] = {}
        self._rounds = rounds_in(problem, self._root)
        self._proposers: dict[int, list[RoundProposer]] = {}
        self._searches: dict[tuple[int, TravelTimeScale], list[BestFirstSearch]] = {}
        self._proposed: set[tuple[object, ...]] = set()
        self._ruled_out: set[tuple[object, ...]] = set()
        self._level, self._pace = 0, _STEADY

    @property
    def blocker(self) -> str:
        """The term that the search for an order could not get past."""
        if steady := self._searches.get((0, _STEADY)):
            return steady[0].blocker or self._task.term
        return next((each.blocker for each in self._proposers.get(0, ())), "")

    @property
    def is_cut_off(self) -> bool:
        """Whether even the finest roadmap has no way to a place that the task needs."""
        return not all(_is_in_reach(self._task, roadmap) for roadmap, _ in self._maps.values())

    def proposals(self) -> Iterator[PartialSchedule | None]:
        """Schedules to try until one works, from ever finer roadmaps and bolder estimates.

        A None marks the end of a turn, in which every estimate was tried. The schedules end only
        when no search has anything left to try, and a round's never runs out.
        """
        for turn in count():
            for level in range(min(turn + 1, LEVELS)):
                self._level = level
                for pace in self._paces(turn):
                    self._pace = pace
                    found = (each.propose(pace) for each in self._round_proposers())
                    yield from filter(self._is_new, sorted(filter(None, found), key=self._cost))
                for pace in self._paces(turn):
                    self._pace = pace
                    for search in self._searches_at(pace):
                        yield from islice(filter(self._is_new, search.search(_MOVES_PER_TURN)), 1)
            yield None
            is_over = all(each.exhausted for each in chain(*self._searches.values()))
            if turn >= LEVELS and is_over and not any(self._proposers.values()):
                return

    def rule_out(self, partial: PartialSchedule) -> None:
        """Propose this order of holds no more."""
        self._ruled_out.add(_order_of(partial))

    def alternatives(self, working: PartialSchedule) -> Iterator[PartialSchedule]:
        """Other orders and branches that may be cheaper than one that works."""
        own, order, proposers = self._cost(working), _order_of(working), self._round_proposers()
        has_inertia = self.problem.mobility.ramp_time > 0
        for pace in dict.fromkeys([self._pace, _DARING if has_inertia else _STEADY]):
            for proposer in proposers:
                for partial in proposer.improvements(pace):
                    cost = self._cost(partial)
                    if cost < own * (1 + SAME_LENGTH * (_order_of(partial) != order)):
                        own, order = min(own, cost), _order_of(partial)
                        yield partial
        if proposers and all(each.is_faithful for each in proposers):
            return
        found = _cheapest(self._searches_at(_STEADY), own * _DOUBT)
        news = [
            each for each in found if _order_of(each) != order or self._cost(each) * _DOUBT < own
        ]
        yield from news[: _MOST_ALTERNATIVES - 1]
        # A daring schedule may well not work, so it has to promise more.
        best = min([own, *map(self._cost, found)])
        yield from _cheapest(self._searches_at(_DARING)[:1], best / _DOUBT)[:1]

    def _paces(self, turn: int) -> Iterator[TravelTimeScale]:
        """A bolder pace is for when no schedule is found, a more careful one for when one fails."""
        if self.problem.traffic is not None:
            yield _UNHURRIED
        yield _STEADY
        if turn or not self._proposed:
            yield _DARING
        if self._proposed:
            yield _CAREFUL

    def _is_new(self, partial: PartialSchedule) -> bool:
        """Whether it is worth proposing at the present level and pace. If so, it counts as that."""
        order = _order_of(partial)
        key = self._level, self._pace, order
        is_new = key not in self._proposed and order not in self._ruled_out
        self._proposed.add(key)
        return is_new

    def _cost(self, partial: PartialSchedule) -> float:
        speed = self.problem.mobility.top_speed if self._minimises_time else None
        return cost_of(partial, self.problem.diameter, speed)

    def _map(self) -> tuple[Roadmap, Heuristic]:
        if self._level not in self._maps:
            requirements = list(dict.fromkeys(self._task.requirements()))
            suffices = bound(_is_in_reach, self._task)
            roadmap = connected_roadmap(self.problem, requirements, self._level, suffices)
            self._maps[self._level] = roadmap, Heuristic(roadmap)
        return self._maps[self._level]

    def _round_proposers(self) -> list[RoundProposer]:
        if self._level not in self._proposers:
            roadmap, heuristic = self._map()
            layouts = (
                Layout(each, roadmap, heuristic.open_times, self._minimises_time, self._level)
                for each in self._rounds
            )
            search = bound(BestFirstSearch, roadmap, heuristic, minimises_time=self._minimises_time)
            self._proposers[self._level] = [
                RoundProposer(layout, search, self._rng) for layout in layouts if layout.is_possible
            ]
        return self._proposers[self._level]

    def _searches_at(self, pace: TravelTimeScale) -> list[BestFirstSearch]:
        if (self._level, pace) not in self._searches:
            self._searches[self._level, pace] = [
                BestFirstSearch(*self._map(), root, pace, self._minimises_time)
                for root in self._root.with_immediate_responses()
            ]
        return self._searches[self._level, pace]


def _is_in_reach(part: Part, roadmap: Roadmap) -> bool:
    """Whether the roadmap leads to enough of a part's places, whatever the times."""
    if part.requirement is not None:
        return roadmap.reaches(part.requirement)
    return (any if part.operator is Or else all)(_is_in_reach(each, roadmap) for each in part.parts)


def _cheapest(searches: list[BestFirstSearch], ceiling: float) -> list[PartialSchedule]:
    """Schedules of different orders that cost about the least found, the cheapest first."""
    found = []
    for search in searches:
        search.ceiling = ceiling
        for partial in search.search(_MOVES_TO_IMPROVE):
            found.append((cost := search.cost(partial), partial))
            search.ceiling = ceiling = min(ceiling, cost * _DOUBT)
    distinct: dict[tuple[object, ...], PartialSchedule] = {}
    for cost, partial in sorted(found, key=lambda each: each[0]):
        if cost <= ceiling:
            distinct.setdefault(_order_of(partial), partial)
    return list(distinct.values())


def _order_of(partial: PartialSchedule) -> tuple[object, ...]:
    """What tells schedules apart: the order of the holds, and not the exact spots."""
    holds = [event for event in partial.history() if isinstance(event, Hold)] + partial.active
    return tuple(hold.part for hold in holds)
