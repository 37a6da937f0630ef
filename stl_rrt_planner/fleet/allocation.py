"""Hands out the shared terms and the jobs: by routing, and then by what the planners really find.

A share that a robot fails to plan is cut down to a small part that fails too, a *nogood*. The next
allocation contains none. If proved nogoods leave no allocation, there is no plan.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from ..budget import Budget
from ..failure import Failure, Kind
from ..infeasibility.resources import unfitness
from ..planning.advice import MORE_TIME, sentence
from ..scenario.problem import Scenario
from ..schedule.routing.jobs import jobs_horizon
from ..stl.formula import horizon, terms
from .member import Member, RobotPlanner
from .routing import FleetRouting, Item, RobotRoute
from .visits import VisitEstimate, job_visits, term_visits


@dataclass(frozen=True)
class _Parameters:
    """The allocation's tuning values.

    Attributes:
        first_allowance: The work for one robot to plan a share. It doubles whenever no allocation
            is left.
        work_per_item: Before the robots are planned, the routing gets this much for each item.
        work_if_late: It gets up to this much more for each, while its best tour is late.
        worth_planning: A tour has to be this share cheaper for the robots to be planned anew.
        worth_stopping: One that is this share cheaper is planned at once, lest time run out first.
    """

    first_allowance: float = 1000.0
    work_per_item: float = 4.0
    work_if_late: float = 40.0
    worth_planning: float = 0.003
    worth_stopping: float = 0.04


_TUNING = _Parameters()
_MOST_NAMED = 3


@dataclass(frozen=True)
class _Nogood:
    """A share of the work that the robot of this name has failed to plan."""

    name: str
    share: frozenset[Item]
    failure: Failure


class Allocation:
    """Assigns the shared terms and the jobs to robots, and learns which assignments fail.

    `failure_reason` says why the latest allocation did not work.
    """

    def __init__(self, fleet: Scenario, planner: RobotPlanner, seed: int, budget: Budget) -> None:
        self._fleet, self._planner, self._budget = fleet, planner, budget
        self._visits: dict[Item, list[VisitEstimate]] = {
            **{term: term_visits(term) for term in (terms(fleet.formula) if fleet.task else ())},
            **{name: job_visits(name, job) for name, job in fleet.jobs.items()},
        }
        self._alone = {name: fleet.alone(name) for name in fleet.robots}
        self._task_end = max(horizon(each.formula) for each in (fleet, *self._alone.values()))
        self._end = max(self._task_end, jobs_horizon(fleet.jobs))
        routed = {item: visits for item, visits in self._visits.items() if visits}
        self._routing = (
            FleetRouting(self._alone, routed, self._end, seed, budget) if routed else None
        )
        self._members: dict[tuple[str, frozenset[Item], tuple[str, ...]], Member] = {}
        self._nogoods: list[_Nogood] = []
        self._allowance, self._planned_score = _TUNING.first_allowance, (inf, inf)
        self.failure_reason = f"The work was still being handed out. {MORE_TIME}."
        for job in fleet.jobs:
            for name, robot in self._alone.items():
                if reason := unfitness(fleet.jobs[job], robot):
                    failure = Failure(Kind.INFEASIBLE, f"The job {reason}", robot=name)
                    self._rule_out(name, [job], failure)

    @property
    def is_settled(self) -> bool:
        """Whether the routing has stopped finding cheaper tours."""
        return self._routing is None or self._routing.is_settled

    def members(self, report: Callable[[str], None]) -> dict[str, Member] | Failure:
        """Every robot with its share, planned alone, or else why there is no way."""
        while True:
            if (routes := self._routes(with_search=True)) is None:
                if all(each.failure.is_final for each in self._nogoods):
                    return self._refusal()
                self._nogoods = [each for each in self._nogoods if each.failure.is_final]
                self._allowance *= 2
                if self._routing:
                    self._routing.forgive()
            elif isinstance(found := self._all_planned(routes, report), dict):
                return found
            else:
                self._narrow(found, routes[found])
                if hopeless := [each.failure for each in self._nogoods if not each.share]:
                    return hopeless[0]

    def better(self, work: float, report: Callable[[str], None]) -> dict[str, Member] | None:
        """The robots with cheaper shares than the last, if this much routing finds any."""
        if self._routing is None:
            return None
        late, cost = self._planned_score
        will_do = cost * (1 - _TUNING.worth_stopping) if cost < inf else 0.0
        self._routing.improve(work, until_cost=will_do)
        if self._routing.score >= (late, cost * (1 - _TUNING.worth_planning)):
            return None
        routes = self._routes(with_search=False)
        found = self._all_planned(routes, report) if routes else None
        return found if isinstance(found, dict) else None

    def avoid(self, member: Member) -> bool:
        """For now, do not give the robot this share again. False if it has none."""
        if share := [*member.shared, *member.solo.scenario.jobs]:
            self._rule_out(member.name, share, Failure(Kind.NOT_FOUND))
            self._planned_score = inf, inf
        return bool(share)

    def _all_planned(
        self, routes: dict[str, RobotRoute], report: Callable[[str], None]
    ) -> dict[str, Member] | str:
        """The members, or the name of the first robot that fails."""
        members: dict[str, Member] = {}
        score = self._routing.score if self._routing else self._planned_score
        for name, route in routes.items():
            report(f"{len(members)} of {len(routes)} robots planned alone")
            if (member := self._planned(name, route.items, route.itinerary)) is None:
                if self._routing:
                    self._routing.slow_down(name)
                return name
            members[name] = member
        self._planned_score = score
        return members

    def _planned(
        self, name: str, share: Sequence[Item], itinerary: tuple[str, ...]
    ) -> Member | None:
        """The robot with a course for its share; else None, with a nogood for that share."""
        itinerary = itinerary if share and len(itinerary) > 1 else ()
        key = name, frozenset(share), itinerary
        if key in self._members:
            return self._members[key]
        if self._is_ruled_out(name, key[1]):
            return None
        self.failure_reason = f"{name} was still being planned alone. {MORE_TIME}."
        alone = partial(
            Member.alone,
            self._planner,
            self._fleet,
            name,
            [item for item in self._visits if item in key[1] and not isinstance(item, str)],
            budget=self._budget,
            jobs=[item for item in share if isinstance(item, str)],
            itinerary=itinerary,
        )
        found = alone(self._end, work=self._allowance if share else inf)
        if isinstance(found, Member):
            self._members[key] = found
            return found
        if found.is_proof and self._end > self._task_end:  # A plan need not last that long.
            shorter = alone(self._task_end, work=self._allowance)
            if not (isinstance(shorter, Failure) and shorter.is_proof):
                detail = f"{found.detail} A plan lasts until the last drop is due."
                found = replace(found, kind=Kind.NOT_FOUND, detail=detail)
        self._rule_out(name, share, found)
        return None

    def _is_ruled_out(self, name: str, share: Set[Item]) -> bool:
        return any(each.name == name and each.share <= share for each in self._nogoods)

    def _rule_out(self, name: str, share: Sequence[Item], failure: Failure) -> None:
        self._nogoods.append(_Nogood(name, frozenset(share), failure))
        if self._routing:
            self._routing.forbid(name, share)

    def _narrow(self, name: str, route: RobotRoute) -> None:
        """Find the first item that the robot cannot add, and then what that item clashes with."""

        def fails(share: Sequence[Item]) -> bool:
            return self._planned(name, share, route.itinerary) is None

        count = next(n for n in range(len(route.items) + 1) if fails(route.items[:n]))
        if not count:
            return
        *rest, last = route.items[:count]
        if fails([last]):
            return
        for item in list(rest):
            if not self._nogoods[-1].failure.is_final:
                break  # Each further failure would take all the time allowed.
            if fails([*(others := [each for each in rest if each != item]), last]):
                rest = others

    def _routes(self, with_search: bool) -> dict[str, RobotRoute] | None:
        """The routing's best routes, changed as little as the nogoods allow. None if none do."""
        if any(self._refusers(item) >= set(self._alone) for item in self._visits):
            return None
        if self._routing and with_search:
            self._routing.improve(_TUNING.work_per_item * len(self._visits))
            self._routing.improve(_TUNING.work_if_late * len(self._visits), until_punctual=True)
        routes = self._routing.routes() if self._routing else {}
        holders = {item: name for name, route in routes.items() for item in route.items}
        if (shares := self._shares(holders)) is None:
            return None
        return {
            name: RobotRoute(tuple(share), routes[name].itinerary if routes else ())
            for name, share in shares.items()
        }

    def _shares(self, holders: dict[Item, str]) -> dict[str, list[Item]] | None:
        """An allocation with no nogood, by depth-first search. None if there is none."""
        shares: dict[str, list[Item]] = {name: [] for name in self._alone}
        # Items that have caused trouble come first, so that going back is short; then urgent ones.
        order = sorted(
            self._visits,
            key=lambda item: (
                -sum(item in each.share for each in self._nogoods),
                min((visit.latest for visit in self._visits[item]), default=self._end),
            ),
        )
        stack: list[Iterator[str]] = []
        while len(stack) < len(order):
            item = order[len(stack)]
            stack.append(self._placements(item, holders.get(item), shares))
            while stack and next(stack[-1], None) is None:
                stack.pop()
            if not stack:
                return None
        return shares

    def _placements(
        self, item: Item, holder: str | None, shares: dict[str, list[Item]]
    ) -> Iterator[str]:
        """Give the item to each robot that may have it in turn: its holder, then the nearest."""
        self._budget.check(0.05)

        def rank(name: str) -> tuple[bool, float, int]:
            metres = self._routing.metres(name, item) if self._routing else 0.0
            return name != holder, metres, len(shares[name])

        for name in sorted(shares, key=rank):
            if not self._is_ruled_out(name, {*shares[name], item}):
                shares[name].append(item)
                yield name
                shares[name].pop()

    def _refusers(self, item: Item) -> set[str]:
        """The robots that fail with this item alone."""
        return {each.name for each in self._nogoods if each.share == {item}}

    def _refusal(self) -> Failure:
        """Why the final nogoods leave no allocation. It is a proof only if each of them is."""
        for item in self._visits:
            own = [each for each in self._nogoods if each.share == {item} and each.failure.is_proof]
            if {each.name for each in own} == set(self._alone):
                reasons = [sentence(each.failure, self._alone[each.name]) for each in own]
                what = (
                    f"do the job {item}"
                    if isinstance(item, str)
                    else f"meet the shared term `{item}`"
                )
                return Failure(Kind.INFEASIBLE, f"No robot can {what}. {_some(reasons)}")
        for each in self._nogoods:
            if not each.failure.is_proof:
                reason = sentence(each.failure, self._alone[each.name])
                detail = f"No way to hand out the work could be planned. {reason}"
                return replace(each.failure, detail=detail, robot="")
        least = [
            f"{each.name} cannot meet {_listed([i for i in self._visits if i in each.share])}."
            for each in self._nogoods
            if not any(
                other.name == each.name and other.share < each.share for other in self._nogoods
            )
        ]
        return Failure(
            Kind.INFEASIBLE,
            "However the work is handed out, some robot has more than it can do. "
            f"{_some(least, 2 * _MOST_NAMED)} Add a robot, or widen the windows.",
        )


def _listed(share: Sequence[Item]) -> str:
    names = [f"the job {item}" if isinstance(item, str) else f"`{item}`" for item in share]
    rest = f" and {len(share) - _MOST_NAMED} more" if len(share) > _MOST_NAMED else ""
    return " together with ".join(names[:_MOST_NAMED]) + rest


def _some(sentences: list[str], most: int = _MOST_NAMED) -> str:
    rest = f" There are {len(sentences) - most} more such reasons." if len(sentences) > most else ""
    return " ".join(sentences[:most]) + rest
