"""Which searches to try for a new plan, and for which robots: as few as will do.

Each strategy is a generator. It yields an `Attempt`, is sent its `Result`, and returns the last.
"""

from __future__ import annotations

from collections.abc import Collection, Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from ..monitor import Term
from ..orders import Order, open_terms
from .checks import TEAM
from .orders import FleetOrders, is_errand, places_of
from .supervisor import Supervisor


@dataclass(frozen=True)
class TeamParameters:
    """The tuning of the choice of robots.

    Attributes:
        candidates: Work is offered to further robots until so many searches have found neither a
            plan nor a proof that there is none.
        speed: The m/s at which robots are taken to drive, to rank them.
        approach: A robot that comes by within these metres beyond its permit leaves a standing
            one no time to get out of its way.
    """

    candidates: int = 2
    speed: float = 0.4
    approach: float = 0.75


_TUNING = TeamParameters()


class Move(NamedTuple):
    """Some of an order's terms, to be given to a robot."""

    order: Order
    terms: tuple[Term, ...]
    robot: str = ""


@dataclass(frozen=True, eq=False)
class Attempt:
    """One search for a plan of a `team`, round all the other robots.

    Attributes:
        orders: Those to serve. None stands for all that are open.
        new: An order that is being decided. None of its terms may be left out.
        drives: The team stands still, and takes up the plan. Otherwise it is only a trial.
        thorough: The search may take longer.
        may_drop: Terms that are out of reach are left out.
    """

    team: frozenset[str]
    orders: tuple[Order, ...] | None = None
    new: Order | None = None
    move: Move | None = None
    drives: bool = True
    thorough: bool = False
    may_drop: bool = False


class Result(NamedTuple):
    """Why an attempt has no plan, and whether that is proved, or else when its new order is done.

    `overtaken` are the robots that drove into the plan's way while it was sought.
    """

    refusal: str = ""
    is_proved: bool = False
    eta: float = inf
    overtaken: Collection[str] = ()


Strategy = Generator[Attempt, Result, Result]


class Strategies:
    """The ways to mend a plan and to place work, each from the least disturbing search on."""

    def __init__(self, fleet: Supervisor, book: FleetOrders) -> None:
        self._fleet, self._book = fleet, book

    def repair(self, team: Collection[str]) -> Strategy:
        """A new plan for robots in trouble. They halt at once, and others only if that helps."""
        attempt = Attempt(frozenset(team))
        result = yield from self._made(attempt)
        if result.refusal:
            result = yield from self._widened(replace(attempt, thorough=True))
        if result.refusal:
            result = yield from self._made(replace(attempt, thorough=True, may_drop=True))
        return result

    def placement(self, attempt: Attempt, candidates: Sequence[str]) -> Strategy:
        """A plan in which one of the candidates takes the attempt's `move`, if it has one."""
        choices = [attempt]
        if (move := attempt.move) is not None:
            choices = [
                replace(attempt, team=attempt.team | {name}, move=move._replace(robot=name))
                for name in candidates
            ]
        failures = list[Result]()
        for choice in choices:
            if not (result := (yield from self._tried(choice))).refusal:
                return result
            failures.append(result)
            if sum(not each.is_proved for each in failures) >= _TUNING.candidates:
                break
        if not failures:
            return Result("no robot is in touch and free to take it")
        if attempt.thorough:
            return (yield from self._widened(choices[0], tried=choices[0].team))
        return failures[0]

    def _widened(self, attempt: Attempt, tried: Collection[str] = ()) -> Strategy:
        """The attempt with the robots that rest, which may be in the way, and then with all."""
        present = frozenset(self._fleet.present)
        resting = {name for name in present if self._fleet.members[name].rests}
        teams = [x for x in dict.fromkeys([attempt.team | resting, present]) if x != tried]
        for team in teams or [present]:
            if not (result := (yield from self._tried(replace(attempt, team=team)))).refusal:
                break
        return result

    def _tried(self, attempt: Attempt) -> Strategy:
        """The attempt, after a trial if it would halt a robot."""
        if attempt.drives and not all(self._fleet.members[x].rests for x in attempt.team):
            trial = yield replace(attempt, drives=False)
            if trial.refusal:
                return trial
        return (yield from self._made(attempt))

    def _made(self, attempt: Attempt) -> Strategy:
        while not set((result := (yield attempt)).overtaken) <= attempt.team:
            attempt = replace(attempt, team=attempt.team.union(result.overtaken))
        return result

    def ranked(self, terms: Iterable[Term], names: Iterable[str], now: float) -> list[str]:
        """The robots that are free to take terms, by when they could be at the first place."""
        regions = self._book.scenario.regions
        places = [regions[name] for term in terms for name in places_of(term)]
        errands = filter(is_errand, open_terms(self._book.open))
        busy = {name for term in errands for name in self._book.robots_of(term)}

        def arrival(name: str) -> float:
            member, free = self._fleet.members[name], now
            if member.track is not None and name in busy:
                free = max(now, member.plan + member.delay + member.track.timetable.arrives[-1])
            metres = max(-float(places[0].depth(member.destination)), 0.0) if places else 0.0
            return free + metres / _TUNING.speed

        return sorted((x for x in names if not self._fleet.members[x].is_detained), key=arrival)

    def touched(self, attempt: Attempt, padding: float) -> set[str]:
        """An attempt's team, with the robots that it cannot be planned without.

        Those are the robots that will stand on one of its places, that come by too soon, or that
        have a term together with one of it.
        """
        fleet, book, world = self._fleet, self._book, self._book.scenario
        members = {x: fleet.members[x] for x in fleet.present if not fleet.members[x].is_loading}
        radii = {name: world.robots[name].robot_radius + padding for name in members}
        team = set(attempt.team).intersection(members)
        terms = open_terms([*book.open, *filter(None, [attempt.new])])
        own = [x for x in terms if TEAM not in x.progress and team & set(book.robots_of(x))]
        own += attempt.move.terms if attempt.move else ()
        for place in {name for term in own for name in places_of(term)}:
            region = world.regions[place]
            team |= {x for x in members if region.depth(members[x].destination) > -radii[x]}
        groups = [set(book.robots_of(term)) for term in terms if TEAM in term.progress]
        ways = {
            name: each.way(_TUNING.approach) if each.track else fleet.ground(name)
            for name, each in members.items()
        }
        unchecked = list(team)
        while unchecked:
            place = fleet.ground(name := unchecked.pop())[0]
            joining = {x for group in groups if name in group for x in group if x in members}
            for other in members.keys() - team:
                if np.linalg.norm(ways[other] - place, axis=1).min() < radii[name] + radii[other]:
                    joining.add(other)
            unchecked += joining - team
            team |= joining
        return team
