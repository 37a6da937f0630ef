"""One schedule's way to a plan: LP, polytope, tree, refinement and certificate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..budget import Budget
from ..encoding.knots import DETAILS, on_knots
from ..encoding.polytope import Encoding
from ..schedule.agenda import Agenda
from ..schedule.timetable import Schedule, timetable
from ..schedule.world import World
from ..search.corridor import Corridor
from ..search.rrt import RrtStar
from ..trajectory.refinement import Fit, refinements
from .compilation import Compiled, compile_schedule, is_invariant, most_robustness
from .incumbent import Incumbent
from .request import Request

# The share of top speed at which to travel where the task leaves a choice. The invariant set
# closes slowly, so its schedules take all the time that they can.
_SPEED_SHARES = {"length": 0.5, "time": 2.0, "effort": 0.01, "invariant": 0.01}
# Shares of the diameter. A fit that misses by less than the first may succeed with shorter steps.
_NEAR_MISS, _FAR_MISS = 0.02, 0.3
# After the certificate has rejected a motion, the next try keeps this many times the cushion.
_WARIER = 5.0


@dataclass(frozen=True, eq=False)
class Attempt:
    """A compiled schedule, and the tree in its polytope."""

    encoding: Encoding
    tree: RrtStar


class Attempts:
    """Takes agendas down the pipeline. `setback` says why the latest one gave no plan.

    It `was_hopeless` if it missed by so much that no other timing or roadmap will mend it.
    """

    def __init__(self, request: Request, budget: Budget, incumbent: Incumbent) -> None:
        self._request, self._budget, self._incumbent = request, budget, incumbent
        self._rng = np.random.default_rng(request.seed)
        self.setback, self.was_hopeless = "", False

    def best_margin(self, world: World, agenda: Agenda) -> float:
        schedule = self._timed(world, agenda)
        return most_robustness(world, schedule) if schedule else 0.0

    def first_plan(self, world: World, agenda: Agenda, patience: int) -> Attempt | None:
        """Offer a plan for the agenda. The tree may stall for `patience` iterations on the way."""
        schedule, self.was_hopeless = self._timed(world, agenda), False
        if schedule is None:
            return None
        for detail in range(DETAILS):
            gridded = on_knots(world, schedule, detail)
            compiled = compile_schedule(world, gridded, self._request.seed_route)
            attempt, miss = self._planted(compiled), compiled.seed.slack / world.diameter
            if attempt is not None and self._reach_horizon(attempt.tree, 0 if detail else patience):
                if self._offer(attempt):
                    return attempt
                self.setback = f"The certificate rejected what was found. {self._incumbent.fault}"
                world = World(world.scenario, world.margin, world.budget, world.wariness * _WARIER)
            elif miss > _NEAR_MISS / 4**detail:
                self.was_hopeless = _FAR_MISS < miss < np.inf
                break
        return None

    def refine(self, attempt: Attempt) -> None:
        """Offer the tree's best solution, and each refinement of it."""
        corridor, motion = attempt.tree.corridor, attempt.tree.solution()
        self._offer(attempt)
        if not self._request.refine or motion is None:
            return
        if not is_invariant(corridor.world):
            # The ramps cut off no motion that the dynamics allow, and would pin the times.
            corridor = Corridor(corridor.world, corridor.schedule)
        objective = corridor.world.scenario.settings.objective
        rounds = refinements(Fit(corridor, motion, True, 0.0), objective)
        for fit in self._budget.timed("refine", rounds):
            self._incumbent.offer(fit, attempt.encoding, attempt.tree)

    def grow(self, tree: RrtStar, iterations: int) -> bool:
        """Run iterations of RRT*. False if the request has none left."""
        allowed = self._request.max_iterations if self._request.grow else 0
        with self._budget.stage("search"):
            for _ in range(iterations):
                if allowed is not None and self._incumbent.iterations >= allowed:
                    return False
                self._budget.check()
                tree.step()
                self._incumbent.iterations += 1
        return True

    def _timed(self, world: World, agenda: Agenda) -> Schedule | None:
        settings = world.scenario.settings
        share = _SPEED_SHARES["invariant" if is_invariant(world) else settings.objective]
        with self._budget.stage("schedule"):
            return timetable(world, agenda, share)

    def _planted(self, compiled: Compiled) -> Attempt | None:
        """A tree in the polytope, with the seed as its first branch."""
        if compiled.encoding is None:
            self.setback = compiled.setback
            return None
        self._budget.check()
        seed, world = compiled.seed, compiled.seed.corridor.world
        with self._budget.stage("search"):
            corridor = seed.corridor.within(compiled.encoding.polytope)
            by_effort = world.scenario.settings.objective == "effort"
            tree = RrtStar(corridor, seed.motion.states, self._rng, by_effort)
            if self._request.seed_route:
                tree.graft(seed.motion)
        if not self._incumbent.exists:
            self._incumbent.tree = tree
        return Attempt(compiled.encoding, tree)

    def _reach_horizon(self, tree: RrtStar, patience: int) -> bool:
        """Grow a tree until it has a solution, or has stopped getting further."""
        frontier, idle = tree.frontier, 0
        while tree.tree.best_cost == np.inf:
            if idle >= patience or not self.grow(tree, 1):
                term = tree.corridor.term_after(tree.frontier)
                time = tree.corridor.lattice.times[tree.frontier]
                self.setback = f"The search stalled at {time:.4g} s, on its way to {term}."
                return False
            frontier, idle = tree.frontier, 0 if tree.frontier > frontier else idle + 1
        return True

    def _offer(self, attempt: Attempt) -> bool:
        motion = attempt.tree.solution()
        assert motion is not None
        fit = Fit(attempt.tree.corridor, motion, True, 0.0)
        return self._incumbent.offer(fit, attempt.encoding, attempt.tree)
