"""The planner for several robots: who does what, and then how they get round each other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..budget import Budget, BudgetSpentError
from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..planning.interface import Outcome, Solution
from ..planning.request import Request
from ..scenario.problem import Scenario
from ..warning import warn
from .allocation import Allocation
from .coordination import coordinated
from .crowding import prove_crowded
from .member import RobotPlanner

# A request that no clock ends gives up after being stuck this often.
_MOST_UNTIMED_DEADLOCKS = 3


class FleetPlanner:
    """The `Planner` for a scenario with `robots`. Each robot is planned by a `robot_planner`."""

    def __init__(self, request: Request, robot_planner: RobotPlanner) -> None:
        self._request, self._robot_planner = request, robot_planner

    def plans(
        self, scenario: Scenario, budget: Budget, warm_start: Solution | None = None
    ) -> Iterator[Outcome]:
        if scenario.disturbance is not None or scenario.settings.encoding == "invariant":
            raise UnsupportedError(
                "A fleet cannot be planned with a disturbance, or with the invariant encoding. "
                "Leave that out, and add each robot's tracking error to its robot_radius."
            )
        if proof := prove_crowded(scenario):
            yield Failure(Kind.INFEASIBLE, proof)
            return
        warned: set[str] = set()
        for outcome in self._search(scenario, budget):
            for warning in outcome.plan.warnings if isinstance(outcome, Solution) else ():
                if warning not in warned:
                    warned.add(warning)
                    warn(warning)
            yield outcome

    def _search(self, fleet: Scenario, budget: Budget) -> Iterator[Outcome]:
        request, deadlocks = self._request, 0
        allocation = Allocation(fleet, self._robot_planner, budget)
        while True:
            try:
                members = allocation.members(request.on_progress or (lambda _: None))
            except BudgetSpentError:
                if not deadlocks:
                    yield Failure(Kind.UNFINISHED, allocation.failure_reason)
                raise
            if isinstance(members, Failure):
                yield members
                return
            for outcome in coordinated(fleet, members, request, budget):
                yield outcome
                if isinstance(outcome, Solution) or outcome.kind is Kind.UNFINISHED:
                    continue
                deadlocks += 1
                if request.is_untimed and deadlocks >= _MOST_UNTIMED_DEADLOCKS:
                    return
                if fleet.margin is None:  # What suits a robot alone may leave others no room.
                    fleet = replace(fleet, margin=0.0)
                    allocation = Allocation(fleet, self._robot_planner, budget)
                    break
                if outcome.robot and members[outcome.robot].shared:
                    allocation.avoid(members[outcome.robot])
                    break
            else:
                return
