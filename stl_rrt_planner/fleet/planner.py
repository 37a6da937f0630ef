"""The planner for several robots: who does what, and then how they get round each other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..budget import Budget, BudgetSpentError
from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..planning.interface import Outcome, Solution, improving
from ..planning.request import Request
from ..scenario.problem import Scenario
from ..warning import warn
from .allocation import Allocation
from .coordination import coordinated
from .crowding import prove_crowded
from .member import RobotPlanner

# A request that no clock ends gives up after being stuck this often.
_MOST_UNTIMED_DEADLOCKS = 3
# After the first plan, the routing gets this share of the work allowed, and less in later turns.
_ROUTING_SHARE, _MOST_TURNS = 0.3, 12
# An assignment's first plan is not refined if another has beaten it by this share.
_BEYOND_REFINING = 0.03


class FleetPlanner:
    """The `Planner` for a scenario with `robots`. Each robot is planned by a `robot_planner`."""

    def __init__(self, request: Request, robot_planner: RobotPlanner) -> None:
        self._request, self._robot_planner = request, robot_planner
        self._report = request.on_progress or (lambda _: None)

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        if scenario.disturbance is not None or scenario.settings.encoding == "invariant":
            raise UnsupportedError(
                "A fleet cannot be planned with a disturbance, or with the invariant encoding. "
                "Leave that out, and add each robot's tracking error to its robot_radius."
            )
        if proof := prove_crowded(scenario):
            yield Failure(Kind.INFEASIBLE, proof)
            return
        warned: set[str] = set()
        for outcome in improving(self._search(scenario, budget)):
            for warning in outcome.plan.warnings if isinstance(outcome, Solution) else ():
                if warning not in warned:
                    warned.add(warning)
                    warn(warning)
            yield outcome

    def _search(self, fleet: Scenario, budget: Budget) -> Iterator[Outcome]:
        """Assignments are tried until the robots get round each other, and then cheaper ones."""
        request, deadlocks = self._request, 0
        allocation = Allocation(fleet, self._robot_planner, request.seed, budget)
        while True:
            try:
                members = allocation.members(self._report)
            except BudgetSpentError:
                if not deadlocks:
                    yield Failure(Kind.UNFINISHED, allocation.failure_reason)
                raise
            if isinstance(members, Failure):
                yield members
                return
            for outcome in (stream := coordinated(fleet, members, request, budget)):
                yield outcome
                if isinstance(outcome, Solution):
                    yield from self._cheaper(fleet, allocation, stream, outcome, budget)
                    return
                if outcome.kind is Kind.UNFINISHED:
                    continue
                deadlocks += 1
                if request.is_untimed and deadlocks >= _MOST_UNTIMED_DEADLOCKS:
                    return
                if fleet.margin is None:  # What suits a robot alone may leave others no room.
                    fleet = replace(fleet, margin=0.0)
                    allocation = Allocation(fleet, self._robot_planner, request.seed, budget)
                    break
                if outcome.robot and allocation.avoid(members[outcome.robot]):
                    break

    def _cheaper(
        self,
        fleet: Scenario,
        allocation: Allocation,
        stream: Iterator[Outcome],
        first: Solution,
        budget: Budget,
    ) -> Iterator[Outcome]:
        """Turns of routing, each followed by the best motions for the best assignment so far.

        `stream` has the further solutions for the assignment of the `first`.
        """
        least = first.penalised_cost
        for turn in range(_MOST_TURNS):
            members = allocation.better(budget.share(_ROUTING_SHARE / (1 + turn)), self._report)
            rival = coordinated(fleet, members, self._request, budget) if members else iter(())
            cost_before, has_failed = least, False
            for outcome in rival:
                if isinstance(outcome, Solution):
                    least = min(least, outcome.penalised_cost)
                    yield outcome
                elif outcome.kind is not Kind.UNFINISHED:
                    assert members is not None
                    has_failed = bool(outcome.robot) and allocation.avoid(members[outcome.robot])
                    break
            if least < cost_before * (1 - _BEYOND_REFINING):
                stream = iter(())
            for outcome in stream:
                if isinstance(outcome, Solution):
                    least = min(least, outcome.penalised_cost)
                    yield outcome
            if not has_failed and allocation.is_settled:
                return
