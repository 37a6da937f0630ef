"""Hands out the shared terms: by estimates, and then by what the planner really finds.

A share that a robot fails to plan is cut down to a small part that fails too, a *nogood*. The next
allocation is the best that contains none. If proved nogoods leave no allocation, there is no plan.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf

from ..budget import Budget
from ..failure import Failure, Kind
from ..planning.advice import MORE_TIME, sentence
from ..scenario.problem import Scenario
from ..stl.formula import Formula, horizon, terms
from .member import Member, RobotPlanner
from .tours import Tour, calls, own_tours

# Each share that a robot fails to plan lowers its estimated speed by this factor.
_SLOWER = 0.85
# The work for one robot to plan a share. It doubles whenever no allocation is left.
_FIRST_ALLOWANCE = 1000.0
# Rounds in which each term may move to a robot that does it for less.
_MOST_SWEEPS = 4
_MOST_NAMED = 3

_Share = frozenset[Formula]


@dataclass(frozen=True)
class _Nogood:
    name: str
    share: _Share
    failure: Failure


class Allocation:
    """Assigns the shared terms to robots, and learns which assignments fail.

    `failure_reason` says why the latest allocation did not work.
    """

    def __init__(self, fleet: Scenario, planner: RobotPlanner, budget: Budget) -> None:
        self._fleet, self._planner, self._budget = fleet, planner, budget
        shared = dict.fromkeys(terms(fleet.formula) if fleet.task else ())
        self._calls = {term: calls(term) for term in shared}
        self._alone = {name: fleet.alone(name) for name in fleet.robots}
        self._end = max(horizon(each.formula) for each in (fleet, *self._alone.values()))
        self._tours = own_tours(self._alone, fleet.formula, budget) if shared else {}
        self._members: dict[tuple[str, _Share], Member] = {}
        self._nogoods: list[_Nogood] = []
        self._allowance = _FIRST_ALLOWANCE
        self.failure_reason = ""

    def members(self, report: Callable[[str], None]) -> dict[str, Member] | Failure:
        """Every robot with its share, planned alone, or else why there is no way."""
        while True:
            shares = self._shares()
            if shares is None:
                if all(each.failure.is_final for each in self._nogoods):
                    return self._refusal()
                self._nogoods = [each for each in self._nogoods if each.failure.is_final]
                self._allowance *= 2
                continue
            members: dict[str, Member] = {}
            for name, share in shares.items():
                report(f"{len(members)} of {len(shares)} robots planned alone")
                if (member := self._planned(name, share)) is None:
                    if share:
                        self._learn(name, share)
                    if hopeless := [each.failure for each in self._nogoods if not each.share]:
                        return hopeless[0]
                    break
                members[name] = member
            else:
                return members

    def avoid(self, member: Member) -> None:
        """For now, do not give the robot this share again."""
        self._nogoods.append(
            _Nogood(member.name, frozenset(member.shared), Failure(Kind.NOT_FOUND))
        )

    def _planned(self, name: str, share: Sequence[Formula]) -> Member | None:
        """The robot with a course for its share; else None, with a nogood for that share."""
        key = name, frozenset(share)
        if key in self._members:
            return self._members[key]
        if any(each.name == name and each.share <= key[1] for each in self._nogoods):
            return None
        self.failure_reason = f"{name} was still being planned alone. {MORE_TIME}."
        work = self._allowance if share else inf
        found = Member.alone(self._planner, self._fleet, name, share, self._end, self._budget, work)
        if isinstance(found, Member):
            self._members[key] = found
            return found
        self._nogoods.append(_Nogood(name, key[1], found))
        return None

    def _learn(self, name: str, share: Sequence[Formula]) -> None:
        """Find the first term that the robot cannot add, and then what that term clashes with."""
        self._tours[name] = self._tours[name].slowed(_SLOWER)
        count = next(n for n in range(len(share) + 1) if self._planned(name, share[:n]) is None)
        if not count:
            return
        *rest, last = share[:count]
        if self._planned(name, [last]) is None:
            return
        for term in list(rest):
            if not self._nogoods[-1].failure.is_final:
                break  # Each further failure would take all the time allowed.
            others = [each for each in rest if each != term]
            if self._planned(name, [*others, last]) is None:
                rest = others

    def _shares(self) -> dict[str, list[Formula]] | None:
        """A cheap allocation with no nogood, by depth-first search. None if there is none."""
        shares: dict[str, list[Formula]] = {name: [] for name in self._alone}
        # Terms that have caused trouble come first, so that going back is short; then urgent ones.
        order = sorted(
            self._calls,
            key=lambda term: (
                -sum(term in each.share for each in self._nogoods),
                min((call.latest for call in self._calls[term]), default=self._end),
            ),
        )
        if not order:
            return shares
        tours = dict(self._tours)
        stack = [self._placements(order[0], shares, tours)]
        while 0 < len(stack) <= len(order):
            if next(stack[-1], None) is None:
                stack.pop()
            elif len(stack) == len(order):
                return self._relocated(order, shares, tours)
            else:
                stack.append(self._placements(order[len(stack)], shares, tours))
        return None

    def _placements(
        self, term: Formula, shares: dict[str, list[Formula]], tours: dict[str, Tour]
    ) -> Iterator[str]:
        """Give the term to each robot that may have it in turn, the cheapest first."""
        self._budget.check()
        longer = {
            name: tours[name].with_calls(self._calls[term])
            for name, share in shares.items()
            if not any(each.name == name and each.share <= {*share, term} for each in self._nogoods)
        }
        for name in sorted(longer, key=lambda n: (longer[n].cost - tours[n].cost, len(shares[n]))):
            before, tours[name] = tours[name], longer[name]
            shares[name].append(term)
            yield name
            shares[name].pop()
            tours[name] = before

    def _relocated(
        self, order: list[Formula], shares: dict[str, list[Formula]], tours: dict[str, Tour]
    ) -> dict[str, list[Formula]]:
        """Take out each term and put it back where it costs least, until none moves."""
        for _ in range(_MOST_SWEEPS):
            has_moved = False
            for term in order:
                holder = next(name for name, share in shares.items() if term in share)
                shares[holder].remove(term)
                tours[holder] = tours[holder].without(self._calls[term])
                has_moved |= next(self._placements(term, shares, tours)) != holder
            if not has_moved:
                break
        return shares

    def _refusal(self) -> Failure:
        """Why the final nogoods leave no allocation. It is a proof only if each of them is."""
        for each in self._nogoods:
            if not each.failure.is_proof:
                reason = sentence(each.failure, self._alone[each.name])
                detail = f"No way to hand out the shared terms could be planned. {reason}"
                return replace(each.failure, detail=detail, robot="")
        return Failure(Kind.INFEASIBLE, self._proof())

    def _proof(self) -> str:
        """Why the proved nogoods leave no allocation."""
        for term in self._calls:
            own = [each for each in self._nogoods if each.share == {term}]
            if {each.name for each in own} == set(self._alone):
                reasons = [sentence(each.failure, self._alone[each.name]) for each in own]
                return f"No robot can meet the shared term `{term}`. {_some(reasons)}"
        least = [
            f"{each.name} cannot meet {_listed([t for t in self._calls if t in each.share])}."
            for each in self._nogoods
            if not any(
                other.name == each.name and other.share < each.share for other in self._nogoods
            )
        ]
        return (
            "However the shared terms are handed out, some robot has more than it can do. "
            f"{_some(least, 2 * _MOST_NAMED)} Add a robot, or widen the windows."
        )


def _listed(share: Sequence[Formula]) -> str:
    return " together with ".join(f"`{term}`" for term in share[:_MOST_NAMED]) + (
        f" and {len(share) - _MOST_NAMED} more terms" if len(share) > _MOST_NAMED else ""
    )


def _some(sentences: list[str], most: int = _MOST_NAMED) -> str:
    rest = f" There are {len(sentences) - most} more such reasons." if len(sentences) > most else ""
    return " ".join(sentences[:most]) + rest
