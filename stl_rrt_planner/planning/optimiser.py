"""The stages that take a candidate to ever cheaper plans: polytope, fit, tree and certificate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from math import inf

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..dynamics.motion import resampled
from ..dynamics.polyline import divided
from ..encoding.knots import on_knots, on_own_knots
from ..failure import Failure, Kind
from ..rrt.other_side import OtherSideTree
from ..rrt.rrt_star import RrtStar
from ..scenario.problem import Scenario
from ..schedule.candidate import Candidate
from ..schedule.event_times import CRUISE, SLOWEST
from ..schedule.timetable import Schedule
from ..trajectory.corridor import Corridor
from ..trajectory.scp import Iterate, refinements
from .advice import stall
from .certified import certified
from .compilation import Compiled, compile_schedule, is_invariant
from .interface import Outcome, Solution
from .request import Request

# The share of top speed at which to travel where the task leaves a choice. The invariant set
# closes slowly, so its schedules take all the time that they can.
_SPEED_SHARES = {"length": CRUISE, "time": 2.0, "effort": SLOWEST}


@dataclass(frozen=True)
class _Parameters:
    """The optimiser's tuning values.

    Attributes:
        patience: Iterations for which a tree may get no further, for each unit of effort.
        near_miss: A fit that misses by less than this share of the diameter may succeed with
            shorter steps.
        far_miss: One that misses by more than this share will succeed with no timing.
        batch: Iterations between two looks at the tree's best branch.
        trial_fits: A branch is given up if this many fits of it have not beaten the best.
        settled: A gain under this share of the cost is none.
    """

    patience: int = 40
    near_miss: float = 0.02
    far_miss: float = 0.3
    batch: int = 50
    trial_fits: int = 3
    settled: float = 3e-3


_TUNING = _Parameters()


class Optimiser:
    """The stages after the scheduler, and the best solution that they have found.

    Another method overrides a stage. `feedback` is the gain under which the plan will run, if it
    is not to run in open loop.
    """

    def __init__(
        self, scenario: Scenario, request: Request, budget: Budget, feedback: Array | None = None
    ) -> None:
        self.scenario, self.request, self.budget = scenario, request, budget
        self._feedback, self._rng = feedback, np.random.default_rng(request.seed)
        self._iterations_before = budget.ledger.iterations
        self._by_effort = scenario.settings.objective == "effort"
        self.best: Solution | None = None
        self._best_compiled: Compiled | None = None
        self._best_candidate: Candidate | None = None
        self._tree: RrtStar | None = None

    def speed_share(self, objective: str) -> float:
        """The share of top speed at which schedules for this objective should travel."""
        is_slow = self.scenario.settings.encoding == "invariant"
        return SLOWEST if is_slow else _SPEED_SHARES[objective]

    def optimise(self, candidate: Candidate) -> Iterator[Outcome]:
        """A failure, or each motion for this candidate that is the best solution yet."""
        problem, knots = candidate.problem, on_own_knots if candidate.motion else on_knots
        compiled = self.compile(candidate, knots(problem, candidate.schedule, candidate.detail))
        fit = self.first_motion(compiled, candidate)
        if isinstance(fit, Failure):
            yield fit
            return
        if first := self._offer(fit, compiled):
            yield first
        if not isinstance(first, Failure):
            yield from self._solutions(self.refinements(fit), compiled)
        if self._best_compiled is compiled:
            self._best_candidate = candidate

    def best_candidate(self) -> Candidate:
        """The best solution's candidate, with its motion, and its cost if it had no estimate."""
        assert self._best_candidate and self.best
        best = self.best
        candidate = replace(self._best_candidate, motion=best.plan.trajectory)
        if candidate.estimate < inf:
            return candidate
        if self.scenario.settings.objective == "time":
            speed = candidate.problem.mobility.top_speed
            return replace(candidate, estimate=speed * (best.plan.cost or 0.0))
        return replace(candidate, estimate=best.plan.length or 0.0)

    def compile(self, candidate: Candidate, on_grid: Schedule) -> Compiled:
        """The time-varying polytope, and a convex fit of the route into it."""
        return compile_schedule(candidate.problem, on_grid, True, candidate.motion)

    def first_motion(self, compiled: Compiled, candidate: Candidate) -> Iterate | Failure:
        """The fit if it is valid. Otherwise a tree grows on from as far as the fit got."""
        seed, encoding = compiled.seed, compiled.encoding
        if seed.is_valid:
            return seed
        if encoding is None:
            return replace(compiled.failure, kind=_kind_of_miss(candidate, seed, Kind.TIMING))
        with self.budget.stage("search"):
            corridor = seed.corridor.within(encoding.polytope)
            self._tree = tree = RrtStar(corridor, seed.motion.states, self._rng, self._by_effort)
            tree.graft(seed.motion)
        if fit := self.grow_to_horizon(tree, _TUNING.patience * candidate.effort):
            return fit
        failure = stall(tree.corridor, seed.motion, tree.frontier)
        return replace(failure, kind=_kind_of_miss(candidate, seed, Kind.STALLED))

    def refinements(self, fit: Iterate) -> Iterator[Iterate]:
        """Ever cheaper motions near a valid one, by sequential convex programming."""
        problem = fit.corridor.problem
        if fit.corridor.polytope is not None and not is_invariant(problem):
            # The ramps cut off no motion that the dynamics allow, and would pin the times.
            fit = Iterate.valid(Corridor(problem, fit.corridor.schedule), fit.motion)
        return self.budget.timed("refine", refinements(fit, self.scenario.settings.objective))

    def explore(self) -> Iterator[Solution]:
        """Cheaper solutions for the best schedule: from a fresh fit, and from the tree.

        The tree stops when it has nowhere left to look, or after the iterations that were asked.
        """
        compiled, before = self._best_compiled, inf
        assert self.best and self.best.fit and compiled
        while self.best.penalised_cost < before * (1 - _TUNING.settled):
            before = self.best.penalised_cost
            yield from self._solutions(self.refinements(self.best.fit), compiled)
            tree = self._tree_round_best()
            yield from self._from_branch(tree, len(tree.samples), compiled)
        while self.request.max_iterations is not None and self.grow(tree, 1):
            yield from self._from_branch(tree, max(_TUNING.batch, tree.iterations // 2), compiled)

    def _tree_round_best(self) -> OtherSideTree:
        """A tree in the best solution's polytope, on steps half as long as that solution's."""
        assert self.best and self.best.fit and self.best.plan.polytope
        motion, corridor = self.best.fit.motion, self.best.fit.corridor
        with self.budget.stage("search"):
            times = divided(motion.times, np.full(len(motion.inputs), 2))
            motion = resampled(self.scenario.system, motion, times)
            points = motion.states[:, corridor.problem.position]
            schedule = corridor.schedule.retimed(times, times, corridor.schedule.clocks, points)
            corridor = Corridor(corridor.problem, schedule).within(self.best.plan.polytope)
            self._tree = tree = OtherSideTree(corridor, motion, self._rng, self._by_effort)
        return tree

    def _from_branch(
        self, tree: OtherSideTree, iterations: int, compiled: Compiled
    ) -> Iterator[Solution]:
        """Grow a tree, and fit its best branch if that is new and on another side."""
        cost = tree.tree.best_cost
        self.grow(tree, iterations)
        if tree.tree.best_cost < cost * (1 - _TUNING.settled) and (motion := tree.other_branch()):
            fit = Iterate.valid(tree.corridor, motion)
            fits, best = chain([fit], self.refinements(fit)), self.best
            yield from self._solutions(islice(fits, _TUNING.trial_fits), compiled)
            if self.best is not best:
                yield from self._solutions(fits, compiled)

    def grow_to_horizon(self, tree: RrtStar, patience: int) -> Iterate | None:
        """A tree's first whole branch. None if it gets no further for `patience` iterations."""
        frontier, idle = tree.frontier, 0
        while (motion := tree.solution()) is None:
            if idle >= patience or not self.grow(tree, 1):
                return None
            frontier, idle = tree.frontier, 0 if tree.frontier > frontier else idle + 1
        return Iterate.valid(tree.corridor, motion)

    def grow(self, tree: RrtStar, iterations: int) -> bool:
        """Run iterations of RRT*. False if the request has none left."""
        ledger, allowed = self.budget.ledger, self.request.max_iterations
        with self.budget.stage("search"):
            for _ in range(iterations):
                if allowed is not None and ledger.iterations - self._iterations_before >= allowed:
                    return False
                self.budget.check(1.0)
                tree.step()
                ledger.iterations += 1
        return True

    def _solutions(self, fits: Iterator[Iterate], compiled: Compiled) -> Iterator[Solution]:
        offered = (self._offer(fit, compiled) for fit in fits)
        return (each for each in offered if isinstance(each, Solution))

    def _offer(self, fit: Iterate, compiled: Compiled) -> Outcome | None:
        """Certify a motion and keep it, unless it is no cheaper than the best."""
        least = self.best.penalised_cost if self.best else inf
        outcome = certified(self.scenario, fit, compiled.encoding, least, self._feedback)
        if isinstance(outcome, Solution):
            self.best = outcome = replace(outcome, tree=self._segments)
            self._best_compiled = compiled
        return outcome

    def _segments(self) -> Array:
        """The latest tree's edges. Before there is one, the best motion is its only branch."""
        if self._tree is not None:
            return self._tree.segments()
        assert self.best and self.best.fit
        positions = self.scenario.system.positions(self.best.fit.motion.states)
        return np.stack([positions[:-1], positions[1:]], axis=1)


def _kind_of_miss(candidate: Candidate, seed: Iterate, otherwise: Kind) -> Kind:
    miss = seed.slack / candidate.problem.diameter
    if miss <= _TUNING.near_miss / 4**candidate.detail:
        return Kind.NEAR_MISS
    return Kind.FAR_MISS if _TUNING.far_miss < miss < inf else otherwise
