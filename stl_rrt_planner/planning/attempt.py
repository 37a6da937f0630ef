"""One schedule's way to a plan. Each public method is a stage of the pipeline."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..constraints.tightened import TightenedProblem
from ..encoding.knots import DETAILS, on_knots, on_own_knots
from ..rrt.rrt_star import RrtStar
from ..schedule.event_times import CRUISE
from ..schedule.mixed_integer.proposer import Proposal
from ..schedule.partial import PartialSchedule
from ..schedule.timetable import Schedule, timetable
from ..space_time import routes_through_traffic
from ..trajectory.corridor import Corridor
from ..trajectory.scp import Iterate, refinements
from .advice import on_stall
from .compilation import Compiled, compile_schedule, is_invariant, most_robustness
from .search import Search

# The share of top speed at which to travel where the task leaves a choice. The invariant set
# closes slowly, so its schedules take all the time that they can.
_SPEED_SHARES = {"length": CRUISE, "time": 2.0, "effort": 0.01, "invariant": 0.01}
# This share leaves time to go deep into regions, and for a tree that is given no route to follow.
_ROOMY_SHARE = 0.5
# Shares of the diameter. A fit that misses by less than the first may succeed with shorter steps.
_NEAR_MISS, _FAR_MISS = 0.02, 0.3
# After the certificate has rejected a motion, the next try is tightened this many times as much.
_RETIGHTENING = 5.0
_BATCH = 50
# The plan has settled when this many batches in a row have each gained less than this share.
_SETTLED_BATCHES, _SETTLED = 2, 1e-3


class Attempt:
    """A schedule, and what the stages have made of it so far.

    Its tree may stall for `patience` iterations. It `was_hopeless` if it missed by so much that
    no other timing or roadmap will mend it.
    """

    _compiled: Compiled
    tree: RrtStar

    def __init__(
        self,
        search: Search,
        problem: TightenedProblem,
        source: PartialSchedule | Proposal,
        patience: int,
    ) -> None:
        self._search, self._problem, self._patience = search, problem, patience
        self._budget, self._request, self._source = search.budget, search.request, source
        self._objective = problem.scenario.settings.objective
        self._motion = source.motion if isinstance(source, Proposal) else None
        self._was_rejected = self.was_hopeless = False
        self._share = _SPEED_SHARES["invariant" if is_invariant(problem) else self._objective]

    def best_margin(self) -> float:
        """The most robustness that the encoding's LP finds for the schedule."""
        schedule = self._timed(_ROOMY_SHARE if self._share == CRUISE else self._share)
        return most_robustness(self._problem, schedule) if schedule else 0.0

    def on_ever_finer_grids(self) -> Iterator[Schedule]:
        """The schedule on its knots, and again on closer ones for as long as that may help."""
        patience, has_route = self._patience, self._request.seed_route
        schedule = self._timed(self._share if has_route else min(self._share, _ROOMY_SHARE))
        if schedule is None:
            return
        if self._motion is not None:
            yield from self._finer_grids(schedule)
            return
        for route in routes_through_traffic(self._problem, schedule, patience):
            self._patience = patience
            yield from self._finer_grids(route)
        # What moves may be out of the way at another timing.
        self.was_hopeless &= self._problem.traffic is None

    def encode(self, schedule: Schedule) -> None:
        """Compile the schedule into a polytope, and fit a first motion along its route."""
        self._compiled = compile_schedule(
            self._problem, schedule, self._request.seed_route, self._motion
        )

    def grow_tree(self) -> bool:
        """Plant a tree in the polytope, and grow it to the horizon. False if it stalls."""
        if self._compiled.encoding is None:
            self._search.failure_reason = self._compiled.failure_reason
            return False
        self._budget.check()
        seed, incumbent = self._compiled.seed, self._search.incumbent
        with self._budget.stage("search"):
            corridor = seed.corridor.within(self._compiled.encoding.polytope)
            by_effort = self._objective == "effort"
            self.tree = tree = RrtStar(corridor, seed.motion.states, self._search.rng, by_effort)
            if self._request.seed_route:
                tree.graft(seed.motion, seed.is_valid)
        if not incumbent.exists:
            incumbent.tree = tree
        frontier, idle = tree.frontier, 0
        while tree.tree.best_cost == np.inf:
            if idle >= self._patience or not self._iterate(1):
                self._search.failure_reason = on_stall(corridor, seed.motion, frontier)
                return False
            frontier, idle = tree.frontier, 0 if tree.frontier > frontier else idle + 1
        return True

    def refinements(self) -> Iterator[Iterate]:
        """Ever cheaper motions, from the tree's best solution."""
        if not self._request.refine:
            return
        fit = self._solution()
        if not is_invariant(self._problem):
            # The ramps cut off no motion that the dynamics allow, and would pin the times.
            fit = Iterate(Corridor(self._problem, fit.corridor.schedule), fit.motion, True, 0.0)
        yield from self._budget.timed("refine", refinements(fit, self._objective))

    def certify(self, fit: Iterate | None = None) -> bool:
        """Offer a motion, or else the tree's best, as the plan. False if it is rejected."""
        incumbent, encoding = self._search.incumbent, self._compiled.encoding
        assert encoding is not None
        self._was_rejected = not incumbent.offer(fit or self._solution(), encoding, self.tree)
        if self._was_rejected:
            reason = f"The certificate rejected what was found. {incumbent.fault}"
            self._search.failure_reason = reason
        return not self._was_rejected

    def better_branches(self) -> Iterator[float]:
        """Rewire the tree until the plan settles. Yields the cost of each better solution."""
        tree, incumbent, calm, more = self.tree, self._search.incumbent, 0, True
        while more and (calm < _SETTLED_BATCHES or self._request.max_iterations is not None):
            cost, penalised_cost = tree.tree.best_cost, incumbent.penalised_cost
            more = self._iterate(max(_BATCH, tree.iterations // 2))
            if tree.tree.best_cost < cost * (1 - _SETTLED):
                yield tree.tree.best_cost
            calm = 0 if incumbent.penalised_cost < penalised_cost * (1 - _SETTLED) else calm + 1

    def _timed(self, speed_share: float) -> Schedule | None:
        if isinstance(self._source, Proposal):
            return self._source.schedule
        with self._budget.stage("schedule"):
            return timetable(self._problem, self._source, speed_share)

    def _finer_grids(self, schedule: Schedule) -> Iterator[Schedule]:
        for detail in range(DETAILS):
            problem, self._was_rejected = self._problem, False
            yield (on_own_knots if self._motion else on_knots)(problem, schedule, detail)
            self._patience, miss = 0, self._compiled.seed.slack / problem.diameter
            if self._was_rejected:
                scale = problem.tightening_scale * _RETIGHTENING
                self._problem = TightenedProblem(
                    problem.scenario, problem.margin, problem.budget, scale
                )
            elif self._motion or miss > _NEAR_MISS / 4**detail:
                self.was_hopeless = _FAR_MISS < miss < np.inf
                return

    def _solution(self) -> Iterate:
        motion = self.tree.solution()
        assert motion is not None
        return Iterate(self.tree.corridor, motion, True, 0.0)

    def _iterate(self, iterations: int) -> bool:
        """Run iterations of RRT*. False if the request has none left."""
        incumbent = self._search.incumbent
        allowed = self._request.max_iterations if self._request.grow else 0
        with self._budget.stage("search"):
            for _ in range(iterations):
                if allowed is not None and incumbent.iterations >= allowed:
                    return False
                self._budget.check()
                self.tree.step()
                incumbent.iterations += 1
                self._budget.ledger.iterations += 1
        return True
