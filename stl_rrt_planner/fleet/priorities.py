"""Who makes way for whom: priority-based search (PBS; Ma and others, 2019).

Each robot starts on its own course, and the earliest collision is mended until none is left. If
it can, one of the two robots goes round all the others. If not, one is ranked below the other. It
then goes round only the robots above it, and leaves the rest to make way in their turn.

At a dead end the search does not backtrack. It moves the pair to the top of the ranking, and from
then on also lets them move as a team, take turns, or change their schedules.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import combinations, product
from math import inf

import numpy as np

from ..budget import Budget
from ..errors import PlannerError
from ..space_time import LEVELS
from .course import Course
from .member import Member
from .team import plan_team

# Levels of the search in space and time: for going round everyone, and for a pair's first meeting.
_QUICK_LEVELS, _FIRST_LEVELS = 3, 4
# Shares of its spare time for which a robot with the right of way may wait before it sets off.
_DELAYS = (0.0, 0.5, 0.9)
# Shares of the horizon for which a robot may have its turn.
_TURNS = (1 / 5, 1 / 12, 1 / 30)
# A team takes in the robots that it collides with, up to this size.
_CROWD = 8
# A pair is given up after this many dead ends.
_MOST_DEAD_ENDS = 8
# For each dead end of a pair, the whole pipeline gets this many seconds for one of them.
_PIPELINE_SECONDS = 0.25

_Pair = tuple[str, str]
_Changes = dict[str, Course]


class DeadlockError(PlannerError):
    """No way was found for the robots `pair` to pass each other."""

    def __init__(self, pair: _Pair) -> None:
        self.pair = pair


class PriorityBasedSearch:
    """`courses` holds each robot's course, and `contacts` when each colliding pair meets."""

    def __init__(
        self, members: Mapping[str, Member], budget: Budget, rng: np.random.Generator
    ) -> None:
        self._members, self._budget, self._rng = members, budget, rng
        self.courses = {name: member.solo for name, member in members.items()}
        self.contacts: dict[_Pair, float] = {}
        self._above: dict[str, set[str]] = {name: set() for name in members}
        self._rerouted: set[str] = set()
        self._hemmed_in: set[str] = set()
        self._take_turns: set[str] = set()
        self._teams = {name: frozenset([name]) for name in members}
        self._dead_ends: Counter[_Pair | str] = Counter()
        self._team_failures: Counter[frozenset[str]] = Counter()
        for pair in budget.watched(combinations(sorted(members), 2)):
            self._compare(*pair)

    @property
    def earliest(self) -> _Pair:
        return min(self.contacts, key=lambda pair: (self.contacts[pair], pair))

    def resolve(self, report: Callable[[str], None]) -> dict[str, Course]:
        """Courses of which no two collide. Raises `DeadlockError` if a pair cannot be parted."""
        while self.contacts:
            self._budget.check()
            count, pair = len(self.contacts), self.earliest
            report(
                f"{count} pairs of robots still collide" if count > 1 else "1 pair still collides"
            )
            changes = next(self._remedies(pair), None) or self._promoted(pair)
            for name, course in changes.items():
                self.courses[name] = course
                self._rerouted.add(name)
                for other in self.courses.keys() - {name}:
                    self._compare(min(name, other), max(name, other))
        return self.courses

    def _compare(self, first: str, second: str) -> None:
        self.contacts.pop((first, second), None)
        if (time := self.courses[first].first_contact(self.courses[second])) < inf:
            self.contacts[first, second] = time

    def _remedies(self, pair: _Pair) -> Iterator[_Changes]:
        """New courses that part the pair, the least disturbing first."""
        tries = self._dead_ends[pair]
        if self._take_turns.intersection(pair):
            yield from self._taking_turns(pair)
        hopeful = [name for name in pair if name not in self._hemmed_in]
        yield from self._going_round(hopeful, self.courses, _QUICK_LEVELS)
        self._hemmed_in.update(pair)
        # Those that have not been rerouted yet can make way later.
        fresh = [name for name in pair if name not in self._rerouted] or pair
        yield from self._going_round(fresh, {*self._rerouted, *pair}, _FIRST_LEVELS)
        if all(len(self._teams[name]) == 1 and self._dead_ends[name] <= 1 for name in pair):
            yield from self._ranked(pair, _FIRST_LEVELS, [None])
            if not tries:
                return
        yield from self._as_team(pair)
        yield from self._ranked(pair, _FIRST_LEVELS, [None])
        yield from self._taking_turns(pair)
        if tries > 1:
            delays = self._rng.permutation([*_DELAYS, *self._rng.random(tries - 2)]).tolist()
            yield from self._ranked(pair, min(_FIRST_LEVELS + tries - 2, LEVELS), [None, *delays])
            yield from self._rescheduled(pair, _PIPELINE_SECONDS * tries)

    def _going_round(
        self, names: Iterable[str], others: Iterable[str], levels: int
    ) -> Iterator[_Changes]:
        """Take one of these robots round all those others. That needs no ranking."""
        for level, name in product(range(levels), names):
            if course := self._members[name].detour(self._courses_of(others, name), level):
                yield {name: course}

    def _ranked(self, pair: _Pair, levels: int, delays: list[float | None]) -> Iterator[_Changes]:
        """Rank one below the other. With a delay, the higher one waits, and then hurries."""
        for delay, level, (low, high) in product(delays, range(levels), self._orders(pair)):
            leader: Course | None = self.courses[high]
            if delay is not None:
                leader = self._members[high].hurried(self._courses_of(self._higher(high)), delay)
            others = self._courses_of(self._higher(high) | self._higher(low), low, high)
            if leader and (course := self._members[low].detour([leader, *others], level)):
                self._above[low].add(high)
                yield {high: leader, low: course}

    def _as_team(self, pair: _Pair) -> Iterator[_Changes]:
        """Join the pair's teams, and route that team as one. All others make way for it."""
        team = self._teams[pair[0]] | self._teams[pair[1]]
        if len(team) > 2:  # It is a crowd, so take in those that would join it one by one.
            near = sorted((time, each) for each, time in self.contacts.items() if team & {*each})
            for _, each in near:
                larger = team.union(*(self._teams[name] for name in each))
                team = larger if len(larger) <= _CROWD else team
        self._teams.update(dict.fromkeys(team, team))
        members = [member for name, member in self._members.items() if name in team]
        while (attempt := self._team_failures[team]) <= self._dead_ends[pair]:
            self._team_failures[team] += 1
            if courses := plan_team(members, attempt, self._rng):
                self._above.update({name: set(team - {name}) for name in team})
                yield courses

    def _taking_turns(self, pair: _Pair) -> Iterator[_Changes]:
        """Keep one clear of all others only for a while. After that, they may have to make way."""
        names = self._rng.permutation(pair).tolist()
        horizon = self._members[pair[0]].schedule.times[-1]
        for share, name in product(_TURNS, names):
            others = self._courses_of(self.courses, name)
            until = self.contacts[pair] + share * horizon
            if course := self._members[name].detour(others, _QUICK_LEVELS - 1, until=until):
                self._take_turns.update(pair)
                yield {name: course}

    def _rescheduled(self, pair: _Pair, seconds: float) -> Iterator[_Changes]:
        """Rank one below the other, and give it to the whole pipeline."""
        for low, high in self._orders(pair):
            others = self._courses_of({high} | self._higher(high) | self._higher(low), low)
            if course := self._members[low].plan_among(others, seconds):
                self._above[low].add(high)
                yield {low: course}

    def _promoted(self, pair: _Pair) -> _Changes:
        self._dead_ends.update([pair, *pair])
        if self._dead_ends[pair] > _MOST_DEAD_ENDS:
            raise DeadlockError(pair)
        self._take_turns.difference_update(pair)
        for name in pair:
            self._above[name].clear()
        return {name: self._members[name].solo for name in pair}

    def _orders(self, pair: _Pair) -> list[_Pair]:
        """The ways to rank the pair, low and high. A robot that has met dead ends goes first."""
        orders = [(low, high) for low, high in (pair, pair[::-1]) if low not in self._higher(high)]
        doubt = 2 * bool(self._dead_ends[pair])
        return sorted(
            orders, key=lambda each: self._dead_ends[each[0]] + doubt * self._rng.random()
        )

    def _higher(self, name: str) -> set[str]:
        """The robots that rank above this one, directly or not. Team mates do so both ways."""
        found, fresh = {name}, {name}
        while fresh := set().union(*(self._above[each] for each in fresh)) - found:
            found |= fresh
        return found - {name}

    def _courses_of(self, names: Iterable[str], *but: str) -> list[Course]:
        wanted = set(names).difference(but)
        return [course for name, course in self.courses.items() if name in wanted]
