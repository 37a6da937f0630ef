"""From courses that collide to a first plan.

A crowd goes straight to the joint search, which is complete. Where robots seldom meet, it is
quicker to repair each collision by replanning a few of them, as MAPF-LNS2 does (Li and others,
2022). Robots that this cannot part join a group, which is searched jointly. The groups grow with
each collision between them (independence detection; Standley, 2010), and the whole fleet is
searched at intervals.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import inf
from random import Random

from ..budget import Budget
from ..space_time import LEVELS, QUICK_LEVEL
from .course import MemberCourse, without
from .joint import joint_work
from .neighbourhood import clear_course, jointly
from .replanner import RobotReplanner

Pair = tuple[str, str]


@dataclass(frozen=True)
class _Parameters:
    """When a repair turns to the joint search, and when it reports that it is stuck.

    Attributes:
        crowd, work_per_repair: A fleet of this many robots, and as many colliding pairs, is
            searched jointly from the start, unless that takes more than this work for each pair.
        work_per_robot: Otherwise the repairs get this much work before that search.
        quick_attempts: A joint search that fails with less work for each robot is tried again.
        patience, persistence: A pair is stuck once it has been worked on this often, and the work
            of the request has grown by this factor. So each new start gets longer than the last.
    """

    crowd: int = 12
    work_per_repair: float = 100.0
    work_per_robot: float = 200.0
    quick_attempts: float = 25.0
    patience: int = 2
    persistence: float = 1.5


_TUNING = _Parameters()


class Repair:
    """The search for courses of which no two collide.

    Attributes:
        courses: Each robot's course, which meets its task.
        contacts: About when each colliding pair first meets.
    """

    def __init__(self, robots: Mapping[str, RobotReplanner], budget: Budget, rng: Random) -> None:
        self._robots, self._budget, self._rng = robots, budget, rng
        self.courses: dict[str, MemberCourse] = {}
        self.contacts: dict[Pair, float] = {}
        self._groups = {name: frozenset([name]) for name in robots}
        self._tries: Counter[Pair] = Counter()
        self._attempts: Counter[frozenset[str]] = Counter()
        self._take({name: robot.solo for name, robot in robots.items()})

    @property
    def earliest(self) -> Pair:
        return min(self.contacts, key=lambda pair: (self.contacts[pair], pair))

    def run(self, report: Callable[[str], None]) -> Iterator[Pair]:
        """Work until no collision is left. Yields a pair each time that it is stuck on it."""
        budget, size = self._budget, len(self._robots)
        whole_at = budget.work + self._work_before_whole_search()
        stuck_at = budget.work * _TUNING.persistence
        while self.contacts:
            budget.check()
            count, pair = len(self.contacts), self.earliest
            report(
                f"{count} pairs of robots still collide" if count > 1 else "1 pair still collides"
            )
            if (began := budget.work) >= whole_at:
                self._search_jointly(frozenset(self._robots))
                whole_at = budget.work + max(budget.work - began, _TUNING.work_per_robot * size)
                continue
            self._repair(pair, self._tries[pair])
            self._tries[pair] += 1
            is_stuck = pair in self.contacts and self._tries[pair] >= _TUNING.patience
            if is_stuck and budget.work >= stuck_at:
                yield pair
                stuck_at = budget.work * _TUNING.persistence

    def _work_before_whole_search(self) -> float:
        robots = [each for each in self._robots.values() if each.is_routable]
        if len(robots) < 2:
            return inf
        work = joint_work([each.problem for each in robots], [each.schedule for each in robots])
        pairs = len(self.contacts)
        if _TUNING.crowd <= len(robots) <= pairs and work < _TUNING.work_per_repair * pairs:
            return 0.0
        return max(work, _TUNING.work_per_robot * len(robots))

    def _repair(self, pair: Pair, tries: int) -> None:
        """Replan one of the pair, or else both, or else their groups jointly."""
        levels = range(min(QUICK_LEVEL + 1 + tries // 2, LEVELS))
        # Those that are still on their solo courses can make way later.
        waiting = [name for name, robot in self._robots.items() if self.courses[name] is robot.solo]
        for ignored, level, name in product(([], waiting), levels, self._shuffled(pair)):
            others = without(self.courses, name, *set(ignored).difference(pair))
            if course := self._robots[name].round(others.values(), level):
                self._take({name: course})
                return
        order = self._shuffled(pair)
        if self._in_turn(order, levels, tries) or self._in_turn(order[::-1], levels, tries):
            return
        group = self._groups[pair[0]] | self._groups[pair[1]]
        self._groups.update(dict.fromkeys(group, group))
        self._search_jointly(group)
        if pair in self.contacts and tries >= _TUNING.patience:
            name = self._rng.choice(pair)
            rest = without(self.courses, name).values()
            if course := self._robots[name].rescheduled(rest, tries - _TUNING.patience):
                self._take({name: course})

    def _in_turn(self, order: list[str], levels: range, tries: int) -> bool:
        """Replan the robots in this order of priority, and keep that if fewer pairs collide.

        At the first try, as many will do: the new collisions may be easier to repair.
        """
        planned, rest = dict[str, MemberCourse](), without(self.courses, *order)
        for name in order:
            robot = self._robots[name]
            found = (clear_course(robot, others, levels) for others in (rest | planned, planned))
            if (course := next(filter(None, found), None)) is None:
                return False
            planned[name] = course
        before = self.courses, self.contacts
        self._take(planned)
        gain = len(before[1]) - len(self.contacts)
        if gain > 0 or (gain == 0 and not tries):
            return True
        self.courses, self.contacts = before
        return False

    def _search_jointly(self, group: frozenset[str]) -> None:
        """Give the group courses that miss each other. The other robots then have to make way."""
        robots = [each for name, each in self._robots.items() if name in group and each.is_routable]
        until = self._budget.work + _TUNING.quick_attempts * len(robots)
        while len(robots) > 1 and self._budget.work < until:
            attempt, self._attempts[group] = self._attempts[group], self._attempts[group] + 1
            if courses := jointly(robots, attempt, self._rng.getrandbits(32)):
                self._take(courses)
                return

    def _take(self, changed: Mapping[str, MemberCourse]) -> None:
        self.courses = without(self.courses, *changed)
        self.contacts = {
            pair: time for pair, time in self.contacts.items() if changed.keys().isdisjoint(pair)
        }
        for name, course in changed.items():
            self._budget.check()
            for other, time in course.contacts(self.courses).items():
                self.contacts[min(name, other), max(name, other)] = time
            self.courses[name] = course

    def _shuffled(self, names: Iterable[str]) -> list[str]:
        listed = list(names)
        self._rng.shuffle(listed)
        return listed
