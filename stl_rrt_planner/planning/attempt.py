"""One schedule's way to a plan: LP, polytope, tree, refinement and certificate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..budget import Budget
from ..encoding.invariant import encode_invariant
from ..encoding.knots import DETAILS, on_knots
from ..encoding.polytope import Encoding
from ..encoding.reachable import best_margin, encode_reachable
from ..schedule.agenda import Agenda
from ..schedule.timetable import Schedule, timetable
from ..schedule.world import World
from ..search.corridor import Corridor
from ..search.rrt import RrtStar
from ..trajectory.guide import guide
from ..trajectory.refinement import Fit, fitted, refinements, rolled_out
from .incumbent import Incumbent
from .request import Request

# The share of top speed at which to travel where the task leaves a choice. The invariant set
# closes slowly, so its schedules take all the time that they can.
_SPEED_SHARES = {"length": 0.5, "time": 2.0, "effort": 0.01, "invariant": 0.01}
# A fit that misses by less than this share of the diameter may succeed with shorter steps.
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
        """The most robustness that the LP finds for an agenda."""
        schedule = self._timed(world, agenda)
        if schedule is None:
            return 0.0
        with self._budget.stage("encode"):
            if not _is_invariant(world):
                return best_margin(world, schedule)
            found = encode_invariant(
                world.scenario, schedule.obligations, None, self._budget.expired
            )
        return found.best_margin if found else 0.0

    def first_plan(self, world: World, agenda: Agenda, patience: int) -> Attempt | None:
        """Offer a plan for the agenda. The tree may stall for `patience` iterations on the way."""
        schedule, slack = self._timed(world, agenda), np.inf
        for detail in range(DETAILS if schedule else 0):
            assert schedule is not None
            attempt, fit = self._compiled(world, on_knots(world, schedule, detail))
            slack = fit.slack
            if attempt is not None and self._reach_horizon(attempt.tree, patience * (not detail)):
                if self._offer(attempt):
                    return attempt
                self.setback = (
                    f"The certificate rejected the search's plan. {self._incumbent.fault}"
                )
                world = World(world.scenario, world.margin, world.budget, world.wariness * _WARIER)
            elif not slack < _NEAR_MISS * world.diameter / 4**detail:
                break
        self.was_hopeless = world.diameter * _FAR_MISS < slack < np.inf
        return None

    def refine(self, attempt: Attempt) -> None:
        """Offer the tree's best solution, and each refinement of it."""
        corridor, motion = attempt.tree.corridor, attempt.tree.solution()
        self._offer(attempt)
        if not self._request.refine or motion is None:
            return
        if not _is_invariant(corridor.world):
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
        share = _SPEED_SHARES["invariant" if _is_invariant(world) else settings.objective]
        with self._budget.stage("schedule"):
            return timetable(world, agenda, share)

    def _compiled(self, world: World, schedule: Schedule) -> tuple[Attempt | None, Fit]:
        """Compile a schedule, and seed a tree with a motion along its route."""
        compile_ = self._invariant if _is_invariant(world) else self._reachable
        encoding, fit = compile_(Corridor(world, schedule))
        if encoding is None:
            return None, fit
        with self._budget.stage("search"):
            corridor = Corridor(world, fit.corridor.schedule, encoding.polytope)
            by_effort = world.scenario.settings.objective == "effort"
            tree = RrtStar(corridor, fit.motion.states, self._rng, by_effort)
            if self._request.seed_route:
                tree.graft(fit.motion)
        if not self._incumbent.exists:
            self._incumbent.tree = tree
        return Attempt(encoding, tree), fit

    def _reachable(self, corridor: Corridor) -> tuple[Encoding | None, Fit]:
        """If the LP falls short of the margin, the schedule stands only if a fit can retime it."""
        world = corridor.world
        with self._budget.stage("encode"):
            best = best_margin(world, corridor.schedule)
        fit = self._seed(corridor)
        if fit.is_valid and fit.corridor is not corridor:
            with self._budget.stage("encode"):
                best = best_margin(world, fit.corridor.schedule)
        elif not fit.is_valid:
            if best < world.margin:
                term = corridor.term_after(int(fit.corridor.admits(fit.motion).argmin()))
                self.setback = f"No timing was found at which the dynamics can meet {term}."
                return None, fit
            fit = Fit(
                corridor,
                fit.motion if fit.corridor is corridor else guide(corridor),
                slack=fit.slack,
            )
        with self._budget.stage("encode"):
            return encode_reachable(world, fit.corridor.schedule, best), fit

    def _invariant(self, corridor: Corridor) -> tuple[Encoding | None, Fit]:
        world, schedule = corridor.world, corridor.schedule
        with self._budget.stage("encode"):
            found = encode_invariant(
                world.scenario, schedule.obligations, world.margin, self._budget.expired
            )
        if found is None:
            self.setback = (
                "The invariant encoding's LP has no solution for the schedules tried. Its faces "
                "close far more slowly than the robot moves: allow more time, or use the "
                "reachable encoding."
            )
            return None, Fit(corridor, guide(corridor))
        return found, self._seed(Corridor(world, schedule, found.polytope))

    def _seed(self, corridor: Corridor) -> Fit:
        with self._budget.stage("search"):
            fit = Fit(corridor, guide(corridor))
            if not self._request.seed_route:
                return fit
            if not corridor.world.mobility.ramp_time:
                fit = rolled_out(corridor, fit.motion)
            return fitted(fit, "energy")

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


def _is_invariant(world: World) -> bool:
    """`auto` is `reachable`, which plans all that `invariant` does, and sooner."""
    return world.scenario.settings.encoding == "invariant"
