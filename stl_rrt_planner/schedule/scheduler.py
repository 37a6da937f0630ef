"""Proposes schedules: first any that may work, then any that may be cheaper."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

from .agenda import Agenda, Hold
from .moves import Pace
from .outlook import Outlook
from .parts import task_parts
from .roadmap import Roadmap
from .sequencing import Sequencer
from .waypoints import LEVELS
from .world import World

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
_MOST_RIVALS = 4


class Scheduler:
    """`hurries` ranks schedules by when they finish, instead of by their length."""

    def __init__(self, world: World, hurries: bool) -> None:
        self.world, self._hurries = world, hurries
        self._task = task_parts(world)
        self._maps: dict[int, tuple[Roadmap, Outlook]] = {}
        self._sequencers: dict[tuple[int, Pace], Sequencer] = {}
        self._proposed: set[tuple[object, ...]] = set()
        self._ruled_out: set[tuple[object, ...]] = set()
        self._level = 0

    @property
    def blocker(self) -> str:
        """The term that the search for an order could not get past."""
        steady = self._sequencers.get((0, _STEADY))
        return steady.blocker if steady else ""

    def proposals(self) -> Iterator[Agenda | None]:
        """Agendas to try until one works, from ever finer roadmaps and bolder estimates.

        A None marks the end of a round, in which every estimate had its turn.
        """
        for turn in count():
            for level in range(min(turn + 1, LEVELS)):
                self._level = level
                for pace in self._paces(turn):
                    sequencer = self._sequencer(level, pace)
                    for agenda in sequencer.search(_MOVES_PER_TURN):
                        outline = _outline(agenda)
                        key = level, pace, outline
                        if key not in self._proposed and outline not in self._ruled_out:
                            self._proposed.add(key)
                            yield agenda
                            break
            yield None
            if turn >= LEVELS and all(each.exhausted for each in self._sequencers.values()):
                return

    def rule_out(self, agenda: Agenda) -> None:
        """Propose this order of holds no more."""
        self._ruled_out.add(_outline(agenda))

    def rivals(self, working: Agenda) -> Iterator[Agenda]:
        """Other orders and branches that may be cheaper than one that works."""
        steady = self._sequencer(self._level, _STEADY)
        own, outline = steady.cost(working), _outline(working)
        found = _cheapest(steady, own * _DOUBT)
        news = [
            each for each in found if _outline(each) != outline or steady.cost(each) * _DOUBT < own
        ]
        yield from news[: _MOST_RIVALS - 1]
        # A daring schedule may well not work, so it has to promise more.
        best = min([own, *map(steady.cost, found)])
        yield from _cheapest(self._sequencer(self._level, _DARING), best / _DOUBT)[:1]

    def _paces(self, turn: int) -> Iterator[Pace]:
        """Bolder paces are for when no schedule is found, a more careful one for when one fails."""
        for pace in _STEADY, _BRISK, _DARING:
            if turn or not self._proposed:
                yield pace
        if self._proposed:
            yield _CAREFUL
        if turn:
            yield _RECKLESS

    def _sequencer(self, level: int, pace: Pace) -> Sequencer:
        if level not in self._maps:
            requirements = list(dict.fromkeys(self._task.requirements()))
            roadmap = Roadmap(self.world, requirements, level)
            self._maps[level] = roadmap, Outlook(roadmap)
        if (level, pace) not in self._sequencers:
            sequencer = Sequencer(*self._maps[level], self._task, pace, self._hurries)
            self._sequencers[level, pace] = sequencer
        return self._sequencers[level, pace]


def _cheapest(sequencer: Sequencer, ceiling: float) -> list[Agenda]:
    """Agendas of different outlines that cost about the least found, the cheapest first."""
    sequencer.ceiling, found = ceiling, []
    for agenda in sequencer.search(_MOVES_TO_IMPROVE):
        found.append(agenda)
        sequencer.ceiling = min(sequencer.ceiling, sequencer.cost(agenda) * _DOUBT)
    distinct: dict[tuple[object, ...], Agenda] = {}
    for agenda in sorted(found, key=sequencer.cost):
        if sequencer.cost(agenda) <= sequencer.ceiling:
            distinct.setdefault(_outline(agenda), agenda)
    return list(distinct.values())


def _outline(agenda: Agenda) -> tuple[object, ...]:
    """What tells schedules apart: the order of the holds, and not the exact spots."""
    holds = [event for event in agenda.history() if isinstance(event, Hold)] + agenda.active
    return tuple(hold.part for hold in holds)
