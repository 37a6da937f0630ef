"""Who makes way for whom: priority-based search (PBS; Ma and others, 2019).

Each robot starts on its own course. The earliest collision is mended by taking one of its two
robots round all the others. If neither can do that, one is ranked below the other. It then goes
round only the robots above it, and leaves the rest to make way in their turn. At a dead end the
search does not backtrack: it moves the pair to the top of the ranking, and gives them more effort.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from math import inf

import numpy as np

from ..budget import Budget
from ..errors import PlannerError
from ..schedule.space_time import LEVELS
from .course import Course
from .member import Member
from .team import plan_team

# Levels of the search in space and time: for going round everyone, and for a pair's first meeting.
_QUICK_LEVELS, _FIRST_LEVELS = 3, 4
# Shares of its spare time for which a robot with the right of way may wait before it sets off.
_DELAYS = (0.0, 0.5, 0.9)
# A pair is given up after this many dead ends.
_MOST_DEAD_ENDS = 6
# For each dead end of a pair, the whole pipeline gets this many seconds for one of them.
_PIPELINE_SECONDS = 0.5

_Pair = tuple[str, str]


class DeadlockError(PlannerError):
    """No way was found for the robots `pair` to pass each other."""

    def __init__(self, pair: _Pair) -> None:
        self.pair = pair


class Priorities:
    """`courses` holds each robot's course, and `contacts` when each colliding pair meets."""

    def __init__(
        self, members: Mapping[str, Member], budget: Budget, rng: np.random.Generator
    ) -> None:
        self._members, self._budget, self._rng = members, budget, rng
        self.courses = {name: member.solo for name, member in members.items()}
        self.contacts: dict[_Pair, float] = {}
        self._above: dict[str, set[str]] = {name: set() for name in members}
        self._placed: set[str] = set()
        self._teams = {name: frozenset([name]) for name in members}
        self._dead_ends: Counter[_Pair | str] = Counter()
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
                self._placed.add(name)
                for other in self.courses.keys() - {name}:
                    self._compare(min(name, other), max(name, other))
        return self.courses

    def _compare(self, first: str, second: str) -> None:
        self.contacts.pop((first, second), None)
        if (time := self.courses[first].first_contact(self.courses[second])) < inf:
            self.contacts[first, second] = time

    def _remedies(self, pair: _Pair) -> Iterator[dict[str, Course]]:
        """New courses that part the pair, the least disturbing first. Taking one ranks the pair."""
        tries = self._dead_ends[pair]
        orders = [(low, high) for low, high in (pair, pair[::-1]) if low not in self._higher(high)]
        # A robot that has met dead ends goes first.
        orders.sort(
            key=lambda order: self._dead_ends[order[0]] + self._rng.random() * 2 * bool(tries)
        )
        for level in range(_QUICK_LEVELS * (not tries)):
            for low in pair:
                others = [course for name, course in self.courses.items() if name != low]
                if course := self._members[low].detour(others, level):
                    yield {low: course}
        for level in range(_FIRST_LEVELS * (not tries)):
            for low in (name for name in pair if name not in self._placed):
                others = self._courses_of({*self._placed, *pair} - {low})
                if course := self._members[low].detour(others, level):
                    yield {low: course}
        if tries and (changes := self._together(pair, tries - 1)):
            yield changes
        levels = range(min(_FIRST_LEVELS + 2 * max(tries - 1, 0), LEVELS))
        delays: list[float | None] = [None, *(_DELAYS if tries else ())]
        if tries > 1:
            delays = [*self._rng.permutation(np.array([*delays, *self._rng.random(2)], object))]
        for delay in delays:
            for level in levels:
                for low, high in orders:
                    if changes := self._given_way(low, high, level, delay):
                        yield changes
        for low, high in orders if tries else ():
            others = self._courses_of(({high} | self._higher(high) | self._higher(low)) - {low})
            if course := self._members[low].plan_among(others, _PIPELINE_SECONDS * tries):
                self._above[low].add(high)
                yield {low: course}

    def _given_way(
        self, low: str, high: str, level: int, delay: float | None
    ) -> dict[str, Course] | None:
        """Take `low` round `high` and those above. With a `delay`, `high` waits, then hurries."""
        leader = self.courses[high]
        if delay is not None:
            hurried = self._members[high].hurried(self._courses_of(self._higher(high)), delay)
            if hurried is None:
                return None
            leader = hurried
        others = self._courses_of((self._higher(high) | self._higher(low)) - {high, low})
        course = self._members[low].detour([leader, *others], level)
        if course is None:
            return None
        self._above[low].add(high)
        return {high: leader, low: course}

    def _together(self, pair: _Pair, attempt: int) -> dict[str, Course] | None:
        """Join the pair's teams, and route that team as one. All others make way for it."""
        team = self._teams[pair[0]] | self._teams[pair[1]]
        self._teams.update(dict.fromkeys(team, team))
        members = [member for name, member in self._members.items() if name in team]
        courses = plan_team(members, attempt, self._rng)
        for name in courses or ():
            self._above[name] = set(team - {name})
        return courses

    def _promoted(self, pair: _Pair) -> dict[str, Course]:
        self._dead_ends.update([pair, *pair])
        if self._dead_ends[pair] > _MOST_DEAD_ENDS:
            raise DeadlockError(pair)
        for name in pair:
            self._above[name].clear()
        return {name: self._members[name].solo for name in pair}

    def _higher(self, name: str) -> set[str]:
        """The robots that rank above this one, directly or not."""
        found, fresh = set(), {name}
        while fresh := set().union(*(self._above[each] for each in fresh)) - found:
            found |= fresh
        return found - {name}

    def _courses_of(self, names: set[str]) -> list[Course]:
        return [course for name, course in self.courses.items() if name in names]
