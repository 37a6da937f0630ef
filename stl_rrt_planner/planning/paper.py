"""The paper's method: the invariance LP, and then RRT* from the start alone.

It is the usual pipeline without the route and the convex fit. The scheduler still chooses the
order and the times, and the certificate still decides.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import count

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..dynamics.polyline import divided
from ..encoding.knots import switching_times
from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..rrt.informed import InformedRrtStar
from ..rrt.rrt_star import RrtStar
from ..scenario.problem import Scenario
from ..schedule.candidate import Candidate
from ..schedule.timetable import Schedule
from ..trajectory.scp import Iterate
from .compilation import Compiled, compile_schedule
from .interface import Outcome, Solution
from .optimiser import Optimiser
from .request import Request
from .single_robot import SingleRobotPlanner

_INSTEAD = "The method `auto` does not have this limit."


@dataclass(frozen=True)
class _Parameters:
    """The tuning values. The paper gives none.

    Attributes:
        steps: The horizon is cut into about this many steps. The station's set needs edges that
            are short against its four legs.
        schedules: The LP gets this many. The shortest seldom leaves time enough on every leg.
        patience: Iterations for which the tree may get no further. A door takes some hundreds.
        batch: Iterations between two looks at the best branch.
        settled: The search ends when this many batches have gained under `least_gain` together.
    """

    steps: int = 70
    schedules: int = 8
    patience: int = 1_500
    batch: int = 100
    settled: int = 20
    least_gain: float = 2e-3


_TUNING = _Parameters()


class PaperPlanner:
    """The `Planner` for `method: paper`."""

    def __init__(self, request: Request) -> None:
        self._stages = SingleRobotPlanner(request, optimiser=_TreeAlone)
        # The clock leaves out imports, and cvxpy's takes over a second.
        import_module("..encoding.invariant_program", __package__)

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        _check_supported(scenario)
        settings = replace(scenario.settings, encoding="invariant")
        return self._stages.plans(scenario.with_settings(settings), budget)


def _check_supported(scenario: Scenario) -> None:
    beyond = {
        "a fleet": scenario.robots,
        "a vehicle, whose dynamics are not linear": scenario.vehicle,
        "a disturbance": scenario.disturbance,
        "a battery": scenario.battery,
        "speed zones": scenario.speed_zones,
        "gates": scenario.gates,
        "jobs": scenario.jobs,
        "regions that move": scenario.moving_regions,
        "the objective `time`": scenario.settings.objective == "time",
        "the encoding `reachable`": scenario.settings.encoding == "reachable",
    }
    for name in (name for name, is_asked in beyond.items() if is_asked):
        raise UnsupportedError(f"The paper's method cannot plan with {name}. {_INSTEAD}")


class _TreeAlone(Optimiser):
    """The stages of the paper's Algorithm 1."""

    _tree: RrtStar

    def __init__(
        self, scenario: Scenario, request: Request, budget: Budget, feedback: Array | None = None
    ) -> None:
        super().__init__(scenario, request, budget, feedback)
        self._refused = 0

    def compile(self, candidate: Candidate, on_grid: Schedule) -> Compiled:
        """The invariant set, on a time grid that owes nothing to the route."""
        problem, schedule = candidate.problem, candidate.schedule
        times = switching_times(problem, schedule)
        steps = np.diff(times) / times[-1] * _TUNING.steps * 2**candidate.detail
        times = divided(times, np.ceil(steps))
        at_start = np.tile(problem.start, (len(times), 1))
        schedule = schedule.retimed(times, times, schedule.clocks, at_start)
        try:
            return compile_schedule(problem, schedule, False)
        except UnsupportedError as error:
            raise UnsupportedError(f"{error} {_INSTEAD}") from None

    def first_motion(self, compiled: Compiled, candidate: Candidate) -> Iterate | Failure:
        """The first branch that reaches the horizon."""
        if compiled.encoding is None:
            self._refuse()
            return compiled.failure
        corridor = compiled.seed.corridor.within(compiled.encoding.polytope)
        self._tree = tree = InformedRrtStar(corridor, self._rng, self._by_effort)
        if fit := self.grow_to_horizon(tree, _TUNING.patience):
            return fit
        time = float(corridor.time_grid.times[tree.frontier])
        return Failure(Kind.STALLED, term=corridor.term_after(tree.frontier), time=time)

    def refinements(self, fit: Iterate) -> Iterator[Iterate]:
        """The tree's ever cheaper branches, until their cost settles."""
        costs = [self._tree.tree.best_cost]
        for batch in count(1):
            has_more = self.grow(self._tree, _TUNING.batch)
            costs.append(self._tree.tree.best_cost)
            if costs[-1] < costs[-2] and (better := self._tree.solution()):
                yield Iterate.valid(self._tree.corridor, better)
            before = costs[batch - _TUNING.settled] if batch >= _TUNING.settled else np.inf
            is_settled = costs[-1] >= before * (1 - _TUNING.least_gain)
            if not has_more or (is_settled and self.request.max_iterations is None):
                return

    def optimise(self, candidate: Candidate) -> Iterator[Outcome]:
        """Each solution, with the tree as it then is. The first set that has one is kept."""
        for outcome in super().optimise(candidate) if self.best is None else ():
            if isinstance(outcome, Solution):
                tree = self._tree
                outcome = replace(outcome, tree=None).with_plan(
                    method="paper",
                    tree=tree.segments(),
                    tree_times=tree.segment_times(),
                    nodes=tree.nodes(),
                )
            yield outcome

    def explore(self) -> Iterator[Solution]:
        return iter(())

    def _refuse(self) -> None:
        """Count a schedule that the LP has no solution for, and give up after too many."""
        self._refused += 1
        if self._refused >= _TUNING.schedules:
            raise UnsupportedError(
                f"The paper's linear program has no solution for the {self._refused} schedules "
                "tried. Its set closes in far more slowly than the robot can drive, so it needs "
                f"wider windows, larger regions or stronger inputs. {_INSTEAD}"
            )
